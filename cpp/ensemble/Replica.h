#pragma once

#include <cstdint>

namespace bistable::ensemble
    {
/// The value of Replica::formed while a clock has not started.
inline constexpr std::uint64_t never = UINT64_MAX;

/** All that there is to know about one Machine and one Source between two checks.

    The four ends are kept as three vectors, because their common centre has no effect on anything.
    Every field is wide enough for either precision, so the layout is the same on every instruction
    set. Python owns arrays of this struct, and checkpoints store them.
*/
struct Replica
    {
    double machine[3];    ///< From the Machine's first end to its second.
    double source[3];     ///< From the Source's first end to its second.
    double separation[3]; ///< From the Machine's centre to the Source's.
    double last_kicks[9]; ///< The previous step's noise, for Leimkuhler-Matthews.

    std::uint64_t random[4]; ///< The generator's state; single precision uses the low halves.
    std::uint64_t formed[2]; ///< The check at which each bond first formed.
    std::uint64_t charged;   ///< 1 after m passes open_at, 0 after it falls below closed_at.

    std::uint64_t usable;          ///< Checks that found the Machine usable.
    std::uint64_t strictly_usable; ///< Checks that found it strictly usable.
    std::uint64_t actions;
    std::uint64_t recharges;
    };
    } // namespace bistable::ensemble
