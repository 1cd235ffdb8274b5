"""A row of a task's table: one method, scored on each test set, and timed."""

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaspd.errors import InputError, RunError
from jaspd.learn.evaluation import fully_sounded
from jaspd.learn.seen import seen_rows
from jaspd.recipe.keys import Recipe
from jaspd.scoring.benchmark.tasks import TEST, Task
from jaspd.scoring.comparison.timing import one_thread
from jaspd.scoring.methods import Method
from jaspd.scoring.scores.prediction_file import read_file
from jaspd.scoring.scores.results import Score
from jaspd.scoring.scores.score import score
from jaspd.store.dataset import Dataset

#: What is kept of a `Score`, beside the time.
FIGURES = (
    "percent",
    "margin",
    "mean",
    "mean_margin",
    "true_rate",
    "effective_mbps",
    "effective_margin",
    "outage",
)
#: A method is timed again, and its best time is kept, until so many runs or seconds are spent.
_RUNS, _SECONDS = 5, 0.2

#: Its `name` and `kind`; `figures` for each test set that it serves; and why others are `refused`.
#: It has `sees_all` if it looks at antennas that the task hides, and jaspd's own have `made_by`.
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
    if isinstance(method, Method) and _sees_hidden_antennas(method, tests[TEST].recipe):
        row["sees_all"] = True
    for name, rows in tests.items():
        try:
            if isinstance(method, Predictions):
                result, seconds = _read(method.path(task, name), rows), None
            else:
                result, seconds = _run(method, rows, timed=name == TEST)
        except (InputError, RunError) as error:
            # A user's network may take only one size of array, and says so by raising.
            users = isinstance(method, Method) and method.runs_users_code(rows.recipe)
            if isinstance(error, RunError) and not users:
                raise
            row["refused"][name] = str(error)
            continue
        figures = {figure: getattr(result, figure) for figure in FIGURES}
        figures |= {"seconds": seconds}
        row["figures"][name] = {
            k: None if v is None or np.isnan(v) else v for k, v in figures.items()
        }
    return row


def _sees_hidden_antennas(method: Method, recipe: Recipe) -> bool:
    return recipe.observed is not None and method.selector == "exhaustive"


def _read(path: str, rows: Dataset) -> Score:
    """Score a file, if it decides all that the other rows do: one subset for every sample."""
    given = read_file(path)
    result = score(rows, **given)
    if len(result.values) != len(rows):
        raise InputError(
            f"{path} has {len(result.values):,} of the {len(rows):,} samples, and a row needs them "
            "all. For a sample with no answer, give antennas of -1."
        )
    if (size := result.evaluation.sizes[0]) > 1:
        raise InputError(f"{path} has {size} subsets for each sample, and a row takes one.")
    chooses = given.keys() & {"antennas", "masks", "scores"}
    if not chooses and given["precoders"].shape[1] < rows.recipe.antennas:
        raise InputError(
            f"{path} has precoders but no antennas, and a row may not use the labels' own. Add "
            "antennas, masks or scores."
        )
    return result


def _run(method: Method, rows: Dataset, timed: bool) -> tuple[Score, float | None]:
    """Its score, and the CPU seconds from a channel to its precoder, on one thread, in a batch."""
    recipe, problem = rows.recipe, rows.problem()
    for source in method.trained_on:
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
    if _sees_hidden_antennas(method, recipe):
        result = replace(result, evaluation=fully_sounded(result.evaluation, recipe))
    return result, seconds / len(rows) if timed else None


def _best_time(call: Callable[[], Any], runs: int) -> tuple[Any, float]:
    times: list[float] = []
    while len(times) < runs and sum(times) < _SECONDS:
        started = time.process_time()
        result = call()
        times.append(time.process_time() - started)
    return result, min(times)
