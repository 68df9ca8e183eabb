// Replicas share one box and ignore each other. Replica k has the tags 4k to 4k + 3, which are
// the ends M1, M2, S1 and S2.

#pragma once

#include "Box.h"
#include "physics/Rules.h"

namespace bistable::kernels
    {
/// Per particle: list the end that it binds as its only neighbor.
struct ListPartner
    {
    size_t* head;
    unsigned int* count;
    unsigned int* list;
    const unsigned int* tag;
    const unsigned int* index_of_tag;
    bool half;

    BISTABLE_HOST_DEVICE void operator()(unsigned int i) const
        {
        const unsigned int j = index_of_tag[tag[i] ^ 2];
        head[i] = i;
        list[i] = j;
        count[i] = !half || i < j;
        }
    };
    } // namespace bistable::kernels
