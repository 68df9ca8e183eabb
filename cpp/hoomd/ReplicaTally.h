#pragma once

#include "RechargeUpdater.h"
#include "kernels/Replicas.h"

#include <hoomd/Analyzer.h>

#include <pybind11/numpy.h>

namespace bistable::component
    {
/// Keeps each replica's counts on the simulation's device, until Python asks for them.
class ReplicaTally : public hoomd::Analyzer
    {
    public:
    /// One row for each replica: the fields of kernels::Tally, then the recharges.
    using Table = pybind11::array_t<uint64_t, pybind11::array::c_style>;

    ReplicaTally(std::shared_ptr<hoomd::SystemDefinition> sysdef,
                 std::shared_ptr<hoomd::Trigger> trigger,
                 std::shared_ptr<RechargeUpdater> recharge,
                 const pybind11::dict& thresholds);

    void analyze(uint64_t timestep) override;

    Table getTable() const;
    void setTable(const Table& table);

    private:
    std::shared_ptr<RechargeUpdater> m_recharge;
    kernels::Thresholds m_thresholds;
    unsigned int m_n_replicas;
    GPUArray<kernels::Tally> m_tallies;
    Launcher m_launch;
    };

void exportReplicaTally(pybind11::module_& module);
    } // namespace bistable::component
