#pragma once

#include "ensemble/Replica.h"

#include <cmath>
#include <cstddef>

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

    /// Count the present lengths of the replica with this index.
    void add(std::size_t index, const Replica& replica) const
        {
        double bond[3];
        for (int k = 0; k < 3; ++k)
            bond[k] = std::remainder(
                replica.separation[k] - (replica.source[k] - replica.machine[k]) / 2, box);
        const auto norm
            = [](const double* v) { return std::sqrt(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]); };
        const double lengths[] = {norm(replica.machine), norm(replica.source), norm(bond)};

        std::uint64_t* row = counts + index * tallied_lengths * bins;
        for (int k = 0; k < tallied_lengths; ++k, row += bins)
            {
            const double bin = (lengths[k] - low[k]) / (high[k] - low[k]) * double(bins);
            if (bin >= 0 && bin < double(bins))
                ++row[static_cast<std::size_t>(bin)];
            }
        }
    };
    } // namespace bistable::ensemble
