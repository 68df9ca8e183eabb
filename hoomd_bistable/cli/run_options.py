"""The options that say how a design is run, for every subcommand that simulates."""

import argparse
from dataclasses import fields
from typing import Any

from hoomd_bistable.cli.options import number, whole_number
from hoomd_bistable.engines import choices
from hoomd_bistable.engines.registry import ENGINES, METHODS, NAMES
from hoomd_bistable.model.conditions import Conditions, LocalConditions


def condition_options(kind: type[LocalConditions]) -> dict[str, dict[str, Any]]:
    """The arguments of ``add_argument`` for each condition of ``kind``."""
    return {
        each.name: {
            "type": number,
            "help": f"{each.metadata['meaning']} (default {each.default:g})",
        }
        for each in fields(kind)
    }


def add_option(group: Any, name: str, details: dict[str, Any]) -> None:
    """Add the flag for the keyword argument ``name``, in its own case and in lower case."""
    flag = "--" + name.replace("_", "-")
    group.add_argument(*dict.fromkeys([flag, flag.lower()]), **details)


# An option that is left out takes the library's default.
_OPTIONS: dict[str, dict[str, Any]] = {
    "time": {
        "type": number,
        "metavar": "T",
        "help": f"time to measure each replica for (default {choices.DEFAULT_TIME:g})",
    },
    "replicas": {
        "type": whole_number,
        "metavar": "N",
        "help": f"independent runs (default {choices.DEFAULT_REPLICAS}, or 16 if weighted)",
    },
    "rel_error": {
        "type": number,
        "metavar": "R",
        "help": "run until the performance has this relative error, for at most --time",
    },
    "warmup": {
        "type": number,
        "metavar": "T",
        "help": "time to run before measuring (default: five relaxation times)",
    },
    "seed": {"type": whole_number, "metavar": "S", "help": "random seed (default 0)"},
    "work": {"metavar": "DIR", "help": "folder for checkpoints; resumes if it exists"},
    "scheduler": {"metavar": "ADDRESS", "help": "a Dask scheduler (default: the local cores)"},
    "threads": {"type": whole_number, "metavar": "N", "help": "threads (default: all cores)"},
    "dt": {"type": number, "help": "time step (default 1e-5)"},
    **condition_options(Conditions),
    "noise": {
        "type": str.lower,
        "metavar": "KIND",
        "help": f"{', '.join(choices.NOISES)} (default gaussian)",
    },
    "precision": {"choices": choices.PRECISIONS, "help": "of the arithmetic (default single)"},
    "engine": {
        "type": str.lower,
        "choices": NAMES,
        "help": "; ".join(f"{name} is {ENGINES[name, 'plain'].summary}" for name in NAMES)
        + " (default builtin)",
    },
    "method": {
        "type": str.lower,
        "choices": METHODS,
        "help": "weighted is far faster for rare events; its times are work (default plain)",
    },
    "device": {
        "help": "for --engine hoomd: cpu, gpu, gpu:N or auto (default: a GPU from 250 replicas up)",
    },
    "rules": {
        "type": str.lower,
        "choices": choices.RULE_NAMES,
        "help": "what counts as bound, and when clocks clear (default: as --out began, or authors)",
    },
}


def add_run_options(parser: argparse.ArgumentParser, without: tuple[str, ...] = ()) -> None:
    """Add the options, except those named."""
    group = parser.add_argument_group("how to run")
    if "engine" in without:
        without += ("device",)
    for name, details in _OPTIONS.items():
        if name not in without:
            add_option(group, name, details)


def add_executor_options(group: argparse._ActionsContainer) -> None:
    """Add only ``--scheduler`` and ``--threads``."""
    for name in ("scheduler", "threads"):
        group.add_argument(f"--{name}", **_OPTIONS[name])


def run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options that were given, as keyword arguments of `simulate`."""
    given = {name: getattr(arguments, name, None) for name in _OPTIONS}
    return {name: value for name, value in given.items() if value is not None}
