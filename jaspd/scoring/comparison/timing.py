"""What one decision costs, from a channel to its precoders, in CPU time on one thread."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from jaspd.arrays import groups
from jaspd.precoding.solver import Solver
from jaspd.precoding.solvers import solver_for
from jaspd.problem.problem import Problem
from jaspd.selection.searches.listed import Listed
from jaspd.selection.select import select
from jaspd.selection.selectors.baselines import Selector
from jaspd.selection.selectors.sampling import Random
from jaspd.store.rows import Rows

#: The most samples in a timed batch.
BATCH = 1024
#: About how long each figure is measured for.
SECONDS = 0.3
#: Past this many subsets, `dual` is timed on a draw of so many, and the time is scaled up.
DUAL_SUBSETS = 20_000
#: Past this many users, `sdr` and `cvxpy` take too long on one subset to be timed at all.
SDR_USERS = 8


@dataclass(frozen=True)
class Timing:
    """Seconds a decision.

    Attributes:
        single: With one sample a call.
        batched: With `batch` samples a call.
        estimated: Only some of the subsets were solved, and their time was scaled up.
    """

    single: float
    batched: float
    batch: int
    estimated: bool = False


def time_selector(selector: Selector | str, rows: Rows, size: int = 1) -> Timing:
    """Time `jaspd.select` on these rows, solving `size` subsets of each with `dual`."""
    decide = partial(select, rf_chains=rows.recipe.rf_chains, selector=selector, shortlist=size)
    return _time(decide, rows)


def time_exhaustive(rows: Rows, solver: str = "dual") -> Timing:
    """Time exhaustive search: in full for `dual` on few subsets, and otherwise on some of them."""
    subsets, method = rows.recipe.subsets, solver_for(solver).on(rows.recipe.setting)
    tried = _subsets_timed(rows, method)
    if method.scan and subsets.count <= tried:
        return time_selector("exhaustive", rows)

    def search(one: Problem, labels: Any) -> None:
        Listed(one, subsets, method, labels).solution(1)

    count = subsets.count
    problems, seconds = rows.problem(), 0.0
    # The cost depends on the number of users, so each number is timed apart.
    for _, group in groups(problems.users):
        some, random = [problems.take(slice(row, row + 1)) for row in group[:16]], Random()
        calls = [
            partial(search, one, random.shortlist(one, subsets.rf_chains, tried)) for one in some
        ]
        with one_thread():
            calls[0]()  # Compiles a kernel, or builds a cvxpy problem.
            seconds += np.mean(list(_spent(calls, SECONDS))) * len(group) / len(problems)
    return Timing(seconds * count / tried, seconds * count / tried, 1, estimated=True)


def _subsets_timed(rows: Rows, solver: Solver) -> int:
    """How many subsets of a sample can be solved in a short time."""
    if solver.scan is None or solver.cost is None:
        return 1
    return int(np.clip(SECONDS / solver.cost.seconds(int(rows.users.max())), 16, DUAL_SUBSETS))


def _time(decide: Callable[..., Any], rows: Rows) -> Timing:
    shared = rows.keywords
    arguments = {name: values for name, values in rows.arguments().items() if name not in shared}

    def on(index: int | slice) -> Callable[[], Any]:
        return partial(
            decide, **shared, **{name: values[index] for name, values in arguments.items()}
        )

    with one_thread():
        for row in np.unique(rows.users, return_index=True)[1]:
            on(row)()  # Each number of users has a kernel of its own to load.
        calls = [on(row) for row in range(min(len(rows), 64))]
        first = list(_spent(calls, SECONDS / 2))
        single = float(np.minimum(first, list(_spent(calls[: len(first)]))).mean())
        batch = int(np.clip(SECONDS / single, 1, len(rows)))
        seconds = min(_spent([on(slice(batch))] * 3, SECONDS))
        if (larger := int(np.clip(batch * SECONDS / seconds, batch, len(rows)))) > batch:
            batch, seconds = larger, min(_spent([on(slice(larger))] * 3, SECONDS))
    return Timing(single, seconds / batch, batch)


def _spent(calls: Iterable[Callable[[], Any]], budget: float = np.inf) -> Iterator[float]:
    """The time of each call, until the budget is used up."""
    for call in calls:
        started = time.process_time()
        call()
        seconds = max(time.process_time() - started, 1e-9)
        yield seconds
        if (budget := budget - seconds) <= 0:
            return


def one_thread() -> AbstractContextManager[Any]:
    """Idle threads spin, which would count as work. threadpoolctl comes with the `train` extra."""
    if find_spec("threadpoolctl") is None:
        return nullcontext()
    return import_module("threadpoolctl").threadpool_limits(1)
