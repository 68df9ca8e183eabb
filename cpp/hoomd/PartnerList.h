#pragma once

#include "Launcher.h"
#include "Views.h"

namespace bistable::component
    {
/// The neighbor list of replicas: each end has one neighbor, the end that it binds in its own
/// replica. Distances play no part, so the list changes only when particles change order.
class PartnerList : public hoomd::md::NeighborList
    {
    public:
    PartnerList(std::shared_ptr<hoomd::SystemDefinition> sysdef, Scalar buffer);

    private:
    void buildNlist(uint64_t timestep) override;

    // The base class would do each of these on the host.
    void buildHeadList() override {}
    void setLastUpdatedPos() override {}
    bool distanceCheck(uint64_t) override
        {
        return false;
        }

    Launcher m_launch;
    };

void exportPartnerList(pybind11::module_& module);
    } // namespace bistable::component
