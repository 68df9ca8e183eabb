"""The paper's figures and tables, and the modules that remake them.

The module for "fig6" is called ``fig6_<words>``, and lies in `figures`. It has a function
``make(runner: FigureRunner) -> Section``. One that measures points also has
``points(plan: Plan) -> Iterable[Point]``, so that all of them can run side by side.
"""

import pkgutil
import re
from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

from hoomd_bistable import validate
from hoomd_bistable.errors import InputError

EFFORTS = ("quick", "standard", "paper")
#: The engines that can measure the curves.
CURVE_ENGINES = ("builtin", "opencl")

#: In the paper's order. The appendix goes on counting from the main text.
TITLES = {
    "fig1": "Energy profiles of a Machine, a Source and a bond",
    "fig2": "Shaping the pathway in four steps",
    "fig3": "Optimisation",
    "fig4": "One action, from state 1 to state 8",
    "fig6": "Performance, power and efficiency",
    "fig6i": "A trajectory over a landscape that has no saddle for it",
    "fig7": "Performance against the relative action rate",
    "table1": "The designs θ1 to θ3",
    "fig8": "Bond lengths of collinear dimers",
    "fig9": "The measured network of transitions",
    "table2": "Kramers rates against measured rates",
    "fig10": "Activation and dissociation times",
    "fig11": "The states that the optimiser starts from",
    "fig12": "The optimised design",
    "fig13": "From state 2 to state 4, in detail",
    "fig14": "The Machine alone",
    "fig15": "Actions and recharges",
    "fig16": "Steady-state distributions",
    "fig17": "Strict performance",
    "fig18": "Further designs",
    "table3": "The designs θ4 to θ6",
    "fig19": "What a performance could drive",
}


def select(names: str | Iterable[str] | None) -> list[str]:
    """The proper names of the figures asked for, in the paper's order; all if none is."""
    wanted = set()
    for name in [names] if isinstance(names, str) else names or ():
        name = re.sub(r"^(fig(ure)?)?(?=\d)", "fig", re.sub(r"[\s._-]", "", str(name).lower()))
        if name == "fig5":
            raise InputError("fig5 is a diagram without data; fig9 is its network, as measured.")
        wanted.add(validate.choice("figure", name, TITLES))
    return [name for name in TITLES if name in wanted or not wanted]


def heading(name: str) -> str:
    """The label that the paper would print, such as "Fig. 6I"."""
    if name.startswith("table"):
        return "Table " + "I" * int(name.removeprefix("table"))
    return "Fig. " + name.removeprefix("fig").upper()


def maker(name: str) -> ModuleType:
    """The module of a figure. If it needs an extra, the error is also an `ImportError`."""
    figures = import_module(f"{__package__}.figures")
    modules = (module.name for module in pkgutil.iter_modules(figures.__path__))
    (found,) = (module for module in modules if module.startswith(f"{name}_"))
    return import_module(f"{figures.__name__}.{found}")
