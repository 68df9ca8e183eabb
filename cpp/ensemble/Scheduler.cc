#include "ensemble/Scheduler.h"

#include <algorithm>
#include <mutex>
#include <queue>
#include <system_error>
#include <thread>
#include <vector>

namespace bistable::ensemble
    {
namespace
    {
/// Groups take turns of about a millisecond, so that the threads finish together even when the
/// groups do not divide among them or the cores differ in speed.
constexpr std::uint64_t checks_per_turn = 2048;

struct Group
    {
    Replica* replicas;
    std::size_t count;
    std::uint64_t check;
    };
    } // namespace

bool advanceAll(const Kernel& kernel,
                Replica* replicas,
                std::size_t count,
                std::uint64_t first,
                std::uint64_t last,
                std::size_t threads)
    {
    std::queue<Group> waiting;
    for (std::size_t i = 0; i < count; i += kernel.lanes())
        waiting.push({replicas + i, std::min(kernel.lanes(), count - i), first});
    threads = std::min(threads, waiting.size());

    std::mutex mutex;
    bool sound = true;
    const auto work = [&]
    {
        std::unique_lock lock(mutex);
        while (sound && !waiting.empty())
            {
            const Group group = waiting.front();
            waiting.pop();
            const std::uint64_t stop = std::min(last, group.check + checks_per_turn);
            lock.unlock();
            const bool advanced = kernel.advance(group.replicas, group.count, group.check, stop);
            lock.lock();
            sound = sound && advanced;
            if (stop < last)
                waiting.push({group.replicas, group.count, stop});
            }
    };

    std::vector<std::thread> others;
    try
        {
        while (others.size() + 1 < threads)
            others.emplace_back(work);
        }
    catch (const std::system_error&)
        {
        // The system allows no more threads. Those that started do all the work.
        }
    work();
    for (std::thread& thread : others)
        thread.join();
    return sound;
    }
    } // namespace bistable::ensemble
