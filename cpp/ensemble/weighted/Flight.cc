#include "ensemble/weighted/Flight.h"

#include <algorithm>
#include <cmath>
#include <random>

namespace bistable::ensemble::weighted
    {
namespace
    {
/// A step's standard deviation along one axis, as a share of the room that it has.
constexpr double caution = 0.25;

/// A long step takes about as long as this many checks of one lane.
constexpr double step_cost = 7;

constexpr double two_pi = 6.283185307179586;

/// The standard library leaves its distributions open, so results would differ between compilers.
class Draws
    {
    public:
    explicit Draws(std::uint64_t seed) : m_random(seed) {}

    /// In (0, 1).
    double uniform()
        {
        return (double(m_random() >> 12) + 0.5) * 0x1p-52;
        }

    std::array<float, 3> normal()
        {
        const auto [x, y] = normalPair();
        return {x, y, normalPair()[0]};
        }

    private:
    std::array<float, 2> normalPair()
        {
        const float radius = std::sqrt(-2 * std::log(float(uniform())));
        const auto angle = float(two_pi * uniform());
        return {radius * std::cos(angle), radius * std::sin(angle)};
        }

    std::mt19937_64 m_random;
    };

float dot(const float* a, const float* b)
    {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    }

/// Turn `axis` at random, so that the mean cosine is that of rotational diffusion, exp(-2
/// `spread`).
void turn(float* axis, double spread, Draws& draws)
    {
    // A von Mises-Fisher angle. Its concentration is Kroeger's inverse of the Langevin function.
    const double y = std::exp(-2 * std::min(spread, 8.0)), y2 = y * y;
    const double kappa = y * (3 - y2 * (6 + y2 - 2 * y2 * y2) / 5) / (1 - y2);
    const double u = draws.uniform();
    const auto cosine
        = float(std::max(1 + std::log(u + (1 - u) * std::exp(-2 * kappa)) / kappa, -1.0));

    auto side = draws.normal();
    const float squared = dot(axis, axis), along = dot(side.data(), axis) / squared;
    for (int k = 0; k < 3; ++k)
        side[k] -= along * axis[k];
    const float scale
        = std::sqrt((1 - cosine * cosine) * squared / (dot(side.data(), side.data()) + 1e-30f));
    for (int k = 0; k < 3; ++k)
        axis[k] = cosine * axis[k] + scale * side[k];
    }

/// Set r1 and r2, and return the lesser.
float measure(Walker& walker, float box)
    {
    float d1[3], d2[3];
    for (int k = 0; k < 3; ++k)
        {
        const auto wrap = [box](float x) { return x - box * float(std::lrint(x / box)); };
        const float half = (walker.source[k] - walker.machine[k]) / 2;
        walker.separation[k] = wrap(walker.separation[k]);
        d1[k] = wrap(walker.separation[k] - half);
        d2[k] = wrap(walker.separation[k] + half);
        }
    walker.length[r1] = std::sqrt(dot(d1, d1));
    walker.length[r2] = std::sqrt(dot(d2, d2));
    return std::min(walker.length[r1], walker.length[r2]);
    }
    } // namespace

void Flight::sample(const Walker* walkers,
                    std::size_t count,
                    std::uint32_t node,
                    std::uint64_t seed,
                    std::vector<Exit>& exits,
                    Totals& totals) const
    {
    const bool is_innermost = shell[0] == 0;
    const double flip_rate = rates[0], longest = is_innermost ? 0.02 / flip_rate : INFINITY;
    const auto ending = [this](Walker& walker)
    {
        if (measure(walker, float(box)) < landing)
            return landed;
        const double separation = std::sqrt(dot(walker.separation, walker.separation));
        return separation < shell[0] ? took_off : separation > shell[1] ? parted : timed_out;
    };

    Draws draws(seed);
    for (std::size_t i = 0; i < count; ++i)
        {
        Walker walker = walkers[i], flipper = walker;
        double time = 0, flipped = 0;
        Event event = ending(walker);
        do
            {
            // Two ends diffuse apart twice as fast as the two centres.
            const double nearest = std::min(walker.length[r1], walker.length[r2]);
            const double room = std::max(nearest, landing) - force_free;
            const double step = std::min(std::pow(caution * room, 2) / (2 * variance), longest);
            const auto kick = draws.normal();
            for (int k = 0; k < 3; ++k)
                walker.separation[k] += float(std::sqrt(variance * step)) * kick[k];
            turn(walker.machine, turning[0] * step, draws);
            turn(walker.source, turning[1] * step, draws);
            event = ending(walker);
            totals.cost += step_cost;

            // Keep one of the steps, each with the chance that the flip came within it.
            const double before = flipped;
            flipped = -std::expm1(-flip_rate * (time += step));
            if (draws.uniform() * flipped > before)
                flipper = walker;
            } while (event == timed_out && !(is_innermost && flipped >= 0.5));

        const bool was_open = walker.zone[m] == open;
        double checks = flipped / flip_rate, usable = was_open * checks;
        if (!is_innermost)
            {
            // Out here the Machine may flip any number of times, as a chain of two states does.
            const double rate = rates[0] + rates[1], memory = -std::expm1(-rate * time) / rate;
            const double in_other = flip_rate / rate * std::max(time - memory, 0.0);
            flipper = walker;
            flipped = flip_rate * memory;
            checks = time;
            usable = was_open ? time - in_other : in_other;
            }
        totals.checks += checks;
        totals.usable += usable;
        totals.strictly_usable += usable;
        exits.push_back({walker, (1 - flipped) / count, node, 0, 0, -1, event});

        for (float& component : flipper.machine)
            component *= float(other_length) / flipper.length[m];
        flipper.length[m] = float(other_length);
        flipper.zone[m] = was_open ? closed : open;
        event = ending(flipper);
        exits.push_back({flipper, flipped / count, node, was_open && is_innermost, 0, -1, event});
        }
    }
    } // namespace bistable::ensemble::weighted
