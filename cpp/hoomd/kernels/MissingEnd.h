#pragma once

#include "Types.h"

namespace bistable::kernels
    {
/// Per bond: report an end that is neither local nor a ghost.
struct FindMissingEnd
    {
    unsigned int* missing; ///< One more than the tag of such an end. Any one of them will do.
    Bonds bonds;
    unsigned int n_present;

    BISTABLE_HOST_DEVICE void operator()(unsigned int bond) const
        {
        for (unsigned int which = 0; which < 2; ++which)
            if (bonds.end(bond, which) >= n_present)
                *missing = bonds.member_tags[2 * size_t(bond) + which] + 1;
        }
    };
    } // namespace bistable::kernels
