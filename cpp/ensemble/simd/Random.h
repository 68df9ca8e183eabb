#pragma once

#include "ensemble/simd/Batch.h"

namespace bistable::ensemble::BISTABLE_TARGET
    {
/// One generator in each lane: Blackman and Vigna's xoshiro128+ on 32-bit words, and their
/// xoshiro256+ on 64-bit words.
template<class UInt> struct Random
    {
    Batch<UInt> state[4];

    Batch<UInt> next()
        {
        constexpr int bits = 8 * sizeof(UInt);
        constexpr int shift = bits == 32 ? 9 : 17;
        constexpr int turn = bits == 32 ? 11 : 45;

        const auto [a, b, c, d] = state;
        state[0] = a ^ (b ^ d);
        state[1] = b ^ (a ^ c);
        state[2] = (b << shift) ^ (a ^ c);
        state[3] = xsimd::rotl<turn>(b ^ d);
        return a + d;
        }
    };
    } // namespace bistable::ensemble::BISTABLE_TARGET
