#include "DecayingMorsePair.h"
#include "RechargeUpdater.h"

namespace bistable::component
    {
void exportDoubleMorseBond(pybind11::module_& module);
void exportPartnerList(pybind11::module_& module);
void exportReplicaTally(pybind11::module_& module);
    } // namespace bistable::component

PYBIND11_MODULE(_component, module)
    {
    using namespace bistable::component;
    exportDoubleMorseBond(module);
    exportDecayingMorsePair(module);
    exportRechargeUpdater(module);
    exportPartnerList(module);
    exportReplicaTally(module);
    }
