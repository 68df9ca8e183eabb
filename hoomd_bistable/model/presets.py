"""Named designs."""

import tomllib
from importlib.resources import files

from hoomd_bistable.model.design import Binding, Design
from hoomd_bistable.model.dimer import Dimer

# Each row is machine, source, binding, in the order of the classes' arguments.
_MACHINE = (1.2, 2.71, 26.04, 20.72, 2.65, 2.63, -0.10)

# The two parameter tables of Ehrmann and Goodrich, as printed.
_PAPER_ROWS = {
    "theta1": (_MACHINE, (0.69, 3.01, 17.90, 28.39, 7.34, 1.12, -9.96), (15.26, 5)),
    "theta2": (_MACHINE, (0.60, 3.00, 15.61, 57.08, 6.83, 1.08, -0.06), (25, 5)),
    "theta3": (_MACHINE, (0.69, 4.00, 16.85, 86.66, 7.64, 0.63, -0.19), (25, 5)),
    "theta4": (
        (1.11, 2.92, 26.05, 20.72, 2.69, 2.90, -0.08),
        (0.50, 3.71, 15.69, 57.04, 6.84, 1.00, 2.13),
        (24.99, 4.98),
    ),
    "theta5": (
        (1.24, 3.03, 25.63, 21.10, 2.99, 2.35, 0.66),
        (0.49, 3.81, 15.48, 46.00, 5.69, 1.13, -0.69),
        (24.99, 4.99),
    ),
    "theta6": (
        (1.19, 2.71, 26.04, 20.72, 2.65, 2.63, -0.10),
        (0.60, 3.75, 15.61, 57.08, 6.83, 1.08, -0.06),
        (25, 5),
    ),
}

# The paper describes two earlier steps of its design but gives no parameters, so these are ours.
# The Machine's slope rounds to the printed one, and makes it store the 5 kT that the loss requires.
_OUR_MACHINE = (*_MACHINE[:-1], -0.096)
_OUR_ROWS = {
    # As long as the Machine when closed, so that binding only adds to its barrier.
    "generic": (_OUR_MACHINE, (1.2, 3.05, 19.0, 30.0, 3.0, 2.0, 0.0), (15, 5)),
    # The Machine pulls this Source over its barrier, but it is too weak to open the Machine.
    "activated": (_OUR_MACHINE, (0.61, 3.05, 12.9, 22.5, 5.85, 1.3, 0.0), (15, 5)),
}

# What `bistable optimize --objective` found. docs/explanation/records.md gives each command.
_RECORD_ROWS = {
    "tuned": (_MACHINE, (1.7209, 3.2857, 189.16, 60.201, 0.6443, 5.3521, -29.831), (16.308, 5)),
    "strong": (_MACHINE, (0.88531, 2.0305, 29.357, 37.35, 8.1292, 1.0889, -19.006), (15.564, 8)),
    "frugal": (_MACHINE, (0.84428, 2.0342, 32.282, 24.755, 7.6052, 1.4285, -20.377), (18.243, 8)),
    "lean": (_MACHINE, (0.82249, 2.1782, 24.41, 33.956, 6.4989, 1.8172, -0.74361), (18.896, 8)),
}

# These have a free-form Source, and are files in the folder records.
_RECORD_FILES = ("robust", "detached")

_ROWS = _PAPER_ROWS | _OUR_ROWS | _RECORD_ROWS

#: The presets whose dimers are both double Morse.
MORSE_PRESETS = tuple(_ROWS)
PRESETS = (*MORSE_PRESETS, *_RECORD_FILES)

ORIGINS = {
    **dict.fromkeys(_PAPER_ROWS, "the paper"),
    **dict.fromkeys(_OUR_ROWS, "a start for 'bistable optimize'"),
    **dict.fromkeys((*_RECORD_ROWS, *_RECORD_FILES), "a record of 'bistable optimize --objective'"),
}


def find_preset(name: str) -> Design | None:
    """The preset called ``name``, in any letter case and with θ for theta, if there is one."""
    name = name.lower().replace("θ", "theta")
    if name in _RECORD_FILES:
        sections = tomllib.loads(
            (files(__package__) / "records" / f"{name}.toml").read_text("utf-8")
        )
        del sections["format"]
        return Design.from_dict(sections)
    if name not in _ROWS:
        return None
    machine, source, binding = _ROWS[name]
    return Design(Dimer(*machine), Dimer(*source), Binding(*binding))
