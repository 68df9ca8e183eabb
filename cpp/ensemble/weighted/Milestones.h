#pragma once

#include "ensemble/Goal.h"
#include "ensemble/Leg.h"

#include <array>
#include <cstdint>
#include <vector>

namespace bistable::ensemble::weighted
    {
/// The indices of a walker's lengths and zones.
enum Length : int
    {
    m,
    s,
    r1,
    r2
    };

/// A length's zone is the last of its three milestones that it passed. The Machine also remembers
/// from which side it came to the middle one, since only one of them can end in an action.
enum Zone : std::uint8_t
    {
    closed,
    middle,
    open,
    middle_from_open
    };

/// Why a piece ended. The values below `channels` are 2 * length, plus one if that length grew.
enum Event : std::uint8_t
    {
    channels = 8,
    parted = channels, ///< Coming apart cleared a clock or recharged the Source.
    took_off,
    landed,
    timed_out,
    blew_up,
    nothing
    };

/// A leg, and what the rules have found since its piece or its trial began.
struct Stretch : Leg
    {
    float before[4]; ///< The lengths at which the leg began.
    std::uint32_t actions = 0;
    std::uint32_t recharges = 0;
    std::int16_t region = -1; ///< The region that it has reached, if any.
    };

/// The milestones of one length, between the limits beyond which a run has blown up.
struct Milestones
    {
    float shortest, closed_at, middle_at, open_at, longest;
    };

/// The model's rules and the changes of zone, applied to one walker. A bond is closed once it has
/// formed. Under decay it stays so until its clock clears.
struct WalkerRules
    {
    std::array<Milestones, 4> milestones;
    float apart;    ///< The recharge distance.
    float take_off; ///< Resting dimers beyond this distance go on by long steps.
    bool decays;
    bool recharges;
    std::vector<Region> regions; ///< For a first passage, where it ends.

    /// Set the limits of `leg` to those within which apply() finds nothing.
    void confine(Stretch& leg) const;

    /// Bring the zones, the clocks and the Source up to date. Returns the first change of zone
    /// among the bits of `watched`, or else any other event. `home` holds the node's usual lengths.
    Event apply(Stretch& leg, unsigned int watched, const float* home) const;

    /// The lengths within which length k keeps its zone.
    std::pair<float, float> span(int k, std::uint8_t zone) const;

    /// The channel by which `leg` has entered a region, if it has.
    Event arrival(Stretch& leg) const;
    };
    } // namespace bistable::ensemble::weighted
