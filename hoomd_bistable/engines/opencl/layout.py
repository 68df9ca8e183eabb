"""A design and its replicas as the structs of ``kernel.cl``."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hoomd_bistable.engines.builtin.kernel import sound_lengths
from hoomd_bistable.engines.engine_settings import EngineSettings
from hoomd_bistable.engines.opencl.tables import ForceTable, bond_table, dimer_table
from hoomd_bistable.engines.pairs import Pairs, random_words
from hoomd_bistable.model import formulas
from hoomd_bistable.model.design import Design

VECTORS = ("machine", "source", "separation")

#: One replica. Checkpoints hold these fields.
REPLICA = np.dtype(
    [
        ("age", "i8", 2),
        *((name, "i8") for name in ("usable", "strictly_usable", "actions", "recharges")),
        *((name, "f4", 3) for name in VECTORS),
        ("random", "u4", 4),
        ("charged", "i4"),
        ("blown_up", "i4"),
    ],
    align=True,
)
FIELDS: tuple[str, ...] = REPLICA.names or ()

TABLES = ("machine", "source", "bond")
TABLE = np.dtype([("start", "f4"), ("density", "f4"), ("pieces", "f4"), ("first_row", "i4")])

MODEL = np.dtype(
    [
        ("limit", "i8"),
        ("tables", TABLE, len(TABLES)),
        ("drifts", "f4", 2),
        ("kicks", "f4", 3),
        ("box", "f4"),
        ("decay_per_check", "f4"),
        ("recharged_length", "f4"),
        ("squared_thresholds", "f4", 7),
        ("clears_when_apart", "i4"),
    ],
    align=True,
)


def replicas_of(start: Pairs, seed: int) -> NDArray[Any]:
    """The pairs as an array of `REPLICA`."""
    replicas = np.zeros(len(start.machine), REPLICA)
    for name in (*VECTORS, "charged"):
        replicas[name] = getattr(start, name)
    replicas["random"] = random_words(seed, start.first, len(replicas))[:, :4] >> np.uint64(32)
    replicas["age"] = np.where(start.formed, 0, -1)
    return replicas


def tables_of(design: Design, settings: EngineSettings) -> list[ForceTable]:
    """The `TABLES`. A dimer that leaves its table has blown up."""
    dimers = [
        dimer_table(dimer, *sound_lengths(dimer, design.binding.epsilon, settings), settings.kT)
        for dimer in (design.machine, design.source)
    ]
    return [*dimers, bond_table(design.binding, settings.kT)]


def model_of(design: Design, settings: EngineSettings, tables: Sequence[ForceTable]) -> Any:
    """A `MODEL`, but for its limit and its tables' first rows, which depend on the launch."""
    machine, source, binding = design.machine, design.source, design.binding
    drifts = settings.dt / np.array(settings.frictions)
    thresholds = [
        formulas.form_distance(binding.alpha),
        settings.rules.bound_distance(binding.alpha),
        formulas.recharge_distance(source, binding.alpha),
        machine.r_barrier,
        machine.closed_at,
        machine.open_at,
        source.open_at,
    ]
    model = np.zeros((), MODEL)
    for index, table in enumerate(tables):
        pieces = len(table.rows) - 1
        model["tables"][index] = (table.start, pieces / (table.end - table.start), pieces, 0)
    model["drifts"] = drifts
    # An end's kick has the variance 2 kT drift. These are differences of ends, and of their means.
    model["kicks"] = np.sqrt(settings.kT * np.array([*4 * drifts, drifts.sum()]))
    model["box"] = settings.box
    model["decay_per_check"] = settings.interval / (binding.tau_d or math.inf)
    model["recharged_length"] = source.closed_at
    model["squared_thresholds"] = np.square(thresholds)
    model["clears_when_apart"] = settings.rules.clocks_clear == "apart"
    return model


def to_lanes(replicas: NDArray[Any], width: int) -> NDArray[Any]:
    """A multiple of ``width`` replicas as the kernel's ``Replicas``, whose numbers are vectors."""
    formats = [(REPLICA[name].base, (*REPLICA[name].shape, width)) for name in FIELDS]
    kind = np.dtype({"names": FIELDS, "formats": formats, "itemsize": REPLICA.itemsize * width})
    lanes = np.zeros(len(replicas) // width, kind)
    for name in FIELDS:
        lanes[name] = np.moveaxis(replicas.reshape(-1, width)[name], 1, -1)
    return lanes


def from_lanes(lanes: NDArray[Any]) -> NDArray[Any]:
    """The inverse of `to_lanes`."""
    replicas = np.zeros(lanes["charged"].shape, REPLICA)
    for name in FIELDS:
        replicas[name] = np.moveaxis(lanes[name], -1, 1)
    return replicas.ravel()
