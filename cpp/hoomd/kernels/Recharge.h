// The clearance of a Source end is its squared distance to the nearest Machine end that it binds.
// It is the first component of a Scalar4, so that HOOMD can send it to ghosts.

#pragma once

#include "Box.h"
#include "Clock.h"
#include "physics/Rules.h"

namespace bistable::kernels
    {
/// Per particle: forget the clearance.
struct ResetClearance
    {
    Scalar4* clearance;

    BISTABLE_HOST_DEVICE void operator()(unsigned int i) const
        {
        clearance[i].x = INFINITY;
        }
    };

/// Per local particle: lower the clearance to that from each of its partners.
struct MeasureClearance
    {
    Scalar4* clearance;
    Neighbors neighbors;
    Box box;
    const Scalar4* position;
    const unsigned char* are_partners; ///< n_types by n_types
    unsigned int n_types;

    BISTABLE_HOST_DEVICE void operator()(unsigned int i) const
        {
        const unsigned char* is_partner = are_partners + typeOf(position[i]) * n_types;
        const unsigned int* list = neighbors.list + neighbors.head[i];
        for (unsigned int k = 0; k < neighbors.count[i]; ++k)
            {
            const unsigned int j = list[k];
            if (!is_partner[typeOf(position[j])])
                continue;
            const Scalar r_sq = box.separation(position[i], position[j]).normSquared();
            lower(i, r_sq);
            if (neighbors.half)
                lower(j, r_sq);
            }
        }

    private:
    BISTABLE_HOST_DEVICE void lower(unsigned int i, Scalar r_sq) const
        {
        clearance[i].x = r_sq < clearance[i].x ? r_sq : clearance[i].x;
        }
    };

/// What RechargeSource has done on one rank.
struct Changes
    {
    unsigned long long recharges;
    unsigned long long cleared_clocks;
    };

/** Per bond: close the Source if it is spent and clear, and clear its clocks when that is due.

    The two ranks that share a Source come to the same decision. Each moves the end that it owns,
    and the owner of the first end counts the recharge.
*/
struct RechargeSource
    {
    Scalar4* position;
    int3* image;
    Scalar4* clocks;
    Changes* changes;
    unsigned long long* count_of_tag; ///< By the tag of the Source's first end. May be null.
    const Scalar4* clearance;
    Bonds bonds;
    Box box;
    unsigned int n_local;
    unsigned int source_type;
    Scalar r_closed, r_open, r_recharge;
    bool clears_when_apart; ///< Otherwise only a recharge clears the clocks.

    BISTABLE_HOST_DEVICE void operator()(unsigned int bond) const
        {
        if (bonds.types[bond].id != source_type)
            return;
        const unsigned int a = bonds.end(bond, 0);
        const unsigned int b = bonds.end(bond, 1);
        const Scalar r1_sq = clearance[a].x, r2_sq = clearance[b].x;
        const Scalar r_recharge_sq = r_recharge * r_recharge;
        const Vector d = box.separation(position[a], position[b]);
        const Scalar s_sq = d.normSquared();
        const bool is_due
            = physics::mayRecharge(s_sq, r1_sq, r2_sq, r_open * r_open, r_recharge_sq);
        if (is_due || (clears_when_apart && physics::areApart(r1_sq, r2_sq, r_recharge_sq)))
            {
            clearClock(a);
            clearClock(b);
            }
        if (!is_due)
            return;

        const Scalar inward = (1 - physics::rechargeScale(std::sqrt(s_sq), r_closed)) / 2;
        move(a, d * -inward);
        move(b, d * inward);
        if (a < n_local)
            {
            accumulate(changes->recharges, 1ULL);
            if (count_of_tag)
                ++count_of_tag[bonds.member_tags[2 * size_t(bond)]];
            }
        }

    private:
    BISTABLE_HOST_DEVICE void clearClock(unsigned int i) const
        {
        // Under constant binding the ends may have true orientations, which are not ours to reset.
        if (i >= n_local || !clock::isRunning(clocks[i]) || !clock::isClock(clocks[i]))
            return;
        clocks[i] = clock::cleared();
        accumulate(changes->cleared_clocks, 1ULL);
        }

    BISTABLE_HOST_DEVICE void move(unsigned int i, const Vector& by) const
        {
        if (i >= n_local)
            return;
        position[i].x += by.x;
        position[i].y += by.y;
        position[i].z += by.z;
        box.wrap(position[i], image[i]);
        }
    };

/// Per local particle: add a multiple of the net force's share to the stored acceleration.
struct AddAcceleration
    {
    Scalar3* acceleration;
    const Scalar4* net_force;
    const Scalar4* velocity; ///< The fourth component is the mass.
    Scalar factor;

    BISTABLE_HOST_DEVICE void operator()(unsigned int i) const
        {
        const Scalar mass = velocity[i].w;
        if (mass <= 0)
            return;
        acceleration[i].x += factor * net_force[i].x / mass;
        acceleration[i].y += factor * net_force[i].y / mass;
        acceleration[i].z += factor * net_force[i].z / mass;
        }
    };
    } // namespace bistable::kernels
