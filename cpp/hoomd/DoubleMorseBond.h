#pragma once

#include "Launcher.h"
#include "Views.h"
#include "physics/DoubleMorse.h"

#include <hoomd/ForceCompute.h>

namespace bistable::component
    {
/// The force behind hoomd_bistable.bond.DoubleMorse.
class DoubleMorseBond : public hoomd::ForceCompute
    {
    public:
    explicit DoubleMorseBond(std::shared_ptr<hoomd::SystemDefinition> sysdef);

    void setParams(const std::string& type, const pybind11::dict& params);
    pybind11::dict getParams(const std::string& type) const;

#ifdef ENABLE_MPI
    hoomd::CommFlags getRequestedCommFlags(uint64_t timestep) override;
#endif

    private:
    using Dimer = physics::DoubleMorse<Scalar>;

    void computeForces(uint64_t timestep) override;

    std::shared_ptr<hoomd::BondData> m_bonds;
    GPUArray<Dimer> m_dimers; ///< By bond type.
    Launcher m_launch;
    };

void exportDoubleMorseBond(pybind11::module_& module);
    } // namespace bistable::component
