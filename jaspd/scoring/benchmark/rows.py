"""A row of a task's table: one method, scored on each test set, and timed."""

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaspd.errors import InputError
from jaspd.learn.seen import seen_rows
from jaspd.scoring.benchmark.tasks import TEST, Task
from jaspd.scoring.comparison.timing import one_thread
from jaspd.scoring.methods import Method
from jaspd.scoring.scores.prediction_file import read_file
from jaspd.scoring.scores.results import Score
from jaspd.scoring.scores.score import score
from jaspd.store.dataset import Dataset

#: What is kept of a `Score`, beside the outage and the time.
FIGURES = (
    "percent",
    "margin",
    "mean",
    "mean_margin",
    "true_rate",
    "effective_mbps",
    "effective_margin",
)
#: A method is timed again, and its best time is kept, until so many runs or seconds are spent.
_RUNS, _SECONDS = 5, 0.2

#: Its `name` and `kind`; `figures` for each test set that it serves; and why others are `refused`.
Row = dict[str, Any]


@dataclass(frozen=True)
class Predictions:
    """Files that `jaspd score` reads. `{task}` and `{set}` in `pattern` stand for those names."""

    name: str
    pattern: str

    def path(self, task: Task, test_set: str) -> str:
        """The file for one test set."""
        if test_set != TEST and "{set}" not in self.pattern:
            raise InputError(
                f"{self.pattern} has no {{set}}, so it is for the main test set alone."
            )
        path = self.pattern.replace("{task}", task.name).replace("{set}", test_set)
        return os.path.expanduser(path)


def row_of(
    method: Method | Predictions, kind: str, task: Task, tests: Mapping[str, Dataset]
) -> Row:
    """Score a method on each test set. One that it cannot serve is noted, with the reason."""
    row: Row = {"name": method.name, "kind": kind, "figures": {}, "refused": {}}
    for name, rows in tests.items():
        try:
            if isinstance(method, Predictions):
                result, seconds = score(rows, **read_file(method.path(task, name))), None
            else:
                result, seconds = _run(method, rows, timed=name == TEST)
        except InputError as error:
            row["refused"][name] = str(error)
            continue
        figures = {figure: getattr(result, figure) for figure in FIGURES}
        figures |= {"outage": float(result.evaluation.outage[0]), "seconds": seconds}
        row["figures"][name] = {
            k: None if v is None or np.isnan(v) else v for k, v in figures.items()
        }
    return row


def _run(method: Method, rows: Dataset, timed: bool) -> tuple[Score, float | None]:
    """Its score, and the CPU seconds from a channel to its precoder, on one thread, in a batch."""
    recipe, problem = rows.recipe, rows.problem()
    for source in method.card.datasets if method.card else ():
        if seen := seen_rows(source, rows, rows.sample_ids, None)[0].sum():
            raise InputError(f"it was trained on {seen:,} of these channels, in {source.name}.")
    method.require(problem.take(slice(1)), recipe, recipe.labeller)
    search, solver = method.search(recipe), method.solver_under(recipe, recipe.labeller)

    def decide(some: Any = problem) -> Any:
        return search.run(some, recipe.subsets, solver, 1)

    with one_thread():
        if timed:  # Each number of users has kernels of its own to load, and so may a batch.
            firsts = np.unique(problem.users, return_index=True)[1]
            decide(problem.take(np.union1d(firsts, np.arange(min(len(rows), 16)))))
        found, seconds = _best_time(decide, _RUNS if timed else 1)
    antennas = recipe.subsets.unrank(found.label)
    result = score(rows, antennas, precoders=found.best.precoder, check=False)
    return result, seconds / len(rows) if timed else None


def _best_time(call: Callable[[], Any], runs: int) -> tuple[Any, float]:
    times: list[float] = []
    while len(times) < runs and sum(times) < _SECONDS:
        started = time.process_time()
        result = call()
        times.append(time.process_time() - started)
    return result, min(times)
