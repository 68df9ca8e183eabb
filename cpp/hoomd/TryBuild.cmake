# Builds the component as a project of its own, so that no failure there stops this one.

set(component_folder "${CMAKE_CURRENT_BINARY_DIR}/component")

# That project gets the settings of this one: compilers, launchers, flags and search paths.
set(settings "set(Python_EXECUTABLE [==[${Python_EXECUTABLE}]==] CACHE FILEPATH \"\" FORCE)\n")
get_cmake_property(names CACHE_VARIABLES)
foreach(name IN LISTS names)
    get_property(type CACHE ${name} PROPERTY TYPE)
    if(NOT type MATCHES "INTERNAL|STATIC")
        string(APPEND settings "set(${name} [==[$CACHE{${name}}]==] CACHE STRING \"\" FORCE)\n")
    endif()
endforeach()
file(WRITE "${component_folder}/settings.cmake" "${settings}")

add_custom_target(component ALL
                  COMMAND ${Python_EXECUTABLE} "${CMAKE_CURRENT_LIST_DIR}/try_build.py"
                          ${CMAKE_COMMAND} ${CMAKE_GENERATOR} "${component_folder}"
                  COMMENT "Trying to build the HOOMD-blue component" VERBATIM)
install(DIRECTORY "${component_folder}/staged/" DESTINATION . USE_SOURCE_PERMISSIONS)
