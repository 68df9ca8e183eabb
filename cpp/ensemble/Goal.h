#pragma once

#include <cstdint>
#include <vector>

namespace bistable::ensemble
    {
/// The lengths that decide a state: m, s, r1 and r2.
inline constexpr int state_lengths = 4;

/// The configurations in which each of those lengths is at least `low` and less than `high`.
struct Region
    {
    double low[state_lengths];
    double high[state_lengths];
    };

/// What ends a first-passage run.
struct Goal
    {
    std::vector<Region> regions; ///< A run ends at the first check that finds it in one of these.
    std::uint64_t limit;         ///< Failing that, it ends after this many checks.
    bool recharge;               ///< Whether a spent Source is recharged on the way.
    };

/// The value of RunStatus::region until the run arrives.
inline constexpr std::int64_t nowhere = -1;

/// How far one run has got. Runs that share a group began at different times, so each has a clock.
struct RunStatus
    {
    std::uint64_t checks;
    std::int64_t region; ///< The index of the first region that holds the run.

    bool ended(const Goal& goal) const
        {
        return region != nowhere || checks >= goal.limit;
        }
    };
    } // namespace bistable::ensemble
