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
    RunStatus* statuses;
    std::size_t count;
    std::atomic<std::size_t> next = 0;

    std::optional<std::size_t> take()
        {
        for (std::size_t run = next++; run < count; run = next++)
            if (!statuses[run].ended(goal))
                return run;
        return std::nullopt;
        }
    };

/// One thread's lanes, each with a copy of the run that it works on.
class RunGroup
    {
    public:
    RunGroup(const Kernel& kernel, Runs& runs) : m_kernel(kernel), m_runs(runs) {}

    bool work(std::uint64_t checks)
        {
        for (fill(); checks > 0 && !m_indices.empty(); fill())
            {
            std::uint64_t allowed = checks;
            for (const RunStatus& status : m_statuses)
                allowed = std::min(allowed, m_runs.goal.limit - status.checks);
            const std::uint64_t before = m_statuses[0].checks;
            if (!m_kernel.pursue(
                    m_runs.goal, m_replicas.data(), m_statuses.data(), m_indices.size(), allowed))
                return false;
            checks -= m_statuses[0].checks - before;
            for (std::size_t lane = m_indices.size(); lane-- > 0;)
                if (m_statuses[lane].ended(m_runs.goal))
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
            m_statuses.push_back(m_runs.statuses[*run]);
            }
        }

    /// Write a lane's run back, and move the last lane into its place.
    void release(std::size_t lane)
        {
        m_runs.replicas[m_indices[lane]] = m_replicas[lane];
        m_runs.statuses[m_indices[lane]] = m_statuses[lane];
        const auto drop = [lane](auto& items)
        {
            items[lane] = items.back();
            items.pop_back();
        };
        drop(m_indices);
        drop(m_replicas);
        drop(m_statuses);
        }

    const Kernel& m_kernel;
    Runs& m_runs;
    std::vector<std::size_t> m_indices;
    std::vector<Replica> m_replicas;
    std::vector<RunStatus> m_statuses;
    };
    } // namespace

bool pursueAll(const Kernel& kernel,
               const Goal& goal,
               Replica* replicas,
               RunStatus* statuses,
               std::size_t count,
               std::uint64_t checks,
               std::size_t threads)
    {
    const auto going = [&](const RunStatus& status) { return !status.ended(goal); };
    const auto left = static_cast<std::size_t>(std::count_if(statuses, statuses + count, going));
    const std::size_t groups = (left + kernel.lanes() - 1) / kernel.lanes();

    Runs runs {goal, replicas, statuses, count};
    std::atomic<bool> sound = true;
    onThreads(std::min(threads, groups),
              [&]
              {
                  if (!RunGroup(kernel, runs).work(checks))
                      sound = false;
              });
    return sound;
    }
    } // namespace bistable::ensemble
