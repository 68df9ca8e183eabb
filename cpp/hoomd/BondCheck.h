#pragma once

#include "Launcher.h"
#include "Views.h"
#include "kernels/MissingEnd.h"

namespace bistable::component
    {
/// Stops a run in which a rank has a bond but not both of its ends, before a kernel reads them.
class BondCheck
    {
    public:
    BondCheck(std::shared_ptr<const hoomd::ExecutionConfiguration> device,
              std::vector<std::shared_ptr<hoomd::AutotunerBase>>& tuners)
        : m_missing(1, device), m_launch(device, "find_missing_end", tuners)
        {
        }

    void operator()(hoomd::SystemDefinition& sysdef)
        {
        if (!sysdef.isDomainDecomposed())
            return;
        const hoomd::ParticleData& particles = *sysdef.getParticleData();
            {
            const Location where = locationOf(*particles.getExecConf());
            const BondsHandle bonds(*sysdef.getBondData(), particles, where);
            const ArrayHandle<unsigned int> missing(m_missing, where, access_mode::overwrite);
            m_missing.zeroFill();
            m_launch(sysdef.getBondData()->getN(),
                     kernels::FindMissingEnd {
                         missing.data, bonds.view(), particles.getN() + particles.getNGhosts()});
            }
        const ArrayHandle<unsigned int> missing(
            m_missing, hoomd::access_location::host, access_mode::read);
        if (*missing.data != 0)
            throw std::runtime_error("A bond of particle " + std::to_string(*missing.data - 1)
                                     + " spans more than two domains. Use fewer ranks.");
        }

    private:
    GPUArray<unsigned int> m_missing;
    Launcher m_launch;
    };
    } // namespace bistable::component
