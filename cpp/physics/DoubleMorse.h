#pragma once

#include "physics/Math.h"

namespace bistable::physics
    {
/** The energy of a bistable dimer of length r.

    E(r) = epsilon_closed (x^2 - 2x) + epsilon_open (y^2 - 2y) + slope r, where
    x = exp(-alpha_closed (r - r_closed)) and y = exp(-alpha_open (r_open - r)).
*/
template<class Real> struct DoubleMorse
    {
    Real r_closed;       ///< [length]
    Real r_open;         ///< [length]
    Real epsilon_closed; ///< [energy]
    Real epsilon_open;   ///< [energy]
    Real alpha_closed;   ///< [1 / length]
    Real alpha_open;     ///< [1 / length]
    Real slope;          ///< [energy / length]

    /// E(r).
    template<class Exp = Falloff> BISTABLE_HOST_DEVICE Real energy(Real r, Exp falloff = {}) const
        {
        const Real x = falloff(alpha_closed, r - r_closed);
        const Real y = falloff(alpha_open, r_open - r);
        return epsilon_closed * x * (x - Real(2)) + epsilon_open * y * (y - Real(2)) + slope * r;
        }

    /// -dE/dr, which is positive when it lengthens the dimer.
    template<class Exp = Falloff> BISTABLE_HOST_DEVICE Real force(Real r, Exp falloff = {}) const
        {
        const Real x = falloff(alpha_closed, r - r_closed);
        const Real y = falloff(alpha_open, r_open - r);
        return Real(2) * epsilon_closed * alpha_closed * (x * x - x) - slope
               - Real(2) * epsilon_open * alpha_open * (y * y - y);
        }
    };
    } // namespace bistable::physics
