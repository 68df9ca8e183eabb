"""``bistable show``."""

import argparse
from typing import Any

import hoomd_bistable
from hoomd_bistable import plots
from hoomd_bistable._files import check_outputs
from hoomd_bistable.cli import options
from hoomd_bistable.cli.output import print_json, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_design(parser)
    options.add_plot(parser, "the energy profiles")
    parser.add_argument("--out", metavar="FILE", help="save the design as a TOML file")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    from hoomd_bistable.model.summary import summarise

    design = options.design(arguments)
    check_outputs(arguments.out, apart_from=[arguments.plot], kind="design")
    check_outputs(arguments.plot, apart_from=[arguments.design])
    if arguments.plot is not None:
        plots.save_figure(plots.plot_profiles(design), arguments.plot)
    if arguments.out is not None:
        hoomd_bistable.save_design(design, arguments.out)
    summary = summarise(design)
    if arguments.json:
        print_json(summary)
    else:
        _print_summary(summary)


def _print_summary(summary: dict[str, Any]) -> None:
    rows = [("", "Machine", "Source")]
    for table, style in ((summary["design"], "g"), (summary, ".5g")):
        machine, source = table["machine"], table["source"]
        for key in machine | source:
            rows.append(
                (key, _cell(machine.get(key, ""), style), _cell(source.get(key, ""), style))
            )
        rows.append(("", "", ""))
    print_table(rows)

    groups = {
        "binding": summary["design"]["binding"],
        "thresholds": summary["thresholds"],
        "Machine alone": summary["machine_alone"],
        "ceiling": {"performance": summary["ceilings"]["performance"]},
        "at one action per Source": {"efficiency": summary["ceilings"]["efficiency"]},
    }
    print_table([(name, _assignments(values)) for name, values in groups.items()])


def _cell(value: float | str, style: str) -> str:
    return value if isinstance(value, str) else format(value, style)


def _assignments(values: dict[str, float | None]) -> str:
    return ", ".join(f"{key} = {value:.4g}" for key, value in values.items() if value is not None)
