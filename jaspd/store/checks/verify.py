"""Checking a whole dataset: its files, its ids and the arithmetic of every row."""

import os
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from jaspd.arrays import chunks
from jaspd.errors import RunError
from jaspd.store.checks.rows import row_faults
from jaspd.store.columns import schema_for
from jaspd.store.io.storage import Storage
from jaspd.store.manifest import MANIFEST, Manifest, Shard, ShardFile, require_manifest
from jaspd.store.rows import Batch
from jaspd.store.shards import (
    DamagedFile,
    Outcomes,
    footer,
    from_parquet,
    read_checked,
    read_footer,
    unlisted_files,
)
from jaspd.store.splits import SPLITS, split_numbers
from jaspd.store.subset_table import SUBSETS, subset_table

_CHECK_ROWS = 20_000


def verify(path: str | os.PathLike[str]) -> list[str]:
    """Check a dataset's files against their hashes, and recompute the rates of every row.

    Args:
        path: A dataset, its folder, or an `s3://` or `gs://` URI.

    Returns:
        A line of text for each fault, which names its file. The list is empty if all is well.

    >>> jaspd.verify("datasets/paper")
    []
    >>> import pathlib, shutil
    >>> pathlib.Path(shutil.copytree("datasets/paper", "copy"), "subsets.csv").unlink()
    >>> jaspd.verify("copy")
    ['subsets.csv: is missing']
    """
    storage = Storage(path)
    manifest = require_manifest(storage)
    faults = list(_layout_faults(storage, manifest))
    for shard in manifest.shards:
        faults += _shard_faults(storage, manifest, shard)
    return faults


def _layout_faults(storage: Storage, manifest: Manifest) -> Iterator[str]:
    stored, wanted = manifest.counts["samples"], manifest.recipe.samples
    if not manifest.complete:
        yield f"{MANIFEST}: the dataset is unfinished, with {stored:,} of {wanted:,} samples"
    elif stored != wanted:
        yield f"{MANIFEST}: its shards do not cover the ids 0 to {wanted - 1} once each"
    for name in unlisted_files(storage, manifest.shards):
        yield f"{name}: is not in the manifest, yet readers of data/ would take it in"
    if (expected := subset_table(manifest.recipe)) is not None:
        try:
            if storage.read(SUBSETS).splitlines() != expected.splitlines():
                yield f"{SUBSETS}: does not list the subsets in label order"
        except FileNotFoundError:
            yield f"{SUBSETS}: is missing"


def _shard_faults(storage: Storage, manifest: Manifest, shard: Shard) -> list[str]:
    faults: list[str] = []
    outcomes = Outcomes()
    for file in shard.files:
        content = None
        try:
            content = read_checked(storage, file)
            table = from_parquet(content)
        except DamagedFile as damage:
            faults.append(f"{file.path}: {damage.fault}")
            continue
        except (OSError, pa.ArrowException) as error:
            if storage.remote and content is None:  # An outage says nothing of the file.
                raise RunError(
                    f"cannot read {storage.address(file.path)}, so the check is unfinished: {error}"
                ) from None
            faults.append(f"{file.path}: cannot be read: {error}")
            continue
        found = []
        if read_footer(content) != footer(manifest.recipe, range(shard.start, shard.stop)):
            found.append("its footer names another recipe or other ids")
        if table.schema.equals(schema_for(manifest.recipe)):
            found += _table_faults(manifest, shard, file, table)
            outcomes.add(manifest.recipe, table)
        else:
            found.append("its columns are not those of the format")
        faults += [f"{file.path}: {fault}" for fault in found]
    if not faults and outcomes != Outcomes(shard.counts, shard.worst_gap):
        faults.append(f"{MANIFEST}: the counts of shard {shard.index} are not those of its files")
    return faults


def _table_faults(
    manifest: Manifest, shard: Shard, file: ShardFile, table: pa.Table
) -> Iterator[str]:
    splits = np.take(SPLITS, split_numbers(manifest.recipe, range(shard.start, shard.stop)))
    rows = Batch(manifest.recipe, table)
    ids = shard.start + np.flatnonzero(splits == file.split)
    if len(rows) != file.rows or not np.array_equal(rows.sample_ids, ids):
        yield f"does not hold the {file.split} ids from {shard.start} to {shard.stop - 1} once each"
    if (rows["split"] != file.split).any():
        yield f"holds rows whose split is not {file.split}"
    for run in chunks(len(table), _CHECK_ROWS):
        yield from row_faults(Batch(manifest.recipe, table[run]))
