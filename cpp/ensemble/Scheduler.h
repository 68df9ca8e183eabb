#pragma once

#include "ensemble/Kernel.h"

namespace bistable::ensemble
    {
/// Take `count` replicas from check `first` to check `last` on up to `threads` threads. The outcome
/// does not depend on their number. Returns false if a replica blew up.
bool advanceAll(const Kernel& kernel,
                Replica* replicas,
                std::size_t count,
                std::uint64_t first,
                std::uint64_t last,
                std::size_t threads);
    } // namespace bistable::ensemble
