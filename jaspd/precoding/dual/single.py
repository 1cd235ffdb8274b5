"""`dual` on one channel at a time, with every array made once, as `jaspd.prepare` uses it."""

import numpy as np

from jaspd.arrays import ComplexArray, IntArray
from jaspd.precoding.dual import downlink
from jaspd.precoding.dual.objective import jobs_and_objective
from jaspd.precoding.dual.restarts import Solves
from jaspd.precoding.dual.scan import THOROUGHLY, follow, plan_for, shortfall_of
from jaspd.precoding.jobs import INFEASIBLE
from jaspd.problem.problem import Problem


class Single:
    """See `Scan.single`."""

    def __init__(
        self, problem: Problem, channel: ComplexArray, subsets: IntArray, restarts: str
    ) -> None:
        places, users = np.arange(len(subsets)), channel.shape[1]
        jobs, objective = jobs_and_objective(problem, subsets, 0 * places, places)
        jobs = jobs._replace(channel=channel)
        self._winner = np.zeros(1, dtype=np.int64)
        self._scan = Solves(jobs, objective)
        self._final = Solves(jobs._replace(sample=jobs.sample[:1], subset=self._winner), objective)
        self._plan = (
            THOROUGHLY if restarts == "all" else int(plan_for(jobs)[0]) if users <= 4 else None
        )
        self._kernel, self._spare = downlink.kernel(), downlink.room_for(users, subsets.shape[1])

    def contenders(self) -> list[int] | None:
        """The rows of the subsets that may be best; None if the solver failed on any."""
        if len(self._scan.jobs.sample) == 1:
            return [0]
        plan = int(plan_for(self._scan.jobs)[0]) if self._plan is None else self._plan
        outcome, rate, _, _ = follow(plan, self._scan)
        if max(outcome.tobytes()) > INFEASIBLE:
            return None
        return (rate >= np.fmax.reduce(rate) * (1 - shortfall_of(plan))).nonzero()[0].tolist()

    def precode(self, row: int, out: ComplexArray) -> None:
        """Fill (1, M, K) `out` with that subset's precoder, or with NaN."""
        self._winner[0] = row
        outcome, _, powers, active = self._final.thorough()
        self._kernel(*self._final.jobs, outcome, powers, active, out, *self._spare)
