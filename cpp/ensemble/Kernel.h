#pragma once

#include "ensemble/Goal.h"
#include "ensemble/Leg.h"
#include "ensemble/Model.h"
#include "ensemble/Replica.h"

#include <cstddef>
#include <cstdint>
#include <memory>

namespace bistable::ensemble
    {
/// A model's dynamics on one instruction set. A kernel is immutable, so threads can share it.
class Kernel
    {
    public:
    virtual ~Kernel() = default;

    /// The number of replicas that advance together.
    virtual std::size_t lanes() const = 0;

    /// Whether all three forces come from the tables of ForceTables.h.
    virtual bool tabulated() const = 0;

    /// Take up to lanes() replicas from check `first` to check `last`. How an interval is split
    /// into calls has no effect on the outcome. Returns false if a replica blew up.
    virtual bool
    advance(Replica* group, std::size_t count, std::uint64_t first, std::uint64_t last) const
        = 0;

    /// Take up to lanes() runs on by at least one check and at most `checks`, with the steps of
    /// advance(). Stops at the latest when one enters a region. Returns false if a run blew up.
    virtual bool pursue(const Goal& goal,
                        Replica* group,
                        RunStatus* statuses,
                        std::size_t count,
                        std::uint64_t checks) const
        = 0;

    /// Run the legs of `queue` until it has none left. Only Gaussian noise has no memory to hand
    /// on.
    virtual void runLegs(LegQueue& queue, std::uint64_t seed) const = 0;

    /// For tests: the Machine's, the Source's and a bond's force at r, as advance() has them.
    virtual void sampleForces(double r, double* forces) const = 0;

    /// For tests: the nine kicks of each step that advance() would give `replica` in `checks`.
    virtual void sampleKicks(const Replica& replica, std::size_t checks, double* kicks) const = 0;
    };

enum class InstructionSet
    {
    portable,
    neon,
    avx2,
    avx512
    };

/// Defined by Target.cc, which is compiled once for each instruction set.
template<InstructionSet> std::unique_ptr<Kernel> makeKernel(const Model& model);
    } // namespace bistable::ensemble
