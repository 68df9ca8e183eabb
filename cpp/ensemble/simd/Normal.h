// Pairs of normal numbers by the Box-Muller transform: a Rayleigh radius times a direction.
//
// The steps of one check take `pairs_per_check` pairs, and each of their numbers has its own
// standard deviation.

#pragma once

#include "ensemble/Model.h"
#include "ensemble/simd/FastMath.h"
#include "ensemble/simd/Random.h"

#include <array>
#include <cmath>

namespace bistable::ensemble::BISTABLE_TARGET
    {
inline constexpr int kicks_per_step = 9;
inline constexpr int pairs_per_check = kicks_per_step * steps_per_check / 2;
inline constexpr double two_pi = 6.283185307179586;

using Deviations = std::array<double, kicks_per_step>;

template<class Real> class NormalPairs;

/// The textbook transform, with 52 bits for the radius and 52 for the angle.
template<> class NormalPairs<double>
    {
    public:
    explicit NormalPairs(const Deviations& deviations) : m_deviations(deviations) {}

    /// A call costs little beside the logarithm and the sine, and copies are slow to compile.
    [[gnu::noinline]] void draw(Random<std::uint64_t>& random, int pair, Batch<double>* out) const
        {
        const auto radius = xsimd::sqrt(-2.0 * xsimd::log(2.0 - oneToTwo(random.next())));
        const auto [sine, cosine] = xsimd::sincos(two_pi * (oneToTwo(random.next()) - 1.5));
        out[0] = radius * cosine * m_deviations[(2 * pair) % kicks_per_step];
        out[1] = radius * sine * m_deviations[(2 * pair + 1) % kicks_per_step];
        }

    private:
    static Batch<double> oneToTwo(Batch<std::uint64_t> word)
        {
        return xsimd::bitwise_cast<double>((word >> 12) | std::uint64_t(0x3ff0000000000000));
        }

    Deviations m_deviations;
    };

/** The transform from one 32-bit word: 28 bits for the radius, which reaches 6.3, and 4 to choose
    among 16 evenly spaced directions.

    Sixteen directions make every joint moment up to order 15 that of two independent normals. Each
    pair of a check has its directions turned by another angle, so that 720 directions occur in all.
*/
template<> class NormalPairs<float>
    {
    public:
    explicit NormalPairs(const Deviations& deviations)
        {
        // The radius is sqrt(-2 ln u), and draw() takes the root of -log2 u.
        const double scale = std::sqrt(2 * std::log(2.0));
        for (int pair = 0; pair < pairs_per_check; ++pair)
            for (int k = 0; k < directions; ++k)
                {
                const double angle = two_pi * (k + (pair + 0.25) / pairs_per_check) / directions;
                const double unit[] = {std::cos(angle), std::sin(angle)};
                for (int i = 0; i < 2; ++i)
                    m_tables[pair][i][k] = static_cast<float>(
                        scale * unit[i] * deviations[(2 * pair + i) % kicks_per_step]);
                }
        }

    void draw(Random<std::uint32_t>& random, int pair, Batch<float>* out) const
        {
        const auto word = random.next();
        const auto radius = xsimd::sqrt(minusLog2OfUniform(word));
        for (int i = 0; i < 2; ++i)
            {
            const float* table = m_tables[pair][i];
#if XSIMD_WITH_AVX512F
            out[i] = radius * Batch<float>(_mm512_permutexvar_ps(word, _mm512_load_ps(table)));
#elif XSIMD_WITH_AVX2
            // A register holds half the directions. The other half are their opposites.
            const auto sign = xsimd::bitwise_cast<float>((word >> 3) << 31);
            out[i] = (radius ^ sign)
                     * Batch<float>(_mm256_permutevar8x32_ps(_mm256_load_ps(table), word));
#else
            out[i] = radius * Batch<float>::gather(table, word & 15u);
#endif
            }
        }

    private:
    static constexpr int directions = 16;

    alignas(64) float m_tables[pairs_per_check][2][directions];
    };
    } // namespace bistable::ensemble::BISTABLE_TARGET
