"""The units that a sweep still needs, as tasks for the farm."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from jaspd.atomic import written_aside
from jaspd.errors import RunError
from jaspd.farm.costs import measure_cost, timing_problem
from jaspd.farm.executor import Executor, Task
from jaspd.progress import Progress
from jaspd.scoring.methods import Method
from jaspd.scoring.sweep import units
from jaspd.scoring.sweep.points import Point
from jaspd.selection.searches.search import solve_seconds

#: About how long a unit lasts.
_UNIT_SECONDS = 3.0


def sample_seconds(point: Point, methods: list[Method]) -> float:
    """About the CPU time of all methods on one sample. A user's broken solver shows here."""
    recipe, seconds = point.recipe, 0.0
    users, subsets = int(recipe.user_span.high), recipe.subsets
    for method in methods:
        solver = method.solver_under(recipe, point.solver).on(recipe.setting)
        if solver.set_up:
            solver.set_up()
        if solver.cost is None:
            solver = replace(solver, cost=measure_cost(timing_problem(point.source), solver))
        # With no QoS a scan needs several starts, so allow for that.
        solver, search = replace(solver, restarts="all"), method.search(recipe)
        each, winner = solve_seconds(solver, users)
        if search.seconds:
            seconds += search.seconds(subsets, solver, users, 1)
        else:
            seconds += winner + search.tried(subsets) * each + 2e-5 * recipe.antennas
    return seconds


class Work:
    """The units that a folder lacks.

    Attributes:
        missing: Each one's point, by number, and its ids.
    """

    def __init__(
        self,
        root: Path,
        key: str,
        points: list[Point],
        methods: list[Method],
        split: str | None,
        seconds: list[float],
        quiet: bool,
    ) -> None:
        self._root, self._key, self._points, self._methods = root, key, points, methods
        self._split, self._seconds = split, seconds
        self.missing: list[tuple[int, range]] = []
        for number, point in enumerate(points):
            recipe, finished = point.recipe, list(units.finished_units(root, number))
            size = min(
                _UNIT_SECONDS / seconds[number],
                units.ENTRIES / (recipe.user_slots * recipe.antennas),
            )
            runs = units.missing_runs(finished, recipe.samples, size)
            self.missing += [
                (number, ids) for ids in runs if units.in_split(recipe, ids, split).any()
            ]
        total = len(points) * points[0].recipe.samples
        self._done = total - sum(len(ids) for _, ids in self.missing)
        self._progress = Progress("sweeping", total, "samples", quiet=quiet)

    def finish(self, kind: Callable[..., Executor]) -> None:
        """Return with every unit stored, or raise."""
        executor = kind(
            tick=lambda: self._progress.update(self._done),
            compiling=self._progress.restart_estimate,
        )
        executor.count_cpus()
        with self._progress:
            self._progress.update(self._done)
            executor.run(self._task(*unit) for unit in self.missing)
        if executor.given_up:
            raise RunError(
                "\n  ".join(["this work failed on every attempt:", *executor.given_up[:10]])
                + "\nAll that finished is saved. Run the same command again to try the rest."
            )

    def _task(self, number: int, ids: range) -> Task:
        point = self._points[number]

        def call() -> Callable[[], bytes]:
            given = point.source.read if point.source.portable else point.source.read(ids)
            work = point.recipe, point.solver, self._methods, given, ids, self._split
            return partial(units.solve_unit, *work)

        def done(content: bytes) -> None:
            with written_aside(units.unit_file(self._root, number, ids)) as draft:
                draft.write_bytes(content)
            self._done += len(ids)

        name = f"{self._key} = {point.value}, samples {ids.start} to {ids.stop - 1}"
        return Task(name, len(ids) * self._seconds[number], call, done)
