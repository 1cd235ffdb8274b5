"""Copying a dataset's rows into few, large shards, a row group at a time."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from jaspd.errors import InputError
from jaspd.progress import Progress
from jaspd.recipe.keys import Recipe
from jaspd.recipe.label_keys import MAX_SHARD_ROWS
from jaspd.store.columns import row_bytes, schema_for
from jaspd.store.dataset import Dataset
from jaspd.store.manifest import Manifest, Shard, ShardFile, shard_path
from jaspd.store.shards import (
    DATA,
    ROW_GROUP_BYTES,
    Outcomes,
    footer_metadata,
    parquet_writer,
)
from jaspd.store.splits import SPLITS

#: A shard's size in memory. Its files take about two thirds of that.
SHARD_BYTES = 400_000_000
#: Three files each leave ten of a Zenodo record's 100 for all else.
MAX_SHARDS = 30


def merged_shard_rows(recipe: Recipe) -> int:
    """Rows in a shard: as many as fit `SHARD_BYTES`, or more if `MAX_SHARDS` demands it."""
    shards = min(MAX_SHARDS, -(-recipe.samples * row_bytes(recipe) // SHARD_BYTES))
    rows = -(-recipe.samples // shards)
    if rows > MAX_SHARD_ROWS:
        raise InputError(
            f"{recipe.samples:,} samples do not fit 100 files: the limit is "
            f"{MAX_SHARDS * MAX_SHARD_ROWS:,}. Share the dataset's own folder instead."
        )
    return rows


def merge(dataset: Dataset, merged: Manifest, folder: Path, quiet: bool) -> list[Shard]:
    """Write data/ in `folder`, cut as `merged` says."""
    (folder / DATA).mkdir()
    with Progress("merging", len(dataset), "samples", quiet=quiet) as progress:
        runs = groupby(_runs(dataset, merged, progress), key=lambda run: run[0])
        return [_write(merged, index, (run[1] for run in own), folder) for index, own in runs]


def _runs(dataset: Dataset, merged: Manifest, progress: Progress) -> Iterator[tuple[int, pa.Table]]:
    """Consecutive rows that fit a row group and lie in one shard, with that shard's index."""
    start = 0
    for batch in dataset.batches(max(1, ROW_GROUP_BYTES // row_bytes(dataset.recipe))):
        table = batch.to_arrow()
        while len(table):
            index = merged.shard_of(start)
            run = table.slice(0, merged.shard_ids(index).stop - start)
            yield index, run
            table, start = table.slice(len(run)), start + len(run)
            progress.update(start)


def _write(merged: Manifest, index: int, runs: Iterable[pa.Table], folder: Path) -> Shard:
    """The files that `pack_shard` would make, without ever holding the shard."""
    ids = merged.shard_ids(index)
    schema = schema_for(merged.recipe).with_metadata(footer_metadata(merged.recipe, ids))
    paths = {split: shard_path(split, index) for split in SPLITS}
    writers: dict[str, pq.ParquetWriter] = {}
    rows: Counter[str] = Counter()
    outcomes = Outcomes()
    with ExitStack() as open_files:
        for run in runs:
            outcomes.add(merged.recipe, run)
            for split, path in paths.items():
                if len(part := run.filter(pc.equal(run["split"], split))):
                    if split not in writers:
                        # With a page index, the Hub's viewer fetches a page and not a row group.
                        writer = parquet_writer(folder / path, schema, write_page_index=True)
                        writers[split] = open_files.enter_context(writer)
                    writers[split].write_table(part.combine_chunks())
                    rows[split] += len(part)
    files = [
        ShardFile(
            path=path,
            split=split,
            rows=rows[split],
            bytes=(folder / path).stat().st_size,
            sha256=sha256_of(folder / path),
        )
        for split, path in paths.items()
        if split in writers
    ]
    return Shard(index=index, start=ids.start, stop=ids.stop, files=files, **vars(outcomes))


def sha256_of(path: Path) -> str:
    """A file's hash, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
