"""Checks that each row agrees with itself, by arithmetic alone: no solver is run."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from jaspd.arrays import BoolArray, IntArray, groups
from jaspd.problem.problem import Problem
from jaspd.problem.rates import TOLERANCE
from jaspd.radio.estimates import draw_estimate, draw_nmse
from jaspd.store.columns import (
    best_column,
    columns_of,
    failure_counts,
    failures_column,
    rate_columns,
    true_rates,
)
from jaspd.store.rows import Rows

Checks = Iterator[tuple[str, BoolArray | np.bool_]]
#: The most entries of estimates that are drawn again at once.
_REDRAWN = 2**20


def row_faults(rows: Rows) -> list[str]:
    """One line for each kind of fault in these rows, naming the first sample that has it."""
    faults = []
    with np.errstate(all="ignore"):
        for checks in (_inputs, _status, _precoders, _estimates, _label, _bound):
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
    padding = np.arange(recipe.user_slots) >= rows.users[:, None]
    used = rows.channels.any(axis=2) | (rows.min_rate != 0) | (rows.weights != 0)
    if not recipe.named_objective.one_receiver:
        used |= rows.precoders.any(axis=1)
    if rows.csi_error is not None:
        used |= rows.true_channels.any(axis=2) | (rows.csi_error != 0)
    yield "its padding is not zero", ~(padding & used).any(axis=1)
    if recipe.access_points is not None:
        (height, radius), shape = recipe.distance_m, (*padding.shape, recipe.access_points)
        distance = rows["access_point_distance_m"].reshape(shape)
        within = (distance >= height * (1 - 1e-12)) & (distance <= np.hypot(height, 2 * radius))
        sound = np.where(padding[:, :, None], distance == 0, within).all(axis=(1, 2))
        yield "access_point_distance_m does not fit the network", sound


def _status(rows: Rows) -> Checks:
    recipe, name = rows.recipe, failures_column(rows.recipe)
    failures = failure_counts(recipe, rows.to_arrow([name]))
    status = np.where(rows.feasible, "solved", np.where(failures > 0, "failed", "infeasible"))
    agrees = rows["status"] == status
    if not rows.recipe.search.exhaustive:  # It can end with no proof, though no solver failed.
        agrees |= (rows["status"] == "failed") & ~rows.feasible
    yield f"status disagrees with feasible and {name}", agrees
    in_range = (rows.labels >= 0) & (rows.labels < rows.recipe.subset_count)
    fault = "label is out of range" if recipe.subsets.numbered else "antennas are no subset"
    yield fault, np.where(rows.feasible, in_range, rows.labels == -1)
    if failures.any():
        listed = [all(0 <= at < recipe.subset_count for at in row) for row in rows.failed_labels()]
        yield f"{name} lists what is no subset", np.array(listed)


def _chosen(rows: Rows) -> IntArray:
    subsets = rows.recipe.subsets
    return subsets.unrank(np.clip(rows.labels, -1, subsets.count - 1))


def _problem(rows: Rows) -> Problem:
    """`rows.problem()` with none of its checks, for which the rows may be too damaged."""
    snr = (rows.power / rows.noise)[:, None]
    limits = Problem(
        np.zeros((len(rows), 1, rows.recipe.antennas)),
        power=np.where((rows.power > 0) & (rows.power < np.inf), rows.power, 1.0),
        min_rate=0.0 if rows.recipe.named_objective.one_receiver else 1.0,
        **rows.keywords,
    )
    return replace(
        limits,
        channel=rows.channels * np.sqrt(snr)[:, :, None],
        csi_error=None if rows.csi_error is None else rows.csi_error * snr,
        **{name: getattr(rows, name) for name in ("power", "min_rate", "weights", "users")},
    )


def _precoders(rows: Rows) -> Checks:
    recipe, subsets = rows.recipe, _chosen(rows)
    yield "antennas are not its label's", (rows.antennas == subsets).all(axis=1)

    problem, scaled = (
        _problem(rows).restrict(subsets),
        rows.precoders / np.sqrt(rows.power)[:, None, None],
    )
    found = problem.measure(scaled)
    budget = np.where(rows.feasible, rows.power * (1 + TOLERANCE), 0)
    yield "its precoder exceeds the power budget", found.power <= budget
    if recipe.antenna_power_dbm is not None:
        yield "its precoder exceeds an antenna power limit", problem.load(scaled) <= 1 + TOLERANCE
    if recipe.named_objective.one_receiver:
        covariance = recipe.rf_chains * scaled @ scaled.conj().swapaxes(1, 2)
        equal = _close(covariance, np.eye(recipe.rf_chains)).all(axis=(1, 2))
        yield "its precoder does not send equal powers", equal | ~rows.feasible
    met = (found.user_rates >= rows.min_rate - TOLERANCE).all(axis=1)
    yield "its precoder misses a user's QoS", met | ~rows.feasible
    same = _close(rows["user_rates"], found.user_rates).all(axis=1)
    yield "user_rates are not its precoder's", same
    stored = {column.name for column in columns_of(recipe)}
    for name in sorted(stored & {"sum_rate", "value"}):
        measured = np.where(rows.feasible, getattr(found, name), np.nan)
        # A value in W may be far below any tolerance that suits a rate.
        slack = 1e-9 if name == "sum_rate" or recipe.named_objective.unit == "bit/s/Hz" else 0.0
        yield f"{name} is not its precoder's", np.isclose(rows[name], measured, 1e-7, slack, True)
    if "power_spent_w" in stored:
        yield (
            "power_spent_w is not its precoder's",
            np.isclose(rows["power_spent_w"], found.power, 1e-7, 0),
        )
    effective = rows.sum_rates * recipe.mbps_per_bit(rows.users)
    yield "effective_mbps is not its sum rate's", _close(rows["effective_mbps"], effective)


def _estimates(rows: Rows) -> Checks:
    recipe, error = rows.recipe, rows.csi_error
    if error is None:
        return
    rates = true_rates(recipe.named_objective, rows, _chosen(rows), rows.precoders)
    same = _close(rows["true_user_rates"], rates).all(axis=1)
    yield "true_user_rates are not its precoder's on the true channel", same

    # An estimate follows from the true channel, the error's variance, the seed and the id.
    ids, shape = np.maximum(rows.sample_ids, 0), rows.channels.shape[1:]
    drawn_so = np.zeros(len(rows), dtype=bool)
    runs = ids // max(1, _REDRAWN // (shape[0] * shape[1]))
    for _, at in groups(np.unique(runs, return_inverse=True)[1]):
        span = range(int(ids[at].min()), int(ids[at].max()) + 1)
        true, variance = np.zeros((len(span), *shape), complex), np.zeros((len(span), shape[0]))
        places = ids[at] - span.start
        true[places], variance[places] = rows.true_channels[at], error[at]
        nmse = draw_nmse(recipe.seed, span, *recipe.nmse_span)
        drawn = draw_estimate(recipe.seed, span, true, nmse, variance)[places]
        slack = 1e-8 * np.sqrt(error[at])[:, :, None]
        drawn_so[at] = np.isclose(rows.channels[at], drawn, 1e-12, slack).all(axis=(1, 2))
    yield "its channel is not the estimate that true_channel and csi_error give", drawn_so


def _label(rows: Rows) -> Checks:
    utility, (labels, rates) = rows.recipe.named_objective.utility, rows.stored_rates()
    rates = utility(rates)
    best = np.fmax.reduce(rates, axis=1)
    own = np.fmax.reduce(np.where(labels == rows.labels[:, None], rates, np.nan), axis=1)
    yield (
        "label is not the subset with the best rate",
        (own == best) | (np.isnan(best) & ~rows.feasible),
    )
    same = np.isclose(best, utility(rows.values), rtol=2**-22, atol=1e-37, equal_nan=True)
    yield f"{best_column(rows.recipe)} is not the best stored rate", same
    if rows.recipe.kept_rates is not None:
        ranked = np.nan_to_num(rates, nan=-1.0)
        top, values = rate_columns(rows.recipe)
        yield f"{values} are not in order", (np.diff(ranked, axis=1) <= 0).all(axis=1)
        yield f"{top} and {values} are padded unlike", ((labels < 0) == (ranked < 0)).all(axis=1)
        listed = (labels >= -1) & (labels < rows.recipe.subset_count)
        yield f"{top} lists what is no subset", listed.all(axis=1)


def _bound(rows: Rows) -> Checks:
    if rows.recipe.prove:
        bound, maximised = rows["bound"], rows.recipe.named_objective.maximised
        yield "it has a label, but no bound", np.isfinite(bound) | ~rows.feasible
        yield (
            "it is infeasible, but has a bound",
            np.isnan(bound) | (rows["status"] != "infeasible"),
        )
        better = np.greater if maximised else np.less
        past = better(rows.stored_rates()[1], bound.astype(np.float32)[:, None]).any(axis=1)
        fault = "a stored rate is above" if maximised else "a stored value is below"
        yield f"{fault} its bound", ~(past | better(rows.values, bound))
