"""Whether a user's code still gives the results that a folder holds.

The hash of its source does not show a change in what it reads, such as a file of weights. So it is
run again on a few samples that are finished.
"""

from pathlib import Path

import numpy as np

from jaspd.arrays import FloatArray, IntArray
from jaspd.errors import InputError
from jaspd.progress import say
from jaspd.scoring.methods import Method
from jaspd.scoring.sweep import units
from jaspd.scoring.sweep.points import Point

#: How many samples are solved again at each point.
_SAMPLES = 32
#: The relative difference that rounding may make, in single precision and on another processor.
_ROUNDING = 1e-4


def require_unchanged(root: Path, key: str, points: list[Point], methods: list[Method]) -> None:
    """Refuse to mix a method's stored results with those that it gives now."""
    random: set[str] = set()
    for number, point in enumerate(points):
        own = [(at, m) for at, m in enumerate(methods) if m.runs_users_code(point.recipe)]
        if not own or not (finished := units.finished_units(root, number)):
            continue
        unit = next(iter(finished.values()))
        for at, method in own:
            ids, stored = unit["sample_ids"], unit["values"][:, at]
            if method.name in random or _alike(
                _values(point, method, ids[:_SAMPLES]), stored[:_SAMPLES]
            ):
                continue
            # Its answers may depend on the batch, so only the whole unit can settle it.
            if _alike(now := _values(point, method, ids), stored):
                continue
            if _alike(_values(point, method, ids), now):
                raise InputError(
                    f"{root} holds another sweep: at {key} = {point.value}, {method.name} no "
                    "longer gives the stored results. A file that its code reads, such as its "
                    "weights, may have changed. Choose another --out."
                )
            random.add(method.name)
            say(
                f"warning: {method.name} gives other results in each run, so jaspd cannot tell "
                f"whether it has changed. Its results in {root} are kept."
            )


def _values(point: Point, method: Method, ids: IntArray) -> FloatArray:
    samples = point.source.read(range(int(ids[0]), int(ids[-1]) + 1)).take(ids - ids[0])
    return units.outcomes(point.recipe, point.solver, [method], samples)["values"][:, 0]


def _alike(found: FloatArray, stored: FloatArray) -> bool:
    return np.allclose(found, stored, rtol=_ROUNDING, atol=0, equal_nan=True)
