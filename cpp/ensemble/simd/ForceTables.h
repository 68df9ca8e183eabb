// The factors of Forces.h as piecewise polynomials in r^2, in single precision. A whole force then
// costs less than one exponential, and needs no square root or division.

#pragma once

#include "ensemble/Model.h"
#include "ensemble/simd/Pieces.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <limits>

namespace bistable::ensemble::BISTABLE_TARGET
    {
/** constant + scale F(r) / r as polynomials in y = r^2 + offset.

    Consecutive bits of the float y choose the piece. The pieces therefore widen with y, at a pace
    that the position of those bits and the offset set.
*/
class ForceTable
    {
    public:
    /// The most accurate table of `potential` over the `sound` lengths, which include the `usual`.
    template<class Potential>
    ForceTable(const Potential& potential,
               double constant,
               double scale,
               Span sound,
               Span usual,
               double kT)
        : m_error(std::numeric_limits<double>::infinity())
        {
        for (const std::uint32_t shift : Pieces::shifts)
            {
            ForceTable trial(shift, sound.shortest, sound.longest);
            trial.fit(potential, constant, scale, sound.shortest, usual, kT);
            if (trial.m_error < m_error)
                *this = trial;
            }
        }

    /// The largest error that the table makes in the energy along any piece, as a fraction of kT.
    /// Far up a wall, it is a fraction of the energy's change along the piece if that is larger.
    double error() const
        {
        return m_error;
        }

    /// The argument y for a vector.
    Batch<float> argument(const Vector<float>& vector) const
        {
        return vector.squared(m_offset);
        }

    /// Hold an argument within the table.
    Batch<float> clamp(Batch<float> y) const
        {
        return xsimd::min(y, Batch<float>(m_largest));
        }

    Batch<float> operator()(Batch<float> y) const
        {
        return m_pieces(y, m_shift);
        }

    private:
    static constexpr int terms = Pieces::terms;

    /// An empty table with the smallest offset that lets the pieces span the lengths.
    ForceTable(std::uint32_t shift, double shortest, double longest) : m_shift(shift)
        {
        const auto low = static_cast<float>(shortest * shortest);
        const auto high = static_cast<float>(longest * longest);
        m_offset = 1e-6f * high;
        while (pieceOf(high + m_offset) - pieceOf(low + m_offset) >= Pieces::count)
            m_offset *= 1.1f;
        m_largest = high + m_offset;
        }

    std::uint32_t pieceOf(float y) const
        {
        std::uint32_t bits;
        std::memcpy(&bits, &y, sizeof bits);
        return bits >> m_shift;
        }

    /// The length at which a piece starts.
    double startOf(std::uint32_t piece) const
        {
        const std::uint32_t bits = piece << m_shift;
        float y;
        std::memcpy(&y, &bits, sizeof y);
        return std::sqrt(std::max(double(y) - m_offset, 0.0));
        }

    template<class Potential>
    void fit(const Potential& potential,
             double constant,
             double scale,
             double shortest,
             Span usual,
             double kT)
        {
        constexpr int samples = 8;

        const auto first = pieceOf(static_cast<float>(shortest * shortest) + m_offset);
        for (auto piece = first; piece <= pieceOf(m_largest); ++piece)
            {
            const double start = startOf(piece), width = startOf(piece + 1) - start;
            std::array<double, terms> y, value;
            for (int k = 0; k < terms; ++k)
                {
                const double r = start + Pieces::nodes[k] * width;
                y[k] = r * r + m_offset;
                value[k] = constant + scale * potential.force(r) / r;
                }
            m_pieces.set(piece, interpolate(y, value));

            double work = 0, work_error = 0, worst = 0, worst_usual = 0;
            for (int i = 0; i < samples; ++i)
                {
                const double step = width / samples, r = start + (i + 0.5) * step;
                const double factor = (*this)(static_cast<float>(r * r + m_offset)).get(0);
                const double force = potential.force(r);
                work += std::abs(force) * step;
                work_error += ((factor - constant) / scale * r - force) * step;
                worst = std::max(std::abs(work_error), worst);
                if (r > usual.shortest && r < usual.longest)
                    worst_usual = std::max(std::abs(work_error), worst_usual);
                }
            const double error = std::max(worst / std::max(kT, work), worst_usual / kT);
            m_error = std::isfinite(work_error) ? std::max(m_error, error) : HUGE_VAL;
            }
        }

    /// The coefficients, lowest power first, of the polynomial through the points (x, y).
    static std::array<double, terms> interpolate(const std::array<double, terms>& x,
                                                 std::array<double, terms> y)
        {
        // Newton's divided differences, then multiplied out.
        for (int order = 1; order < terms; ++order)
            for (int i = terms - 1; i >= order; --i)
                y[i] = (y[i] - y[i - 1]) / (x[i] - x[i - order]);
        for (int order = terms - 2; order >= 0; --order)
            for (int i = order; i < terms - 1; ++i)
                y[i] -= x[order] * y[i + 1];
        return y;
        }

    Pieces m_pieces;
    std::uint32_t m_shift = 0;
    float m_offset = 0;
    float m_largest = 0;
    double m_error = 0;
    };

/// The interface of DirectForces, from tables.
class TabulatedForces
    {
    public:
    static constexpr bool tabulated = true;

    explicit TabulatedForces(const Model& model)
        : m_machine(dimerTable(model.machine, model)), m_source(dimerTable(model.source, model)),
          m_binding(model.binding,
                    0,
                    model.drift(),
                    {0, reach / model.binding.alpha},
                    {0, HUGE_VAL},
                    model.kT)
        {
        }

    /// Whether the tables may stand in for the potentials.
    bool accurate(const Model& model) const
        {
        return m_machine.error() < toleranceOf(model.machine)
               && m_source.error() < toleranceOf(model.source) && m_binding.error() < tolerance;
        }

    Batch<float> machine(const Vector<float>& m) const
        {
        return m_machine(m_machine.argument(m));
        }

    Batch<float> source(const Vector<float>& s) const
        {
        return m_source(m_source.argument(s));
        }

    Batch<float> bond(const Vector<float>& d) const
        {
        return m_binding(m_binding.clamp(m_binding.argument(d)));
        }

    private:
    static constexpr double tolerance = 3e-3;

    /// A curve fitted to data has ripples of about `tolerance`, which need not be followed.
    static double toleranceOf(const Dimer& dimer)
        {
        return std::holds_alternative<Spline>(dimer.potential) ? 5e-3 : tolerance;
        }

    /// The bond's table ends at this many ranges 1 / alpha, where 1e-10 of the force is left.
    static constexpr double reach = 24;

    static ForceTable dimerTable(const Dimer& dimer, const Model& model)
        {
        const auto fit = [&](const auto& potential)
        {
            return ForceTable(
                potential, 1, 2 * model.drift(dimer), dimer.sound, dimer.usual, model.kT);
        };
        return std::visit(fit, dimer.potential);
        }

    ForceTable m_machine;
    ForceTable m_source;
    ForceTable m_binding;
    };
    } // namespace bistable::ensemble::BISTABLE_TARGET
