#pragma once

#include "Cutoffs.h"
#include "Launcher.h"

#include <hoomd/Updater.h>

namespace bistable::component
    {
/// The updater behind hoomd_bistable.update.Recharge.
class RechargeUpdater : public hoomd::Updater
    {
    public:
    /// `partners` lists the pairs of particle types that bind.
    RechargeUpdater(std::shared_ptr<hoomd::SystemDefinition> sysdef,
                    std::shared_ptr<hoomd::Trigger> trigger,
                    std::shared_ptr<hoomd::md::NeighborList> nlist,
                    const std::string& bond_type,
                    const std::vector<std::pair<std::string, std::string>>& partners);
    ~RechargeUpdater() override;

    void update(uint64_t timestep) override;
    void notifyDetach() override;

    /// The recharges on all ranks since construction.
    unsigned long long getRecharges() const
        {
        return m_recharges;
        }

    /// From the first call on, also count each Source's recharges, under the tag of its first end.
    const GPUArray<unsigned long long>& countEachSource();

    Scalar r_closed = 0; ///< [length]
    Scalar r_open = 0;   ///< [length]
    Scalar alpha = 1;    ///< [1 / length]

    private:
    void findNeighbors(uint64_t timestep);
    void measureClearance(uint64_t timestep);
    void closeSources();

    /// Fetch the total of all ranks. This is all that a GPU hands to the host.
    unsigned long long countRecharges() const;

#ifdef ENABLE_MPI
    hoomd::CommFlags getRequestedCommFlags(uint64_t timestep);

    std::shared_ptr<hoomd::Communicator> m_communicator; ///< Null on a single rank.
#endif

    std::shared_ptr<hoomd::BondData> m_bonds;
    std::shared_ptr<hoomd::md::NeighborList> m_nlist;
    Cutoffs m_cutoffs;
    unsigned int m_source_type;
    std::vector<std::pair<unsigned int, unsigned int>> m_partners;
    GPUArray<unsigned char> m_are_partners;

    Scalar m_r_recharge = 0; ///< What the neighbor list has been asked for.
    hoomd::BoxDim m_last_box;

    unsigned long long m_recharges = 0;
    GPUArray<unsigned long long> m_local_recharges;
    GPUArray<unsigned long long> m_recharges_of_tag;

    Launcher m_launch_reset;
    Launcher m_launch_measure;
    Launcher m_launch_recharge;
    };

void exportRechargeUpdater(pybind11::module_& module);
    } // namespace bistable::component
