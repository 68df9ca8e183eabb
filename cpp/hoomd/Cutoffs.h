#pragma once

#include "Views.h"

namespace bistable::component
    {
/// The distances within which one operation needs neighbors, for each pair of types.
class Cutoffs
    {
    public:
    Cutoffs(std::shared_ptr<hoomd::md::NeighborList> nlist, const hoomd::ParticleData& particles)
        : m_nlist(std::move(nlist)), m_n_types(particles.getNTypes()),
          m_matrix(
              std::make_shared<GPUArray<Scalar>>(m_n_types * m_n_types, particles.getExecConf()))
        {
        m_nlist->addRCutMatrix(m_matrix);
        }

    Cutoffs(const Cutoffs&) = delete;
    Cutoffs& operator=(const Cutoffs&) = delete;

    ~Cutoffs()
        {
        withdraw();
        }

    void set(unsigned int a, unsigned int b, Scalar r_cut)
        {
        ArrayHandle<Scalar> matrix(*m_matrix, hoomd::access_location::host, access_mode::readwrite);
        matrix.data[a * m_n_types + b] = matrix.data[b * m_n_types + a] = r_cut;
        m_nlist->notifyRCutMatrixChange();
        }

    /// Let the neighbor list shrink to what other operations need.
    void withdraw()
        {
        if (!m_nlist)
            return;
        m_nlist->removeRCutMatrix(m_matrix);
        m_nlist->notifyRCutMatrixChange();
        m_nlist.reset();
        }

    private:
    std::shared_ptr<hoomd::md::NeighborList> m_nlist;
    unsigned int m_n_types;
    std::shared_ptr<GPUArray<Scalar>> m_matrix;
    };
    } // namespace bistable::component
