"""A unit of a sweep is every method on a run of one point's samples. Its result is one file."""

import io
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from jaspd.arrays import BoolArray, chunks
from jaspd.precoding.solver import Solver
from jaspd.problem.samples import Samples
from jaspd.recipe.keys import Recipe
from jaspd.scoring.methods import Method
from jaspd.store.columns import true_rates
from jaspd.store.splits import SPLITS, split_numbers

#: The most gains in a unit.
ENTRIES = 2**17
#: `sample_ids` and `budgets`, (samples,); and `Sweep`'s other arrays, as (samples, methods, ...).
Outcomes = dict[str, NDArray[Any]]


def in_split(recipe: Recipe, ids: range, split: str | None) -> BoolArray:
    """Which of these samples are in a split; all, for None."""
    if split is None:
        return np.ones(len(ids), dtype=bool)
    return split_numbers(recipe, ids) == SPLITS.index(split)


def solve_unit(
    recipe: Recipe,
    solver: Solver,
    methods: list[Method],
    given: Samples | Callable[[range], Samples],
    ids: range,
    split: str | None,
) -> bytes:
    """What a worker does: read the samples once, and give them to each method."""
    samples = (given(ids) if callable(given) else given).take(in_split(recipe, ids, split))
    arrays: dict[str, Any] = outcomes(recipe, solver, methods, samples)
    np.savez_compressed(content := io.BytesIO(), **arrays)
    return content.getvalue()


def outcomes(recipe: Recipe, solver: Solver, methods: list[Method], samples: Samples) -> Outcomes:
    """Each method's results on these samples."""
    problem, found = samples.problem(), []
    for method in methods:
        solution = method.solve(problem, recipe, solver)
        best, antennas = solution.best, recipe.subsets.unrank(solution.label)
        figures = {"values": best.value, "sum_rates": best.sum_rate, "powers": best.power}
        figures |= {"true_values": best.value, "true_sum_rates": best.sum_rate}
        if samples.true_channels is not None:
            rates = true_rates(recipe.goal, samples, antennas, best.precoder)
            figures["true_values"] = recipe.goal.value(problem, rates, best.power)
            figures["true_sum_rates"] = (samples.weights * rates).sum(axis=1)
        found.append(
            {name: np.where(best.feasible, values, np.nan) for name, values in figures.items()}
            | {"status": best.status, "antennas": antennas.astype(np.int16)}
        )
    arrays = {name: np.stack([f[name] for f in found], 1) for name in found[0]}
    return arrays | {"sample_ids": samples.sample_ids, "budgets": samples.power}


def unit_file(root: Path, point: int, ids: range) -> Path:
    """Where a unit's result is kept."""
    return root / "units" / str(point) / f"{ids.start}-{ids.stop}.npz"


def finished_units(root: Path, point: int) -> dict[range, Outcomes]:
    """A point's results, in order of id. One that is damaged counts as missing."""
    units = {}
    for path in unit_file(root, point, range(0)).parent.glob("*.npz"):
        if ends := re.fullmatch(r"(\d+)-(\d+)", path.stem):
            try:  # Reading checks each array's CRC.
                arrays = dict(np.load(io.BytesIO(path.read_bytes()), allow_pickle=False))
            except (BadZipFile, EOFError, ValueError, zlib.error):
                continue
            units[range(*map(int, ends.groups()))] = arrays
    return dict(sorted(units.items(), key=lambda unit: unit[0].start))


def missing_runs(finished: list[range], samples: int, size: float) -> Iterator[range]:
    """The ids below `samples` that are in none of some ascending runs, at most `size` at a time."""
    start = 0
    for run in (*finished, range(samples, samples)):
        gap = range(start, min(run.start, samples))
        yield from (gap[part] for part in chunks(len(gap), size))
        start = max(start, run.stop)


def joined(units: list[Outcomes], samples: int) -> Outcomes:
    """A point's results for each id below `samples`, once."""
    whole = {name: np.concatenate([unit[name] for unit in units]) for name in units[0]}
    ids, first = np.unique(whole["sample_ids"], return_index=True)
    return {name: values[first[ids < samples]] for name, values in whole.items()}
