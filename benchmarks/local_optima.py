"""How often does `dual` end on a lower local optimum under antenna limits?

    PYTHONPATH=. python benchmarks/local_optima.py [--samples 500] [--starts 64] [--seed 0]

The random starts use the same local solver, and can miss the optimum too. So each count is a floor.
With `--slsqp 20`, scipy also optimises the precoder itself, from that many starts.
"""

import argparse
from itertools import combinations, product

import numpy as np
from scipy.optimize import minimize

import jaspd
from jaspd.precoding.dual.limits import solver
from jaspd.precoding.dual.limits.kernel import Answers
from jaspd.precoding.solvers import DEFAULT
from jaspd.problem.setting import ANTENNA_LIMITS, SCHEDULING
from jaspd.problem.subsets import Subsets
from jaspd.selection.searches.exhaustive import EXHAUSTIVE
from jaspd.selection.support import settings
from tests.support.problems import posed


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


def best_of_slsqp(problem, starts, random):
    """(batch,) values, by a solver that shares nothing with `dual`. Every antenna has a limit."""
    (_, users, antennas), best = problem.channel.shape, np.zeros(len(problem))
    for row, _ in product(range(len(problem)), range(starts)):
        one, limits = problem.take(np.array([row])), problem.antenna_power[row]

        def precoder(x, limits=limits):
            return x.view(complex).reshape(1, antennas, users) * np.sqrt(limits)[:, None]

        def slack(x, one=one, limits=limits):
            each = (abs(precoder(x)[0]) ** 2).sum(axis=1)
            rates = one.measure(precoder(x)).user_rates[0] - one.min_rate[0]
            return np.r_[rates[one.min_rate[0] > 0], 1 - each / limits, 1 - each.sum()]

        def loss(x, one=one):
            return -np.log(one.measure(precoder(x)).value[0] + 1e-300)

        x = random.normal(size=2 * antennas * users) / np.sqrt(2 * users)
        x = minimize(loss, x, method="SLSQP", constraints={"type": "ineq", "fun": slack}).x
        if (measured := one.measure(precoder(x))).feasible[0]:
            best[row] = max(best[row], measured.value[0])
    return best


def shortfalls(objective, hard, spare, options):
    """Of each feasible problem, as a share of the best found; 1 where `dual` has no answer."""
    random, shares = np.random.default_rng(options.seed), []
    judge, starts = best_of_random_starts, options.starts
    if options.slsqp:
        judge, starts = best_of_slsqp, options.slsqp
    samples = -(-options.samples // 20) if spare else options.samples
    for problem, chains in draws(objective, hard, samples, random, spare, options.users):
        subsets = combinations(range(chains + spare), chains)
        best = np.max([judge(problem.restrict(s), starts, random) for s in subsets], axis=0)
        ours = EXHAUSTIVE.run(problem, Subsets(chains + spare, chains), DEFAULT, 1).best
        value, failed = np.nan_to_num(ours.value), ours.status == "failed"
        feasible = (best > 0) | (value > 0) | failed
        shares.append(1 - value[feasible] / np.maximum(best, value + 1e-300)[feasible])
    return np.concatenate(shares)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--samples", 500), ("--starts", 64), ("--seed", 0), ("--slsqp", 0)):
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
