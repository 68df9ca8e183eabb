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
    } // namespace

void onThreads(std::size_t threads, const std::function<void()>& work)
    {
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
    }

bool takeTurns(const Turn& all,
               std::size_t lanes,
               std::size_t threads,
               const std::function<bool(const Turn&)>& take)
    {
    std::queue<Turn> waiting;
    for (std::size_t i = 0; i < all.count; i += lanes)
        waiting.push({all.offset + i, std::min(lanes, all.count - i), all.first, all.last});

    std::mutex mutex;
    bool sound = true;
    const auto work = [&]
    {
        std::unique_lock lock(mutex);
        while (sound && !waiting.empty())
            {
            Turn turn = waiting.front();
            waiting.pop();
            turn.last = std::min(all.last, turn.first + checks_per_turn);
            lock.unlock();
            const bool taken = take(turn);
            lock.lock();
            sound = sound && taken;
            if (turn.last < all.last)
                waiting.push({turn.offset, turn.count, turn.last, all.last});
            }
    };
    onThreads(std::min(threads, waiting.size()), work);
    return sound;
    }

bool advanceAll(const Kernel& kernel,
                Replica* replicas,
                std::size_t count,
                std::uint64_t first,
                std::uint64_t last,
                std::size_t threads)
    {
    const auto advance = [&](const Turn& turn)
    { return kernel.advance(replicas + turn.offset, turn.count, turn.first, turn.last); };
    return takeTurns({0, count, first, last}, kernel.lanes(), threads, advance);
    }
    } // namespace bistable::ensemble
