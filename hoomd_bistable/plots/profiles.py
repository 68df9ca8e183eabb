"""The energy profiles of a design."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hoomd_bistable.model.design import Design
from hoomd_bistable.model.profile import Profile
from hoomd_bistable.model.rules import AUTHORS
from hoomd_bistable.plots.figure import ACCENT_COLOUR, MACHINE_COLOUR, SOURCE_COLOUR, new_figure


def plot_profiles(design: Design) -> Figure:
    """The Machine's, the Source's and the bond's energy, side by side."""
    figure = new_figure(10, 3.2)
    machine, source, bond = figure.subplots(1, 3)
    _draw_dimer(machine, design.machine, "Machine", "m", MACHINE_COLOUR)
    _draw_dimer(source, design.source, "Source", "s", SOURCE_COLOUR)

    binding = design.binding
    r = np.linspace(0, 8 / binding.alpha, 300)
    bond.plot(r, binding.energy(r), color=ACCENT_COLOUR)
    bond.axvline(AUTHORS.bound_distance(binding.alpha), color="grey", ls=":", label="bound below")
    bond.set(xlabel="distance r", title=f"Bond: ε = {binding.epsilon:g}, α = {binding.alpha:g}")
    bond.legend(frameon=False, loc="lower right")
    machine.set_ylabel("energy / kT")
    return figure


def _draw_dimer(axes: Axes, dimer: Profile, name: str, symbol: str, colour: str) -> None:
    zero = dimer.energy(dimer.wells).min()
    r = np.linspace(*dimer.extent(dimer.barrier + 5), 400)
    stationary = [*dimer.wells, dimer.r_barrier]
    axes.plot(r, dimer.energy(r) - zero, color=colour)
    axes.plot(stationary, dimer.energy(stationary) - zero, "o", color=colour, markersize=4)
    axes.set(
        xlabel=f"length {symbol}",
        title=f"{name}: barrier {dimer.barrier:.1f}, stores {dimer.capacity:.1f}",
    )
