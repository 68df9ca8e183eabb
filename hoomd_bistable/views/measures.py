"""The views of results that consist of measures."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from hoomd_bistable import plots
from hoomd_bistable.measures.table import MEASURES, TOTALS, Estimates, Measures
from hoomd_bistable.measures.tallies import EVENTS
from hoomd_bistable.model.design import Design
from hoomd_bistable.model.rules import Rules
from hoomd_bistable.views.tables import Block, Table
from hoomd_bistable.views.view import Data, View, spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from hoomd_bistable.analyses.cycle import Cycle
    from hoomd_bistable.analyses.time_step import TimeStepCheck
    from hoomd_bistable.running.result import Result
    from hoomd_bistable.trajectory.result import Analysis

_DRIVEN = {
    "cycle_ratio": ("cycle", "turns forwards for each backwards"),
    "cycle_flux": ("", "net turns per unit time, at undriven rates of 1"),
    "pump_concentration_ratio": ("pump", "ratio of concentrations"),
    "pump_free_energy": ("", "free energy per molecule / kT"),
    "walker_step_ratio": ("walker", "steps to the right for each to the left"),
    "walker_forward_share": ("", "share of steps to the right"),
}


def heading(design: Design, how: str, rules: Rules) -> str:
    """The binding, and ``how`` the measures were found."""
    binding = design.binding
    decay = "constant" if binding.tau_d is None else f"tau_d = {binding.tau_d:g}"
    return f"epsilon = {binding.epsilon:g}, {decay}: {how} (rules: {rules})"


def measure_rows(estimates: Estimates, all_rows: bool = False) -> list[tuple[str, str]]:
    """The label and value of each measure that a run prints, or of all."""
    return [
        ("  " * bool(row.factor_of) + row.label, str(getattr(estimates, name)))
        for name, row in MEASURES.items()
        if all_rows or row.printed
    ]


def _measures_table(measures: Measures) -> Table:
    rows = measure_rows(measures)
    for name in EVENTS:
        count, stderr = getattr(measures, name), getattr(measures, f"{name}_stderr")
        rows.append((name, f"{count} ± {stderr:.0f}" if stderr > 0 else str(count)))
    return Table(rows)


def _measures_data(measures: Result | Analysis) -> Data:
    return [spread({name: getattr(measures, name) for name in (*MEASURES, *TOTALS, "time")})]


class ResultView(View):
    result: Result

    def blocks(self) -> Iterator[Block]:
        result, settings = self.result, self.result.settings
        run = f"replicas for a time of {result.time:g}, after a warm-up of {settings.warmup:g}"
        if settings.method != "plain":
            run = f"{settings.method} replicas, each with the work of a time of {result.time:g}"
        yield heading(result.design, f"{settings.replicas} {run}", settings.rules)
        yield _measures_table(result)
        yield (
            f"{result.steps:.3g} steps in {result.seconds:.3g} s, "
            f"{result.steps_per_second:.3g} per second ({', '.join(result.paths)})"
        )

    def data(self) -> Data:
        return _measures_data(self.result)

    def figure(self) -> Figure:
        return plots.plot_measures(self.result)

    def draw(self, axes: Axes) -> None:
        plots.draw_gains(axes, self.result)


class AnalysisView(View):
    result: Analysis

    def blocks(self) -> Iterator[Block]:
        analysis = self.result
        system = {
            "pair": "one pair",
            "replicas": f"{analysis.machines} replicas",
            "bath": f"a bath (Machines: {analysis.machines}, Sources: {analysis.sources})",
        }
        yield (
            f"{system[analysis.layout]}, {analysis.frames} frames over a time of {analysis.time:g} "
            f"(rules: {analysis.rules})"
        )
        yield _measures_table(analysis)
        shares = (f"{100 * share:.3g}" for share in analysis.states.values())
        yield Table([("% of time", *shares)], ("state", *analysis.states))
        lengths = [(k, f"{v.mean:.3f}", f"{v.std:.3f}") for k, v in analysis.lengths.items()]
        yield Table(lengths, ("length", "mean", "std"))
        if analysis.bound_fractions is not None:
            names = ("bound Machines", "  at both ends", "bound Sources")
            yield Table(list(zip(names, map(str, analysis.bound_fractions.values()), strict=True)))

    def data(self) -> Data:
        return _measures_data(self.result)

    def figure(self) -> Figure:
        return plots.plot_analysis(self.result)

    def draw(self, axes: Axes) -> None:
        plots.draw_preview(axes, self.result)


class CycleView(View):
    result: Cycle

    def blocks(self) -> Iterator[Block]:
        yield Table([(*words, str(getattr(self.result, name))) for name, words in _DRIVEN.items()])

    def data(self) -> Data:
        return [spread({name: getattr(self.result, name) for name in _DRIVEN})]

    def figure(self) -> Figure:
        return plots.one_panel(self.draw)

    def draw(self, axes: Axes) -> None:
        plots.draw_cycle(axes, self.result)


class TimeStepView(View):
    result: TimeStepCheck
    INDEX = ("measure",)

    def blocks(self) -> Iterator[Block]:
        check, rows = self.result, []
        for name, measure in check.measures.items():
            value, stderr = 100 * measure.bias.value, 100 * measure.bias.stderr
            bias = f"{value:+.1f} ± {stderr:.1f} %" if stderr > 0 else "-"
            rows.append((name, str(measure.coarse), str(measure.fine), bias, measure.verdict))
        steps = (f"dt = {run.settings.dt:g}" for run in (check.coarse, check.fine))
        yield Table(rows, ("", *steps, "bias", "verdict"))
        yield "\n".join(check.advice)

    def data(self) -> Data:
        return [spread({"measure": name} | vars(b)) for name, b in self.result.measures.items()]

    def figure(self) -> Figure:
        return plots.one_panel(self.draw)

    def draw(self, axes: Axes) -> None:
        plots.draw_biases(axes, self.result)
