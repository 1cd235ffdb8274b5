import shutil

import numpy as np
import pytest

import jaspd
from jaspd.store.arrow import to_array, to_table
from jaspd.store.columns import schema_for
from jaspd.store.shards import pack_shard

SMALL = {"samples": 60, "shard_rows": 30, "users": "2:3"}


def forge(path, change):
    """Alter shard 1's columns and give it true hashes, so that only arithmetic can tell."""
    dataset = jaspd.load(path)
    manifest = dataset.manifest
    table = dataset.read_shard(manifest.shards[1])
    columns = {name: to_array(table[name]) for name in table.column_names}
    change(columns)
    forged = to_table(columns, schema_for(dataset.recipe))
    manifest.shards[1], files = pack_shard(dataset.recipe, 1, forged)
    for name, content in (files | {"manifest.json": manifest.to_bytes()}).items():
        (path / name).write_bytes(content)


def setting(column, index, value):
    def change(columns):
        old = columns[column][index]
        columns[column][index] = value(old) if callable(value) else value

    return change


def test_a_sound_dataset_passes(scratch_copy, cli):
    path = scratch_copy(**SMALL)
    forge(path, lambda columns: None)
    assert jaspd.verify(path) == []
    assert cli("verify", path).code == 0


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (setting("sum_rate", 5, lambda old: old * 1.00001), "sum_rate is not its precoder's"),
        (setting("user_rates", (5, 0), lambda old: old + 1e-4), "user_rates are not"),
        (setting("effective_mbps", 5, 1.0), "effective_mbps"),
        (setting("power_w", 5, lambda old: old * 0.99999), "exceeds the power budget"),
        (setting("min_rate", (5, 1), 40.0), "misses a user's QoS"),
        (setting("channel_re", 5, lambda old: -old), "sum_rate is not its precoder's"),
        (setting("users", 5, 1), "padding is not zero"),
        (setting("channel_im", (5, 0), np.nan), "not finite"),
        (setting("precoder_im", 5, np.nan), "exceeds the power budget"),
        (setting("label", 5, lambda old: (old + 1) % 70), "antennas are not its label's"),
        (setting("label", 5, 70), "label is out of range"),
        (setting("subset_rates", 5, lambda old: np.roll(old, 1)), "not the subset with the best"),
        (setting("subset_rates", 5, lambda old: old * 1.001), "not the best stored rate"),
        (setting("status", 5, "failed"), "status disagrees"),
        (setting("feasible", 5, False), "status disagrees"),
    ],
)
def test_a_wrong_number_is_found_with_its_sample_and_shard(scratch_copy, change, fault):
    path = scratch_copy(**SMALL)
    forge(path, change)
    faults = jaspd.verify(path)
    assert any(fault in line for line in faults), faults
    assert all("-00001.parquet: sample 35: " in line for line in faults), faults


def test_a_doubled_id_is_never_written_and_would_be_found(scratch_copy, monkeypatch):
    path = scratch_copy(**SMALL)
    with pytest.raises(jaspd.RunError, match="once each"):
        forge(path, setting("sample_id", 5, 36))
    with monkeypatch.context() as patch:
        patch.setattr(np, "array_equal", lambda *_: True)
        forge(path, setting("sample_id", 5, 36))
    assert "-00001.parquet: does not hold the" in jaspd.verify(path)[0]


@pytest.mark.parametrize(
    ("damage", "fault"),
    [
        (lambda file: file.unlink(), "train-00001.parquet: is missing"),
        (lambda file: file.write_bytes(file.read_bytes()[:-9]), "train-00001.parquet: has"),
        (lambda file: file.write_bytes(file.read_bytes()[::-1]), "train-00001.parquet: is damaged"),
        (lambda file: shutil.copy(file, file.with_stem("copy")), "copy.parquet: is not in the"),
        (lambda file: (file.parents[1] / "subsets.csv").write_text("label"), "subsets.csv"),
    ],
)
def test_a_damaged_file_is_named(scratch_copy, cli, damage, fault):
    path = scratch_copy(**SMALL)
    damage(path / "data/train-00001.parquet")
    outcome = cli("verify", path)
    assert outcome.code == 1
    assert [fault in line for line in outcome.out.splitlines()] == [True]
