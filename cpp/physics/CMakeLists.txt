# Header-only formulas for host and device code, included as "physics/Morse.h".
add_library(bistable_physics INTERFACE)
target_include_directories(bistable_physics INTERFACE ${CMAKE_CURRENT_SOURCE_DIR}/..)
