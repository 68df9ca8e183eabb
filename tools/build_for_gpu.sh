#!/usr/bin/env bash
# Compiles and links the component's GPU branch into the given folder, in an active conda environment
# with CUDA and a HOOMD-blue for the CPU. That package has the GPU headers that the component needs,
# so a copy of its configuration is given the settings of a GPU build. The result cannot be loaded.
set -euo pipefail
folder=$1

config=$CONDA_PREFIX/lib/cmake/hoomd-gpu
mkdir -p "$config"
cp -p "$CONDA_PREFIX"/lib/cmake/hoomd/* "$config"
sed -i -e 's/^set(ENABLE_HIP .*/set(ENABLE_HIP "on")/' \
    -e 's/^set(CMAKE_CUDA_ARCHITECTURES .*/set(CMAKE_CUDA_ARCHITECTURES "80")/' \
    -e '$a target_compile_definitions(HOOMD::_hoomd INTERFACE ENABLE_HIP CUDA_ARCH=80)' \
    -e '$a target_link_libraries(HOOMD::_hoomd INTERFACE CUDA::cudart hip::host)' \
    "$config/hoomd-config.cmake"
sed -i 's/;BUILD_MPCD//' "$config/hoomd-targets.cmake" # Its GPU headers are not in the package.

# HOOMD's configuration looks for three large libraries that the component does not use.
cmake -S cpp/hoomd -B "$folder" -G Ninja -DHOOMD_DIR="$config" \
    -DCUDA_{cufft,cusolver,cusparse}_LIBRARY=unused
cmake --build "$folder"

# A Python module may leave symbols undefined, so the linker does not miss a kernel.
symbols=$(nm --demangle "$folder"/_component*.so)
if grep ' U .*bistable::' <<<"$symbols"; then
    echo "The component does not define the symbols above." >&2
    exit 1
fi
grep --quiet 'bistable::kernels::forEach' <<<"$symbols" || {
    echo "The component was built without its CUDA kernels." >&2
    exit 1
}
