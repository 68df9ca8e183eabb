#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <vector>

namespace bistable::ensemble
    {
/** The force of any profile, as minus the slope of a cubic spline through its energy.

    The pieces are equally wide. A fraction t along one, the force is c[0] + c[1] t + c[2] t^2. The
    first and the last piece go on beyond the table.
*/
struct Spline
    {
    double start; ///< The length at which the first piece starts.
    double width; ///< [length]
    std::vector<std::array<double, 3>> pieces;

    /// -dE/dr.
    double force(double r) const
        {
        const double x = (r - start) / width;
        const auto piece = static_cast<std::size_t>(std::clamp(x, 0.0, pieces.size() - 1.0));
        const auto& c = pieces[piece];
        const double t = x - piece;
        return (c[2] * t + c[1]) * t + c[0];
        }
    };
    } // namespace bistable::ensemble
