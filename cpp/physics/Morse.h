#pragma once

#include "physics/Math.h"

namespace bistable::physics
    {
/** The bond between a Machine end and a Source end at distance r.

    U(r) = epsilon (exp(-2 alpha r) - 2 exp(-alpha r)). The minimum lies at r = 0, where the force
    vanishes and has no direction: callers must guard their division by r.
*/
template<class Real> struct Morse
    {
    Real epsilon; ///< [energy]
    Real alpha;   ///< [1 / length]

    /// U(r).
    template<class Exp = Falloff> BISTABLE_HOST_DEVICE Real energy(Real r, Exp falloff = {}) const
        {
        const Real x = falloff(alpha, r);
        return epsilon * x * (x - Real(2));
        }

    /// -dU/dr, which is never positive.
    template<class Exp = Falloff> BISTABLE_HOST_DEVICE Real force(Real r, Exp falloff = {}) const
        {
        const Real x = falloff(alpha, r);
        return Real(2) * epsilon * alpha * (x * x - x);
        }
    };

/// The fraction exp(-age / tau_d) of epsilon that is left `age` after a bond first formed.
/// `rate` is 1 / tau_d, and zero for constant binding.
template<class Real, class Exp = Falloff>
BISTABLE_HOST_DEVICE Real decay(Real rate, Real age, Exp falloff = {})
    {
    return falloff(rate, age);
    }
    } // namespace bistable::physics
