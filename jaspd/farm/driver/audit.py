"""The audit: a second solver solves a random draw of (sample, subset) pairs again."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from jaspd.arrays import BoolArray, FloatArray, IntArray, StringArray, chunks
from jaspd.farm.execution.executor import Executor, FarmTask
from jaspd.precoding.precode import solve
from jaspd.precoding.solver import Solver
from jaspd.precoding.solvers import first_to_solve
from jaspd.problem.objectives.objective import Objective
from jaspd.problem.problem import Problem
from jaspd.selection.searches.search import solve_seconds
from jaspd.store.dataset import Dataset
from jaspd.store.manifest import Audit, AuditFinding, AuditGroup
from jaspd.store.rows import Batch
from jaspd.store.summary import NOTABLE_SHORTFALL

PAIRS = 64
BUDGET_SECONDS = 30.0
_SHARDS = 4
_FINDINGS = 5
_TASK_SECONDS = 0.5


@dataclass(frozen=True)
class _Pairs:
    problems: Problem
    stored: FloatArray
    winner: BoolArray
    sample_ids: IntArray
    labels: IntArray


def audit(dataset: Dataset, executor: Executor) -> Audit | None:
    """Audit a dataset; None if its recipe asks for no pairs, or not even two fit the budget."""
    recipe = dataset.recipe
    if not (solver := first_to_solve(recipe.named_solver.auditors, recipe.setting)):
        return None
    seconds = solve_seconds(solver.on(recipe.setting), int(recipe.user_span.high))[0]
    count = recipe.audit_pairs
    if count is None:
        count = min(PAIRS, int(BUDGET_SECONDS / seconds) // 2 * 2)
    if not count:
        return None

    pairs = _draw(dataset, count)
    rates = np.full(len(pairs.stored), np.nan)
    status = np.full(len(rates), "failed", dtype="U10")

    def task(part: slice) -> FarmTask:
        def done(result: tuple[FloatArray, StringArray]) -> None:
            rates[part], status[part] = result

        call = partial(_solve_again, pairs.problems.take(part), solver)
        return FarmTask("the audit", seconds * len(rates[part]), lambda: call, done)

    executor.run(map(task, chunks(len(rates), _TASK_SECONDS / seconds)))
    winners, others = (
        compare_rates(pairs.stored[group], rates[group], status[group])
        for group in (pairs.winner, ~pairs.winner)
    )
    findings = _findings(pairs, rates, status, recipe.named_objective)
    return Audit(solver=solver.name, winners=winners, others=others, findings=findings)


def _findings(
    pairs: _Pairs, audited: FloatArray, status: StringArray, objective: Objective
) -> list[AuditFinding]:
    """The worst few pairs, labels first. A disagreement on feasibility is worst of all."""
    shortfall, disagree = _differences(pairs.stored, audited, status)
    gravity = np.where(disagree, np.inf, shortfall)
    order = np.lexsort((-gravity, ~pairs.winner))
    stored, audited = objective.utility(pairs.stored), objective.utility(audited)
    return [
        AuditFinding(
            sample_id=pairs.sample_ids[at],
            label=pairs.labels[at],
            winner=pairs.winner[at],
            stored=None if np.isnan(stored[at]) else stored[at],
            audited=None if np.isnan(audited[at]) else audited[at],
        )
        for at in order[gravity[order] > NOTABLE_SHORTFALL][:_FINDINGS].tolist()
    ]


def _differences(
    stored: FloatArray, audited: FloatArray, status: StringArray
) -> tuple[FloatArray, BoolArray]:
    shortfall = (audited - stored) / np.fmax(np.maximum(stored, audited), np.finfo(float).tiny)
    return shortfall, np.where(np.isnan(stored), status == "solved", status == "infeasible")


def compare_rates(stored: FloatArray, audited: FloatArray, status: StringArray) -> AuditGroup:
    """Sum up how stored rates (NaN: infeasible) differ from the auditor's."""
    shortfall, disagree = _differences(stored, audited, status)
    return AuditGroup(
        count=len(stored),
        worst_shortfall=float(np.fmax.reduce(shortfall, initial=0.0)),
        worst_excess=float(np.fmax.reduce(-shortfall, initial=0.0)),
        feasibility_disagreements=int(disagree.sum()),
        auditor_failures=int((status == "failed").sum()),
    )


def _solve_again(problems: Problem, solver: Solver) -> tuple[FloatArray, StringArray]:
    found = solve(problems, solver)
    return problems.objective.utility(found.value), found.status


def _draw(dataset: Dataset, count: int) -> _Pairs:
    """Winners and other subsets, half each, from a few random shards."""
    recipe, shards = dataset.recipe, dataset.manifest.shards
    random = np.random.default_rng(recipe.seed)
    tables: list[pa.Table] = []
    count_read = 0
    for index in random.permutation(len(shards)):
        if len(tables) >= _SHARDS and count_read >= count:
            break
        table = dataset.read_shard(shards[index])
        tables.append(table.take(random.permutation(len(table))[: 4 * count]))
        count_read += len(tables[-1])
    rows = Batch(recipe, pa.concat_tables(tables))
    # Every solver shares one closed form for a lone user, so such samples come last.
    order = random.permutation(len(rows))
    rows = rows.take(order[np.argsort(rows.users[order] == 1, kind="stable")][:count])

    winners = np.flatnonzero(rows.feasible)[: (count + 1) // 2]
    others, labels, rates = _others(rows, count - len(winners), random)
    places, labels = np.append(winners, others), np.append(rows.labels[winners], labels)
    return _Pairs(
        rows.problem().take(places, recipe.subsets.unrank(labels)),
        recipe.named_objective.utility(np.append(rows.values[winners], rates)),
        np.arange(len(labels)) < len(winners),
        rows.sample_ids[places],
        labels,
    )


def _others(
    rows: Batch, count: int, random: np.random.Generator
) -> tuple[IntArray, IntArray, FloatArray]:
    """Rows, labels and stored rates of subsets that neither won nor failed."""
    labels, rates = rows.stored_rates()
    eligible = (labels >= 0) & (labels != rows.labels[:, None])
    for row, failed in enumerate(rows.failed_labels()):
        eligible[row] &= ~np.isin(labels[row], failed)
    if eligible[rows.users > 1].any():
        eligible[rows.users == 1] = False
    places = np.flatnonzero(eligible)
    at = np.unravel_index(
        random.choice(places, min(count, len(places)), replace=False), labels.shape
    )
    return at[0], labels[at], rates[at].astype(np.float64)
