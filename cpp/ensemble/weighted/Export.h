#pragma once

#include <pybind11/pybind11.h>

namespace bistable::ensemble::weighted
    {
/// Add the weighted method's types and functions to `module`.
void exportTo(pybind11::module_ module);
    } // namespace bistable::ensemble::weighted
