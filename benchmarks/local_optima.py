"""How often does `dual` end on a lower local optimum under antenna limits?

    PYTHONPATH=. python benchmarks/local_optima.py [--samples 500] [--starts 64] [--seed 0]

The random starts use the same local solver, and can miss the optimum too. So each count is a floor.
With `--spare 2`, it judges `select` among two more antennas, by such starts on every subset.
"""

import argparse
from itertools import combinations, product

import numpy as np

import jaspd
from jaspd.precoding.dual.limits import solver
from jaspd.precoding.dual.limits.kernel import Answers
from jaspd.precoding.solvers import DEFAULT
from jaspd.problem.setting import ANTENNA_LIMITS, SCHEDULING
from jaspd.problem.subsets import Subsets
from jaspd.selection.searches.exhaustive import EXHAUSTIVE
from tests.support.problems import posed
from tools.support import settings


def harder(given, random):
    """Very uneven limits and errors. Half get equal minimum rates, and half get equal weights."""
    same_rates, same_weights = random.random((2, len(given["channel"]), 1)) < 0.5
    rates, limits = given["min_rate"], given["antenna_power"]
    if "csi_error" in given:
        given = given | {
            "csi_error": given["csi_error"] * 10 ** random.uniform(-1, 0.5, rates.shape)
        }
    return given | {
        "min_rate": np.where(same_rates, 0.4 * rates.max(axis=1, keepdims=True), rates),
        "weights": np.where(same_weights, 1.0, given["weights"]),
        "antenna_power": limits * 10 ** random.uniform(-0.7, 0.2, limits.shape),
    }


def draws(objective, hard, samples, random, spare=0, most_users=10):
    """Batches of problems of each kind and size, with `spare` more antennas than M; and M."""
    for setting in settings():
        if setting.objective != objective or ANTENNA_LIMITS not in setting.features:
            continue
        sizes = [(2, 2), (3, 3), (4, 4), (3, 6), (6, 6), (8, 8), (10, 10)]
        if SCHEDULING in setting.features:
            sizes = [(4, 2), (5, 4), (6, 3), (10, 6)]
        for users, chains in sizes:
            if users <= most_users:
                count, seed = samples if users < 8 else -(-samples // 4), random.integers(2**32)
                given = posed(setting, count, users, chains + spare, chains=chains, seed=seed)
                yield jaspd.Problem(**(harder(given, random) if hard else given)), chains


def best_of_random_starts(problem, starts, random):
    """(batch,) values. Powers, prices and the share spent are random, and no solve is cut short."""
    batch, users, antennas = problem.channel.shape
    budget, best = np.minimum(solver.allowed_together(problem), 1.0), np.zeros(batch)
    for start in range(starts):
        weak = random.random((batch, users)) < random.uniform(0.1, 0.8, (batch, 1))
        powers = 10 ** random.uniform(np.where(weak, -7, -1), np.where(weak, -1, 0))
        spent = budget * 10 ** random.uniform(-2 * (start % 2), 0, batch)
        powers *= (spent / powers.sum(axis=1))[:, None]
        prices = 10 ** random.uniform(-2, 0, (batch, antennas + 1)) if start % 3 else None
        found = Answers.none(batch, users, antennas)
        solver.improve(problem, found, np.arange(batch), powers[:, None], prices)
        measured = problem.measure(found.precoder)
        best = np.fmax(best, np.where(measured.feasible, measured.value, 0.0))
    return best


def shortfalls(objective, hard, spare, options):
    """Of each feasible problem, as a share of the best found; 1 where `dual` has no answer."""
    random, shares = np.random.default_rng(options.seed), []
    samples = -(-options.samples // 20) if spare else options.samples
    for problem, chains in draws(objective, hard, samples, random, spare, options.users):
        subsets = combinations(range(chains + spare), chains)
        each = [best_of_random_starts(problem.restrict(s), options.starts, random) for s in subsets]
        best = np.max(each, axis=0)
        ours = EXHAUSTIVE.run(problem, Subsets(chains + spare, chains), DEFAULT, 1).best
        value, failed = np.nan_to_num(ours.value), ours.status == "failed"
        feasible = (best > 0) | (value > 0) | failed
        shares.append(1 - value[feasible] / np.maximum(best, value + 1e-300)[feasible])
    return np.concatenate(shares)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--samples", 500), ("--starts", 64), ("--seed", 0)):
        parser.add_argument(flag, type=int, default=default)
    parser.add_argument("--users", type=int, default=10, help="the most")
    parser.add_argument("--spare", type=int, default=0, help="select from so many more antennas")
    options = parser.parse_args()
    for objective, hard in product(("sum-rate", "energy-efficiency"), (False, True)):
        short = shortfalls(objective, hard, options.spare, options)
        print(
            f"{objective}, {'hard' if hard else 'usual'}: {len(short):,} feasible, "
            f"{(short > 1e-3).sum()} over 0.1% short, at worst {short.max():.2%}",
            flush=True,
        )
