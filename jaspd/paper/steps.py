"""The steps of a run. Each stores what it measured, so a second run does only what is left."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from jaspd.learn.kinds import KINDS, module_of
from jaspd.learn.processes import call_with
from jaspd.paper.experiments import algorithms, learning, online, samples
from jaspd.paper.folder import Folder, Measured
from jaspd.paper.settings import ANTENNAS, ARRAYS, NOISES


@dataclass(frozen=True)
class Step:
    """One piece of work at one noise level.

    Attributes:
        kind: The kind of model that it trains or loads, if any.
        product: A file that it makes for later steps.
    """

    noise: str
    name: str
    work: Callable[[Folder, str], Measured]
    kind: str | None = None
    product: Path | None = None

    def done(self, folder: Folder) -> bool:
        """Whether an earlier run finished it."""
        made = self.product is None or self.product.exists()
        return made and bool(folder.measured(self.noise, self.name))

    def run(self, folder: Folder) -> None:
        """Do it, on one thread, and store its measurements with its CPU and wall time."""
        library = KINDS[self.kind].library if self.kind else None
        call_with(library, partial(self._run, folder), f"{self.noise} {self.name}")

    def _run(self, folder: Folder) -> None:
        cpu, wall = time.process_time(), time.monotonic()
        if self.kind:
            module_of(self.kind)  # The limit reaches only the libraries that are loaded.
        with threadpool_limits(1):
            measured = self.work(folder, self.noise)
        cpu = time.process_time() - cpu + float(measured.get("worker_seconds", 0.0))
        spent = {"cpu_seconds": cpu, "wall_seconds": time.monotonic() - wall}
        folder.keep(self.noise, self.name, measured | {k: np.array(v) for k, v in spent.items()})


def farming(folder: Folder) -> list[Step]:
    """The steps that need Ray."""
    return [
        Step(
            noise,
            f"dataset-n{antennas}",
            partial(samples.make_dataset, antennas=antennas),
            product=folder.dataset(noise, antennas) / "manifest.json",
        )
        for noise in NOISES
        for antennas in ARRAYS
    ]


def experiments(folder: Folder) -> list[Step]:
    """The steps that follow, each after those whose models it loads."""
    return [step for noise in NOISES for step in _at_noise(folder, noise)]


def _at_noise(folder: Folder, noise: str) -> Iterator[Step]:
    sizes = folder.sizes
    yield Step(noise, "convergence", algorithms.convergence)
    yield Step(noise, "ranks", algorithms.ranks)
    models = [
        *(("adam", rows, ANTENNAS) for rows in sizes.training_rows),
        ("ibrahim", sizes.training_rows[-1], ANTENNAS),
        *((learner, sizes.common_rows, n) for n in ARRAYS for learner in ("adam", "ibrahim")),
        *((learner, sizes.common_rows, ANTENNAS) for learner in ("scg", "svm", "lightgbm")),
    ]
    for learner, rows, antennas in dict.fromkeys(models):
        work = partial(learning.learn, learner=learner, rows=rows, antennas=antennas)
        kind, file = learning.LEARNERS[learner][0], folder.model(noise, learner, rows, antennas)
        yield Step(noise, learning.model_step(learner, rows, antennas), work, kind, file)
    for name in ("laspd", "random", "mmse"):
        yield Step(noise, f"tradeoff-{name}", partial(learning.tradeoff, name=name), "dnn")
    yield Step(noise, "time-saved", online.time_saved, "dnn")
    yield Step(noise, "shortlist", online.against_shortlist, "dnn")
    yield Step(noise, "power", online.against_power, "dnn")
    for n in ARRAYS:
        yield Step(noise, f"effective-n{n}", partial(online.effective, antennas=n), "dnn")
