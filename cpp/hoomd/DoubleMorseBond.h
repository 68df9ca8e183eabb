#pragma once

#include "BondCheck.h"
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
    /// `before_run` is called at the start of each run, and may raise.
    DoubleMorseBond(std::shared_ptr<hoomd::SystemDefinition> sysdef, pybind11::function before_run);

    void setParams(const std::string& type, const pybind11::dict& params);
    pybind11::dict getParams(const std::string& type) const;

    /// HOOMD calls this at the start of each run.
    void resetStats() override;

#ifdef ENABLE_MPI
    hoomd::CommFlags getRequestedCommFlags(uint64_t timestep) override;
#endif

    private:
    using Dimer = physics::DoubleMorse<Scalar>;

    void computeForces(uint64_t timestep) override;

    pybind11::function m_before_run;
    std::shared_ptr<hoomd::BondData> m_bonds;
    GPUArray<Dimer> m_dimers; ///< By bond type.
    BondCheck m_check_bonds;
    Launcher m_launch;
    };

void exportDoubleMorseBond(pybind11::module_& module);
    } // namespace bistable::component
