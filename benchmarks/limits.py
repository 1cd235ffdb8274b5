"""How fast are searches under antenna limits, beside another checkout, and are they as good?

    git worktree add ../release COMMIT
    python benchmarks/limits.py --release ../release [--compile]

Both run with this interpreter, through the public interface alone. Times are the best CPU time of
several rounds, in which the two take turns.
"""

import argparse
import os
import pickle
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

ROOT = Path(__file__).resolve().parents[1]


def rayleigh(samples, users, antennas):
    return np.random.default_rng(0).normal(size=(samples, users, antennas, 2)) @ [1, 1j] / 2**0.5


def searches():
    """For each search at 10 dB, its CPU seconds a sample and its values."""
    import jaspd

    def select(channel, **limits):
        return jaspd.select(channel, 8, power=10, noise=1, **limits).value

    def every_subset(channel, **limits):
        return jaspd.subset_rates(channel, 8, power=10, noise=1, **limits)

    # As in the recipe cell-free, each access point may send a fifth of the budget.
    cell_free = {"objective": "max-min", "antenna_power": np.full(8, 2.0), "group_size": 2}
    eighths = {"antenna_power": np.full(12, 10 / 8)}
    uneven = {"antenna_power": np.geomspace(0.3, 2, 16)}
    sizes = {"antennas": 16, "access_points": 8, "rf_chains": 8, "users": 6, "samples": 2}
    recipe = jaspd.draw("cell-free", **sizes).arguments()
    drawn = recipe.pop("channel")

    def as_drawn(channel):
        count = len(channel)
        by_sample = {
            key: recipe[key][:count] for key in ("power", "noise", "min_rate", "weights", "users")
        }
        return jaspd.subset_rates(channel, 8, **recipe | by_sample)

    calls = {
        "select, N = 12, K = 8": (partial(select, **eighths), rayleigh(4, 8, 12)),
        "subset_rates, N = 12, K = 8": (partial(every_subset, **eighths), rayleigh(1, 8, 12)),
        "subset_rates, cell-free": (partial(every_subset, **cell_free), rayleigh(1, 6, 16)),
        "subset_rates, with pathloss": (as_drawn, drawn),
        "select, cell-free": (partial(select, **cell_free), rayleigh(2, 6, 16)),
        "select, N = 16, K = 4, uneven": (partial(select, **uneven), rayleigh(1, 4, 16)),
    }
    found = {}
    for name, (call, channel) in calls.items():
        call(channel[:1])  # Loads the kernels.
        start = time.process_time()
        values = call(channel)
        found[name] = (time.process_time() - start) / len(channel), values
    return found


def compilation():
    """The CPU seconds that a first solve under limits takes, after one without them."""
    import jaspd

    solve = partial(jaspd.precode, rayleigh(1, 3, 3), power=10, noise=1)
    solve()
    start = time.process_time()
    solve(antenna_power=np.full(3, 2.0))
    return time.process_time() - start


def run_in(checkout, job):
    """A job's result, in a process that imports jaspd from `checkout`."""
    settings = {"PYTHONPATH": str(Path(checkout).resolve()), "OPENBLAS_NUM_THREADS": "1"}
    with TemporaryDirectory() as folder:
        if job is compilation:
            settings["NUMBA_CACHE_DIR"] = folder
        command = [sys.executable, Path(__file__).resolve(), "--job", job.__name__]
        subprocess.run(command, check=True, env=os.environ | settings, cwd=folder)
        return pickle.loads(Path(folder, "result").read_bytes())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--release", help="the other checkout")
    parser.add_argument("--compile", action="store_true", help="time the first compilation")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--job", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        Path("result").write_bytes(pickle.dumps(globals()[options.job]()))
        return
    if not options.release:
        parser.error("--release is needed")

    checkouts = options.release, ROOT
    if options.compile:
        old, new = (run_in(checkout, compilation) for checkout in checkouts)
        print(f"compilation: {old:.1f} s, now {new:.1f} s")
        return
    rounds = [[run_in(place, searches) for place in checkouts] for _ in range(options.rounds)]
    for name in rounds[0][0]:
        old, new = np.min([[side[name][0] for side in turn] for turn in rounds], axis=0)
        before, after = (side[name][1] for side in rounds[0])
        ratio = after / before
        print(
            f"{name:30} {old:6.3f} s, now {new:6.3f} s: {old / new:4.1f} times faster. Values over "
            f"the release's: least {ratio.min():.6f}, mean {ratio.mean():.6f}"
        )


if __name__ == "__main__":
    main()
