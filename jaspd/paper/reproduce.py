"""Run every experiment that is not yet done, then write the figures and the report."""

import os
from dataclasses import asdict
from typing import TYPE_CHECKING

from jaspd.errors import require_library
from jaspd.farm.ray.cluster import ray_session
from jaspd.learn.kinds import KINDS
from jaspd.paper.experiments.samples import compile_kernels
from jaspd.paper.folder import Folder
from jaspd.paper.settings import FULL, QUICK
from jaspd.paper.steps import Step, experiments, farming
from jaspd.progress import Progress, say
from jaspd.scoring.reports.folder import run_folder

if TYPE_CHECKING:
    from jaspd.paper.report.verdicts import Claim


def reproduce(out: str | os.PathLike[str], *, quick: bool = False) -> list["Claim"]:
    """Reproduce section V of the paper in a folder, or finish doing so, and judge its claims.

    Args:
        out: A new folder, or one that holds a run of the same size.
        quick: Run every experiment, at sizes too small to judge the paper by.
    """
    for kind in KINDS.values():
        require_library(kind.library, "reproducing the paper")
    sizes = QUICK if quick else FULL
    with run_folder(out, "settings.json", "run", asdict(sizes)) as root:
        _measure(folder := Folder(root, sizes))
        from jaspd.paper.report.page import write_report

        return write_report(folder)


def _measure(folder: Folder) -> None:
    stages = farming(folder), experiments(folder)
    datasets, others = ([step for step in stage if not step.done(folder)] for stage in stages)
    total = sum(map(len, stages))
    if done := total - len(datasets) - len(others):
        say(f"{folder.root} has {done} of {total} steps already")
    with Progress("reproducing", total, "steps") as progress:

        def run(steps: list[Step], first: int) -> None:
            for number, step in enumerate(steps, first):
                progress.update(number, f"{step.noise} {step.name}")
                step.run(folder)

        if datasets:
            compile_kernels()
            with ray_session():
                run(datasets, done)
        run(others, done + len(datasets))
        progress.update(total)
