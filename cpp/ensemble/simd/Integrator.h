#pragma once

#include "ensemble/Kernel.h"
#include "ensemble/simd/Arrivals.h"
#include "ensemble/simd/LegRunner.h"
#include "ensemble/simd/RuleChecker.h"
#include "ensemble/simd/Stepper.h"

#include <stdexcept>

namespace bistable::ensemble::BISTABLE_TARGET
    {
/// The Kernel: steps, with the rules applied at every check.
template<class Real, class Forces, class Noise> class Integrator final : public Kernel
    {
    public:
    Integrator(const Model& model, const Forces& forces)
        : m_stepper(model, forces), m_rules(model), m_model(model)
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
                m_rules.apply(events, i, check, group[i]);
            }
        return true;
        }

    bool pursue(const Goal& goal,
                Replica* group,
                RunStatus* statuses,
                std::size_t count,
                std::uint64_t checks) const override
        {
        Lanes<Real> lanes(group, count, 0);
        Events events;
        const std::uint64_t most = std::min(checks, Lanes<Real>::checks_per_epoch);
        std::uint64_t taken = 0;
        for (bool arrived = false; !arrived && !events.any() && taken < most; ++taken)
            {
            if (m_stepper.decays())
                lanes.setAges(group, count, [&](auto i) { return statuses[i].checks + taken; });
            // One check a call keeps the regions out of the hot loop, which advance() shares.
            runToEvent(lanes, 0, 1, events);
            if (!goal.recharge)
                events.recharges = 0;
            const auto [d1, d2] = m_stepper.bondVectors(lanes);
            arrived = noteArrivals(goal, lanes, d1, d2, statuses, count);
            }
        if (events.blown_up)
            return false;
        lanes.store(group, count);
        for (std::size_t i = 0; i < count; ++i)
            m_rules.apply(events, i, statuses[i].checks += taken, group[i]);
        return true;
        }

    void runLegs([[maybe_unused]] LegQueue& queue,
                 [[maybe_unused]] std::uint64_t seed) const override
        {
        if constexpr (std::is_same_v<Noise, GaussianNoise<Real>>)
            LegRunner<Real, decltype(m_stepper)>(m_stepper, m_model, seed).run(queue);
        else
            throw std::invalid_argument("legs need Gaussian noise");
        }

    void sampleForces(double r, double* forces) const override
        {
        const Vector<Real> along {static_cast<Real>(r), Real(0), Real(0)};
        forces[0] = (m_stepper.forces().machine(along).get(0) - 1) * r
                    / (2 * m_model.drift(m_model.machine));
        forces[1] = (m_stepper.forces().source(along).get(0) - 1) * r
                    / (2 * m_model.drift(m_model.source));
        forces[2] = m_stepper.forces().bond(along).get(0) * r / m_model.drift();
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
            m_stepper.drawCheck(stream, append);
        }

    private:
    /// The hot loop. It runs from check `first` of an epoch to check `last`, or to the first check
    /// that finds events, and returns the check at which it stopped.
    [[gnu::flatten, gnu::noinline]] int
    runToEvent(Lanes<Real>& stored, int first, int last, Events& events) const
        {
        Lanes<Real> lanes = stored; // A local copy can live in registers.
        int check = first;
        while (check < last)
            {
            const auto [d1, d2] = m_stepper.runCheck(lanes, check++);
            if (m_rules.findEvents(lanes, d1, d2, events))
                break;
            }
        stored = lanes;
        return check;
        }

    Stepper<Real, Forces, Noise> m_stepper;
    RuleChecker<Real> m_rules;
    Model m_model;
    };
    } // namespace bistable::ensemble::BISTABLE_TARGET
