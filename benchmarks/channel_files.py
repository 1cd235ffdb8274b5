"""The driver's memory and time on many small files of channels, and on large ones.

python benchmarks/channel_files.py [--gigabytes 2] [--folder /tmp]
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
import numpy as np
from machine import cpu_name

USERS, ANTENNAS, RUN = 4, 8, 2**16
LAYOUTS = (
    ("npy", "sample,user,antenna"),
    ("npy", "antenna,user,sample"),
    ("h5", "sample,user,antenna"),
    ("h5", "user,sample,antenna"),
    ("chunked.h5", "antenna,user,sample"),
)


def write(path: Path, axes: list[str], samples: int) -> None:
    sizes = {"sample": samples, "user": USERS, "antenna": ANTENNAS}
    shape = tuple(sizes[axis] for axis in axes)
    if path.suffix == ".npy":
        stored = np.lib.format.open_memmap(path, "w+", np.complex128, shape)
    else:
        chunks = "chunked" in path.name or None
        stored = h5py.File(path, "w").create_dataset("H", shape, np.complex128, chunks=chunks)
    random = np.random.default_rng(0)
    for start in range(0, samples, RUN):
        index = tuple(slice(start, start + RUN) if a == "sample" else slice(None) for a in axes)
        run = [RUN if axis == "sample" else sizes[axis] for axis in axes]
        stored[index] = random.random((*run, 2)).view(np.complex128)[..., 0]


def write_folder(folder: str, count: int) -> None:
    random = np.random.default_rng(0)
    for number in range(count):
        channel = random.normal(size=(USERS, 64, 2)).view(np.complex128)[..., 0]
        np.save(Path(folder, f"drop{number}.npy"), channel)


def read(path: Path, axes: str, unit: int = 20_000) -> str:
    """What the driver does: hash and scan the file, then read it unit by unit."""
    from jaspd.sources.opening import open_given

    before, started = peak_megabytes(), time.process_time()
    source = open_given(None, {"channels": path, "axes": axes, "snr_db": 20})[0]
    opened, samples = time.process_time(), source.recipe.samples
    assert source.read is not None
    for start in reversed(range(0, samples, unit)):
        source.read(range(start, min(start + unit, samples)))
    return (
        f"peak {peak_megabytes():.0f} MB ({before:.0f} after imports), CPU time "
        f"{opened - started:.1f} s to open and {time.process_time() - opened:.1f} s to read"
    )


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=2)
    parser.add_argument("--folder")
    options = parser.parse_args()
    samples = RUN * max(1, round(options.gigabytes * 1e9 / (16 * USERS * ANTENNAS * RUN)))
    print(f"{cpu_name()}; {samples:,} samples, {samples * 16 * USERS * ANTENNAS / 1e9:.1f} GB")
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as fresh:
        for count in (2_500, 10_000, 40_000):
            with tempfile.TemporaryDirectory(dir=options.folder) as folder:
                fresh.submit(write_folder, folder, count).result()
                result = fresh.submit(read, Path(folder, "drop*.npy"), "user,antenna", 500).result()
                print(f"{count:,} files of {USERS} x 64: {result}", flush=True)
        for suffix, axes in LAYOUTS:
            with tempfile.TemporaryDirectory(dir=options.folder) as folder:
                path = Path(folder, f"channels.{suffix}")
                fresh.submit(write, path, axes.split(","), samples).result()
                print(f"{suffix} {axes}: {fresh.submit(read, path, axes).result()}", flush=True)


if __name__ == "__main__":
    main()
