"""A few figures of each dataset, by which a local copy is known to be the task's own."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from jaspd.errors import RunError
from jaspd.problem.results import relative_gap
from jaspd.problem.samples import resized
from jaspd.selection.proof import gap_of
from jaspd.store.dataset import Dataset
from jaspd.store.rows import Batch

RECORD = Path(__file__).with_name("statistics.json")
#: Inputs differ between CPUs only in their last bits.
_INPUTS = 1e-7
#: Rounding may turn a search to another label within the proof's 0.1%. The mean value allows that
#: on a tenth of the samples, and a count allows one in a thousand at the edge of feasibility.
_VALUES, _COUNTS = 1e-4, 1e-3


def statistics_of(dataset: Dataset) -> dict[str, float]:
    """The figures that are recorded. `checksum` changes with any gain's place, sign or phase."""
    rows = Batch(dataset.recipe, dataset.to_arrow())
    problem, objective = rows.problem(), rows.recipe.named_objective
    channel = resized(problem.channel, rows.recipe.drawn_users)  # The same in every format.
    sizes = np.linalg.norm(channel, axis=(1, 2), keepdims=True)
    pattern = np.exp(1j * np.sqrt(2) * (np.arange(channel.size) ** 2 % 1009))
    checksum = (channel / sizes).ravel() @ pattern / np.sqrt(len(rows))
    gaps = relative_gap(objective.utility(rows.values), objective.utility(rows.bounds))
    proven = np.where(
        rows.feasible, gaps <= gap_of(rows.recipe.prove or 0) * (1 + 1e-6), np.isnan(rows.bounds)
    )
    return {
        "samples": len(rows),
        "checksum": float(checksum.real),
        "mean_gain_db": float(20 * np.log10(sizes).mean()),
        "mean_min_rate": float(rows.min_rate.mean()),
        "mean_value": float(np.nan_to_num(rows.values).mean()),
        "feasible": int(rows.feasible.sum()),
        "proven": int(proven.sum()),
    }


@cache
def recorded() -> dict[str, Any]:
    """By a task's title, the size and a dataset's name: its statistics, from a real run."""
    return json.loads(RECORD.read_text())


def require_as_recorded(dataset: Dataset, expected: dict[str, float]) -> dict[str, float]:
    """A dataset's statistics, unless they differ from the record by more than rounding can."""
    found, edge = statistics_of(dataset), max(1, _COUNTS * expected["samples"])
    allowed = {"samples": 0, "feasible": edge, "proven": edge}
    # A sample that crosses the edge of feasibility takes its value with it.
    crossed = min(abs(found["feasible"] - expected["feasible"]), edge)
    largest = float(np.nan_to_num(dataset.values).max())
    allowed["mean_value"] = _VALUES * expected["mean_value"] + crossed * largest / len(dataset)
    wrong = [
        f"{name} is {found[name]:.9g}, not {value:.9g}"
        for name, value in expected.items()
        if not abs(found[name] - value) <= allowed.get(name, _INPUTS * max(1, abs(value)))
    ]
    if wrong:
        raise RunError(
            f"{dataset.storage} is not the task's dataset: its {'; '.join(wrong)}. Results on it "
            "could not be compared with anyone's. Delete it to make it again. If that fails too, "
            "a library draws or solves differently here: report its manifest's versions."
        )
    return found
