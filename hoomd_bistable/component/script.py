"""Writes a design out as a HOOMD-blue script. Imports no HOOMD."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from importlib.resources import files
from string import Template

from hoomd_bistable import __version__
from hoomd_bistable._files import PathLike, write_text
from hoomd_bistable.component import geometry
from hoomd_bistable.model import formulas
from hoomd_bistable.model.design_file import DesignLike, load_design
from hoomd_bistable.model.rules import RulesLike, as_rules
from hoomd_bistable.trajectory import schema


def export_script(
    design: DesignLike, path: PathLike, *, rules: RulesLike | None = None
) -> list[str]:
    """Write a HOOMD-blue script that simulates one pair under the paper's conditions.

    Returns:
        Warnings about the script, such as that its box had to be enlarged.
    """
    design = load_design(design)
    box = max(formulas.BOX, math.floor(geometry.smallest_box(design)) + 1.0)
    template = Template(files(__package__).joinpath("script.py.in").read_text(encoding="utf-8"))
    # Only numbers and our own names reach the script.
    text = template.substitute(
        {section: _dict_literal(values) for section, values in design.to_dict().items()},
        rules=json.dumps(asdict(as_rules(rules))),
        version=__version__,
        kT=formulas.KT,
        gamma=formulas.GAMMA,
        dt=formulas.DT,
        box=box,
        buffer=geometry.BUFFER,
        period=formulas.STEPS_PER_CHECK,
        format=schema.FORMAT,
        log_key=", ".join(map(json.dumps, schema.LOG_KEY)),
    )
    write_text(path, text)
    if box > formulas.BOX:
        return [f"this design does not fit the paper's box of {formulas.BOX:g}; BOX is {box:g}."]
    return []


def _dict_literal(values: Mapping[str, float | None]) -> str:
    return "\n".join(["{", *(f'    "{key}": {value!r},' for key, value in values.items()), "}"])
