#pragma once

#include "ensemble/Kernel.h"

namespace bistable::ensemble
    {
/// Carry on those of `count` runs that have not ended, for up to `checks` on each of up to
/// `threads` threads. A lane whose run ends takes the next. A run's course depends neither on the
/// threads nor on how the work is split into calls. Returns false if a run blew up.
bool pursueAll(const Kernel& kernel,
               const Goal& goal,
               Replica* replicas,
               RunStatus* statuses,
               std::size_t count,
               std::uint64_t checks,
               std::size_t threads);
    } // namespace bistable::ensemble
