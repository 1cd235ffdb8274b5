"""What a worker does with a unit: label it, serialise it, and store it or send it back."""

from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa

from jaspd.farm.planning.units import Unit
from jaspd.farm.worker.rows import join_units, label_unit
from jaspd.precoding.solver import Solver
from jaspd.problem.samples import Samples
from jaspd.recipe.keys import Recipe
from jaspd.store.io.storage import Storage
from jaspd.store.manifest import Shard
from jaspd.store.shards import from_parquet, pack_shard
from jaspd.store.writing.pieces import Piece, pack_piece


@dataclass(frozen=True)
class Delivery:
    """What a task made, and the files of it that the driver must still write."""

    made: Shard | Piece | None
    files: dict[str, bytes]


#: A unit's samples, or the way for a worker to get them.
Given = Samples | Callable[[range], Samples]


def _label(recipe: Recipe, unit: Unit, given: Given, solver: Solver) -> pa.Table:
    return label_unit(recipe, unit, given(unit.ids) if callable(given) else given, solver)


def make_shard(
    recipe: Recipe, storage: Storage | None, index: int, unit: Unit, given: Given, solver: Solver
) -> Delivery:
    """Label a unit that is a whole shard."""
    return _deliver_shard(recipe, storage, index, _label(recipe, unit, given, solver))


def make_piece(
    recipe: Recipe, storage: Storage | None, unit: Unit, given: Given, solver: Solver
) -> Delivery:
    """Label a unit that is part of a shard."""
    rows = _label(recipe, unit, given, solver)
    piece, content = pack_piece(recipe.digest(), unit.ids, unit.subsets, rows)
    return _deliver(storage, piece, {piece.name: content})


def join_pieces(
    recipe: Recipe, storage: Storage | None, index: int, contents: list[bytes | None]
) -> Delivery:
    """Make a shard from its pieces' contents, in order; or nothing, if one has been lost."""
    tables = [from_parquet(content) for content in contents if content is not None]
    if len(tables) < len(contents):
        return Delivery(None, {})
    return _deliver_shard(recipe, storage, index, join_units(recipe, tables))


def fetch_and_join(recipe: Recipe, storage: Storage, index: int, pieces: list[Piece]) -> Delivery:
    """`join_pieces` for pieces in object storage, which a worker can read for itself."""
    recipe_hash = recipe.digest()
    contents = storage.map(lambda piece: piece.read(storage, recipe_hash), pieces)
    return join_pieces(recipe, storage, index, contents)


def _deliver_shard(recipe: Recipe, storage: Storage | None, index: int, rows: pa.Table) -> Delivery:
    return _deliver(storage, *pack_shard(recipe, index, rows))


def _deliver(storage: Storage | None, made: Shard | Piece, files: dict[str, bytes]) -> Delivery:
    """Without `storage` the files go back: a path on this node may not be the driver's."""
    if storage is None:
        return Delivery(made, files)
    for name, content in files.items():
        storage.write(name, content)
    return Delivery(made, {})
