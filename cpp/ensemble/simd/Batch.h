// The SIMD types of the instruction set that this translation unit is compiled for.

#pragma once

#include <xsimd/xsimd.hpp>

#include <cstddef>
#include <cstdint>
#include <type_traits>

// Each instruction set has a namespace of its own, so that the linker cannot confuse their code.
namespace bistable::ensemble::BISTABLE_TARGET
    {
using Arch = BISTABLE_ARCH;

template<class T> using Batch = xsimd::batch<T, Arch>;

/// An unsigned integer as wide as Real.
template<class Real>
using Word = std::conditional_t<sizeof(Real) == 4, std::uint32_t, std::uint64_t>;

/// The batch whose lane i holds value(i).
template<class T, class Function> Batch<T> fromLanes(Function value)
    {
    T lanes[Batch<T>::size];
    for (std::size_t i = 0; i < Batch<T>::size; ++i)
        lanes[i] = static_cast<T>(value(i));
    return Batch<T>::load_unaligned(lanes);
    }

/// Call store(i, value in lane i) for the first `count` lanes.
template<class T, class Function> void toLanes(Batch<T> batch, std::size_t count, Function store)
    {
    T lanes[Batch<T>::size];
    batch.store_unaligned(lanes);
    for (std::size_t i = 0; i < count; ++i)
        store(i, lanes[i]);
    }

/// c[0] + c[1] x + c[2] x^2 + ...
template<std::size_t N> Batch<float> polynomial(Batch<float> x, const float (&c)[N])
    {
    Batch<float> sum(c[N - 1]);
    for (std::size_t i = N - 1; i-- > 0;)
        sum = sum * x + c[i];
    return sum;
    }

/// One three-dimensional vector in each lane.
template<class Real> struct Vector
    {
    Batch<Real> x, y, z;

    /// The squared length plus `offset`, which fused multiply-adds add for free.
    Batch<Real> squared(Batch<Real> offset) const
        {
        return z * z + (y * y + (x * x + offset));
        }

    Batch<Real> squared() const
        {
        return z * z + (y * y + x * x);
        }

    friend Vector operator+(const Vector& a, const Vector& b)
        {
        return {a.x + b.x, a.y + b.y, a.z + b.z};
        }

    friend Vector operator-(const Vector& a, const Vector& b)
        {
        return {a.x - b.x, a.y - b.y, a.z - b.z};
        }

    friend Vector operator*(Batch<Real> factor, const Vector& a)
        {
        return {factor * a.x, factor * a.y, factor * a.z};
        }

    /// The vectors whose lane i holds the three numbers at components(i).
    template<class Function> static Vector load(Function components)
        {
        const auto axis = [&](int k)
        { return fromLanes<Real>([&](std::size_t i) { return components(i)[k]; }); };
        return {axis(0), axis(1), axis(2)};
        }

    /// The inverse of load(), for the first `count` lanes.
    template<class Function> void store(std::size_t count, Function components) const
        {
        toLanes(x, count, [&](std::size_t i, Real value) { components(i)[0] = value; });
        toLanes(y, count, [&](std::size_t i, Real value) { components(i)[1] = value; });
        toLanes(z, count, [&](std::size_t i, Real value) { components(i)[2] = value; });
        }
    };
    } // namespace bistable::ensemble::BISTABLE_TARGET
