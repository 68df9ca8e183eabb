#include "Launcher.h"
#include "Views.h"
#include "kernels/Replicas.h"

namespace bistable::component
    {
namespace
    {
/// The neighbor list of replicas: each end has one neighbor, the end that it binds in its own
/// replica. Distances play no part, so the list changes only when particles change order.
class PartnerList : public hoomd::md::NeighborList
    {
    public:
    PartnerList(std::shared_ptr<hoomd::SystemDefinition> sysdef, Scalar buffer)
        : NeighborList(sysdef, buffer), m_launch(m_exec_conf, "list_partners", m_autotuners)
        {
        }

    private:
    void buildNlist(uint64_t) override
        {
        const unsigned int n = m_pdata->getN();
        if (n % 4 != 0 || n != m_pdata->getRTags().size())
            throw std::runtime_error("Replicas need four particles each, all on one rank.");
        resizeNlist(n);

        const Location where = locationOf(*m_exec_conf);
        const ArrayHandle<size_t> head(m_head_list, where, access_mode::overwrite);
        const ArrayHandle<unsigned int> count(m_n_neigh, where, access_mode::overwrite);
        const ArrayHandle<unsigned int> list(m_nlist, where, access_mode::overwrite);
        const ArrayHandle<unsigned int> tag(m_pdata->getTags(), where, access_mode::read);
        const ArrayHandle<unsigned int> index_of_tag(m_pdata->getRTags(), where, access_mode::read);
        m_launch(n,
                 kernels::ListPartner {head.data,
                                       count.data,
                                       list.data,
                                       tag.data,
                                       index_of_tag.data,
                                       m_storage_mode == half});
        }

    // The base class would do each of these on the host.
    void buildHeadList() override {}
    void setLastUpdatedPos() override {}
    bool distanceCheck(uint64_t) override
        {
        return false;
        }

    Launcher m_launch;
    };
    } // namespace

void exportPartnerList(pybind11::module_& module)
    {
    pybind11::class_<PartnerList, hoomd::md::NeighborList, std::shared_ptr<PartnerList>>(
        module, "PartnerList")
        .def(pybind11::init<std::shared_ptr<hoomd::SystemDefinition>, Scalar>());
    }
    } // namespace bistable::component
