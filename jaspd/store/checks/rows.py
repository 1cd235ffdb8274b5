"""Checks that each row agrees with itself, by arithmetic alone: no solver is run."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from jaspd.arrays import BoolArray
from jaspd.problem.problem import Problem
from jaspd.problem.rates import TOLERANCE
from jaspd.store.columns import columns_of
from jaspd.store.rows import Rows

Checks = Iterator[tuple[str, BoolArray | np.bool_]]


def row_faults(rows: Rows) -> list[str]:
    """One line for each kind of fault in these rows, naming the first sample that has it."""
    faults = []
    with np.errstate(all="ignore"):
        for checks in (_inputs, _status, _precoders, _label, _bound):
            for fault, holds in checks(rows):
                if not holds.all():
                    bad = rows.sample_ids[~holds]
                    more = f" (and {len(bad) - 1:,} more)" if len(bad) > 1 else ""
                    faults.append(f"sample {bad[0]}{more}: {fault}")
    return faults


def _close(stored: ArrayLike, computed: ArrayLike) -> BoolArray:
    return np.isclose(stored, computed, rtol=1e-7, atol=1e-9, equal_nan=True)


def _inputs(rows: Rows) -> Checks:
    recipe = rows.recipe
    yield "its channel is not finite", np.isfinite(rows.channels).all(axis=(1, 2))
    yield "users is out of range", (rows.users >= 1) & (rows.users <= recipe.user_span.high)
    yield "power_w or noise_w is not positive", (rows.power > 0) & (rows.noise > 0)
    padding = np.arange(recipe.rf_chains) >= rows.users[:, None]
    used = rows.channels.any(axis=2) | rows.precoders.any(axis=1)
    used |= (rows.min_rate != 0) | (rows.weights != 0)
    yield "its padding is not zero", ~(padding & used).any(axis=1)


def _status(rows: Rows) -> Checks:
    failures = pc.list_value_length(rows.to_arrow(["failed_labels"])[0]).to_numpy()
    status = np.where(rows.feasible, "solved", np.where(failures > 0, "failed", "infeasible"))
    agrees = rows["status"] == status
    if not rows.recipe.search.exhaustive:  # It can end with no proof, though no solver failed.
        agrees |= (rows["status"] == "failed") & ~rows.feasible
    yield "status disagrees with feasible and failed_labels", agrees
    in_range = (rows.labels >= 0) & (rows.labels < rows.recipe.subset_count)
    yield "label is out of range", np.where(rows.feasible, in_range, rows.labels == -1)


def _precoders(rows: Rows) -> Checks:
    recipe = rows.recipe
    subsets = recipe.subsets.unrank(np.minimum(rows.labels, recipe.subset_count - 1))
    yield "antennas are not its label's", (rows.antennas == subsets).all(axis=1)

    # The rows may be too damaged for the checks with which a problem is made.
    root = np.sqrt(rows.power)[:, None, None]
    scaled: dict[str, Any] = {
        "channel": rows.channels * (root / np.sqrt(rows.noise)[:, None, None])
    }
    problem = Problem(**rows.arguments() | scaled, objective=recipe.goal, shape=(len(rows),))
    found = problem.restrict(subsets).measure(rows.precoders / root)
    budget = np.where(rows.feasible, rows.power * (1 + TOLERANCE), 0)
    yield "its precoder exceeds the power budget", found.power <= budget
    met = (found.user_rates >= rows.min_rate - TOLERANCE).all(axis=1)
    yield "its precoder misses a user's QoS", met | ~rows.feasible
    same = _close(rows["user_rates"], found.user_rates).all(axis=1)
    yield "user_rates are not its precoder's", same
    stored = {column.name for column in columns_of(recipe)}
    for name in sorted(stored & {"sum_rate", "value"}):
        measured = np.where(rows.feasible, getattr(found, name), np.nan)
        yield f"{name} is not its precoder's", _close(rows[name], measured)
    if "power_spent_w" in stored:
        yield (
            "power_spent_w is not its precoder's",
            np.isclose(rows["power_spent_w"], found.power, 1e-7, 0),
        )
    effective = rows.sum_rates * recipe.mbps_per_bit(rows.users)
    yield "effective_mbps is not its sum rate's", _close(rows["effective_mbps"], effective)


def _label(rows: Rows) -> Checks:
    utility, (labels, rates) = rows.recipe.goal.utility, rows.stored_rates()
    rates = utility(rates)
    best = np.fmax.reduce(rates, axis=1)
    own = np.fmax.reduce(np.where(labels == rows.labels[:, None], rates, np.nan), axis=1)
    yield (
        "label is not the subset with the best rate",
        (own == best) | (np.isnan(best) & ~rows.feasible),
    )
    same = np.isclose(best, utility(rows.values), rtol=2**-22, atol=1e-37, equal_nan=True)
    yield "sum_rate is not the best stored rate", same
    if rows.recipe.kept_rates is not None:
        ranked = np.nan_to_num(rates, nan=-1.0)
        yield "top_rates are not in order", (np.diff(ranked, axis=1) <= 0).all(axis=1)
        yield (
            "top_labels and top_rates are padded unlike",
            ((labels < 0) == (ranked < 0)).all(axis=1),
        )


def _bound(rows: Rows) -> Checks:
    if rows.recipe.prove:
        bound, best = rows["bound"], np.fmax.reduce(rows.stored_rates()[1], axis=1)
        yield "it has a label, but no bound", np.isfinite(bound) | ~rows.feasible
        yield (
            "it is infeasible, but has a bound",
            np.isnan(bound) | (rows["status"] != "infeasible"),
        )
        above = (rows.sum_rates > bound) | (best > bound.astype(np.float32))
        yield "a stored rate is above its bound", ~above
