# The HOOMD-blue component, which is built when the Python in use has HOOMD.

set(BISTABLE_HOOMD AUTO CACHE STRING "Build the HOOMD-blue component: AUTO, ON or OFF.")
set_property(CACHE BISTABLE_HOOMD PROPERTY STRINGS AUTO ON OFF)
set(opt_out "To install without the HOOMD-blue component, set BISTABLE_HOOMD=OFF.")

function(announce text)
    message(STATUS "hoomd-bistable: ${text}")
    # pip hides the output of a build that succeeds, so tell the terminal too, if there is one.
    if(SKBUILD AND UNIX)
        execute_process(COMMAND ${CMAKE_COMMAND} -E echo "\nhoomd-bistable: ${text}"
                        OUTPUT_FILE /dev/tty ERROR_QUIET RESULT_VARIABLE ignored)
    endif()
endfunction()

if(NOT BISTABLE_HOOMD)
    announce("leaving out the HOOMD-blue component, as BISTABLE_HOOMD is OFF.")
    return()
endif()

# pip's build isolation hides site-packages by means of these two variables: try without them too.
set(locate "import importlib.util as u; print(u.find_spec('hoomd').origin)")
foreach(environment "" "--unset=PYTHONPATH;--unset=PYTHONNOUSERSITE")
    execute_process(COMMAND ${CMAKE_COMMAND} -E env ${environment} ${Python_EXECUTABLE} -c "${locate}"
                    OUTPUT_VARIABLE hoomd_init OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
    if(EXISTS "${hoomd_init}")
        break()
    endif()
endforeach()
if(NOT EXISTS "${hoomd_init}")
    if(NOT BISTABLE_HOOMD STREQUAL "AUTO")
        message(FATAL_ERROR "${Python_EXECUTABLE} has no HOOMD-blue. Install it from conda-forge, "
                            "or choose another Python with -DPython_EXECUTABLE. ${opt_out}")
    endif()
    announce("leaving out the HOOMD-blue component, as ${Python_EXECUTABLE} has no HOOMD.")
    return()
endif()

# HOOMD's CMake files lie under its installation prefix, some folders above the package.
cmake_path(GET hoomd_init PARENT_PATH hoomd_package)
set(folder "${hoomd_package}")
foreach(level RANGE 4)
    cmake_path(GET folder PARENT_PATH folder)
    list(APPEND CMAKE_PREFIX_PATH "${folder}")
endforeach()

find_package(Eigen3 CONFIG QUIET)
if(NOT Eigen3_FOUND)
    message(FATAL_ERROR "HOOMD-blue's headers need Eigen. Install eigen from conda-forge, or "
                        "libeigen3-dev. ${opt_out}")
endif()
enable_language(C) # HOOMD looks for MPI's C library.
find_package(HOOMD 7 CONFIG)
if(NOT HOOMD_FOUND OR NOT TARGET HOOMD::_md)
    message(FATAL_ERROR "The component needs HOOMD-blue 7 with its md package and CMake files, "
                        "which ${hoomd_package} is not. See environment.yml. ${opt_out}")
endif()

# Modules with different pybind11 internals do not see each other's classes.
get_target_property(hoomd_library HOOMD::_hoomd LOCATION)
file(STRINGS "${hoomd_library}" theirs REGEX "__pybind11_internals_v[0-9]+" LIMIT_COUNT 1)
file(STRINGS "${pybind11_INCLUDE_DIR}/pybind11/detail/internals.h" ours
     REGEX "define PYBIND11_INTERNALS_VERSION [0-9]+" LIMIT_COUNT 1)
string(REGEX REPLACE ".*internals_v([0-9]+).*" "\\1" theirs "${theirs}")
string(REGEX REPLACE ".*VERSION ([0-9]+).*" "\\1" ours "${ours}")
if(theirs AND ours AND NOT theirs EQUAL ours)
    message(FATAL_ERROR "HOOMD-blue was built with pybind11 ABI ${theirs}, but pybind11 "
                        "${pybind11_VERSION} has ABI ${ours}. Install the pybind11 that HOOMD used, "
                        "and give pip --no-build-isolation. ${opt_out}")
endif()

hoomd_add_module(_component MODULE module.cc DecayingMorsePair.cc DoubleMorseBond.cc PartnerList.cc
                 RechargeUpdater.cc ReplicaTally.cc)
# Python has loaded HOOMD's libraries before it loads this one, so no run path is needed.
target_link_libraries(_component PRIVATE bistable_physics HOOMD::_hoomd HOOMD::_md)
# Most of the compile time goes into HOOMD's headers: read them once.
set_target_properties(_component PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
# Without errno, the compiler shares the exponentials of an energy with those of its force.
target_compile_options(_component PRIVATE $<$<COMPILE_LANGUAGE:CXX>:-fno-math-errno -O2>)

set(devices "CPU")
if(ENABLE_HIP AND HOOMD_GPU_PLATFORM STREQUAL "CUDA")
    set(with_cuda ON)
    set(devices "CPU and CUDA")
    target_sources(_component PRIVATE kernels/Launch.cu)
    set_source_files_properties(kernels/Launch.cu PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
    target_compile_definitions(_component PRIVATE BISTABLE_CUDA)
    set_target_properties(_component PROPERTIES CUDA_RUNTIME_LIBRARY Shared
                                                CUDA_ARCHITECTURES "${CMAKE_CUDA_ARCHITECTURES}")
endif()

configure_file(built_for.py.in built_for.py.in @ONLY)
file(GENERATE OUTPUT _built_for.py INPUT "${CMAKE_CURRENT_BINARY_DIR}/built_for.py.in")
install(TARGETS _component LIBRARY DESTINATION hoomd_bistable/component)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/_built_for.py" DESTINATION hoomd_bistable/component)

announce("building the component for HOOMD-blue ${HOOMD_VERSION} (${devices}) in ${hoomd_package}.")
