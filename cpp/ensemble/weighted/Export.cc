#include "ensemble/weighted/Export.h"

#include "ensemble/weighted/Flight.h"

#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <optional>
#include <stdexcept>

namespace py = pybind11;
using namespace pybind11::literals;

namespace bistable::ensemble::weighted
    {
namespace
    {
template<class T> using Array = py::array_t<T, py::array::c_style>;

Array<Exit> toArray(const std::vector<Exit>& exits)
    {
    return Array<Exit>(static_cast<py::ssize_t>(exits.size()), exits.data());
    }

std::optional<Array<Exit>> sample(const Kernel& kernel,
                                  const WalkerRules& rules,
                                  const Levels& levels,
                                  const Array<Plan>& plan_array,
                                  const Array<Walker>& walkers,
                                  std::uint64_t seed,
                                  Array<Totals> totals)
    {
    const std::vector<Plan> plans(plan_array.data(), plan_array.data() + plan_array.size());
    py::ssize_t pieces = 0;
    for (const Plan& plan : plans)
        {
        pieces += plan.pieces;
        if (!plan.stride || !plan.limit)
            throw std::invalid_argument("each stride and limit must be positive");
        }
    if (pieces != walkers.size() || totals.size() != plan_array.size())
        throw std::invalid_argument("each piece needs a walker, and each plan its totals");

    Totals* sums = totals.mutable_data();
    std::vector<Exit> exits;
    if (py::gil_scoped_release release;
        !sampleNodes(kernel, rules, levels, plans, walkers.data(), seed, exits, sums))
        return std::nullopt;
    return toArray(exits);
    }

Array<Exit> fly(const Flight& flight,
                const Array<Walker>& walkers,
                std::uint32_t node,
                std::uint64_t seed,
                Array<Totals> totals)
    {
    Totals& sums = totals.mutable_at(node);
    std::vector<Exit> exits;
        {
        py::gil_scoped_release release;
        flight.sample(walkers.data(), std::size_t(walkers.size()), node, seed, exits, sums);
        }
    return toArray(exits);
    }
    } // namespace

void exportTo(py::module_ module)
    {
    PYBIND11_NUMPY_DTYPE(Walker, machine, source, separation, age, length, zone);
    PYBIND11_NUMPY_DTYPE(Plan, pieces, limit, watched, stride, home, successes);
    PYBIND11_NUMPY_DTYPE(Exit, walker, weight, node, actions, recharges, region, event);
    PYBIND11_NUMPY_DTYPE(
        Totals, checks, usable, strictly_usable, cost, length, trial_cost, variance, missed);
    module.attr("WALKER") = py::dtype::of<Walker>();
    module.attr("EXIT") = py::dtype::of<Exit>();
    module.attr("PLAN") = py::dtype::of<Plan>();
    module.attr("TOTALS") = py::dtype::of<Totals>();
    module.attr("STOPPED") = stopped;

    py::class_<Region>(module, "Region", py::module_local())
        .def(py::init(
            [](const std::array<std::array<double, 2>, 4>& ranges)
            {
                Region region;
                for (int k = 0; k < 4; ++k)
                    std::tie(region.low[k], region.high[k]) = std::pair(ranges[k][0], ranges[k][1]);
                return region;
            }));
    py::class_<Milestones>(module, "Milestones").def(py::init<float, float, float, float, float>());
    py::class_<WalkerRules>(module, "WalkerRules")
        .def(py::init<std::array<Milestones, 4>, float, float, bool, bool, std::vector<Region>>(),
             "milestones"_a,
             "apart"_a,
             "take_off"_a,
             "decays"_a,
             "recharges"_a,
             "regions"_a);
    using Pair = std::array<double, 2>;
    py::class_<Flight>(module, "Flight")
        .def(py::init<double, double, double, double, Pair, Pair, Pair, double>(),
             "box"_a,
             "variance"_a,
             "force_free"_a,
             "landing"_a,
             "shell"_a,
             "turning"_a,
             "rates"_a,
             "other_length"_a)
        .def("sample", fly, "walkers"_a, "node"_a, "seed"_a, "totals"_a.noconvert());
    module.def("sample",
               sample,
               "kernel"_a,
               "rules"_a,
               "levels"_a,
               "plans"_a,
               "walkers"_a,
               "seed"_a,
               "totals"_a.noconvert());
    }
    } // namespace bistable::ensemble::weighted
