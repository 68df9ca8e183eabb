"""``bistable reproduce``."""

import argparse
import sys

import hoomd_bistable
from hoomd_bistable.cli import options
from hoomd_bistable.cli.jax_setup import start_jax_if_present
from hoomd_bistable.cli.output import print_json, print_table, print_warnings
from hoomd_bistable.model.rules import AUTHORS
from hoomd_bistable.reproduction.catalogue import CURVE_ENGINES, EFFORTS, TITLES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "figures:\n" + "\n".join(f"  {name:8}{title}" for name, title in TITLES.items())
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.add_argument("figures", nargs="*", metavar="FIGURE", help="see below (default: all)")
    parser.add_argument(
        "--effort",
        type=str.lower,
        choices=EFFORTS,
        default=EFFORTS[0],
        help="on two cores, quick (the default) takes up to ten minutes and standard up to an "
        "hour; paper has the paper's statistics, and needs a cluster",
    )
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="folder for report.html; resumes if it exists"
    )
    parser.add_argument(
        "--engine",
        type=str.lower,
        choices=CURVE_ENGINES,
        default=CURVE_ENGINES[0],
        help="what measures the curves; opencl suits --effort paper (default builtin)",
    )
    parser.add_argument("--device", default="auto", help="for --engine opencl: cpu, gpu or gpu:N")
    options.add_executor_options(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from hoomd_bistable.reproduction.comparison import WORDS

    start_jax_if_present()
    report = hoomd_bistable.reproduce(
        arguments.figures,
        out=arguments.out,
        effort=arguments.effort,
        scheduler=arguments.scheduler,
        threads=arguments.threads,
        progress=True,
        engine=arguments.engine,
        device=arguments.device,
    )
    if arguments.json:
        print_json(report.to_dict())
    else:
        rows = [(WORDS[v], str(report.numbers[v]), str(report.statements[v])) for v in WORDS]
        print_table([("", "numbers", "statements"), *rows])
        print(f"\nThe report is {report.path}, under the rules '{report.rules}'.")
    if report.rules != AUTHORS:
        print_warnings(
            ["the folder keeps other rules than the authors'; use a new one for theirs."]
        )
    for cause in dict.fromkeys(report.left_out.values()):
        names = [name for name in report.left_out if report.left_out[name] == cause]
        print_warnings([f"left out {', '.join(names)}: {cause}"])
    for name, cause in report.failed.items():
        print(f"bistable: error: {name}: {cause}", file=sys.stderr)
    return 1 if report.failed or not report.sections else 0
