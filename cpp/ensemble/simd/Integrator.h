#pragma once

#include "ensemble/Kernel.h"
#include "ensemble/simd/Inspector.h"
#include "ensemble/simd/Lookout.h"

#include <utility>

namespace bistable::ensemble::BISTABLE_TARGET
    {
/** Overdamped Langevin dynamics of one Machine and one Source in each lane.

    With m and s the dimers' vectors and c the separation of their centres, the bonds run along
    d1 = c - (s - m) / 2 and d2 = c + (s - m) / 2, each to its nearest periodic image. If they move
    the Source's ends by f1 and f2, then m changes by f1 - f2, s by f2 - f1 and c by f1 + f2.
*/
template<class Real, class Forces, class Noise> class Integrator final : public Kernel
    {
    public:
    Integrator(const Model& model, const Forces& forces)
        : m_forces(forces), m_noise(model.variance()), m_inspector(model), m_drift(model.drift()),
          m_box(static_cast<Real>(model.box)), m_inverse_box(static_cast<Real>(1 / model.box)),
          m_decay_per_check(static_cast<Real>(model.decay_rate * model.dt * steps_per_check))
        {
        }

    std::size_t lanes() const override
        {
        return Batch<Real>::size;
        }

    bool tabulated() const override
        {
        return Forces::tabulated;
        }

    bool advance(Replica* group,
                 std::size_t count,
                 std::uint64_t first,
                 std::uint64_t last) const override
        {
        for (std::uint64_t check = first; check < last;)
            {
            const std::uint64_t epoch = check - check % Lanes<Real>::checks_per_epoch;
            const std::uint64_t stop = std::min(last, epoch + Lanes<Real>::checks_per_epoch);

            Lanes<Real> lanes(group, count, epoch);
            Events events;
            check = epoch + runToEvent(lanes, int(check - epoch), int(stop - epoch), events);
            if (events.blown_up)
                return false;
            lanes.store(group, count);
            for (std::size_t i = 0; i < count; ++i)
                m_inspector.apply(events, i, check, group[i]);
            }
        return true;
        }

    bool pursue(const Goal& goal,
                Replica* group,
                Journey* journeys,
                std::size_t count,
                std::uint64_t checks) const override
        {
        Lanes<Real> lanes(group, count, 0);
        Events events;
        const std::uint64_t most = std::min(checks, Lanes<Real>::checks_per_epoch);
        std::uint64_t taken = 0;
        for (bool arrived = false; !arrived && !events.any() && taken < most; ++taken)
            {
            if (m_decay_per_check > 0)
                lanes.setAges(group, count, [&](auto i) { return journeys[i].checks + taken; });
            // One check a call keeps the regions out of the hot loop, which advance() shares.
            runToEvent(lanes, 0, 1, events);
            if (!goal.recharge)
                events.recharges = 0;
            const auto [d1, d2] = bondVectors(lanes, {Real(0), Real(0), Real(0)});
            arrived = noteArrivals(goal, lanes, d1, d2 - nearestLatticeVector(d2), journeys, count);
            }
        if (events.blown_up)
            return false;
        lanes.store(group, count);
        for (std::size_t i = 0; i < count; ++i)
            m_inspector.apply(events, i, journeys[i].checks += taken, group[i]);
        return true;
        }

    void sampleForces(double r, double* forces) const override
        {
        const Vector<Real> along {static_cast<Real>(r), Real(0), Real(0)};
        forces[0] = (m_forces.machine(along).get(0) - 1) * r / (2 * m_drift);
        forces[1] = (m_forces.source(along).get(0) - 1) * r / (2 * m_drift);
        forces[2] = m_forces.bond(along).get(0) * r / m_drift;
        }

    void sampleKicks(const Replica& replica, std::size_t checks, double* kicks) const override
        {
        Stream<Real> stream = Lanes<Real>(&replica, 1, 0).stream;
        const auto append = [&](const Kicks<Real>& drawn)
        {
            for (const auto& vector : {drawn.machine, drawn.source, drawn.separation})
                {
                vector.store(1, [&](auto) { return kicks; });
                kicks += 3;
                }
        };
        for (std::size_t check = 0; check < checks; ++check)
            drawCheck(stream, append);
        }

    private:
    /// What stays fixed during the steps of one check.
    struct Bonds
        {
        Batch<Real> strength[2]; ///< The fraction of epsilon that is left.
        Vector<Real> image;      ///< The lattice vector that takes d2 to its nearest image.
        };

    /// Hand the kicks of each step of one check to `use`.
    template<class Function> void drawCheck(Stream<Real>& stream, Function use) const
        {
        for (int step = 0; step < steps_per_check; step += 2)
            {
            use(m_noise.template draw<false>(stream, step));
            use(m_noise.template draw<true>(stream, step + 1));
            }
        }

    /// The hot loop. It runs from check `first` of an epoch to check `last`, or to the first check
    /// that finds events, and returns the check at which it stopped.
    [[gnu::flatten, gnu::noinline]] int
    runToEvent(Lanes<Real>& stored, int first, int last, Events& events) const
        {
        Lanes<Real> lanes = stored; // A local copy can live in registers.
        int check = first;
        while (check < last)
            {
            const Bonds bonds = prepare(lanes, check++);
            drawCheck(lanes.stream, [&](const Kicks<Real>& kicks) { step(lanes, bonds, kicks); });
            const auto [d1, d2] = bondVectors(lanes, bonds.image);
            if (m_inspector.inspect(lanes, d1, d2, events))
                break;
            }
        stored = lanes;
        return check;
        }

    /// Choose the periodic images and the bonds' strengths for the steps after `check`. An image
    /// changes only half a box away, where a bond has no force to speak of.
    Bonds prepare(Lanes<Real>& lanes, int check) const
        {
        const Vector<Real> half = Real(0.5) * (lanes.source - lanes.machine);
        lanes.separation = lanes.separation - nearestLatticeVector(lanes.separation - half);

        Bonds bonds {{Real(1), Real(1)}, nearestLatticeVector(lanes.separation + half)};
        if (m_decay_per_check > 0)
            for (int k = 0; k < 2; ++k)
                {
                // The age in the middle of these steps.
                const Batch<Real> age = lanes.age[k] + (static_cast<Real>(check) + Real(0.5));
                const auto left
                    = physics::decay(Batch<Real>(m_decay_per_check), age, Falloff<Real> {});
                bonds.strength[k] = xsimd::select(lanes.formed[k], left, Batch<Real>(1));
                }
        return bonds;
        }

    Vector<Real> nearestLatticeVector(const Vector<Real>& d) const
        {
        const auto nearest
            = [this](Batch<Real> x) { return m_box * xsimd::nearbyint(x * m_inverse_box); };
        return {nearest(d.x), nearest(d.y), nearest(d.z)};
        }

    static std::pair<Vector<Real>, Vector<Real>> bondVectors(const Lanes<Real>& lanes,
                                                             const Vector<Real>& image)
        {
        const Vector<Real> half = Real(0.5) * (lanes.source - lanes.machine);
        return {lanes.separation - half, (lanes.separation - image) + half};
        }

    void step(Lanes<Real>& lanes, const Bonds& bonds, const Kicks<Real>& kicks) const
        {
        const auto [d1, d2] = bondVectors(lanes, bonds.image);
        const Vector<Real> f1 = (bonds.strength[0] * m_forces.bond(d1)) * d1;
        const Vector<Real> f2 = (bonds.strength[1] * m_forces.bond(d2)) * d2;
        const Vector<Real> stretch = f1 - f2;
        lanes.machine = m_forces.machine(lanes.machine) * lanes.machine + (kicks.machine + stretch);
        lanes.source = m_forces.source(lanes.source) * lanes.source + (kicks.source - stretch);
        lanes.separation = ((lanes.separation + kicks.separation) + f1) + f2;
        }

    Forces m_forces;
    Noise m_noise;
    Inspector<Real> m_inspector;
    double m_drift;
    Real m_box;
    Real m_inverse_box;
    Real m_decay_per_check;
    };
    } // namespace bistable::ensemble::BISTABLE_TARGET
