#include "ensemble/weighted/Sampling.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <numeric>
#include <random>

namespace bistable::ensemble::weighted
    {
namespace
    {
/// Starting and ending a leg takes about as long as this many checks of its lane.
constexpr double leg_cost = 3;

/// The rates of success that a level of splitting is expected to have.
constexpr double first_rate = 0.2, least_rate = 0.01, most_rate = 0.5;
constexpr double least_share = 0.2;

/// A walker some way into a piece.
struct Start
    {
    Walker walker;
    std::uint32_t checks, steps;
    double weight;
    };

Stretch startingAt(const Walker& walker)
    {
    Stretch leg {};
    leg.walker = walker;
    return leg;
    }

Exit exitOf(const Stretch& leg, double weight, std::uint32_t node, Event event)
    {
    return {leg.walker, weight, node, leg.actions, leg.recharges, leg.region, event};
    }

/// The data that both stages share.
struct Sample
    {
    const WalkerRules& rules;
    const std::vector<Plan>& plans;
    std::vector<Exit>& exits;
    Totals* totals;
    std::mt19937_64 random;
    std::vector<std::vector<Start>> starts {plans.size()}; ///< By node, for its trials.
    bool sound = true;
    };

/// The first stage: plain dynamics, which gives times, tallies, common exits and starts for trials.
class Pieces final : public LegQueue
    {
    public:
    Pieces(Sample& sample, const Walker* walkers) : m_sample(sample)
        {
        for (std::uint32_t node = 0; node < sample.plans.size(); ++node)
            for (std::uint32_t i = 0; i < sample.plans[node].pieces; ++i)
                m_waiting.push_back({startingAt(*walkers++), node});
        // The longest go first, so that the lanes finish together.
        std::stable_sort(m_waiting.begin(),
                         m_waiting.end(),
                         [&](const Piece& a, const Piece& b)
                         { return sample.plans[a.node].limit < sample.plans[b.node].limit; });
        }

    Leg* next(std::size_t lane) override
        {
        Piece& piece = m_lanes[lane];
        if (!piece.runs || !goesOn(piece))
            {
            if (m_waiting.empty() || !m_sample.sound)
                return piece.runs = false, nullptr;
            piece = m_waiting.back();
            m_waiting.pop_back();
            piece.runs = true;
            const Plan& plan = m_sample.plans[piece.node];
            m_sample.starts[piece.node].push_back({piece.leg.walker, 0, 0, 1.0 / plan.pieces});
            piece.next_start = 1 + m_sample.random() % plan.stride;
            }
        m_sample.rules.confine(piece.leg);
        piece.leg.checks
            = std::min(piece.next_start, m_sample.plans[piece.node].limit) - piece.checks;
        return &piece.leg;
        }

    bool hasGoals() const override
        {
        return false;
        }

    private:
    struct Piece
        {
        Stretch leg;
        std::uint32_t node;
        std::uint32_t checks = 0, next_start = 0;
        bool runs = false;
        };

    /// Account for the leg that has just ended.
    bool goesOn(Piece& piece)
        {
        const Plan& plan = m_sample.plans[piece.node];
        Totals& totals = m_sample.totals[piece.node];
        Stretch& leg = piece.leg;
        piece.checks += leg.checks;
        totals.checks += leg.checks;
        totals.usable += leg.usable;
        totals.strictly_usable += leg.strictly_usable;
        totals.cost += leg.checks + leg_cost;
        for (int k = 0; k < 4; ++k)
            totals.length[k] += double(leg.checks) * (leg.before[k] + leg.walker.length[k]) / 2;

        Event event = m_sample.rules.apply(leg, plan.watched, plan.home);
        if (event == nothing && piece.checks == plan.limit)
            event = timed_out;
        if (piece.checks == piece.next_start)
            {
            piece.next_start += plan.stride;
            if (event == nothing)
                m_sample.starts[piece.node].push_back(
                    {leg.walker, piece.checks, 0, double(plan.stride) / plan.pieces});
            }
        if (event == nothing)
            return true;
        m_sample.sound &= event != blew_up;
        if (event >= channels || !plan.successes[event])
            m_sample.exits.push_back(exitOf(leg, 1.0 / plan.pieces, piece.node, event));
        return false;
        }

    Sample& m_sample;
    std::vector<Piece> m_waiting;
    Piece m_lanes[most_lanes] = {};
    };

/** The second stage: splitting, towards each rare exit of each node.

    A path that leaves through a channel either never was at home after it entered, or was there
    for a last time. So trials start at the entries and at home, and fail when they next get home.
*/
class Trials final : public LegQueue
    {
    public:
    Trials(Sample& sample, const Levels& levels) : m_sample(sample), m_levels(levels)
        {
        for (std::uint32_t node = 0; node < sample.plans.size(); ++node)
            for (std::uint8_t channel = 0; channel < channels; ++channel)
                if (sample.plans[node].successes[channel] && sample.plans[node].pieces)
                    {
                    Climb& climb = m_climbs.emplace_back(Climb {node, channel});
                    climb.home = climb.sign() * sample.plans[node].home[channel / 2];
                    for (const Start& start : sample.starts[node])
                        if (!start.checks || climb.height(start.walker) <= climb.home)
                            climb.starts.push_back(start);
                    launch(climb);
                    }
        }

    Leg* next(std::size_t lane) override
        {
        Trial& trial = m_lanes[lane];
        if (!trial.climb || !goesOn(trial))
            {
            if (trial.climb && !--trial.climb->running)
                conclude(*trial.climb);
            if (m_ready.empty() || !m_sample.sound)
                return trial.climb = nullptr, nullptr;
            Climb& climb = *m_ready.front();
            trial.climb = &climb;
            trial.leg = startingAt(climb.waiting.back().walker);
            trial.leg.steps = climb.waiting.back().steps;
            trial.checks = climb.waiting.back().checks;
            climb.waiting.pop_back();
            if (climb.waiting.empty())
                m_ready.pop_front();
            }

        const Climb& climb = *trial.climb;
        Stretch& leg = trial.leg;
        m_sample.rules.confine(leg);
        const int k = climb.channel / 2;
        if (climb.sign() > 0)
            leg.low[k] = std::max(leg.low[k], climb.home);
        else
            leg.high[k] = std::min(leg.high[k], -climb.home);
        leg.direction[k] = climb.sign();
        leg.goal = climb.goal * std::abs(climb.goal);
        leg.checks = std::min(m_sample.plans[climb.node].limit - trial.checks, 1u << 24);
        return &leg;
        }

    bool hasGoals() const override
        {
        return true;
        }

    private:
    /// The trials of one channel of one node. A height is a length, signed to rise on the way out.
    struct Climb
        {
        std::uint32_t node;
        std::uint8_t channel;
        float home = 0, goal = -INFINITY;
        std::size_t level = 0;
        std::vector<Start> starts {};  ///< Those that wait for a later level.
        std::vector<Start> waiting {}; ///< Those that wait for a lane.
        double weight = 0;             ///< Of each trial at this level.
        double rate = first_rate;      ///< Of success, as expected at this level.
        double share = 0; ///< Of the weight that gets past this level, the part that it makes.
        std::uint32_t trials = 0, running = 0, successes = 0;

        float sign() const
            {
            return channel % 2 ? 1.0f : -1.0f;
            }

        float height(const Walker& walker) const
            {
            return sign() * walker.length[channel / 2];
            }
        };

    struct Trial
        {
        Stretch leg;
        Climb* climb;
        std::uint32_t checks;
        };

    /// Go on to the next level that some starts are short of, and draw its trials from them.
    void launch(Climb& climb)
        {
        const std::vector<float>& levels = m_levels[climb.channel];
        std::vector<Start>& starts = climb.starts;
        auto behind = starts.end();
        while (behind == starts.end())
            {
            if (starts.empty())
                return;
            const std::size_t level = climb.level++;
            climb.goal = level < levels.size() ? climb.sign() * levels[level] : INFINITY;
            if (climb.goal > climb.home)
                behind = std::partition(starts.begin(),
                                        starts.end(),
                                        [&](const Start& start)
                                        { return climb.height(start.walker) > climb.goal; });
            }

        // Aim at the plan's number of successes, by the last level's rate. Fewer will do where most
        // of the weight is ahead already.
        const auto weigh = [](auto first, auto last)
        {
            return std::accumulate(first,
                                   last,
                                   0.0,
                                   [](double sum, const Start& start)
                                   { return sum + start.weight; });
        };
        const double total = weigh(behind, starts.end()), ahead = weigh(starts.begin(), behind);
        const double share
            = std::max(total * climb.rate / (total * climb.rate + ahead), least_share);
        const double wanted = m_sample.plans[climb.node].successes[climb.channel];
        const auto trials = std::uint32_t(std::ceil(share * wanted / climb.rate));

        // Systematic resampling.
        climb.weight = total / trials;
        double mark = climb.weight * std::generate_canonical<double, 53>(m_sample.random);
        for (auto start = behind; climb.waiting.size() < trials; mark += climb.weight)
            {
            for (; mark >= start->weight && start + 1 != starts.end(); ++start)
                mark -= start->weight;
            climb.waiting.push_back(*start);
            }
        starts.erase(behind, starts.end());
        climb.running = climb.trials = trials;
        climb.share = share;
        climb.successes = 0;
        m_ready.push_back(&climb);
        }

    /// Account for the leg that has just ended.
    bool goesOn(Trial& trial)
        {
        Climb& climb = *trial.climb;
        const Plan& plan = m_sample.plans[climb.node];
        Walker& walker = trial.leg.walker;
        trial.checks += trial.leg.checks;
        m_sample.totals[climb.node].trial_cost[climb.channel] += trial.leg.checks + leg_cost;

        const bool is_checked = trial.leg.steps == 0;
        const Event event
            = is_checked ? m_sample.rules.apply(trial.leg, plan.watched, plan.home) : nothing;
        m_sample.sound &= event != blew_up;
        if (event == climb.channel)
            m_sample.exits.push_back(exitOf(trial.leg, climb.weight, climb.node, event));
        else if (event != nothing || trial.checks == plan.limit
                 || (is_checked && climb.height(walker) <= climb.home))
            return false;
        else if (climb.height(walker) > climb.goal)
            climb.starts.push_back({walker, trial.checks, trial.leg.steps, climb.weight});
        else
            return true;
        ++climb.successes;
        return false;
        }

    void conclude(Climb& climb)
        {
        Totals& totals = m_sample.totals[climb.node];
        const double failures = climb.trials - climb.successes;
        totals.variance[climb.channel]
            += climb.share * climb.share * failures / climb.trials / (climb.successes + 1);
        climb.rate
            = std::clamp((climb.successes + 0.5) / (climb.trials + 2), least_rate, most_rate);
        if (!climb.successes)
            totals.missed[climb.channel] += climb.weight;
        launch(climb);
        }

    Sample& m_sample;
    const Levels& m_levels;
    std::deque<Climb> m_climbs;
    std::deque<Climb*> m_ready;
    Trial m_lanes[most_lanes] = {};
    };
    } // namespace

bool sampleNodes(const Kernel& kernel,
                 const WalkerRules& rules,
                 const Levels& levels,
                 const std::vector<Plan>& plans,
                 const Walker* walkers,
                 std::uint64_t seed,
                 std::vector<Exit>& exits,
                 Totals* totals)
    {
    Sample sample {rules, plans, exits, totals, std::mt19937_64(seed)};
    Pieces pieces(sample, walkers);
    kernel.runLegs(pieces, sample.random());
    Trials trials(sample, levels);
    kernel.runLegs(trials, sample.random());
    return sample.sound;
    }
    } // namespace bistable::ensemble::weighted
