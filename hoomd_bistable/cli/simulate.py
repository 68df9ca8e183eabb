"""``bistable simulate``."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from hoomd_bistable.cli import options
from hoomd_bistable.cli.output import print_json, print_warnings
from hoomd_bistable.cli.run_options import add_run_options, run_options
from hoomd_bistable.errors import InputError

if TYPE_CHECKING:
    from hoomd_bistable.running.result import Result


def register(subparsers: options.Subparsers) -> None:
    """Add the subcommand."""
    summary = "measure a design's performance, power and efficiency"
    parser = subparsers.add_parser("simulate", help=summary, description=summary)
    options.add_design(parser)
    add_run_options(parser, without=("work",))
    group = parser.add_argument_group("what to write")
    group.add_argument(
        "--out", metavar="FILE", help="save checkpoints and the result; resumes if FILE exists"
    )
    group.add_argument(
        "--series", metavar="FILE", help="write m, s, r1, r2 and state of one replica as CSV"
    )
    group.add_argument("--gsd", metavar="FILE", help="write one replica as a GSD trajectory")
    group.add_argument(
        "--interval",
        type=options.number,
        metavar="T",
        help="time between recorded frames (default: time / 10,000)",
    )
    options.add_json(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from hoomd_bistable.engines.settings import Settings, engine_of
    from hoomd_bistable.running.simulation import simulate
    from hoomd_bistable.trajectory.replica import check_replica

    design = options.design(arguments)
    given = run_options(arguments)
    hardware = {
        name: given.pop(name) for name in ("scheduler", "threads", "device") if name in given
    }
    settings = Settings(**given).resolved(design)
    records = arguments.series is not None or arguments.gsd is not None
    if records and "recorder" not in engine_of(settings).capabilities:
        raise InputError(
            "--series and --gsd record plain runs of the built-in engine only. For a trajectory "
            "from HOOMD-blue, run the script that 'bistable export' writes."
        )
    others = (arguments.design, arguments.out)
    check_replica(settings, arguments.interval, arguments.series, arguments.gsd, others)

    result = simulate(design, **given, **hardware, out=arguments.out, progress=True)
    if arguments.json:
        print_json(result.to_dict())
    else:
        _print_result(result)
    print_warnings(result.warnings)
    if records:
        _write_frames(result, arguments)


def _print_result(result: Result) -> None:
    from hoomd_bistable.cli.measures import print_measures

    binding, settings = result.design.binding, result.settings
    decay = "constant" if binding.tau_d is None else f"tau_d = {binding.tau_d:g}"
    run = f"replicas for a time of {result.time:g}, after a warm-up of {settings.warmup:g}"
    if settings.method != "plain":
        run = f"{settings.method} replicas, each with the work of a time of {result.time:g}"
    print(
        f"epsilon = {binding.epsilon:g}, {decay}: {settings.replicas} {run} "
        f"(rules: {settings.rules})\n"
    )
    print_measures(result)
    print(
        f"\n{result.steps:.3g} steps in {result.seconds:.3g} s, "
        f"{result.steps_per_second:.3g} per second ({', '.join(result.paths)})"
    )


def _write_frames(result: Result, arguments: argparse.Namespace) -> None:
    """Run the first replica again, and record it."""
    from hoomd_bistable.trajectory.replica import write_replica

    settings = replace(result.settings, time=result.time)
    interval = arguments.interval and min(arguments.interval, result.time)
    write_replica(
        result.design, settings, interval, series=arguments.series, gsd=arguments.gsd, progress=True
    )
