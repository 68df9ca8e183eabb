// Single-precision exp and log without the special cases that the engine never meets. The
// polynomials are minimax fits.

#pragma once

#include "ensemble/simd/Batch.h"
#include "physics/Math.h"

namespace bistable::ensemble::BISTABLE_TARGET
    {
/// exp(-rate * x) to a relative 3e-6. It stops falling at 2^-40, which keeps products of a few
/// such numbers clear of the slow subnormal range.
struct FastFalloff
    {
    Batch<float> operator()(Batch<float> rate, Batch<float> x) const
        {
        constexpr float log2_e = 1.44269504f;
        constexpr float exp2_near_zero[]
            = {1.0f, 0.693124193f, 0.240240986f, 0.0559064247f, 0.00958285306f};
        // Adding this rounds to an integer, and leaves that in the low bits of the sum.
        constexpr float rounder = 0x1.8p23f;

        const auto power = xsimd::max((rate * -log2_e) * x, Batch<float>(-40.0f));
        const auto rounded = power + rounder;
        const auto mantissa = polynomial(power - (rounded - rounder), exp2_near_zero);
        return xsimd::bitwise_cast<float>(xsimd::bitwise_cast<std::uint32_t>(mantissa)
                                          + (xsimd::bitwise_cast<std::uint32_t>(rounded) << 23));
        }
    };

/// The exponential that suits a precision.
template<class Real>
using Falloff = std::conditional_t<std::is_same_v<Real, float>, FastFalloff, physics::Falloff>;

/// -log2(u) to an absolute 3e-5, for u = (k + 1/2) / 2^28 with k the top 28 bits of `word`.
/// The result is never negative.
inline Batch<float> minusLog2OfUniform(Batch<std::uint32_t> word)
    {
    // 32 - log2(m) on [1, 2], raised by the rounding error of its evaluation.
    constexpr float c[]
        = {34.805351f, -5.10697695f, 3.56886044f, -1.64140012f, 0.419321208f, -0.0451490839f};
#if XSIMD_WITH_AVX512F
    const __m512 scaled = _mm512_cvtepu32_ps((word & ~15u) | 8u);
    const Batch<float> exponent = _mm512_getexp_ps(scaled);
    const Batch<float> mantissa = _mm512_getmant_ps(scaled, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_src);
    return polynomial(mantissa, c) - exponent;
#else
    // With k + 1/2 = 2^e m, the bits of `tiny` are the integer 2^23 (e + m + 1), and the result is
    // 28 - e - log2(m). So small a float also turns into m when the bits of 1 are set in it.
    const auto k = xsimd::to_float(xsimd::bitwise_cast<std::int32_t>(word >> 4));
    const auto tiny = k * 0x1p-125f + 0x1p-126f;
    constexpr float shifted[] = {c[0] - 3, c[1] + 1, c[2], c[3], c[4], c[5]};
    return polynomial(tiny | Batch<float>(1), shifted)
           - xsimd::to_float(xsimd::bitwise_cast<std::int32_t>(tiny)) * 0x1p-23f;
#endif
    }
    } // namespace bistable::ensemble::BISTABLE_TARGET
