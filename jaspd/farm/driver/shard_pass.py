"""The driver's bookkeeping: which units each shard still needs, and where their results go."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from jaspd.farm.execution.executor import Executor, FarmTask
from jaspd.farm.planning.costs import sample_seconds
from jaspd.farm.planning.units import UNIT_SECONDS, Unit, missing_units, samples_in, usable_pieces
from jaspd.farm.worker import delivery
from jaspd.farm.worker.delivery import Delivery
from jaspd.precoding.solver import Solver
from jaspd.sources.source import ChannelSource
from jaspd.store.manifest import Shard
from jaspd.store.writing.pieces import Piece, sound_pieces
from jaspd.store.writing.writer import Writer


def unit_seconds_for(cores: int) -> float:
    """Longer units on a larger cluster, so that the driver handles at most 200 a second."""
    return min(30.0, max(UNIT_SECONDS, cores / 200))


@dataclass
class _OpenShard:
    index: int
    ids: range
    pieces: list[Piece] = field(default_factory=list)
    #: Units sent and not yet back, plus one while there are more to send.
    awaited: int = 1


class ShardPass:
    """One pass over the shards that a dataset lacks.

    Attributes:
        done: Samples' worth of finished work, stored or staged.
        doubtful: Shards that more than one attempt may have written.
    """

    def __init__(
        self,
        writer: Writer,
        source: ChannelSource,
        solver: Solver,
        executor: Executor,
        unit_seconds: float | None,
    ) -> None:
        self._writer, self._source, self._executor = writer, source, executor
        self._solver, self._unit_seconds = solver, unit_seconds
        self._recipe = recipe = writer.manifest.recipe
        self._seconds = sample_seconds(recipe, solver)
        self._remote = writer.storage if writer.storage.remote else None
        self.doubtful: list[Shard] = []

        staged = defaultdict(list)
        for piece in sound_pieces(writer.storage, writer.manifest.recipe_hash):
            staged[writer.manifest.shard_of(piece.ids.start)].append(piece)
        self._staged = {
            index: usable_pieces(recipe, writer.manifest.shard_ids(index), pieces)
            for index, pieces in staged.items()
            if not writer.has(index)
        }
        self.done: float = sum(s.stop - s.start for s in writer.shards if writer.has(s.index))
        self.done += sum(samples_in(p, recipe) for some in self._staged.values() for p in some)

    def run(self) -> None:
        """Make every shard that can be made."""
        self._executor.run(self._tasks())

    def _tasks(self) -> Iterator[FarmTask]:
        manifest = self._writer.manifest
        for index in range(manifest.shard_count):
            if self._writer.has(index):
                continue
            staged = self._staged.pop(index, [])
            shard = _OpenShard(index, manifest.shard_ids(index), list(staged))
            seconds = self._unit_seconds or unit_seconds_for(self._executor.cpus)
            for unit in missing_units(self._recipe, shard.ids, staged, seconds, self._solver):
                shard.awaited += 1
                share = samples_in(unit, self._recipe)
                call = partial(self._label_call, shard, unit)
                name = f"{unit.describe(self._recipe)}, by the solver {self._solver.name}"
                yield self._task(name, shard, share, call)
            self._one_less(shard)

    def _task(
        self, name: str, shard: _OpenShard, share: float, call: Callable[[], Any]
    ) -> FarmTask:
        def done(sent: Delivery) -> None:
            for path, content in sent.files.items():
                self._writer.storage.write(path, content)
            self.done += share
            if isinstance(sent.made, Piece):
                shard.pieces.append(sent.made)
                self._one_less(shard)
            elif isinstance(sent.made, Shard):
                self._writer.add(sent.made, [piece.name for piece in shard.pieces])
                if task.retried:
                    self.doubtful.append(sent.made)

        # Joining takes a moment for each piece.
        seconds = share * self._seconds or 0.05 * len(shard.pieces)
        task = FarmTask(f"shard {shard.index}, {name}", seconds, call, done)
        return task

    def _one_less(self, shard: _OpenShard) -> None:
        shard.awaited -= 1
        if not shard.awaited:
            join = self._task("joining its pieces", shard, 0, partial(self._join_call, shard))
            self._executor.run_next(join)

    def _label_call(self, shard: _OpenShard, unit: Unit) -> Callable[[], Delivery]:
        recipe, read = self._recipe, self._source.read
        given = read if self._source.portable else read(unit.ids)
        if unit == Unit(shard.ids, range(recipe.subset_count)):
            return partial(
                delivery.make_shard, recipe, self._remote, shard.index, unit, given, self._solver
            )
        return partial(delivery.make_piece, recipe, self._remote, unit, given, self._solver)

    def _join_call(self, shard: _OpenShard) -> Callable[[], Delivery]:
        pieces = usable_pieces(self._recipe, shard.ids, shard.pieces)
        if self._remote:
            return partial(delivery.fetch_and_join, self._recipe, self._remote, shard.index, pieces)
        storage, recipe_hash = self._writer.storage, self._writer.manifest.recipe_hash
        contents = [piece.read(storage, recipe_hash) for piece in pieces]
        return partial(delivery.join_pieces, self._recipe, None, shard.index, contents)
