"""What does `prove="auto"` cost beside the label, and how close are its bounds?

    python benchmarks/auto_bounds.py

Channels are Rayleigh at 10 dB, with no QoS. The last rows are built-in recipes.
"""

import time

import numpy as np

import jaspd
from jaspd.recipe.reading import read_recipe

EFFICIENCY = {"objective": "energy-efficiency", "circuit_power": 1}
SWAP = {"selector": "swap"}
#: Samples, users, RF chains, antennas, and other arguments.
CASES = [
    (400, 4, 4, 8, {}),
    (200, 6, 6, 8, {}),
    (20, 8, 8, 12, {}),
    (10, 16, 6, 8, {}),
    (100, 4, 4, 8, EFFICIENCY | {"csi_error": 0.03}),
    (40, 4, 4, 8, {"antenna_power": 2.5}),
    (40, 4, 4, 64, SWAP),
    (40, 8, 8, 64, SWAP),
    (20, 8, 32, 128, SWAP),
    (20, 8, 44, 128, SWAP | {"objective": "capacity"}),
]
RECIPES = {
    "paper": 5000,
    "capacity": 2000,
    "energy-efficiency": 2000,
    "cell-free": 1000,
    "partial": 1000,
    "scheduling": 100,
    "n20-m8": 200,
}


def report(name, given):
    seconds = []
    for prove in ("auto", None, "auto"):  # The first compiles.
        start = time.process_time()
        found = jaspd.select(**given, prove=prove)
        seconds.append((time.process_time() - start) / len(found.value))
    gaps = (found.bound / found.value - 1)[found.feasible]
    print(
        f"{name:64} label {seconds[1] * 1e3:7.3f} ms, bound {seconds[2] / seconds[1] - 1:4.1f} "
        f"times that; {np.mean(gaps <= 1e-3):6.1%} proven, worst gap {gaps.max():.2%}",
        flush=True,
    )


if __name__ == "__main__":
    for samples, users, chains, antennas, options in CASES:
        channel = np.random.default_rng(0).normal(size=(samples, users, antennas, 2)) @ [1, 1j]
        given = {"channel": channel / np.sqrt(2), "rf_chains": chains, "power": 10, "noise": 1}
        report(f"K = {users}, {chains} of {antennas} {list(options.values())}", given | options)
    for name, samples in RECIPES.items():
        drawn = jaspd.draw(name, samples=samples)
        report(name, drawn.arguments() | {"rf_chains": read_recipe(name).rf_chains})
