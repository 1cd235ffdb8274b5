"""Min-power and max-min: a value's bound is the proof that a slightly better one is infeasible."""

from dataclasses import replace

import numpy as np

from jaspd.arrays import FloatArray, IntArray
from jaspd.bounds.branch_and_bound import inside
from jaspd.bounds.relaxation import as_feasibility
from jaspd.precoding.dual.scan import first
from jaspd.problem.objectives.min_power import MIN_POWER
from jaspd.problem.problem import Problem
from jaspd.problem.rates import TOLERANCE
from jaspd.problem.results import NEGLIGIBLE
from jaspd.selection.proofs.incumbent import Incumbent

#: The gap that is tried first, unless a smaller one is asked for.
CLOSEST = 2e-5


def bound(
    problem: Problem,
    rows: IntArray,
    chosen: IntArray,
    own: FloatArray,
    held: Incumbent,
    gap: float,
    effort: int,
) -> FloatArray:
    """(count,) utilities that no precoder within `TOLERANCE` of the limits exceeds.

    Args:
        rows, chosen, own: Places in the problem, each with its antennas and the utility found
            there.
    """
    pairs, known = problem.take(rows, chosen), np.fmax(own, held.lower[rows]).clip(0)
    power = pairs.power * (1 + TOLERANCE)
    wider = replace(pairs, antenna_power=None, antenna_group=None).with_budget(power / pairs.power)
    pairs = replace(
        wider,
        min_rate=np.maximum(pairs.min_rate - TOLERANCE, 0.0),
        antenna_power=pairs.antenna_power,
        antenna_group=pairs.antenna_group,
    )
    upper, open_ = np.full(len(rows), np.inf), np.arange(len(rows))
    for share in sorted({inside(gap), *(CLOSEST * 4.0 ** np.arange(12))}):
        # With no value known, the claim is that nothing is feasible; and then, that nothing is
        # good.
        nothing = (share <= min(gap, CLOSEST)) & np.isneginf(held.lower[rows[open_]])
        nothing &= np.isnan(own[open_])
        levels = np.where(nothing, 0.0, np.maximum(known[open_] * (1 + share), NEGLIGIBLE))
        harder = replace(as_feasibility(pairs.take(open_), levels), objective=MIN_POWER)
        everything = np.tile(np.arange(chosen.shape[1]), (len(open_), 1))
        values, failed = first(harder, np.arange(len(open_)), everything)
        proven = np.isnan(values) & ~failed
        upper[open_[proven]] = np.where(nothing, -np.inf, levels)[proven]
        if not len(open_ := open_[~proven]):
            break
    return upper
