// The three kinds of noise. Each has draw(stream, step), which gives the kicks of step 0 to 9 of a
// check, and must be called for the steps in order.

#pragma once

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
    vectors, each with twice an end's variance, and on the separation, with an end's variance.
*/
template<class Real> class GaussianNoise
    {
    public:
    explicit GaussianNoise(double variance) : m_pairs(deviations(variance)) {}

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
    static Deviations deviations(double variance)
        {
        const double bond = std::sqrt(2 * variance), centre = std::sqrt(variance);
        return {bond, bond, bond, bond, bond, bond, centre, centre, centre};
        }

    NormalPairs<Real> m_pairs;
    };

/// Leimkuhler and Matthews' scheme: the mean of this step's Gaussian kicks and the last step's.
template<class Real> class AveragedNoise
    {
    public:
    explicit AveragedNoise(double variance) : m_half(variance / 4) {}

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
    explicit UniformNoise(double variance) : m_width(static_cast<Real>(std::sqrt(12 * variance))) {}

    template<bool> Kicks<Real> draw(Stream<Real>& stream, int) const
        {
        const auto end = [&] { return Vector<Real> {unit(stream), unit(stream), unit(stream)}; };
        const auto m1 = end(), m2 = end(), s1 = end(), s2 = end();
        // Only differences occur, so the offset of the uniform numbers cancels.
        const Batch<Real> width(m_width), half_width(m_width / 2);
        return {width * (m2 - m1), width * (s2 - s1), half_width * ((s1 - m1) + (s2 - m2))};
        }

    private:
    /// Uniform in [1, 2).
    static Batch<Real> unit(Stream<Real>& stream)
        {
        constexpr int spare_bits = 8 * sizeof(Real) - (std::numeric_limits<Real>::digits - 1);
        return xsimd::bitwise_cast<Real>(stream.random.next() >> spare_bits) | Batch<Real>(1);
        }

    Real m_width;
    };
    } // namespace bistable::ensemble::BISTABLE_TARGET
