#pragma once

#include "Box.h"
#include "Forces.h"
#include "physics/DoubleMorse.h"

namespace bistable::kernels
    {
/// Per bond: add the double Morse force to both ends.
struct DimerForce
    {
    Forces forces;
    Bonds bonds;
    Box box;
    const Scalar4* position;
    const physics::DoubleMorse<Scalar>* dimer_of_type;

    BISTABLE_HOST_DEVICE void operator()(unsigned int bond) const
        {
        const unsigned int a = bonds.end(bond, 0);
        const unsigned int b = bonds.end(bond, 1);
        const physics::DoubleMorse<Scalar> dimer = dimer_of_type[bonds.types[bond].id];
        const Vector d = box.separation(position[a], position[b]);
        const Scalar r = std::sqrt(d.normSquared());
        const Scalar force = dimer.force(r);
        const Interaction interaction {dimer.energy(r), r > 0 ? force / r : 0};
        forces.add(a, interaction, d);
        forces.add(b, interaction, d * -1);
        }
    };
    } // namespace bistable::kernels
