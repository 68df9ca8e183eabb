// What the formulas need in order to run on scalars, on SIMD batches and in GPU kernels.

#pragma once

#include <cmath>

#if defined(__CUDACC__) || defined(__HIPCC__)
#define BISTABLE_HOST_DEVICE __host__ __device__ inline
#else
#define BISTABLE_HOST_DEVICE inline
#endif

namespace bistable::physics
    {
/// exp(-rate * x) from the number type's own library. Every formula takes its exponential as an
/// argument, so that an engine can substitute a faster one.
struct Falloff
    {
    template<class Real> BISTABLE_HOST_DEVICE Real operator()(Real rate, Real x) const
        {
        using std::exp;
        return exp(-rate * x);
        }
    };
    } // namespace bistable::physics
