"""What given precoders achieve on stored rows, and which limits they break."""

from typing import Any

import numpy as np

from jaspd.arrays import IntArray
from jaspd.learn.evaluation import effective_mbps
from jaspd.precoding.precode import solve
from jaspd.precoding.solver import Solver
from jaspd.problem.labels import antennas_to_labels
from jaspd.scoring.scores.predictions import Predictions
from jaspd.selection.selectors.ranking import highest
from jaspd.store.columns import true_rates
from jaspd.store.rows import Rows

#: What a prediction may break: a power limit, the number of RF chains, or a minimum rate.
LIMITS = ("power", "rf_chains", "min_rate")


def antennas_of(rows: Rows, given: Predictions) -> IntArray:
    """(samples, M): the antennas given; or the precoders' strongest rows; or else the labels'."""
    if given.antennas is not None:
        return given.antennas[:, 0]
    if not given.whole_array or given.precoders is None:
        return rows.antennas
    return np.sort(highest((np.abs(given.precoders) ** 2).sum(axis=2), rows.recipe.rf_chains))


def solved(rows: Rows, given: Predictions, solver: Solver) -> Predictions:
    """A solver's precoders, in sqrt(W), on the same antennas."""
    chosen = antennas_of(rows, given)
    some = np.where(chosen < 0, np.arange(chosen.shape[1]), chosen)
    return Predictions(chosen[:, None], solve(rows.problem().restrict(some), solver).precoder)


def measured(
    rows: Rows, given: Predictions, scaled: bool = False, rescale: bool = False
) -> dict[str, Any]:
    """The arrays of an `Evaluation`; and under `broken`, (samples, `LIMITS`) flags."""
    assert given.precoders is not None
    recipe, chosen, beams = rows.recipe, antennas_of(rows, given), given.precoders
    answered, over_chains = chosen[:, 0] >= 0, np.zeros(len(rows), dtype=bool)
    if given.whole_array:
        over_chains = (beams.any(axis=2) & ~recipe.subsets.mask(chosen)).any(axis=1) & answered
        beams = np.take_along_axis(beams, chosen[:, :, None], axis=1)
    problem, root = rows.problem().restrict(chosen), np.sqrt(rows.power)[:, None, None]
    beams = beams * answered[:, None, None] / (1 if scaled else root)
    load = problem.load(beams)
    over_power = load > 1 + given.tolerance
    if rescale:
        beams = beams / np.sqrt(np.maximum(load, 1))[:, None, None]
    found = problem.measure(beams)
    missed = ~(found.user_rates >= problem.min_rate - given.tolerance).all(axis=1)
    counted = answered & ~missed & (rescale | ~(over_power | over_chains))
    labels = antennas_to_labels(chosen, recipe.antennas)
    values = np.where(counted, found.value, np.nan)[:, None]
    fields = {
        "rates": values,
        "hits": ((np.sort(chosen) == rows.antennas).all(axis=1) & answered)[:, None],
        "best": rows.values,
        "users": rows.users,
        # Where the dataset has no label, the minimum rates may be out of anyone's reach.
        "broken": np.stack([over_power, over_chains, missed & rows.feasible], axis=1),
    }
    if recipe.csi_nmse_db is not None:
        rates = true_rates(recipe.goal, rows, chosen, beams * root)
        got, best = ((rows.weights * r).sum(axis=1) for r in (rates, rows["true_user_rates"]))
        fields["true_rates"] = np.where(counted, got, np.nan)[:, None]
        fields["true_best"] = np.where(rows.feasible, best, np.nan)
    return fields | effective_mbps(rows, values, rows.values, [labels[:, None]])
