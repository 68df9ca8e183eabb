#pragma once

#include "ensemble/Replica.h"
#include "ensemble/simd/Noise.h"

#include <algorithm>

namespace bistable::ensemble::BISTABLE_TARGET
    {
/** A group of replicas in the form in which they run, one in each lane.

    Time passes in epochs, which start at multiples of `checks_per_epoch`. Within an epoch, ages and
    tallies are small enough for a float. Between epochs they live in a Replica's integers.
*/
template<class Real> struct Lanes
    {
    using Mask = typename Batch<Real>::batch_bool_type;

    static constexpr std::uint64_t checks_per_epoch = 4096;

    Vector<Real> machine, source, separation;
    Stream<Real> stream;
    Mask charged;
    Mask formed[2];
    Batch<Real> age[2]; ///< Checks from a bond's forming to the start of this epoch.
    Batch<Real> usable = Real(0), strictly_usable = Real(0);

    Lanes() = default;

    /// Lanes beyond `count` repeat the last replica.
    Lanes(const Replica* group, std::size_t count, std::uint64_t epoch)
        {
        const auto at
            = [&](std::size_t i) -> const Replica& { return group[std::min(i, count - 1)]; };
        const auto vector = [](auto components) { return Vector<Real>::load(components); };
        const auto mask = [](auto test) { return fromLanes<Real>(test) != Real(0); };

        machine = vector([&](auto i) { return at(i).machine; });
        source = vector([&](auto i) { return at(i).source; });
        separation = vector([&](auto i) { return at(i).separation; });
        stream.last = {vector([&](auto i) { return at(i).last_kicks; }),
                       vector([&](auto i) { return at(i).last_kicks + 3; }),
                       vector([&](auto i) { return at(i).last_kicks + 6; })};
        for (int k = 0; k < 4; ++k)
            stream.random.state[k] = fromLanes<Word<Real>>([&](auto i) { return at(i).random[k]; });
        charged = mask([&](auto i) { return at(i).charged; });
        for (int k = 0; k < 2; ++k)
            formed[k] = mask([&](auto i) { return at(i).formed[k] != never; });
        setAges(group, count, [epoch](auto) { return epoch; });
        }

    /// Let the epoch of replica i start at check epoch(i).
    template<class Function> void setAges(const Replica* group, std::size_t count, Function epoch)
        {
        for (int k = 0; k < 2; ++k)
            age[k] = fromLanes<Real>(
                [&](std::size_t lane)
                {
                    const std::size_t i = std::min(lane, count - 1);
                    return static_cast<std::int64_t>(epoch(i) - group[i].formed[k]);
                });
        }

    /// Write back what the steps changed, and add the tallies.
    void store(Replica* group, std::size_t count) const
        {
        machine.store(count, [&](auto i) { return group[i].machine; });
        source.store(count, [&](auto i) { return group[i].source; });
        separation.store(count, [&](auto i) { return group[i].separation; });
        stream.last.machine.store(count, [&](auto i) { return group[i].last_kicks; });
        stream.last.source.store(count, [&](auto i) { return group[i].last_kicks + 3; });
        stream.last.separation.store(count, [&](auto i) { return group[i].last_kicks + 6; });
        for (int k = 0; k < 4; ++k)
            toLanes(stream.random.state[k],
                    count,
                    [&](auto i, auto word) { group[i].random[k] = word; });
        toLanes(usable, count, [&](auto i, Real n) { group[i].usable += std::uint64_t(n); });
        toLanes(strictly_usable,
                count,
                [&](auto i, Real n) { group[i].strictly_usable += std::uint64_t(n); });
        }
    };
    } // namespace bistable::ensemble::BISTABLE_TARGET
