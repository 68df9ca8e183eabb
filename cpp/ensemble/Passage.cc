#include "ensemble/Passage.h"

#include "ensemble/Scheduler.h"

#include <algorithm>
#include <atomic>
#include <optional>

namespace bistable::ensemble
    {
namespace
    {
/// The runs of one call, which threads take one at a time.
struct Runs
    {
    const Goal& goal;
    Replica* replicas;
    Journey* journeys;
    std::size_t count;
    std::atomic<std::size_t> next = 0;

    std::optional<std::size_t> take()
        {
        for (std::size_t run = next++; run < count; run = next++)
            if (!journeys[run].ended(goal))
                return run;
        return std::nullopt;
        }
    };

/// One thread's lanes, each with a copy of the run that it works on.
class Crew
    {
    public:
    Crew(const Kernel& kernel, Runs& runs) : m_kernel(kernel), m_runs(runs) {}

    bool work(std::uint64_t checks)
        {
        for (fill(); checks > 0 && !m_indices.empty(); fill())
            {
            std::uint64_t allowed = checks;
            for (const Journey& journey : m_journeys)
                allowed = std::min(allowed, m_runs.goal.limit - journey.checks);
            const std::uint64_t before = m_journeys[0].checks;
            if (!m_kernel.pursue(
                    m_runs.goal, m_replicas.data(), m_journeys.data(), m_indices.size(), allowed))
                return false;
            checks -= m_journeys[0].checks - before;
            for (std::size_t lane = m_indices.size(); lane-- > 0;)
                if (m_journeys[lane].ended(m_runs.goal))
                    release(lane);
            }
        while (!m_indices.empty())
            release(0);
        return true;
        }

    private:
    void fill()
        {
        while (m_indices.size() < m_kernel.lanes())
            {
            const auto run = m_runs.take();
            if (!run)
                return;
            m_indices.push_back(*run);
            m_replicas.push_back(m_runs.replicas[*run]);
            m_journeys.push_back(m_runs.journeys[*run]);
            }
        }

    /// Write a lane's run back, and move the last lane into its place.
    void release(std::size_t lane)
        {
        m_runs.replicas[m_indices[lane]] = m_replicas[lane];
        m_runs.journeys[m_indices[lane]] = m_journeys[lane];
        const auto drop = [lane](auto& items)
        {
            items[lane] = items.back();
            items.pop_back();
        };
        drop(m_indices);
        drop(m_replicas);
        drop(m_journeys);
        }

    const Kernel& m_kernel;
    Runs& m_runs;
    std::vector<std::size_t> m_indices;
    std::vector<Replica> m_replicas;
    std::vector<Journey> m_journeys;
    };
    } // namespace

bool pursueAll(const Kernel& kernel,
               const Goal& goal,
               Replica* replicas,
               Journey* journeys,
               std::size_t count,
               std::uint64_t checks,
               std::size_t threads)
    {
    const auto going = [&](const Journey& journey) { return !journey.ended(goal); };
    const auto left = static_cast<std::size_t>(std::count_if(journeys, journeys + count, going));
    const std::size_t groups = (left + kernel.lanes() - 1) / kernel.lanes();

    Runs runs {goal, replicas, journeys, count};
    std::atomic<bool> sound = true;
    onThreads(std::min(threads, groups),
              [&]
              {
                  if (!Crew(kernel, runs).work(checks))
                      sound = false;
              });
    return sound;
    }
    } // namespace bistable::ensemble
