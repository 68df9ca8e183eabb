// The headers in this folder hold all per-particle logic. A kernel is a struct of array pointers
// whose operator() handles one index: the CPU calls it in a loop and the GPU in one thread each.
// Under nvcc they need no HOOMD header, so they compile wherever there is a CUDA toolkit.

#pragma once

#ifndef __CUDACC__
#include <hoomd/HOOMDMath.h> // CUDA's vector types, also where there is no CUDA
#endif

#include "physics/Math.h"

#include <cstddef>
#include <cstdint>
#include <cstring>

namespace bistable::kernels
    {
#if HOOMD_LONGREAL_SIZE == 32
using Scalar = float;
using Scalar3 = float3;
using Scalar4 = float4;
#else
using Scalar = double;
using Scalar3 = double3;
using Scalar4 = double4;
#endif

struct Vector
    {
    Scalar x, y, z;

    BISTABLE_HOST_DEVICE Scalar normSquared() const
        {
        return x * x + y * y + z * z;
        }

    BISTABLE_HOST_DEVICE Vector operator*(Scalar factor) const
        {
        return {x * factor, y * factor, z * factor};
        }
    };

/// The particle type, which HOOMD keeps in the first bytes of a position's fourth component.
BISTABLE_HOST_DEVICE unsigned int typeOf(const Scalar4& position)
    {
    unsigned int type;
    memcpy(&type, &position.w, sizeof(type));
    return type;
    }

/// A view of HOOMD's neighbor list.
struct Neighbors
    {
    const size_t* head;
    const unsigned int* count;
    const unsigned int* list;
    bool half; ///< Each pair is listed once, not twice. Never so on the GPU.
    };

/// A view of HOOMD's bond table.
struct Bonds
    {
    /// The layout of hoomd::typeval_t.
    struct Type
        {
        alignas(Scalar) unsigned int id;
        };

    const unsigned int* member_tags; ///< Two for each bond.
    const Type* types;
    const unsigned int* index_of_tag;

    /// The particle index of end 0 or 1.
    BISTABLE_HOST_DEVICE unsigned int end(unsigned int bond, unsigned int which) const
        {
        return index_of_tag[member_tags[2 * size_t(bond) + which]];
        }
    };

/// Add to a number that other threads may add to as well.
template<class Number> BISTABLE_HOST_DEVICE void accumulate(Number& total, Number term)
    {
#ifdef __CUDA_ARCH__
    atomicAdd(&total, term);
#else
    total += term;
#endif
    }
    } // namespace bistable::kernels
