#pragma once

namespace bistable::kernels
    {
/// Run kernel(0) to kernel(n - 1) on the GPU. Launch.cu instantiates this for each kernel.
template<class Kernel> void launch(const Kernel& kernel, unsigned int n, unsigned int block_size);
    } // namespace bistable::kernels
