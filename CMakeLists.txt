cmake_minimum_required(VERSION 3.20...3.31)
project(hoomd_bistable LANGUAGES CXX)

include(cpp/Common.cmake)

# Without pip, `cmake --install` puts the packages where that Python finds them.
if(NOT SKBUILD)
    if(CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT)
        set(CMAKE_INSTALL_PREFIX "${Python_SITEARCH}" CACHE PATH "Where the packages go." FORCE)
    endif()
    install(DIRECTORY hoomd_bistable optimize/bistable_optimize DESTINATION .
            PATTERN __pycache__ EXCLUDE)
endif()

add_subdirectory(cpp/physics)
add_subdirectory(cpp/ensemble)

set(BISTABLE_HOOMD AUTO CACHE STRING "Build the HOOMD-blue component: AUTO, ON or OFF.")
set_property(CACHE BISTABLE_HOOMD PROPERTY STRINGS AUTO ON OFF)
string(TOUPPER "${BISTABLE_HOOMD}" choice)
if(choice STREQUAL "AUTO")
    include(cpp/hoomd/TryBuild.cmake)
elseif(BISTABLE_HOOMD)
    add_subdirectory(cpp/hoomd)
else()
    message(STATUS "hoomd-bistable: leaving out the HOOMD-blue component, as BISTABLE_HOOMD is OFF.")
endif()
