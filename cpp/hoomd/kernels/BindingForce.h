#pragma once

#include "Box.h"
#include "Clock.h"
#include "Forces.h"
#include "physics/Morse.h"

namespace bistable::kernels
    {
/// The binding of an ordered pair of types (i, j).
struct Binding
    {
    physics::Morse<Scalar> morse;
    Scalar r_cut_sq;
    Scalar r_smooth_sq; ///< XPLOR smoothing starts here. It is r_cut_sq when there is none.
    Scalar shift;       ///< Subtracted from the energy.
    Scalar rate;        ///< 1 / tau_d, and zero for constant binding.
    Scalar r_form_sq;
    bool i_is_source; ///< Otherwise j holds the clock.

    /// The interaction within the cutoff, a time `age` after the bond first formed.
    BISTABLE_HOST_DEVICE Interaction operator()(Scalar r_sq, Scalar age) const
        {
        const Scalar r = std::sqrt(r_sq);
        const Scalar force = morse.force(r);
        Interaction pair {morse.energy(r) - shift, r > 0 ? force / r : 0};
        if (r_sq > r_smooth_sq)
            {
            // S = u^2 (3 - 2u), where u falls from 1 to 0 linearly in r^2.
            const Scalar width = r_cut_sq - r_smooth_sq;
            const Scalar u = (r_cut_sq - r_sq) / width;
            const Scalar smooth = u * u * (3 - 2 * u);
            pair = {smooth * pair.energy,
                    smooth * pair.force_over_r + 12 * u * (1 - u) / width * pair.energy};
            }
        if (age > 0)
            {
            const Scalar left = physics::decay(rate, age);
            pair = {left * pair.energy, left * pair.force_over_r};
            }
        return pair;
        }
    };

/// The binding between any two particles at one timestep.
struct BindingField
    {
    Box box;
    const Scalar4* position;
    const Scalar4* clocks;
    const Binding* bindings; ///< n_types by n_types
    unsigned int n_types;
    uint64_t timestep;
    Scalar dt;

    /// If not null, marks the Source ends whose bond is forming for the first time.
    unsigned char* forming;

    /// Call visit(interaction, r_i - r_j) if the particles lie within the cutoff.
    template<class Visitor>
    BISTABLE_HOST_DEVICE void between(unsigned int i, unsigned int j, Visitor visit) const
        {
        const Binding& binding = bindings[typeOf(position[i]) * n_types + typeOf(position[j])];
        const Vector d = box.separation(position[i], position[j]);
        const Scalar r_sq = d.normSquared();
        if (r_sq >= binding.r_cut_sq)
            return;

        Scalar age = 0;
        if (binding.rate > 0)
            {
            const unsigned int source = binding.i_is_source ? i : j;
            if (clock::isRunning(clocks[source]))
                age = dt * Scalar(int64_t(timestep - clock::start(clocks[source])));
            else if (forming && r_sq < binding.r_form_sq)
                forming[source] = 1;
            }
        visit(binding(r_sq, age), d);
        }
    };

/// Per local particle: add the binding forces of its neighbors.
struct BindingForce
    {
    Forces forces;
    Neighbors neighbors;
    BindingField field;

    BISTABLE_HOST_DEVICE void operator()(unsigned int i) const
        {
        const unsigned int count = neighbors.count[i];
        if (count == 0)
            return;
        const unsigned int* list = neighbors.list + neighbors.head[i];
        ForceSum sum;
        for (unsigned int k = 0; k < count; ++k)
            {
            const unsigned int j = list[k];
            field.between(i,
                          j,
                          [&](const Interaction& pair, const Vector& d)
                          {
                              forces.collect(sum, pair, d);
                              if (neighbors.half)
                                  forces.add(j, pair, d * -1);
                          });
            }
        forces.add(i, sum);
        }
    };

/// Per local particle: start the clock if BindingForce marked it. This is a pass of its own
/// because other threads read the clocks while forces are computed.
struct StartClock
    {
    Scalar4* clocks;
    const unsigned char* forming;
    uint64_t timestep;

    BISTABLE_HOST_DEVICE void operator()(unsigned int i) const
        {
        if (forming[i])
            clocks[i] = clock::startedAt(timestep);
        }
    };
    } // namespace bistable::kernels
