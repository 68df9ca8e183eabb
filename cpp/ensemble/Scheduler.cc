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

/// A piece of work: `count` replicas from index `offset` on, from check `first` to check `last`.
struct Turn
    {
    std::size_t offset;
    std::size_t count;
    std::uint64_t first;
    std::uint64_t last;
    };

/// Returns false if a replica blew up.
bool take(const Turn& turn, const Kernel& kernel, Replica* replicas, const Histograms* histograms)
    {
    if (!histograms)
        return kernel.advance(replicas + turn.offset, turn.count, turn.first, turn.last);
    for (std::uint64_t check = turn.first; check < turn.last;)
        {
        const std::uint64_t due = check - check % histograms->stride + histograms->stride;
        const std::uint64_t stop = std::min(due, turn.last);
        if (!kernel.advance(replicas + turn.offset, turn.count, check, stop))
            return false;
        if (stop == due)
            for (std::size_t i = turn.offset; i < turn.offset + turn.count; ++i)
                histograms->add(i, replicas[i]);
        check = stop;
        }
    return true;
    }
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

bool advanceAll(const Kernel& kernel,
                Replica* replicas,
                std::size_t count,
                std::uint64_t first,
                std::uint64_t last,
                std::size_t threads,
                const Histograms* histograms)
    {
    // A group is in the queue once, so its turns are taken in order.
    std::queue<Turn> waiting;
    for (std::size_t i = 0; i < count; i += kernel.lanes())
        waiting.push({i, std::min(kernel.lanes(), count - i), first, last});

    std::mutex mutex;
    bool sound = true;
    const auto work = [&]
    {
        std::unique_lock lock(mutex);
        while (sound && !waiting.empty())
            {
            Turn turn = waiting.front();
            waiting.pop();
            turn.last = std::min(last, turn.first + checks_per_turn);
            lock.unlock();
            const bool taken = take(turn, kernel, replicas, histograms);
            lock.lock();
            sound = sound && taken;
            if (turn.last < last)
                waiting.push({turn.offset, turn.count, turn.last, last});
            }
    };
    onThreads(std::min(threads, waiting.size()), work);
    return sound;
    }
    } // namespace bistable::ensemble
