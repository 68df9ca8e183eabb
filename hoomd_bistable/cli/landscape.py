"""``bistable landscape``."""

import argparse
from typing import Any

from hoomd_bistable.cli import options
from hoomd_bistable.cli.jax_setup import start_jax
from hoomd_bistable.cli.output import print_json, print_table, print_warnings


def register(subparsers: options.Subparsers) -> None:
    """Add the subcommand."""
    summary = "find the states, saddles and Kramers rates of a design's energy landscape"
    parser = subparsers.add_parser("landscape", help=summary, description=summary)
    options.add_design(parser)
    options.add_plot(parser, "the landscape and the energy along its pathways")
    options.add_json(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    design = options.design(arguments)
    start_jax()
    from bistable_optimize.landscapes.landscape import find_landscape

    if arguments.plot is not None:
        from hoomd_bistable.plots.figure import check_figure_path, save_figure
        from hoomd_bistable.plots.landscape import plot_landscape

        check_figure_path(arguments.plot, apart_from=[arguments.design])
    landscape = find_landscape(design)
    if arguments.plot is not None:
        save_figure(plot_landscape(landscape), arguments.plot)
    content = landscape.to_dict()
    if arguments.json:
        print_json(content)
    else:
        _print_landscape(content)
    print_warnings(content["warnings"])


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
