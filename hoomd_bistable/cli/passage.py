"""``bistable passage``."""

from __future__ import annotations

import argparse
from collections.abc import Iterable

import hoomd_bistable
from hoomd_bistable import plots
from hoomd_bistable.cli import options
from hoomd_bistable.cli.jax_setup import start_jax_if_present
from hoomd_bistable.cli.output import print_table, report
from hoomd_bistable.errors import InputError

_NAMES = {("1", "5"): "activation time", ("5", "7"): "dissociation time"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_design(parser)
    parser.add_argument(
        "--from",
        dest="start",
        metavar="STATE",
        help="start in this state, 1 to 6 (default: each in turn, for the whole network)",
    )
    parser.add_argument(
        "--to",
        dest="end",
        metavar="STATE",
        help="run to this state, 1 to 8 or w (default: to the next, whichever it is); "
        "1 to 5 is activation, and 5 to 7 dissociation",
    )
    options.add_runs(
        parser,
        "censor a run that has not arrived by then (default 1000)",
        "runs from each state (default 1000)",
        "method",
    )
    parser.add_argument(
        "--no-kramers", action="store_true", help="leave out the Kramers rates, which need JAX"
    )
    options.add_plot(parser, "the distribution of the times, or the network")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.start is None and arguments.end is not None:
        raise InputError("--to needs a state to start from; add --from.")
    if arguments.start is not None and arguments.plot and arguments.method == "weighted":
        raise InputError("the weighted method has no single runs to plot; leave --plot out.")
    design = options.design(arguments)
    options.check_figures(arguments, arguments.plot)
    kramers = not arguments.no_kramers and arguments.end is None
    if kramers:
        start_jax_if_present()
    given = {**options.run_options(arguments), "kramers": kramers, "progress": True}

    if arguments.start is None:
        network = hoomd_bistable.transition_network(design, **given)
        report(arguments, network, lambda n: _print_branches(n.passages.values()))
    else:
        passage = hoomd_bistable.first_passage(design, arguments.start, arguments.end, **given)
        report(arguments, passage, _print_passage)
    if arguments.plot is not None:
        figure = (
            plots.plot_network(network) if arguments.start is None else plots.plot_passage(passage)
        )
        plots.save_figure(figure, arguments.plot)


def _print_passage(passage: hoomd_bistable.Passage) -> None:
    _print_branches([passage])
    name = _NAMES.get((passage.start, passage.end or ""), "passage time")
    rows = [(name, str(passage.time))]
    if fit := passage.fit:
        bound = "" if fit.resolved or not passage.arrivals.censored else "over "
        rows = [
            (f"{name}, fast pathway", str(fit.fast)),
            (f"{name}, slow pathway", str(fit.slow) if fit.resolved else "unresolved"),
            ("share of the fast pathway", str(fit.weight)),
            (f"{name}, mean of both", f"{bound}{passage.time}"),
        ]
    print()
    print_table(rows)


def _print_branches(passages: Iterable[hoomd_bistable.Passage]) -> None:
    rows = [["passage", "runs", "probability", "mean time", "rate", "Kramers rate", "barrier"]]
    for passage in passages:
        for end, branch in passage.branches.items():
            measured = [branch.probability, branch.time, branch.rate]
            rows.append(
                [
                    f"{passage.start} -> {end}",
                    str(branch.count),
                    *(str(estimate) if branch.count else "-" for estimate in measured),
                    "-" if branch.kramers_rate is None else f"{branch.kramers_rate:.3g}",
                    "-" if branch.barrier is None else f"{branch.barrier:.2f}",
                ]
            )
        if censored := passage.arrivals.censored:
            share, limit = censored / passage.settings.replicas, passage.settings.time
            cells = [str(censored), f"{share:.3g}", f"over {limit:g}", "-", "-", "-"]
            rows.append([f"{passage.start}, censored", *cells])
    if all(row[-1] == "-" for row in rows[1:]):
        rows = [row[:-2] for row in rows]
    print_table(rows)
