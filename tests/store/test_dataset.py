import json
from itertools import combinations
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars
import pytest

import jaspd
from jaspd import InputError

#: At this SNR some subsets, and some whole samples, are infeasible.
MIXED = {"samples": 500, "shard_rows": 200, "noise_dbm_per_hz": -103}


def test_arrays_go_straight_into_the_solvers(stored):
    dataset = jaspd.load(stored(**MIXED))
    assert np.array_equal(dataset.sample_ids, np.arange(500))
    assert dataset.channels.shape == (500, 4, 8)
    assert dataset.subsets.tolist() == [list(subset) for subset in combinations(range(8), 4)]
    again = jaspd.select(rf_chains=4, **dataset.arguments())
    assert 0 < dataset.feasible.sum() < 500
    assert np.array_equal(again.label, dataset.labels)
    assert np.array_equal(again.precoder, dataset.precoders)
    rates = jaspd.subset_rates(rf_chains=4, **dataset.arguments())
    np.testing.assert_allclose(dataset.subset_rates, rates, rtol=1e-6)


def test_splits_are_exact_and_disjoint(stored):
    ids = [jaspd.load(stored(**MIXED), s).sample_ids for s in ("train", "validation", "test")]
    assert [len(part) for part in ids] == [400, 50, 50]
    assert sorted(np.concatenate(ids)) == list(range(500))


def test_other_readers_need_none_of_our_code(stored):
    path = stored(**MIXED)
    dataset = jaspd.load(path)
    frame = pd.read_parquet(path / "data").sort_values("sample_id")
    assert np.array_equal(np.stack(frame.channel_im).reshape(500, 4, 8), dataset.channels.imag)
    assert np.array_equal(np.stack(frame.subset_rates), dataset.subset_rates, equal_nan=True)
    mean = np.nanmean(dataset.sum_rates)
    query = f"select avg(sum_rate), count(*) from '{path}/data/*.parquet'"
    assert duckdb.sql(query).fetchall() == [(pytest.approx(mean), 500)]
    assert polars.read_parquet(path / "data")["sum_rate"].mean() == pytest.approx(mean)
    assert np.array_equal(pd.read_csv(path / "subsets.csv", index_col=0), dataset.subsets)


def test_batches_stream_every_row_once(stored):
    dataset = jaspd.load(stored(**MIXED), "train")
    batches = list(dataset.batches(150))
    assert [len(batch) for batch in batches] == [150, 150, 100]
    assert np.array_equal(np.concatenate([b.channels for b in batches]), dataset.channels)
    shuffled = np.concatenate([b.sample_ids for b in dataset.batches(64, seed=1)])
    assert not np.array_equal(shuffled, dataset.sample_ids)
    assert np.array_equal(np.sort(shuffled), dataset.sample_ids)


def test_an_empty_split_has_the_right_shapes(stored):
    dataset = jaspd.load(stored(samples=3, split_percent=(100, 0, 0)), "test")
    assert (dataset.channels.shape, dataset.subset_rates.shape) == ((0, 4, 8), (0, 70))
    assert list(dataset.batches()) == []


def test_a_damaged_file_is_named_and_never_read(scratch_copy):
    path = scratch_copy(**MIXED)
    file = path / "data/train-00001.parquet"
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    with pytest.raises(InputError, match=r"train-00001\.parquet is damaged"):
        jaspd.load(path).to_pandas(["label"])
    file.unlink()
    with pytest.raises(InputError, match=r"train-00001\.parquet is missing"):
        jaspd.load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.update(complete=False), "unfinished"),
        (lambda m: m["shards"].pop(), "unfinished, with 400 of 500"),
        (lambda m: m.update(format_version=99), "Upgrade jaspd"),
        (lambda m: m["recipe"].update(qos_mbps=1), "was altered"),
        (lambda m: m["shards"][0]["files"][0].update(path="../elsewhere"), "is damaged"),
        (lambda m: m["shards"][0].update(stop=190), "do not add up"),
        (lambda m: m.clear(), "is damaged"),
        (lambda m: m["shards"].__setitem__(1, m["shards"][0]), "lists shard 0 twice"),
        (lambda m: m["shards"].reverse(), "out of order"),
        (lambda m: m["shards"][1].update(start=0, stop=200), "belong to no such shard"),
        (lambda m: m["shards"][1].update(files=m["shards"][0]["files"]), "of another shard"),
        (lambda m: m["shards"][0]["files"].__setitem__(1, m["shards"][0]["files"][2]), "twice"),
    ],
)
def test_a_manifest_that_cannot_be_trusted_is_refused(scratch_copy, change, message):
    path = scratch_copy(**MIXED)
    manifest = json.loads((path / "manifest.json").read_text())
    change(manifest)
    (path / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=message):
        jaspd.load(path)
    with pytest.raises(InputError, match=message):
        jaspd.export(path, path / "rows.npz")


def test_a_copy_of_another_shard_is_refused_though_its_hash_is_listed(scratch_copy):
    path = scratch_copy(**MIXED)
    manifest = jaspd.load(path).manifest
    first, second = (shard.files[0] for shard in manifest.shards[:2])
    (path / second.path).write_bytes((path / first.path).read_bytes())
    second.bytes, second.sha256 = first.bytes, first.sha256
    (path / "manifest.json").write_bytes(manifest.to_bytes())
    with pytest.raises(InputError, match="holds the samples of another shard"):
        jaspd.load(path).to_arrow()


def test_wrong_names_are_refused(stored, tmp_path):
    with pytest.raises(InputError, match="not a dataset"):
        jaspd.load(tmp_path)
    with pytest.raises(InputError, match="Did you mean 'validation'"):
        jaspd.load(stored(**MIXED), "valid")
    with pytest.raises(InputError, match="Did you mean 'sum_rate'"):
        jaspd.load(stored(**MIXED))["sumrate"]


@pytest.mark.parametrize("name", ["every-rate", "top-rates"])
def test_format_1_opens_and_its_rows_are_still_made(name, stored):
    path = Path(__file__).parents[1] / "fixtures/format-1" / name
    assert jaspd.verify(path) == []
    old = jaspd.load(path)
    assert len(old.to_pandas()) == 12
    new = jaspd.load(stored(**old.recipe.model_dump()))
    assert new.manifest.fingerprint == old.manifest.fingerprint
    assert np.array_equal(new["split"], old["split"])
    assert np.array_equal(new.labels, old.labels)
    for key, values in old.arguments().items():
        np.testing.assert_allclose(new.arguments()[key], values, rtol=1e-12)
