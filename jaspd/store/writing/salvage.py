"""Files in data/ that the manifest does not account for: whose they are, and saving their rows."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from jaspd.errors import InputError
from jaspd.recipe.keys import Recipe
from jaspd.store.checks.rows import row_faults
from jaspd.store.columns import schema_for
from jaspd.store.io.storage import Storage
from jaspd.store.rows import Batch
from jaspd.store.shards import from_parquet, read_footer


def orphaned_shards(
    storage: Storage, recipe: Recipe, names: Iterable[str], listed: Container[str] = ()
) -> dict[range, list[str]]:
    """These files by their shard's ids, after refusing any that this run would not make again.

    Args:
        listed: Files that the manifest names. One that is no longer Parquet is a damaged shard.
    """
    shards = defaultdict(list)
    for name in names:
        content = storage.read(name)
        footer = read_footer(content) or {}
        if footer.get("recipe_hash") != recipe.digest():
            if name in listed and not _is_parquet(content):
                continue
            raise not_ours(storage, name)
        if footer["stop"] > recipe.samples:
            raise InputError(
                f"{storage.address(name)} holds samples up to {footer['stop'] - 1:,}, which "
                f"{recipe.samples:,} samples would drop. Ask for more, or choose another `out=`."
            )
        shards[range(footer["start"], footer["stop"])].append(name)
    return shards


def not_ours(storage: Storage, name: str) -> InputError:
    """The refusal of a file in data/ that a run would otherwise have to delete."""
    return InputError(
        f"{storage.address(name)} is no part of this dataset, and data/ may hold nothing else. "
        "Move it away, or choose another `out=`."
    )


def salvaged_rows(
    storage: Storage, recipe: Recipe, orphans: Mapping[range, list[str]]
) -> Iterator[tuple[range, pa.Table]]:
    """The ids and rows of each orphaned shard that is whole, and passes the checks of its rows."""
    for ids, names in orphans.items():
        try:
            tables = [from_parquet(storage.read(name)).cast(schema_for(recipe)) for name in names]
        except (OSError, ValueError, pa.ArrowException):
            continue
        table = pa.concat_tables(tables).sort_by("sample_id")
        rows = Batch(recipe, table)
        if np.array_equal(rows.sample_ids, ids) and not row_faults(rows):
            yield ids, table


def _is_parquet(content: bytes) -> bool:
    try:
        pq.read_schema(pa.BufferReader(content))
    except (OSError, ValueError, pa.ArrowException):
        return False
    return True
