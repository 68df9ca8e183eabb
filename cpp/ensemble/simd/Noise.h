// The three kinds of noise. Each has draw(stream, step), which gives the kicks of step 0 to 9 of a
// check, and must be called for the steps in order.

#pragma once

#include "ensemble/Model.h"
#include "ensemble/simd/Normal.h"

#include <limits>

namespace bistable::ensemble::BISTABLE_TARGET
    {
/// One step's random displacements of a replica's three vectors.
template<class Real> struct Kicks
    {
    Vector<Real> machine, source, separation;
    };

/// What the noise carries from one step to the next.
template<class Real> struct Stream
    {
    Random<Word<Real>> random;
    Kicks<Real> last;  ///< Leimkuhler-Matthews only.
    Batch<Real> spare; ///< The unused half of a normal pair. It never outlives a check.
    };

/** Euler-Maruyama noise.

    Independent Gaussian kicks on four ends amount to independent Gaussian kicks on the two bond
    vectors, each with twice its ends' variance, and on the separation, with the ends' mean
   variance.
*/
template<class Real> class GaussianNoise
    {
    public:
    explicit GaussianNoise(Variances ends) : m_pairs(deviations(ends)) {}

    template<bool Odd> Kicks<Real> draw(Stream<Real>& stream, int step) const
        {
        // Two steps share nine pairs: the even step draws five, and leaves a number over.
        Batch<Real> n[kicks_per_step + 1];
        const int first_pair = (kicks_per_step * step + 1) / 2;
#pragma GCC unroll 5
        for (int i = 0; i < 5 - Odd; ++i)
            m_pairs.draw(stream.random, first_pair + i, n + 2 * i + Odd);
        if constexpr (Odd)
            n[0] = stream.spare;
        else
            stream.spare = n[kicks_per_step];
        return {{n[0], n[1], n[2]}, {n[3], n[4], n[5]}, {n[6], n[7], n[8]}};
        }

    private:
    static Deviations deviations(Variances ends)
        {
        const double m = std::sqrt(2 * ends.machine), s = std::sqrt(2 * ends.source);
        const double c = std::sqrt(ends.mean());
        return {m, m, m, s, s, s, c, c, c};
        }

    NormalPairs<Real> m_pairs;
    };

/// Leimkuhler and Matthews' scheme: the mean of this step's Gaussian kicks and the last step's.
template<class Real> class AveragedNoise
    {
    public:
    explicit AveragedNoise(Variances ends) : m_half({ends.machine / 4, ends.source / 4}) {}

    template<bool Odd> Kicks<Real> draw(Stream<Real>& stream, int step) const
        {
        const Kicks<Real> last = stream.last;
        const Kicks<Real> next = m_half.template draw<Odd>(stream, step);
        stream.last = next;
        return {last.machine + next.machine,
                last.source + next.source,
                last.separation + next.separation};
        }

    private:
    GaussianNoise<Real> m_half;
    };

/// HOOMD's scheme: a uniform kick of the right variance on each end. Unlike Gaussian kicks, these
/// change their distribution when they are combined, so all twelve are drawn.
template<class Real> class UniformNoise
    {
    public:
    explicit UniformNoise(Variances ends)
        : m_width(static_cast<Real>(std::sqrt(12 * ends.mean()))),
          m_machine(static_cast<Real>(std::sqrt(ends.machine / ends.mean()))),
          m_source(static_cast<Real>(std::sqrt(ends.source / ends.mean())))
        {
        }

    template<bool> Kicks<Real> draw(Stream<Real>& stream, int) const
        {
        const auto end = [&](Batch<Real> scale)
        { return scale * Vector<Real> {unit(stream), unit(stream), unit(stream)}; };
        const auto m1 = end(m_machine), m2 = end(m_machine), s1 = end(m_source), s2 = end(m_source);
        const Batch<Real> width(m_width), half_width(m_width / 2);
        return {width * (m2 - m1), width * (s2 - s1), half_width * ((s1 - m1) + (s2 - m2))};
        }

    private:
    /// Uniform in [-1/2, 1/2).
    static Batch<Real> unit(Stream<Real>& stream)
        {
        constexpr int spare_bits = 8 * sizeof(Real) - (std::numeric_limits<Real>::digits - 1);
        const auto fraction = xsimd::bitwise_cast<Real>(stream.random.next() >> spare_bits);
        return (fraction | Batch<Real>(1)) - Real(1.5);
        }

    Real m_width;
    Real m_machine, m_source; ///< Each dimer's width over that.
    };
    } // namespace bistable::ensemble::BISTABLE_TARGET
