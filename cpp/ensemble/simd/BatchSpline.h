#pragma once

#include "ensemble/Spline.h"
#include "ensemble/simd/Batch.h"

namespace bistable::ensemble::BISTABLE_TARGET
    {
/// A Spline times a factor, for one length in each lane.
template<class Real> class BatchSpline
    {
    public:
    BatchSpline(const Spline& spline, double factor)
        : m_scale(Real(1 / spline.width)), m_shift(Real(-spline.start / spline.width)),
          m_last(Real(spline.pieces.size() - 1))
        {
        for (const auto& piece : spline.pieces)
            for (const double coefficient : {piece[0], piece[1], piece[2], 0.0})
                m_rows.push_back(Real(factor * coefficient));
        }

    /// The second argument is the exponential that a formula would need.
    template<class Exp> Batch<Real> force(Batch<Real> r, Exp) const
        {
        const auto x = r * m_scale + m_shift;
        // NaN gets the first piece, so a run that has blown up still reads within the table.
        const auto held = xsimd::select(x > Real(0), xsimd::min(x, m_last), Batch<Real>(0));
        const auto piece = xsimd::to_int(held);
        const auto t = x - xsimd::to_float(piece);
        const auto [c0, c1, c2] = coefficients(piece << 2);
        return (c2 * t + c1) * t + c0;
        }

    private:
    /// The three coefficients that start at each lane's offset into m_rows.
    template<class Offsets> std::array<Batch<Real>, 3> coefficients(Offsets offsets) const
        {
        typename Offsets::value_type at[Offsets::size];
        offsets.store_unaligned(at);
        const Real* rows = m_rows.data();
#if XSIMD_WITH_AVX2
        // Loading whole rows and transposing them is much faster than loading single numbers.
        if constexpr (std::is_same_v<Real, float>)
            {
            const auto two
                = [&](int i) { return _mm256_loadu2_m128(rows + at[i + 4], rows + at[i]); };
#if XSIMD_WITH_AVX512F
            const auto four = [&](int i)
            { return _mm512_insertf32x8(_mm512_castps256_ps512(two(i)), two(i + 8), 1); };
            const __m512 a = four(0), b = four(1), c = four(2), d = four(3);
            const __m512 ab = _mm512_unpacklo_ps(a, b), cd = _mm512_unpacklo_ps(c, d);
            return {_mm512_shuffle_ps(ab, cd, 0x44),
                    _mm512_shuffle_ps(ab, cd, 0xee),
                    _mm512_shuffle_ps(_mm512_unpackhi_ps(a, b), _mm512_unpackhi_ps(c, d), 0x44)};
#else
            const __m256 a = two(0), b = two(1), c = two(2), d = two(3);
            const __m256 ab = _mm256_unpacklo_ps(a, b), cd = _mm256_unpacklo_ps(c, d);
            return {_mm256_shuffle_ps(ab, cd, 0x44),
                    _mm256_shuffle_ps(ab, cd, 0xee),
                    _mm256_shuffle_ps(_mm256_unpackhi_ps(a, b), _mm256_unpackhi_ps(c, d), 0x44)};
#endif
            }
#endif
        const auto column = [&](int k)
        { return fromLanes<Real>([&](std::size_t i) { return rows[at[i] + k]; }); };
        return {column(0), column(1), column(2)};
        }

    Batch<Real> m_scale, m_shift, m_last;
    std::vector<Real> m_rows; ///< The coefficients of each piece, padded to four.
    };
    } // namespace bistable::ensemble::BISTABLE_TARGET
