#include "ensemble/Histograms.h"

#include "ensemble/Scheduler.h"

#include <algorithm>
#include <cmath>

namespace bistable::ensemble
    {
namespace
    {
double norm(const double (&vector)[3])
    {
    return std::sqrt(vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2]);
    }

void tally(const Histograms& histograms, std::size_t index, const Replica& replica)
    {
    double bond[3];
    for (int k = 0; k < 3; ++k)
        bond[k] = std::remainder(
            replica.separation[k] - (replica.source[k] - replica.machine[k]) / 2, histograms.box);
    const double lengths[] = {norm(replica.machine), norm(replica.source), norm(bond)};

    const auto bins = static_cast<double>(histograms.bins);
    std::uint64_t* counts = histograms.counts + index * tallied_lengths * histograms.bins;
    for (int k = 0; k < tallied_lengths; ++k, counts += histograms.bins)
        {
        const double width = histograms.high[k] - histograms.low[k];
        const double bin = (lengths[k] - histograms.low[k]) / width * bins;
        if (bin >= 0 && bin < bins)
            ++counts[static_cast<std::size_t>(bin)];
        }
    }
    } // namespace

bool advanceAndTally(const Kernel& kernel,
                     Replica* replicas,
                     std::size_t count,
                     std::uint64_t first,
                     std::uint64_t last,
                     std::size_t threads,
                     const Histograms& histograms)
    {
    const auto take = [&](const Turn& turn)
    {
        for (std::uint64_t check = turn.first; check < turn.last;)
            {
            const std::uint64_t due = check - check % histograms.stride + histograms.stride;
            const std::uint64_t stop = std::min(due, turn.last);
            if (!kernel.advance(replicas + turn.offset, turn.count, check, stop))
                return false;
            if (stop == due)
                for (std::size_t i = turn.offset; i < turn.offset + turn.count; ++i)
                    tally(histograms, i, replicas[i]);
            check = stop;
            }
        return true;
    };
    return takeTurns({0, count, first, last}, kernel.lanes(), threads, take);
    }
    } // namespace bistable::ensemble
