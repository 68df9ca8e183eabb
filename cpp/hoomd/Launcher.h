#pragma once

#include "kernels/Launch.h"

#include <hoomd/Autotuner.h>
#include <hoomd/ExecutionConfiguration.h>
#include <hoomd/GPUArray.h>

namespace bistable::component
    {
/// Where the simulation's arrays live.
inline hoomd::access_location::Enum
locationOf([[maybe_unused]] const hoomd::ExecutionConfiguration& device)
    {
#ifdef BISTABLE_CUDA
    if (device.isCUDAEnabled())
        return hoomd::access_location::device;
#endif
    return hoomd::access_location::host;
    }

/// Runs a kernel on the simulation's device. Nothing else in the component differs between the
/// CPU and the GPU.
class Launcher
    {
    public:
    /// On a GPU, adds an autotuner for the block size to the operation's `tuners`.
    Launcher(std::shared_ptr<const hoomd::ExecutionConfiguration> device,
             [[maybe_unused]] const std::string& name,
             [[maybe_unused]] std::vector<std::shared_ptr<hoomd::AutotunerBase>>& tuners)
        : m_exec_conf(std::move(device))
        {
#ifdef BISTABLE_CUDA
        if (m_exec_conf->isCUDAEnabled())
            {
            m_tuner.reset(
                new hoomd::Autotuner<1>({hoomd::AutotunerBase::makeBlockSizeRange(m_exec_conf)},
                                        m_exec_conf,
                                        name,
                                        5,
                                        true));
            tuners.push_back(m_tuner);
            }
#endif
        }

    /// Call kernel(0) to kernel(n - 1), in any order.
    template<class Kernel> void operator()(unsigned int n, const Kernel& kernel)
        {
#ifdef BISTABLE_CUDA
        if (m_tuner)
            {
            m_exec_conf->setDevice();
            m_tuner->begin();
            kernels::launch(kernel, n, m_tuner->getParam()[0]);
            m_exec_conf->handleHIPError(hipPeekAtLastError(), __FILE__, __LINE__);
            if (m_exec_conf->isCUDAErrorCheckingEnabled())
                CHECK_CUDA_ERROR();
            m_tuner->end();
            return;
            }
#endif
        loop(n, kernel);
        }

    private:
    // With every call inlined, and a copy that no array can alias, the kernel's fields stay in
    // registers.
    template<class Kernel> [[gnu::flatten]] static void loop(unsigned int n, const Kernel kernel)
        {
        for (unsigned int i = 0; i < n; ++i)
            kernel(i);
        }

    std::shared_ptr<const hoomd::ExecutionConfiguration> m_exec_conf;
#ifdef BISTABLE_CUDA
    std::shared_ptr<hoomd::Autotuner<1>> m_tuner;
#endif
    };
    } // namespace bistable::component
