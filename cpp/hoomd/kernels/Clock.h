// A Source end's clock is the timestep at which its bond first formed.
//
// It lives in the end's orientation, the one field that HOOMD sorts, migrates, sends to ghosts at
// every step and writes to every GSD frame, and that no integrator touches. The quaternion is
// (1, a, b, c), where a, b and c are the base-2^22 digits of timestep + 1, lowest first, times
// 2^-50. It is thus exact in a single-precision file, a unit quaternion to double precision, and
// the default orientation when the clock has not started. Users' GSD files depend on this layout.

#pragma once

#include "Types.h"

namespace bistable::kernels::clock
    {
constexpr int digit_bits = 22;
constexpr uint64_t digit_mask = (uint64_t(1) << digit_bits) - 1;
constexpr Scalar digit_unit = Scalar(0x1p-50);

BISTABLE_HOST_DEVICE Scalar4 cleared()
    {
    return {1, 0, 0, 0};
    }

BISTABLE_HOST_DEVICE Scalar4 startedAt(uint64_t timestep)
    {
    const uint64_t count = timestep + 1;
    return {1,
            Scalar(count & digit_mask) * digit_unit,
            Scalar(count >> digit_bits & digit_mask) * digit_unit,
            Scalar(count >> 2 * digit_bits) * digit_unit};
    }

BISTABLE_HOST_DEVICE bool isRunning(const Scalar4& clock)
    {
    return clock.y != 0 || clock.z != 0 || clock.w != 0;
    }

/// The timestep at which a running clock started.
BISTABLE_HOST_DEVICE uint64_t start(const Scalar4& clock)
    {
    return uint64_t(clock.y / digit_unit) + (uint64_t(clock.z / digit_unit) << digit_bits)
           + (uint64_t(clock.w / digit_unit) << 2 * digit_bits) - 1;
    }

BISTABLE_HOST_DEVICE bool isDigit(Scalar component)
    {
    const Scalar digit = component / digit_unit;
    return digit >= 0 && digit <= Scalar(digit_mask) && digit == std::floor(digit);
    }

/// Whether an orientation is a clock, running or not, rather than a rotation.
BISTABLE_HOST_DEVICE bool isClock(const Scalar4& q)
    {
    return q.x == 1 && isDigit(q.y) && isDigit(q.z) && isDigit(q.w);
    }
    } // namespace bistable::kernels::clock
