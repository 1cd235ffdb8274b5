"""The contract that every source of channels keeps."""

from collections.abc import Callable
from dataclasses import dataclass

from jaspd.problem.samples import Samples
from jaspd.recipe.keys import Recipe


@dataclass(frozen=True)
class ChannelSource:
    """A recipe with nothing left open, and access to its samples.

    Attributes:
        read: Gives the samples with any range of ids, the same every time.
        notes: What the user should hear before the run.
        close: Lets go of a file at once, and not when the source is collected.
        portable: Whether `read` can be pickled and called on a worker. If not, the driver reads.
    """

    recipe: Recipe
    read: Callable[[range], Samples]
    notes: tuple[str, ...] = ()
    close: Callable[[], None] = lambda: None
    portable: bool = False
