// What happens to walkers from their entry into a node until they leave it: one piece each.

#pragma once

#include "ensemble/Kernel.h"
#include "ensemble/weighted/Milestones.h"

#include <vector>

namespace bistable::ensemble::weighted
    {
/// How to sample a node. Python owns arrays of this, as of the two structs that follow.
struct Plan
    {
    std::uint32_t pieces;  ///< The number of its walkers.
    std::uint32_t limit;   ///< The checks after which a piece times out.
    std::uint32_t watched; ///< As bits, the lengths whose change of zone ends a piece.
    std::uint32_t stride;  ///< The checks from one start of trials to the next.
    float home[4];         ///< Typical lengths. A trial that falls back to its length has failed.
    std::uint32_t successes[channels]; ///< Wanted at each level. With none, exits are just counted.
    };

/// The end of a piece.
struct Exit
    {
    Walker walker;
    double weight; ///< The share of the node's pieces that it stands for.
    std::uint32_t node;
    std::uint32_t actions;
    std::uint32_t recharges;
    std::int16_t region; ///< For a first passage, the region that it reached, or -1.
    std::uint8_t event;
    };

/// What else was seen of a node.
struct Totals
    {
    double checks, usable, strictly_usable; ///< Sums over its pieces.
    double cost;                            ///< Of those pieces, in checks of one lane.
    double length[4];                       ///< Sums over the checks, roughly.
    double trial_cost[channels];
    double variance[channels]; ///< The relative variance of a channel's weight.
    double missed[channels];   ///< The weight that one more success would have had, where none was.
    };

/// For each channel, the lengths at which trials split, in the order in which they meet them.
using Levels = std::array<std::vector<float>, channels>;

/** Run one piece from each of `walkers`, which are in the order of the nodes' `plans`.

    The exits through a channel with trials come from forward flux sampling, with a like number
    of successes at each level. That is unbiased for any levels and any home. Returns false if a
   walker blew up.
*/
bool sampleNodes(const Kernel& kernel,
                 const WalkerRules& rules,
                 const Levels& levels,
                 const std::vector<Plan>& plans,
                 const Walker* walkers,
                 std::uint64_t seed,
                 std::vector<Exit>& exits,
                 Totals* totals);
    } // namespace bistable::ensemble::weighted
