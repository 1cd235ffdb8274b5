"""The torch loader's rate and memory, and the time to score predictions, on one core.

python benchmarks/workbench.py [SAMPLES]

It labels the paper's setting at SAMPLES (100,000) and at ten times as many. Each loader runs in a
process of its own, so that its peak memory is its own.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from machine import cpu_name

import jaspd

BATCH, PREDICTIONS = 256, 20_000


def load_an_epoch(path):
    """Samples a second of CPU time, all threads counted, and the process's peak memory in MB."""
    import torch

    torch.set_num_threads(1)
    loader = torch.utils.data.DataLoader(jaspd.load(path).torch(), batch_size=BATCH)
    next(iter(loader))  # Libraries finish their imports.
    started = time.process_time()
    rate = sum(len(batch["mask"]) for batch in loader) / (time.process_time() - started)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return rate, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main(samples):
    print(cpu_name())
    with TemporaryDirectory() as folder:
        for count in (PREDICTIONS, samples, 10 * samples):
            path = Path(folder) / str(count)
            jaspd.generate({"samples": count, "audit_pairs": 0}, path, workers=0, quiet=True)
        for count in (samples, 10 * samples):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                rate, peak = pool.submit(load_an_epoch, Path(folder) / str(count)).result()
            print(f"loading {count:,} samples: {rate:,.0f} a second, peak memory {peak:,.0f} MB")
        labels = jaspd.load(path := Path(folder) / str(PREDICTIONS))
        for name in ("antennas", "masks", "precoders"):
            given = {name: getattr(labels, name)}
            started = time.process_time()
            result = jaspd.score(jaspd.load(path), **given)
            seconds = time.process_time() - started
            print(f"scoring {PREDICTIONS:,} {name}: {seconds:.2f} s, {result.percent:.2f}%")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
