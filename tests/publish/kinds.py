"""One small dataset of each kind that must export and publish."""

import shutil

import numpy as np
import pyarrow as pa
import pytest

import jaspd
from jaspd.store.shards import pack_shard

SIZES = {"samples": 100, "shard_rows": 70, "antennas": 4, "rf_chains": 2}
PROBLEMS = {
    "least-power": SIZES | {"objective": "min-power", "access_points": 2, "prove": 0.001},
    "crowded": SIZES | {"users": "2:3", "qos_mbps": 0, "csi_nmse_db": "-20:-5"},
    "one-receiver": SIZES | {"objective": "capacity", "users": 3, "csi_nmse_db": -10},
    "unnumbered": {
        "samples": 12,
        "split_percent": (34, 33, 33),
        "antennas": 68,
        "rf_chains": 34,
        "users": 2,
        "selector": "swap",
    },
}
KINDS = ("drawn", "best-kept", "swapped", "failures", "imported", "relabelled")
KINDS += tuple(pytest.param(kind, marks=pytest.mark.extended) for kind in PROBLEMS)
DRAWN = {"samples": 300, "shard_rows": 70, "antennas": 5, "rf_chains": 3}
#: Many subsets, and some whole samples, miss QoS.
NOISY = DRAWN | {"noise_dbm_per_hz": -102}
PRIVATE = "private-of-someone"


def dataset_of(kind, stored, folder):
    if kind in PROBLEMS:
        return stored(**PROBLEMS[kind])
    if kind == "drawn":
        return stored(**DRAWN, audit_pairs=2, qos_mbps=(1, 2, 0.5), weights="0.5:2", seed=7)
    if kind == "best-kept":
        return stored(**NOISY, keep_rates=4, split_percent=(70, 30, 0))
    if kind == "swapped":
        return stored(**NOISY | {"antennas": 12, "selector": "swap", "noise_dbm_per_hz": -100})
    if kind == "failures":
        return _with_failures(shutil.copytree(stored(**NOISY), folder / "failures"))
    if kind == "relabelled":  # With keys that go back to their defaults, and must not be inherited.
        old = shutil.copytree(dataset_of("best-kept", stored, folder), folder / PRIVATE)
        return stored(channels=str(old), solver="zf", keep_rates=None, split_percent=(80, 10, 10))
    file = folder / PRIVATE / f"{PRIVATE}.npy"
    file.parent.mkdir()
    np.save(file, np.random.default_rng(0).normal(size=(120, 2, 5, 2)) @ [1, 1j])
    return stored(channels=str(file), axes="sample,user,antenna", rf_chains=3, snr_db=15)


def _with_failures(path):
    """As if the solver had failed, in every third sample, on the subsets that have no rate."""
    dataset = jaspd.load(path)
    manifest = dataset.manifest
    for shard in manifest.shards:
        table = dataset.read_shard(shard)
        rows = table.to_pylist()
        for row in rows[::3]:
            row["failed_labels"] = [i for i, rate in enumerate(row["subset_rates"]) if rate is None]
            row["status"] = "solved" if row["feasible"] else "failed"
        table = pa.Table.from_pylist(rows, table.schema)
        manifest.shards[shard.index], contents = pack_shard(dataset.recipe, shard.index, table)
        for name, content in contents.items():
            (path / name).write_bytes(content)
    (path / "manifest.json").write_bytes(manifest.to_bytes())
    assert min(manifest.counts[status] for status in ("solved", "infeasible", "failed")) > 0
    return path
