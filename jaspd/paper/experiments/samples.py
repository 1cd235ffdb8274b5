"""The datasets of a run, and the test samples that its experiments take from them."""

from dataclasses import replace
from typing import Any

import numpy as np

import jaspd
from jaspd.errors import RunError
from jaspd.paper.folder import Folder, Measured
from jaspd.paper.settings import ANTENNAS, RF_CHAINS
from jaspd.problem.samples import Samples
from jaspd.radio.link import watts
from jaspd.scoring.evaluator.cases import DrawnCase
from jaspd.store.columns import INPUTS
from jaspd.store.rows import Batch


def compile_kernels() -> None:
    """Fill numba's cache once, so that Ray's workers do not each compile `dual` for themselves."""
    users = np.arange(1, RF_CHAINS + 1)
    channel = np.eye(RF_CHAINS, ANTENNAS) * (users <= users[:, None])[:, :, None]
    jaspd.select(channel, RF_CHAINS, power=1.0, noise=1.0, users=users)


def make_dataset(folder: Folder, noise: str, antennas: int) -> Measured:
    """Have the farm make a dataset, or finish it."""
    main, sizes = antennas == ANTENNAS, folder.sizes
    dataset = jaspd.generate(
        noise,
        folder.dataset(noise, antennas),
        antennas=antennas,
        samples=sizes.samples if main else sizes.other_samples,
        audit_pairs=sizes.audit_pairs if main else 0,
        quiet=True,
    )
    return {"worker_seconds": np.array(dataset.manifest.work.cpu_seconds)}


def held_out(
    folder: Folder,
    noise: str,
    count: int | None,
    *,
    antennas: int = ANTENNAS,
    users: int | None = None,
) -> Batch:
    """The first `count` rows of the test split, or all, among those with so many users."""
    dataset = jaspd.load(folder.dataset(noise, antennas), "test")
    rows = Batch(dataset.recipe, dataset.to_arrow([*INPUTS, "sample_id"]))
    if users is not None:
        rows = rows.take(rows.users == users)
    if count is not None and len(rows) < count:
        raise RunError(f"{dataset.storage} has {len(rows)} suitable test samples, not {count}.")
    return rows.take(slice(count))


def case_of(rows: Batch, power_dbm: float | None = None, **changes: Any) -> DrawnCase:
    """These samples without their labels, all with one power budget if that is given."""
    power = rows.power if power_dbm is None else np.full(len(rows), watts(power_dbm))
    link = power, rows.noise, rows.min_rate, rows.weights
    samples = Samples(rows.sample_ids, rows.channels, rows.users, *link, distance_m=None)
    recipe = rows.recipe
    return DrawnCase(
        str(power_dbm), recipe, recipe.named_solver, replace(samples, **changes), recipe
    )
