#pragma once

#include "ensemble/Histograms.h"
#include "ensemble/Kernel.h"

#include <functional>

namespace bistable::ensemble
    {
/// Call `work` on this thread and on up to `threads` - 1 others, and wait for them all.
void onThreads(std::size_t threads, const std::function<void()>& work);

/// Take `count` replicas from check `first` to check `last` on up to `threads` threads. The outcome
/// does not depend on their number. Returns false if a replica blew up. `histograms` may be null.
bool advanceAll(const Kernel& kernel,
                Replica* replicas,
                std::size_t count,
                std::uint64_t first,
                std::uint64_t last,
                std::size_t threads,
                const Histograms* histograms);
    } // namespace bistable::ensemble
