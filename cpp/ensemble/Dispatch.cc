#include "ensemble/Dispatch.h"

#include <xsimd/config/xsimd_cpuid.hpp>

#include <stdexcept>

namespace bistable::ensemble
    {
namespace
    {
struct Target
    {
    const char* name;
    std::unique_ptr<Kernel> (*make)(const Model&);
    };

std::vector<Target> availableTargets()
    {
    std::vector<Target> targets;
    [[maybe_unused]] const auto processor = xsimd::available_architectures();
#ifdef BISTABLE_HAS_avx512
    if (processor.has(xsimd::avx512dq {}))
        targets.push_back({"avx512", makeKernel<InstructionSet::avx512>});
#endif
#ifdef BISTABLE_HAS_avx2
    if (processor.has(xsimd::fma3<xsimd::avx2> {}))
        targets.push_back({"avx2", makeKernel<InstructionSet::avx2>});
#endif
#ifdef BISTABLE_HAS_neon
    // Every 64-bit ARM processor has NEON.
    targets.push_back({"neon", makeKernel<InstructionSet::neon>});
#endif
    targets.push_back({"portable", makeKernel<InstructionSet::portable>});
    return targets;
    }
    } // namespace

std::vector<std::string> availableInstructionSets()
    {
    std::vector<std::string> names;
    for (const Target& target : availableTargets())
        names.emplace_back(target.name);
    return names;
    }

std::unique_ptr<Kernel> makeKernel(const Model& model, const std::string& instruction_set)
    {
    for (const Target& target : availableTargets())
        if (target.name == instruction_set)
            return target.make(model);
    throw std::invalid_argument("instruction set not available: " + instruction_set);
    }
    } // namespace bistable::ensemble
