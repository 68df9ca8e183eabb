#pragma once

#include "ensemble/Kernel.h"

#include <string>
#include <vector>

namespace bistable::ensemble
    {
/// The instruction sets that both this build and this processor have, fastest first.
std::vector<std::string> availableInstructionSets();

/// The kernel for one of availableInstructionSets(). Throws std::invalid_argument for any other.
std::unique_ptr<Kernel> makeKernel(const Model& model, const std::string& instruction_set);
    } // namespace bistable::ensemble
