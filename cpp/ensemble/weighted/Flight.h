#pragma once

#include "ensemble/weighted/Sampling.h"

namespace bistable::ensemble::weighted
    {
/** Long steps for dimers that rest in their wells, too far apart for any force between them.

    The separation diffuses freely, each axis turns as a rigid rod's does, and the Machine leaves
    its well at a constant rate. Times are in checks.

    A flight keeps to one shell around the Machine. It ends with `parted` on the way out, and with
    `took_off` on the way in. Only the innermost has a landing, and there a flip ends it too.
*/
struct Flight
    {
    double box;
    double variance;               ///< Of the separation, along one axis in one check.
    double force_free;             ///< No step is long enough to bring two ends nearer than this.
    double landing;                ///< Plain steps take over once two ends are nearer than this.
    std::array<double, 2> shell;   ///< Limits on the separation. The innermost begins at zero.
    std::array<double, 2> turning; ///< The rotational diffusion of the Machine and the Source.
    std::array<double, 2> rates;   ///< Of the Machine, to its other well and back.
    double other_length;           ///< The Machine's length in that well.

    /// Fly `count` walkers of one node. Each gives an exit with the Machine in the same well, and
    /// one with it in the other, weighted by their probabilities.
    void sample(const Walker* walkers,
                std::size_t count,
                std::uint32_t node,
                std::uint64_t seed,
                std::vector<Exit>& exits,
                Totals& totals) const;
    };
    } // namespace bistable::ensemble::weighted
