#pragma once

#include "BondCheck.h"
#include "Cutoffs.h"
#include "Launcher.h"
#include "Survey.h"
#include "kernels/Recharge.h"

#include <hoomd/System.h>
#include <hoomd/Updater.h>

namespace bistable::component
    {
/// The updater behind hoomd_bistable.update.Recharge.
class RechargeUpdater : public hoomd::Updater
    {
    public:
    /// `partners` lists the pairs of particle types that bind. `before_run` is called at the
    /// start of each run, and may raise.
    RechargeUpdater(std::shared_ptr<hoomd::SystemDefinition> sysdef,
                    std::shared_ptr<hoomd::System> system,
                    std::shared_ptr<hoomd::Trigger> trigger,
                    std::shared_ptr<hoomd::md::NeighborList> nlist,
                    const std::string& bond_type,
                    const std::vector<std::pair<std::string, std::string>>& partners,
                    pybind11::function before_run);
    ~RechargeUpdater() override;

    void update(uint64_t timestep) override;
    void resetStats() override;
    void notifyDetach() override;

    /// For each way in which something else can hold a Source end in place, the lowest tag of such
    /// an end, if any. Integration methods move `moved`, and keep `curved` on a curved surface.
    pybind11::dict surveyEnds(const Groups& moved, const Groups& curved) const;

    /// The recharges on all ranks since construction.
    unsigned long long getRecharges() const
        {
        return m_changes.recharges;
        }

    /// From the first call on, also count each Source's recharges, under the tag of its first end.
    const GPUArray<unsigned long long>& countEachSource();

    Scalar r_closed = 0;           ///< [length]
    Scalar r_open = 0;             ///< [length]
    Scalar alpha = 1;              ///< [1 / length]
    bool clears_when_apart = true; ///< Otherwise only a recharge clears the clocks.

    private:
    void findNeighbors(uint64_t timestep);
    void measureClearance(uint64_t timestep);
    void closeSources();
    void refreshForces(uint64_t timestep);
    void addAccelerations(Scalar factor);

    /// Fetch the totals of all ranks. This is all that a GPU hands to the host.
    kernels::Changes countChanges() const;

#ifdef ENABLE_MPI
    hoomd::CommFlags getRequestedCommFlags(uint64_t timestep);

    std::shared_ptr<hoomd::Communicator> m_communicator; ///< Null on a single rank.
#endif

    std::weak_ptr<hoomd::System> m_system; ///< It owns this updater.
    pybind11::function m_before_run;
    std::shared_ptr<hoomd::BondData> m_bonds;
    std::shared_ptr<hoomd::md::NeighborList> m_nlist;
    Cutoffs m_cutoffs;
    unsigned int m_source_type;
    std::vector<std::pair<unsigned int, unsigned int>> m_partners;
    GPUArray<unsigned char> m_are_partners;

    Scalar m_r_recharge = 0; ///< What the neighbor list has been asked for.
    hoomd::BoxDim m_last_box;

    kernels::Changes m_changes {};
    GPUArray<kernels::Changes> m_local_changes;
    GPUArray<unsigned long long> m_recharges_of_tag;

    BondCheck m_check_bonds;
    Launcher m_launch_reset;
    Launcher m_launch_measure;
    Launcher m_launch_recharge;
    Launcher m_launch_accelerate;
    };

void exportRechargeUpdater(pybind11::module_& module);
    } // namespace bistable::component
