// When a bond forms, when a Source recharges, and what counts as usable or as an action.
//
// The predicates return a bool for scalars and a mask for SIMD batches. They only compare, so they
// hold for squared lengths against squared thresholds as well.

#pragma once

#include "physics/Math.h"

namespace bistable::physics
    {
/// r_on, where U = -0.95 epsilon: a bond forms, and starts its clock, when its ends come closer.
template<class Real> BISTABLE_HOST_DEVICE Real formDistance(Real alpha)
    {
    using std::log;
    using std::sqrt;
    return -log(Real(1) - sqrt(Real(1) - Real(0.95))) / alpha;
    }

/// r_re: a Source recharges only when both its ends are farther than this from their partners.
template<class Real>
BISTABLE_HOST_DEVICE Real rechargeDistance(Real closed_at, Real open_at, Real alpha)
    {
    return (open_at - closed_at) / Real(2) + Real(8) / alpha;
    }

/// Whether a Source, with its ends r1 and r2 from their partners, is clear of the Machine.
template<class Real> BISTABLE_HOST_DEVICE auto areApart(Real r1, Real r2, Real r_recharge)
    {
    return (r1 > r_recharge) && (r2 > r_recharge);
    }

/// Whether a Source of length s, with its ends r1 and r2 from their partners, is due a recharge.
template<class Real>
BISTABLE_HOST_DEVICE auto mayRecharge(Real s, Real r1, Real r2, Real open_at, Real r_recharge)
    {
    return (s > open_at) && areApart(r1, r2, r_recharge);
    }

/// The factor by which a recharge scales a Source of length s about its centre.
template<class Real> BISTABLE_HOST_DEVICE Real rechargeScale(Real s, Real closed_at)
    {
    return closed_at / s;
    }

/// Whether the Machine is beyond its barrier and not bound at both ends.
template<class Real>
BISTABLE_HOST_DEVICE auto isUsable(Real m, Real r1, Real r2, Real r_barrier, Real r_bound)
    {
    return (m > r_barrier) && ((r1 >= r_bound) || (r2 >= r_bound));
    }

/// Whether the Machine is beyond its barrier and bound at neither end.
template<class Real>
BISTABLE_HOST_DEVICE auto isStrictlyUsable(Real m, Real r1, Real r2, Real r_barrier, Real r_bound)
    {
    return (m > r_barrier) && (r1 >= r_bound) && (r2 >= r_bound);
    }

/// Whether the Machine's `charged` flag flips: it is set when m passes open_at, and cleared when m
/// falls below closed_at. Each clearing completes one action.
template<class Mask, class Real>
BISTABLE_HOST_DEVICE Mask flipsCharge(Mask charged, Real m, Real closed_at, Real open_at)
    {
    return (charged && (m < closed_at)) || (!charged && (m > open_at));
    }
    } // namespace bistable::physics
