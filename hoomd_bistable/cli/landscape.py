"""``bistable landscape``."""

import argparse
from typing import Any

import bistable_optimize
from hoomd_bistable import plots
from hoomd_bistable.cli import options
from hoomd_bistable.cli.jax_setup import start_jax
from hoomd_bistable.cli.output import print_table, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_design(parser)
    options.add_plot(parser, "the landscape and the energy along its pathways")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    design = options.design(arguments)
    start_jax()
    if arguments.plot is not None:
        plots.check_figure_path(arguments.plot, apart_from=[arguments.design])
    landscape = bistable_optimize.find_landscape(design)
    if arguments.plot is not None:
        plots.save_figure(plots.plot_landscape(landscape), arguments.plot)
    report(arguments, landscape, lambda landscape: _print_landscape(landscape.to_dict()))


def _print_landscape(content: dict[str, Any]) -> None:
    _print_rows("state", content["minima"], {"m": ".3f", "s": ".3f", "energy": ".3f"})
    heights = dict.fromkeys(("m", "s", "barrier", "reverse_barrier"), ".3f")
    rates = dict.fromkeys(("kramers_rate", "reverse_kramers_rate"), ".4g")
    for title, rows, styles in (
        ("transition", content["transitions"], heights | rates),
        ("passage", content["passage_times"], {"time": ".4g", "time_without_waste": ".4g"}),
    ):
        if rows:
            print()
            _print_rows(title, [{title: f"{r['from']} -> {r['to']}", **r} for r in rows], styles)


def _print_rows(title: str, rows: list[dict[str, Any]], styles: dict[str, str]) -> None:
    table = [[title, *styles]]
    for row in rows:
        cells = ("-" if row[key] is None else format(row[key], styles[key]) for key in styles)
        table.append([row[title], *cells])
    print_table(table)
