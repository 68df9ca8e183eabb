#pragma once

#include "ensemble/Goal.h"
#include "ensemble/simd/Lanes.h"

namespace bistable::ensemble::BISTABLE_TARGET
    {
/// Note which of the first `count` lanes have entered a region, given the two bond vectors. Returns
/// whether any has.
template<class Real>
bool noteArrivals(const Goal& goal,
                  const Lanes<Real>& lanes,
                  const Vector<Real>& d1,
                  const Vector<Real>& d2,
                  RunStatus* statuses,
                  std::size_t count)
    {
    const Batch<Real> squares[state_lengths]
        = {lanes.machine.squared(), lanes.source.squared(), d1.squared(), d2.squared()};
    const auto square = [](double length) { return static_cast<Real>(length * length); };

    bool arrived = false;
    // Backwards, so that the first of overlapping regions has the last word.
    for (std::size_t index = goal.regions.size(); index-- > 0;)
        {
        const Region& region = goal.regions[index];
        typename Lanes<Real>::Mask inside(true);
        for (int k = 0; k < state_lengths; ++k)
            inside = inside && squares[k] >= square(region.low[k])
                     && squares[k] < square(region.high[k]);
        if (xsimd::none(inside))
            continue;
        arrived = true;
        const std::uint64_t bits = inside.mask();
        for (std::size_t i = 0; i < count; ++i)
            if ((bits >> i) & 1)
                statuses[i].region = static_cast<std::int64_t>(index);
        }
    return arrived;
    }
    } // namespace bistable::ensemble::BISTABLE_TARGET
