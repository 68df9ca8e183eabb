#include "ensemble/weighted/Milestones.h"

#include "physics/Rules.h"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace bistable::ensemble::weighted
    {
namespace
    {
bool isResting(const Walker& walker)
    {
    const auto& zone = walker.zone;
    return (zone[m] == closed || zone[m] == open) && zone[s] == closed && zone[r1] == open
           && zone[r2] == open;
    }
    } // namespace

std::pair<float, float> WalkerRules::span(int k, std::uint8_t zone) const
    {
    const Milestones& at = milestones[k];
    if (zone == closed)
        return {at.shortest, k >= r1 && decays ? at.longest : at.middle_at};
    if (zone == open)
        return {at.middle_at, at.longest};
    return {at.closed_at, at.open_at};
    }

void WalkerRules::confine(Stretch& leg) const
    {
    const auto& zone = leg.walker.zone;
    for (int k = 0; k < 4; ++k)
        {
        std::tie(leg.low[k], leg.high[k]) = span(k, zone[k]);
        const float length = leg.before[k] = leg.walker.length[k];
        for (const Region& region : regions)
            for (const auto edge : {float(region.low[k]), float(region.high[k])})
                if (length >= edge)
                    leg.low[k] = std::max(leg.low[k], edge);
                else
                    leg.high[k] = std::min(leg.high[k], std::nextafter(edge, 0.0f));
        }
    const bool waits_to_part
        = (recharges && zone[s] == open) || zone[r1] == closed || zone[r2] == closed;
    leg.apart = waits_to_part ? apart : isResting(leg.walker) ? take_off : INFINITY;
    }

Event WalkerRules::arrival(Stretch& leg) const
    {
    for (std::size_t index = 0; index < regions.size(); ++index)
        {
        const auto holds = [&region = regions[index]](const float* lengths, int k)
        { return lengths[k] >= float(region.low[k]) && lengths[k] < float(region.high[k]); };
        const float* now = leg.walker.length;
        if (!(holds(now, m) && holds(now, s) && holds(now, r1) && holds(now, r2)))
            continue;
        leg.region = std::int16_t(index);
        for (int k = 0; k < 4; ++k)
            if (!holds(leg.before, k))
                return Event(2 * k + (now[k] > leg.before[k]));
        return timed_out;
        }
    return nothing;
    }

Event WalkerRules::apply(Stretch& leg, unsigned int watched, const float* home) const
    {
    Walker& walker = leg.walker;
    auto& zone = walker.zone;
    auto& length = walker.length;
    Event event = arrival(leg);

    for (int k = 0; k < 4; ++k)
        {
        const Milestones& at = milestones[k];
        if (!(length[k] >= at.shortest && length[k] <= at.longest))
            return blew_up;
        const auto [low, high] = span(k, zone[k]);
        if (length[k] >= low && length[k] <= high)
            continue;
        if (event == nothing && (watched >> k & 1))
            event = Event(2 * k + (length[k] > high));
        const bool is_charged = k == m && zone[k] >= open;
        zone[k] = length[k] < at.closed_at ? closed
                  : length[k] > at.open_at ? open
                  : is_charged             ? middle_from_open
                                           : middle;
        leg.actions += is_charged && zone[k] == closed;
        if (k >= r1 && decays && zone[k] == closed)
            walker.age[k - r1] = 0;
        }

    // A dimer that falls into its other well may tear a bond on the way. Splitting along the bond
    // would seldom find that route, so it belongs to the dimer's channel.
    for (int k : {m, s})
        if (const float barrier = milestones[k].middle_at;
            (event == 2 * r1 + 1 || event == 2 * r2 + 1)
            && (length[k] < barrier) != (home[k] < barrier))
            event = Event(2 * k + (length[k] > home[k]));

    if (!physics::areApart(length[r1], length[r2], apart))
        return event;
    bool has_parted = zone[r1] != open || zone[r2] != open;
    zone[r1] = zone[r2] = open;
    walker.age[0] = walker.age[1] = stopped;
    if (const Milestones& source = milestones[s]; recharges && length[s] > source.open_at)
        {
        for (float& component : walker.source)
            component *= physics::rechargeScale(length[s], source.closed_at);
        length[s] = source.closed_at;
        zone[s] = closed;
        ++leg.recharges;
        has_parted = true;
        }
    if (event != nothing)
        return event;
    if (has_parted)
        return parted;
    return isResting(walker) && physics::areApart(length[r1], length[r2], take_off) ? took_off
                                                                                    : nothing;
    }
    } // namespace bistable::ensemble::weighted
