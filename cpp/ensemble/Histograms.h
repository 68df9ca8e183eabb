#pragma once

#include "ensemble/Kernel.h"

namespace bistable::ensemble
    {
/// The lengths that are tallied: m, s and r1.
inline constexpr int tallied_lengths = 3;

/// Every replica's counts in equal bins. A length outside its range is not counted.
struct Histograms
    {
    std::uint64_t* counts; ///< Indexed by [replica][length][bin].
    std::size_t bins;
    double low[tallied_lengths];
    double high[tallied_lengths];
    double box;
    std::uint64_t stride; ///< The lengths are tallied at the checks that are multiples of this.
    };

/// advanceAll(), with the same trajectories, which also adds to `histograms`.
bool advanceAndTally(const Kernel& kernel,
                     Replica* replicas,
                     std::size_t count,
                     std::uint64_t first,
                     std::uint64_t last,
                     std::size_t threads,
                     const Histograms& histograms);
    } // namespace bistable::ensemble
