#include "RechargeUpdater.h"
#include "kernels/Replicas.h"

#include <hoomd/Analyzer.h>

#include <pybind11/numpy.h>

namespace bistable::component
    {
namespace
    {
constexpr unsigned int n_fields = sizeof(kernels::Tally) / sizeof(uint64_t);

/// The tag under which RechargeUpdater counts for a replica: that of its S1.
size_t sourceTag(size_t replica)
    {
    return 4 * replica + 2;
    }

/// Keeps each replica's counts on the simulation's device, until Python asks for them.
class ReplicaTally : public hoomd::Analyzer
    {
    public:
    /// One row for each replica: the fields of kernels::Tally, then the recharges.
    using Table = pybind11::array_t<uint64_t, pybind11::array::c_style>;

    ReplicaTally(std::shared_ptr<hoomd::SystemDefinition> sysdef,
                 std::shared_ptr<hoomd::Trigger> trigger,
                 std::shared_ptr<RechargeUpdater> recharge,
                 const pybind11::dict& thresholds)
        : Analyzer(sysdef, trigger), m_recharge(std::move(recharge)),
          m_n_replicas(m_pdata->getNGlobal() / 4), m_tallies(m_n_replicas, m_exec_conf),
          m_launch(m_exec_conf, "tally", m_autotuners)
        {
        if (m_sysdef->isDomainDecomposed())
            throw std::runtime_error("Replicas can be tallied on one rank only.");
        const auto length = [&](const char* name) { return thresholds[name].cast<Scalar>(); };
        m_thresholds = {length("closed_at"),
                        length("r_barrier"),
                        length("open_at"),
                        length("r_bound"),
                        {length("machine_shortest"), length("machine_longest")},
                        {length("source_shortest"), length("source_longest")}};
        m_recharge->countEachSource();
        }

    void analyze(uint64_t) override
        {
        const Location where = locationOf(*m_exec_conf);
        const ArrayHandle<kernels::Tally> tallies(m_tallies, where, access_mode::readwrite);
        const ArrayHandle<Scalar4> position(m_pdata->getPositions(), where, access_mode::read);
        const ArrayHandle<unsigned int> index_of_tag(m_pdata->getRTags(), where, access_mode::read);
        m_launch(
            m_n_replicas,
            kernels::TallyReplica {
                tallies.data, position.data, index_of_tag.data, boxOf(*m_pdata), m_thresholds});
        }

    Table getTable() const
        {
        const Location host = hoomd::access_location::host;
        const ArrayHandle<kernels::Tally> tallies(m_tallies, host, access_mode::read);
        const ArrayHandle<unsigned long long> recharges(
            m_recharge->countEachSource(), host, access_mode::read);
        Table table({m_n_replicas, n_fields + 1});
        for (size_t k = 0; k < m_n_replicas; ++k)
            {
            std::memcpy(table.mutable_data(k), &tallies.data[k], sizeof(kernels::Tally));
            table.mutable_at(k, n_fields) = recharges.data[sourceTag(k)];
            }
        return table;
        }

    void setTable(const Table& table)
        {
        if (table.ndim() != 2 || table.shape(0) != m_n_replicas || table.shape(1) != n_fields + 1)
            throw std::invalid_argument("The table of tallies has the wrong shape.");
        const Location host = hoomd::access_location::host;
        const ArrayHandle<kernels::Tally> tallies(m_tallies, host, access_mode::overwrite);
        const ArrayHandle<unsigned long long> recharges(
            m_recharge->countEachSource(), host, access_mode::readwrite);
        for (size_t k = 0; k < m_n_replicas; ++k)
            {
            std::memcpy(&tallies.data[k], table.data(k), sizeof(kernels::Tally));
            recharges.data[sourceTag(k)] = table.at(k, n_fields);
            }
        }

    private:
    std::shared_ptr<RechargeUpdater> m_recharge;
    kernels::Thresholds m_thresholds;
    unsigned int m_n_replicas;
    GPUArray<kernels::Tally> m_tallies;
    Launcher m_launch;
    };
    } // namespace

void exportReplicaTally(pybind11::module_& module)
    {
    pybind11::class_<ReplicaTally, hoomd::Analyzer, std::shared_ptr<ReplicaTally>>(module,
                                                                                   "ReplicaTally")
        .def(pybind11::init<std::shared_ptr<hoomd::SystemDefinition>,
                            std::shared_ptr<hoomd::Trigger>,
                            std::shared_ptr<RechargeUpdater>,
                            const pybind11::dict&>())
        .def_property("table", &ReplicaTally::getTable, &ReplicaTally::setTable);
    }
    } // namespace bistable::component
