#include "RechargeUpdater.h"
#include "kernels/Recharge.h"

#include <pybind11/stl.h>

namespace bistable::component
    {
RechargeUpdater::RechargeUpdater(std::shared_ptr<hoomd::SystemDefinition> sysdef,
                                 std::shared_ptr<hoomd::Trigger> trigger,
                                 std::shared_ptr<hoomd::md::NeighborList> nlist,
                                 const std::string& bond_type,
                                 const std::vector<std::pair<std::string, std::string>>& partners)
    : Updater(sysdef, trigger), m_bonds(sysdef->getBondData()), m_nlist(nlist),
      m_cutoffs(nlist, *m_pdata), m_source_type(m_bonds->getTypeByName(bond_type)),
      m_are_partners(m_pdata->getNTypes() * m_pdata->getNTypes(), m_exec_conf),
      m_last_box(m_pdata->getGlobalBox()), m_local_recharges(1, m_exec_conf),
      m_launch_reset(m_exec_conf, "reset_clearance", m_autotuners),
      m_launch_measure(m_exec_conf, "measure_clearance", m_autotuners),
      m_launch_recharge(m_exec_conf, "recharge", m_autotuners)
    {
    const unsigned int n_types = m_pdata->getNTypes();
    ArrayHandle<unsigned char> table(
        m_are_partners, hoomd::access_location::host, access_mode::readwrite);
    for (const auto& names : partners)
        {
        const unsigned int a = m_pdata->getTypeByName(names.first);
        const unsigned int b = m_pdata->getTypeByName(names.second);
        m_partners.emplace_back(a, b);
        table.data[a * n_types + b] = table.data[b * n_types + a] = 1;
        }

#ifdef ENABLE_MPI
    m_communicator = sysdef->getCommunicator().lock();
    if (m_communicator)
        m_communicator->getCommFlagsRequestSignal()
            .connect<RechargeUpdater, &RechargeUpdater::getRequestedCommFlags>(this);
#endif
    }

RechargeUpdater::~RechargeUpdater()
    {
#ifdef ENABLE_MPI
    if (m_communicator)
        m_communicator->getCommFlagsRequestSignal()
            .disconnect<RechargeUpdater, &RechargeUpdater::getRequestedCommFlags>(this);
#endif
    }

void RechargeUpdater::notifyDetach()
    {
    m_cutoffs.withdraw();
    }

#ifdef ENABLE_MPI
hoomd::CommFlags RechargeUpdater::getRequestedCommFlags(uint64_t)
    {
    return hoomd::CommFlags().set(hoomd::comm_flag::orientation);
    }
#endif

const GPUArray<unsigned long long>& RechargeUpdater::countEachSource()
    {
    if (m_recharges_of_tag.isNull())
        GPUArray<unsigned long long>(m_pdata->getRTags().size(), m_exec_conf)
            .swap(m_recharges_of_tag);
    return m_recharges_of_tag;
    }

void RechargeUpdater::update(uint64_t timestep)
    {
    findNeighbors(timestep);
    measureClearance(timestep);
    closeSources();

    const unsigned long long before = std::exchange(m_recharges, countRecharges());
    if (m_recharges == before)
        return;
    // Every rank must hear of the jumps: neighbor lists, cached forces and ghosts are out of date.
    m_pdata->notifyParticleSort();
#ifdef ENABLE_MPI
    if (m_communicator)
        m_communicator->communicate(timestep);
#endif
    }

void RechargeUpdater::findNeighbors(uint64_t timestep)
    {
    const Scalar r_recharge = physics::rechargeDistance(r_closed, r_open, alpha);
    if (std::exchange(m_r_recharge, r_recharge) != r_recharge)
        for (const auto& [a, b] : m_partners)
            m_cutoffs.set(a, b, r_recharge);

    // The list checks itself once in a timestep, which may have been before a box resize.
    if (std::exchange(m_last_box, m_pdata->getGlobalBox()) != m_pdata->getGlobalBox())
        m_nlist->forceUpdate();

#ifdef ENABLE_MPI
    if (m_communicator)
        m_communicator->communicate(timestep);
#endif
    m_nlist->compute(timestep);
    }

// The clearances go in HOOMD's spare orientation array, which is scratch space for sorting.
void RechargeUpdater::measureClearance([[maybe_unused]] uint64_t timestep)
    {
        {
        const Location where = locationOf(*m_exec_conf);
        const NeighborsHandle neighbors(*m_nlist, where);
        const ArrayHandle<Scalar4> position(m_pdata->getPositions(), where, access_mode::read);
        const ArrayHandle<unsigned char> are_partners(m_are_partners, where, access_mode::read);
        const ArrayHandle<Scalar4> clearance(
            m_pdata->getAltOrientationArray(), where, access_mode::overwrite);
        m_launch_reset(m_pdata->getN() + m_pdata->getNGhosts(),
                       kernels::ResetClearance {clearance.data});
        m_launch_measure(m_pdata->getN(),
                         kernels::MeasureClearance {clearance.data,
                                                    neighbors.view(),
                                                    boxOf(*m_pdata),
                                                    position.data,
                                                    are_partners.data,
                                                    m_pdata->getNTypes()});
        }

#ifdef ENABLE_MPI
    // Only its owner sees all the Machines near an end. Swapped in for the orientations, the
    // clearances reach the ghosts by HOOMD's own exchange between neighboring ranks.
    if (m_communicator)
        {
        m_pdata->swapOrientations();
        m_communicator->beginUpdateGhosts(timestep);
        m_communicator->finishUpdateGhosts(timestep);
        m_pdata->swapOrientations();
        }
#endif
    }

void RechargeUpdater::closeSources()
    {
    const Location where = locationOf(*m_exec_conf);
    const auto both = access_mode::readwrite;
    const BondsHandle bonds(*m_bonds, *m_pdata, where);
    const ArrayHandle<Scalar4> position(m_pdata->getPositions(), where, both);
    const ArrayHandle<int3> image(m_pdata->getImages(), where, both);
    const ArrayHandle<Scalar4> clocks(m_pdata->getOrientationArray(), where, both);
    const ArrayHandle<unsigned long long> total(m_local_recharges, where, both);
    const ArrayHandle<unsigned long long> count_of_tag(m_recharges_of_tag, where, both);
    const ArrayHandle<Scalar4> clearance(
        m_pdata->getAltOrientationArray(), where, access_mode::read);
    m_launch_recharge(m_bonds->getN(),
                      kernels::RechargeSource {position.data,
                                               image.data,
                                               clocks.data,
                                               total.data,
                                               count_of_tag.data,
                                               clearance.data,
                                               bonds.view(),
                                               boxOf(*m_pdata),
                                               m_pdata->getN(),
                                               m_source_type,
                                               r_closed,
                                               r_open,
                                               m_r_recharge});
    }

unsigned long long RechargeUpdater::countRecharges() const
    {
    const ArrayHandle<unsigned long long> local(
        m_local_recharges, hoomd::access_location::host, access_mode::read);
    unsigned long long total = *local.data;
#ifdef ENABLE_MPI
    if (m_communicator)
        MPI_Allreduce(MPI_IN_PLACE,
                      &total,
                      1,
                      MPI_UNSIGNED_LONG_LONG,
                      MPI_SUM,
                      m_exec_conf->getMPICommunicator());
#endif
    return total;
    }

void exportRechargeUpdater(pybind11::module_& module)
    {
    pybind11::class_<RechargeUpdater, hoomd::Updater, std::shared_ptr<RechargeUpdater>>(
        module, "RechargeUpdater")
        .def(pybind11::init<std::shared_ptr<hoomd::SystemDefinition>,
                            std::shared_ptr<hoomd::Trigger>,
                            std::shared_ptr<hoomd::md::NeighborList>,
                            const std::string&,
                            const std::vector<std::pair<std::string, std::string>>&>())
        .def_readwrite("r_closed", &RechargeUpdater::r_closed)
        .def_readwrite("r_open", &RechargeUpdater::r_open)
        .def_readwrite("alpha", &RechargeUpdater::alpha)
        .def_property_readonly("recharges", &RechargeUpdater::getRecharges);
    }
    } // namespace bistable::component
