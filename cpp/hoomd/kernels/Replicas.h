// Replicas share one box and ignore each other. Replica k has the tags 4k to 4k + 3, which are
// the ends M1, M2, S1 and S2.

#pragma once

#include "Box.h"
#include "physics/Rules.h"

namespace bistable::kernels
    {
/// Per particle: list the end that it binds as its only neighbor.
struct ListPartner
    {
    size_t* head;
    unsigned int* count;
    unsigned int* list;
    const unsigned int* tag;
    const unsigned int* index_of_tag;
    bool half;

    BISTABLE_HOST_DEVICE void operator()(unsigned int i) const
        {
        const unsigned int j = index_of_tag[tag[i] ^ 2];
        head[i] = i;
        list[i] = j;
        count[i] = !half || i < j;
        }
    };

struct Tally
    {
    uint64_t usable;          ///< Checks that found the Machine usable.
    uint64_t strictly_usable; ///< Checks that found it strictly usable.
    uint64_t actions;
    uint64_t charged; ///< 1 after m passes open_at, 0 after it falls below closed_at.
    uint64_t unsound; ///< Checks that found a dimer thrown out of its wells.
    };

struct Thresholds
    {
    /// The lengths that a sound run never leaves.
    struct Range
        {
        Scalar shortest, longest;

        /// False for NaN too.
        BISTABLE_HOST_DEVICE bool holds(Scalar r) const
            {
            return r >= shortest && r <= longest;
            }
        };

    Scalar closed_at, r_barrier, open_at; ///< Of the Machine.
    Scalar r_bound;
    Range machine, source;
    };

/// Per replica: add one check to its tally.
struct TallyReplica
    {
    Tally* tallies;
    const Scalar4* position;
    const unsigned int* index_of_tag;
    Box box;
    Thresholds limits;

    BISTABLE_HOST_DEVICE void operator()(unsigned int replica) const
        {
        const unsigned int* end = index_of_tag + 4 * size_t(replica);
        const Scalar m = distance(end[0], end[1]), s = distance(end[2], end[3]);
        const Scalar r1 = distance(end[0], end[2]), r2 = distance(end[1], end[3]);
        Tally& tally = tallies[replica];
        tally.usable += physics::isUsable(m, r1, r2, limits.r_barrier, limits.r_bound);
        tally.strictly_usable
            += physics::isStrictlyUsable(m, r1, r2, limits.r_barrier, limits.r_bound);
        if (physics::flipsCharge(tally.charged != 0, m, limits.closed_at, limits.open_at))
            {
            tally.actions += tally.charged;
            tally.charged ^= 1;
            }
        tally.unsound += !(limits.machine.holds(m) && limits.source.holds(s));
        }

    private:
    BISTABLE_HOST_DEVICE Scalar distance(unsigned int i, unsigned int j) const
        {
        return std::sqrt(box.separation(position[i], position[j]).normSquared());
        }
    };
    } // namespace bistable::kernels
