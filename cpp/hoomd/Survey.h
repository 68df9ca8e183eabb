#pragma once

#include "Views.h"

#include <hoomd/ParticleGroup.h>

#include <array>

namespace bistable::component
    {
using Groups = std::vector<std::shared_ptr<hoomd::ParticleGroup>>;

/// For each local particle, whether it is in one of the groups.
inline std::vector<bool> membersOf(const Groups& groups, const hoomd::ParticleData& particles)
    {
    std::vector<bool> is_member(particles.getN());
    for (const auto& group : groups)
        for (unsigned int k = 0, n = group->getNumMembers(); k < n; ++k)
            is_member[group->getMemberIndex(k)] = true;
    return is_member;
    }

/// For each of n things that can be said of a particle, the lowest tag of which it is true.
template<size_t n> class Survey
    {
    public:
    explicit Survey(const std::array<const char*, n>& findings) : m_findings(findings)
        {
        m_first.fill(hoomd::NOT_LOCAL);
        }

    void add(unsigned int tag, const std::array<bool, n>& holds)
        {
        for (size_t k = 0; k < n; ++k)
            if (holds[k])
                m_first[k] = std::min(m_first[k], tag);
        }

    /// The findings that hold on any rank, each with its tag. Every rank must call this.
    pybind11::dict gather([[maybe_unused]] hoomd::SystemDefinition& sysdef)
        {
#ifdef ENABLE_MPI
        if (sysdef.isDomainDecomposed())
            MPI_Allreduce(MPI_IN_PLACE,
                          m_first.data(),
                          n,
                          MPI_UNSIGNED,
                          MPI_MIN,
                          sysdef.getParticleData()->getExecConf()->getMPICommunicator());
#endif
        pybind11::dict found;
        for (size_t k = 0; k < n; ++k)
            if (m_first[k] != hoomd::NOT_LOCAL)
                found[m_findings[k]] = m_first[k];
        return found;
        }

    private:
    std::array<const char*, n> m_findings;
    std::array<unsigned int, n> m_first;
    };
    } // namespace bistable::component
