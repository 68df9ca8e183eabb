#pragma once

#include "ensemble/Model.h"
#include "ensemble/simd/Lanes.h"
#include "physics/Rules.h"

#include <cmath>

namespace bistable::ensemble::BISTABLE_TARGET
    {
/// What a check found, as one bit for each lane.
struct Events
    {
    std::uint64_t forms[2] = {};
    std::uint64_t clears = 0;
    std::uint64_t flips = 0;
    std::uint64_t recharges = 0;
    std::uint64_t blown_up = 0;

    bool any() const
        {
        return (forms[0] | forms[1] | clears | flips | recharges | blown_up) != 0;
        }
    };

/// Applies the rules at a check. Events are rare, so they are found in SIMD and then carried out
/// one replica at a time.
template<class Real> class RuleChecker
    {
    public:
    explicit RuleChecker(const Model& model)
        : m_form(square(physics::formDistance(model.binding.alpha))),
          m_bound(square(model.bound_distance)), m_recharge(square(model.recharge_distance)),
          m_barrier(square(model.machine_barrier)), m_machine(model.machine),
          m_source(model.source), m_recharged_length(model.source.closed_at),
          // Clocks have no effect without decay, and then each clearing would be a wasted stop.
          m_clears(model.clear_when_apart && model.decay_rate > 0)
        {
        }

    /// Add to the tallies, given the two bond vectors. Returns whether there are `events`.
    bool findEvents(Lanes<Real>& lanes,
                    const Vector<Real>& d1,
                    const Vector<Real>& d2,
                    Events& events) const
        {
        const auto m = lanes.machine.squared(), s = lanes.source.squared();
        const auto r1 = d1.squared(), r2 = d2.squared();

        const auto count = [](Batch<Real>& tally, auto mask)
        { tally = xsimd::select(mask, tally + Real(1), tally); };
        count(lanes.usable, physics::isUsable(m, r1, r2, m_barrier, m_bound));
        count(lanes.strictly_usable, physics::isStrictlyUsable(m, r1, r2, m_barrier, m_bound));

        const auto forms1 = !lanes.formed[0] && r1 < m_form;
        const auto forms2 = !lanes.formed[1] && r2 < m_form;
        const auto clears = m_clears && (lanes.formed[0] || lanes.formed[1])
                            && physics::areApart(r1, r2, m_recharge);
        const auto flips = physics::flipsCharge(lanes.charged, m, m_machine.closed, m_machine.open);
        const auto recharges = physics::mayRecharge(s, r1, r2, m_source.open, m_recharge);
        const auto blown_up = !(m_machine.holds(m) && m_source.holds(s));
        if (xsimd::none(forms1 || forms2 || clears || flips || recharges || blown_up))
            return false;
        events = {{forms1.mask(), forms2.mask()},
                  clears.mask(),
                  flips.mask(),
                  recharges.mask(),
                  blown_up.mask()};
        return true;
        }

    /// Carry out the events that were found in `lane` at `check`.
    void apply(const Events& events, std::size_t lane, std::uint64_t check, Replica& replica) const
        {
        const auto found = [lane](std::uint64_t bits) { return (bits >> lane) & 1; };
        for (int k = 0; k < 2; ++k)
            if (found(events.forms[k]))
                replica.formed[k] = check;
        if (found(events.clears | events.recharges))
            replica.formed[0] = replica.formed[1] = never;
        if (found(events.flips))
            {
            replica.actions += replica.charged;
            replica.charged ^= 1;
            }
        if (found(events.recharges))
            {
            double* s = replica.source;
            const double scale
                = physics::rechargeScale(std::hypot(s[0], s[1], s[2]), m_recharged_length);
            for (int k = 0; k < 3; ++k)
                s[k] *= scale;
            ++replica.recharges;
            }
        }

    private:
    static Batch<Real> square(double length)
        {
        return static_cast<Real>(length * length);
        }

    struct DimerThresholds
        {
        explicit DimerThresholds(const Dimer& dimer)
            : shortest(square(dimer.sound.shortest)), closed(square(dimer.closed_at)),
              open(square(dimer.open_at)), longest(square(dimer.sound.longest))
            {
            }

        /// False for NaN too.
        auto holds(Batch<Real> squared_length) const
            {
            return squared_length >= shortest && squared_length <= longest;
            }

        Batch<Real> shortest, closed, open, longest;
        };

    // Every threshold is a squared length.
    Batch<Real> m_form, m_bound, m_recharge, m_barrier;
    DimerThresholds m_machine, m_source;
    double m_recharged_length;
    typename Lanes<Real>::Mask m_clears;
    };
    } // namespace bistable::ensemble::BISTABLE_TARGET
