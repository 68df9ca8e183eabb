# Finds the HOOMD-blue of the Python in use, or stops with the cause and the remedy.
#
# HOOMD's own CMake files stop at whatever they miss, so the usual causes are checked before them.

function(refuse)
    string(CONCAT text ${ARGN})
    file(WRITE "${CMAKE_CURRENT_BINARY_DIR}/refusal.txt" "${text}") # try_build.py reads it.
    message(FATAL_ERROR "${text} To install without the component, set BISTABLE_HOOMD=OFF.")
endfunction()

# Set `result` to the group of `pattern` where it first matches in a file, or else to nothing.
function(search_file result path pattern)
    file(STRINGS "${path}" line REGEX "${pattern}" LIMIT_COUNT 1)
    string(REGEX MATCH "${pattern}" ignored "${line}")
    set(${result} "${CMAKE_MATCH_1}" PARENT_SCOPE)
endfunction()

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
    refuse("The build found no HOOMD-blue in ${Python_EXECUTABLE}. Install it from conda-forge, or "
           "use a Python that has it.")
endif()

# HOOMD's CMake files lie under its installation prefix, some folders above the package.
cmake_path(GET hoomd_init PARENT_PATH hoomd_package)
set(folder "${hoomd_package}")
foreach(level RANGE 4)
    cmake_path(GET folder PARENT_PATH folder)
    list(APPEND hoomd_prefixes "${folder}")
endforeach()
list(APPEND CMAKE_PREFIX_PATH ${hoomd_prefixes})
set(suffixes lib/cmake/hoomd lib64/cmake/hoomd lib/${CMAKE_LIBRARY_ARCHITECTURE}/cmake/hoomd)
find_path(HOOMD_DIR hoomd-config.cmake PATHS ${hoomd_prefixes} PATH_SUFFIXES ${suffixes} NO_DEFAULT_PATH)
find_path(HOOMD_DIR hoomd-config.cmake PATH_SUFFIXES ${suffixes})
if(NOT HOOMD_DIR)
    refuse("The HOOMD-blue in ${hoomd_package} has no CMake files. Install HOOMD-blue 5.4, 6 or 7 "
           "from conda-forge, or with `cmake --install`.")
endif()
set(hoomd_config "${HOOMD_DIR}/hoomd-config.cmake")

search_file(version "${HOOMD_DIR}/hoomd-config-version.cmake" "^set\\(PACKAGE_VERSION \"([0-9.]+)")
if(version VERSION_LESS 5.4 OR version VERSION_GREATER_EQUAL 8)
    refuse("The component needs HOOMD-blue 5.4, 6 or 7, but ${hoomd_package} is ${version}. Install "
           "one of those, as environment.yml does.")
endif()

# HOOMD 5 and 6 ask for Eigen 3, and do not take Eigen 5.
search_file(eigen_version "${hoomd_config}" "find_package\\(Eigen3 ([0-9.]+)")
find_package(Eigen3 ${eigen_version} CONFIG QUIET)
if(NOT Eigen3_FOUND)
    refuse("The build found no Eigen that HOOMD-blue ${version} accepts. Install eigen=3.4 from "
           "conda-forge, or libeigen3-dev.")
endif()

file(GLOB libraries "${hoomd_package}/_hoomd*.so")
list(POP_FRONT libraries hoomd_library)

search_file(with_gpu "${hoomd_config}" "^set\\(ENABLE_HIP \"(.*)\"")
search_file(gpu_platform "${hoomd_config}" "^set\\(HOOMD_GPU_PLATFORM \"(.*)\"")
set(or_cpu "or install a HOOMD-blue for the CPU. environment.yml lists the packages for both.")
if(with_gpu AND gpu_platform STREQUAL "CUDA")
    include(CheckLanguage)
    check_language(CUDA)
    if(NOT CMAKE_CUDA_COMPILER)
        unset(CMAKE_CUDA_COMPILER CACHE) # Look again next time.
        refuse("This HOOMD-blue is a GPU build, and the build found no nvcc that works. Install the "
               "CUDA toolkit that HOOMD-blue was built with, ${or_cpu}")
    endif()

    execute_process(COMMAND ${CMAKE_CUDA_COMPILER} --version OUTPUT_VARIABLE output ERROR_QUIET)
    string(REGEX MATCH "release ([0-9]+)" ignored "${output}")
    set(ours "${CMAKE_MATCH_1}")
    search_file(theirs "${hoomd_library}" "^libcudart\\.so\\.([0-9]+)")
    if(NOT theirs AND ours GREATER 12)
        set(theirs 12) # The last with which HOOMD's headers are known to compile.
    endif()
    if(theirs AND ours AND NOT theirs EQUAL ours)
        set(nvcc "${CMAKE_CUDA_COMPILER}")
        unset(CMAKE_CUDA_COMPILER CACHE)
        refuse("This HOOMD-blue needs CUDA ${theirs}, but ${nvcc} is from CUDA ${ours}. Install CUDA "
               "${theirs} and name its nvcc in the variable CUDACXX, ${or_cpu}")
    endif()
endif()

enable_language(C) # HOOMD looks for MPI's C library.
find_package(HOOMD CONFIG REQUIRED)
if(NOT TARGET HOOMD::_md)
    refuse("The HOOMD-blue in ${hoomd_package} has no md package. Build it with BUILD_MD=on.")
endif()

# Modules with different pybind11 internals do not see each other's classes.
search_file(theirs "${hoomd_library}" "__pybind11_internals_v([0-9]+)")
search_file(ours "${pybind11_INCLUDE_DIR}/pybind11/detail/internals.h"
            "define PYBIND11_INTERNALS_VERSION ([0-9]+)")
if(theirs AND ours AND NOT theirs EQUAL ours)
    refuse("HOOMD-blue was built with pybind11 ABI ${theirs}, but pybind11 ${pybind11_VERSION} has "
           "ABI ${ours}. Install the pybind11 that HOOMD-blue used, and give pip --no-build-isolation.")
endif()
