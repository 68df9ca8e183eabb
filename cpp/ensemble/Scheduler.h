#pragma once

#include "ensemble/Kernel.h"

#include <functional>

namespace bistable::ensemble
    {
/// Call `work` on this thread and on up to `threads` - 1 others, and wait for them all.
void onThreads(std::size_t threads, const std::function<void()>& work);

/// A piece of work: `count` replicas from index `offset` on, from check `first` to check `last`.
struct Turn
    {
    std::size_t offset;
    std::size_t count;
    std::uint64_t first;
    std::uint64_t last;
    };

/// Cut `all` into short turns of up to `lanes` replicas, and `take` them on up to `threads`
/// threads. A group's turns are taken in order. Stops and returns false once `take` does.
bool takeTurns(const Turn& all,
               std::size_t lanes,
               std::size_t threads,
               const std::function<bool(const Turn&)>& take);

/// Take `count` replicas from check `first` to check `last` on up to `threads` threads. The outcome
/// does not depend on their number. Returns false if a replica blew up.
bool advanceAll(const Kernel& kernel,
                Replica* replicas,
                std::size_t count,
                std::uint64_t first,
                std::uint64_t last,
                std::size_t threads);
    } // namespace bistable::ensemble
