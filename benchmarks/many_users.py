"""Are labels right with many users? Fresh draws, against an independent solver's random starts.

    PYTHONPATH=. python benchmarks/many_users.py [--samples 200] [--starts 300] [--seed 0]

That solver climbs in the uplink powers by Adam, and shares no code with `dual`. SNRs run from 10 to
25 dB, and there is no QoS. Where antennas are chosen, there are up to 8 times the starts, each on a
random subset.
"""

import argparse
from math import comb

import numpy as np

import jaspd

#: Users, RF chains, antennas, the correlation of neighbouring antennas, and the circuits' power.
FAMILIES = [
    (16, 6, 6, 0.0, 0),
    (20, 4, 4, 0.0, 0),
    (14, 7, 7, 0.0, 0),
    (16, 8, 8, 0.0, 0),
    (16, 8, 8, 0.0, 1),
    (10, 10, 10, 0.9, 0),
    (12, 12, 12, 0.0, 0),
    (20, 4, 6, 0.0, 0),
    (16, 6, 8, 0.0, 0),
    (10, 10, 11, 0.9, 0),
    (8, 4, 6, 0.9, 0),
]


def climb(gram, logs, circuit, steps, length):
    """From (starts, K) logarithms of powers: the values reached, in bit/s/Hz or that per W."""
    mean = square = 0
    for step in range(steps + 1):
        powers = np.exp(logs)
        total = powers.sum(axis=1, keepdims=True)
        spent = np.minimum(total, 1.0) if circuit else 1.0
        powers *= spent / total
        roots = np.sqrt(powers)
        errors = np.linalg.inv(np.eye(len(logs[0])) + gram * roots[:, None] * roots[:, :, None])
        own = errors.diagonal(0, 1, 2).real
        rate = -np.log(own).sum(axis=1, keepdims=True)
        slope = 1 - (abs(errors) ** 2 / own[:, :, None]).sum(axis=1)
        price = slope.sum(axis=1, keepdims=True) / spent
        if circuit:
            paid = rate / (spent + circuit)
            price = np.where(total < 1, paid, np.maximum(price, paid))
        slope -= price * powers
        mean, square = 0.7 * mean + 0.3 * slope, 0.9 * square + 0.1 * slope**2
        logs = np.log(powers) + length * (1 - step / steps) * mean / np.sqrt(square + 1e-12)
    return (rate / np.log(2) / (spent + circuit if circuit else 1))[:, 0], logs


def best_of_random_starts(channel, chains, circuit, starts, random):
    """For a (K, N) channel at power = noise = 1. The best twentieth of the starts climb on."""
    users, antennas = channel.shape
    starts *= min(comb(antennas, chains), 8)
    chosen = random.random((starts, antennas)).argsort(axis=1)[:, :chains]
    rows = channel[:, chosen].swapaxes(0, 1)
    gram = rows @ rows.conj().swapaxes(1, 2)
    served = random.integers(chains // 2, chains + 1, (starts, 1))
    logs = np.where(random.random((starts, users)).argsort(axis=1) < served, 0.0, -5.0)
    values, logs = climb(gram, logs - np.log(served), circuit, 12, 1.5)
    best = np.argsort(-values)[: starts // 20]
    return climb(gram[best], logs[best], circuit, 80, 0.6)[0].max()


def shortfalls(family, samples, starts, seed):
    """Each label's shortfall, as a share of the best of the random starts."""
    users, chains, antennas, correlation, circuit = family
    random, apart = np.random.default_rng(seed), np.arange(antennas)
    channel = random.normal(size=(samples, users, antennas, 2)) @ [1, 1j] / np.sqrt(2)
    channel = channel @ np.linalg.cholesky(correlation ** abs(apart - apart[:, None])).T
    channel *= 10 ** (random.uniform(10, 25, (samples, 1, 1)) / 20)
    keywords = {"objective": "energy-efficiency", "circuit_power": circuit} if circuit else {}
    ours = jaspd.select(channel, chains, power=1, noise=1, **keywords).value
    return 1 - ours / [best_of_random_starts(h, chains, circuit, starts, random) for h in channel]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for flag, default in (("--samples", 200), ("--starts", 300), ("--seed", 0)):
        parser.add_argument(flag, type=int, default=default)
    options = parser.parse_args()
    print("K, M, N, correlation, circuits: over 0.1% short, the worst, and matched by the starts")
    for family in FAMILIES:
        short = shortfalls(family, **vars(options))
        print(family, (short > 1e-3).sum(), f"{short.max():.2%} {np.mean(short > -1e-3):.0%}")
