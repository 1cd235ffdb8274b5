"""How often does `dual` end on a lower local optimum under antenna limits?

    PYTHONPATH=. python benchmarks/local_optima.py [--samples 1000] [--starts 24] [--seed 0]

The random starts use the same local solver, and can miss the optimum too. So each count is a floor.
"""

import argparse
from itertools import product

import numpy as np

import jaspd
from jaspd.precoding.dual.limits import solver
from jaspd.precoding.dual.limits.kernel import Answers
from jaspd.problem.setting import ANTENNA_LIMITS, SCHEDULING
from jaspd.selection.support import settings
from tests.support.problems import posed


def harder(given, random):
    """Very uneven limits. Half the samples get equal minimum rates, and half get equal weights."""
    same_rates, same_weights = random.random((2, len(given["channel"]), 1)) < 0.5
    rates, limits = given["min_rate"], given["antenna_power"]
    return given | {
        "min_rate": np.where(same_rates, 0.4 * rates.max(axis=1, keepdims=True), rates),
        "weights": np.where(same_weights, 1.0, given["weights"]),
        "antenna_power": limits * 10 ** random.uniform(-0.7, 0.2, limits.shape),
    }


def best_of_random_starts(problem, starts, random):
    """(batch,) utilities. In each start some users have almost no power, and none is cut short."""
    batch, users, antennas = problem.channel.shape
    budget, best = np.minimum(solver.allowed_together(problem), 1.0), np.full(batch, np.nan)
    for _ in range(starts):
        weak = random.random((batch, users)) < 0.4
        powers = 10 ** random.uniform(np.where(weak, -7, -1), np.where(weak, -1, 0))
        powers *= (budget / powers.sum(axis=1))[:, None]
        found = Answers.none(batch, users, antennas)
        solver._improve(problem, found, np.arange(batch), powers)
        best = np.fmax(best, found.utility)
    return best


def shortfalls(objective, hard, options):
    """Of each feasible problem, as a share of the best of the random starts."""
    random, shares = np.random.default_rng(options.seed), []
    for setting in settings():
        if setting.objective != objective or ANTENNA_LIMITS not in setting.features:
            continue
        crowded = SCHEDULING in setting.features
        for size in [(5, 4), (4, 2)] if crowded else [(2, 2), (3, 3), (4, 4), (6, 6)]:
            given = posed(setting, options.samples, *size, seed=random.integers(2**32))
            problem = jaspd.Problem(**(harder(given, random) if hard else given))
            best = best_of_random_starts(problem, options.starts, random)
            ours = np.nan_to_num(solver.solve_limited(problem).utility)
            shares.append((1 - ours / best)[best > 0])
    return np.concatenate(shares)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--samples", 1000), ("--starts", 24), ("--seed", 0)):
        parser.add_argument(flag, type=int, default=default)
    options = parser.parse_args()
    for objective, hard in product(("sum-rate", "energy-efficiency"), (False, True)):
        short = shortfalls(objective, hard, options)
        print(
            f"{objective}, {'hard' if hard else 'usual'}: {len(short):,} feasible, "
            f"{(short > 1e-3).sum()} over 0.1% short, at worst {short.max():.2%}",
            flush=True,
        )
