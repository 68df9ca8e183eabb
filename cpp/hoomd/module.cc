#include "DecayingMorsePair.h"
#include "DoubleMorseBond.h"
#include "PartnerList.h"
#include "RechargeUpdater.h"
#include "ReplicaTally.h"

PYBIND11_MODULE(_component, module)
    {
    using namespace bistable::component;
    exportDoubleMorseBond(module);
    exportDecayingMorsePair(module);
    exportRechargeUpdater(module);
    exportPartnerList(module);
    exportReplicaTally(module);
    }
