#pragma once

#include "Types.h"

namespace bistable::kernels
    {
/// HOOMD's triclinic box, with the edges (Lx, 0, 0), (xy Ly, Ly, 0) and (xz Lz, yz Lz, Lz).
struct Box
    {
    Vector length; ///< Lz is zero in two dimensions.
    Scalar xy, xz, yz;

    /// Where this rank wraps. Along a decomposed axis HOOMD wraps a particle when it migrates.
    bool wraps_x, wraps_y, wraps_z;

    /// The minimum image of a - b.
    BISTABLE_HOST_DEVICE Vector separation(const Scalar4& a, const Scalar4& b) const
        {
        Vector d {a.x - b.x, a.y - b.y, a.z - b.z};
        if (const int n = periods(d.z, length.z))
            shift(d, 0, 0, n);
        if (const int n = periods(d.y, length.y))
            shift(d, 0, n, 0);
        if (const int n = periods(d.x, length.x))
            shift(d, n, 0, 0);
        return d;
        }

    /// Bring a particle back into the box, and count the crossings in its image.
    BISTABLE_HOST_DEVICE void wrap(Scalar4& position, int3& image) const
        {
        const Scalar y = position.y - yz * position.z;
        const Scalar x = position.x - xy * y - xz * position.z;
        const int nx = wraps_x ? periods(x, length.x) : 0;
        const int ny = wraps_y ? periods(y, length.y) : 0;
        const int nz = wraps_z ? periods(position.z, length.z) : 0;
        shift(position, nx, ny, nz);
        image.x += nx;
        image.y += ny;
        image.z += nz;
        }

    private:
    /// x / period to the nearest integer. Most calls stop at the comparison.
    BISTABLE_HOST_DEVICE static int periods(Scalar x, Scalar period)
        {
        if (std::fabs(x) <= period / 2 || period == 0)
            return 0;
        return int(x / period + std::copysign(Scalar(0.5), x));
        }

    /// Subtract whole edges.
    template<class Point> BISTABLE_HOST_DEVICE void shift(Point& p, int nx, int ny, int nz) const
        {
        const Scalar y = Scalar(ny) * length.y;
        const Scalar z = Scalar(nz) * length.z;
        p.x -= Scalar(nx) * length.x + xy * y + xz * z;
        p.y -= y + yz * z;
        p.z -= z;
        }
    };
    } // namespace bistable::kernels
