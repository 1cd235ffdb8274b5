"""Finding test samples whose channels a model learned from, however they reached the dataset.

Ids settle it for two datasets of one origin. Otherwise, as after an export or a copy in Python, the
channels themselves are compared: with those drawn again from the model's recipe, or with hashes
that its card keeps where they cannot be drawn.
"""

import base64
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from jaspd.arrays import BoolArray, ComplexArray, IntArray
from jaspd.channel_files.channel_file import blocks
from jaspd.learn.files.card import TrainedOn
from jaspd.radio.fading import OWN_FADINGS
from jaspd.recipe.keys import Recipe
from jaspd.recipe.reading import read_recipe
from jaspd.sources.drawn import open_drawn
from jaspd.sources.leaks import Hashes
from jaspd.sources.origin import HASHED_ANTENNAS, user_hashes

#: A card keeps the hashes of at most this many users' channels: the smallest, so a random share.
KEPT_HASHES = 2**14
CHANNEL_COLUMNS = ["channel_re", "channel_im"]


def can_redraw(identity: Mapping[str, Any]) -> bool:
    """Whether a recipe's channels can be drawn again, quickly and by jaspd's code alone."""
    return identity["channels_sha256"] is None and identity["fading"] in OWN_FADINGS


def kept_hashes(batches: Iterable[ComplexArray]) -> str:
    """What a card keeps of these (samples, users, antennas) channels."""
    kept = np.empty(0, np.uint64)
    for channels in batches:
        kept = np.union1d(kept, user_hashes(channels, HASHED_ANTENNAS)[1])[:KEPT_HASHES]
    return base64.b64encode(kept.astype("<u8").tobytes()).decode()


def seen_channels(
    source: TrainedOn, recipe: Recipe, ids: IntArray, batches: Iterable[ComplexArray]
) -> tuple[BoolArray, str | None]:
    """Which of a recipe's samples training read. Their channels are read only if ids do not tell.

    Returns:
        That mask; and, if some may have been missed, why.
    """
    if source.shares_ids(recipe):
        return source.saw(recipe, ids), None
    antennas, doubt = min(HASHED_ANTENNAS, source.recipe["antennas"]), None
    seen = np.zeros(len(ids), dtype=bool)
    if can_redraw(source.recipe):
        if recipe.channels is None:  # Drawn too, and from other random numbers.
            return seen, None
        antennas = min(antennas, recipe.antennas)
        learned: Iterable[Hashes] = _redrawn(source, antennas)
    elif source.channel_hashes is None:
        if source.recipe["channels_sha256"] == recipe.channels_sha256:  # One file, read two ways.
            return source.used(ids), None
        return seen, "it is from a release that kept no record of its channels"
    else:
        learned = [kept := np.frombuffer(base64.b64decode(source.channel_hashes), "<u8")]
        if recipe.antennas < antennas:
            return seen, "it was trained on more antennas than these channels have"
        if len(kept) == KEPT_HASHES:
            doubt = (
                f"only {kept[-1] / 2**64:.2%} of its channels can be recognised, and none is here"
            )

    owners, hashes, start = [], [], 0
    for batch in batches:
        places, found = user_hashes(batch, antennas)
        owners.append(start + places)
        hashes.append(found)
        start += len(batch)
    tested, places = np.unique(np.concatenate(hashes), return_inverse=True)
    met = np.zeros(len(tested) + 1, dtype=bool)
    for some in learned if len(tested) else ():
        at = np.searchsorted(tested, some).clip(max=len(tested) - 1)
        met[at[tested[at] == some]] = True
    seen[np.concatenate(owners)[met[places]]] = True
    return seen, doubt


def _redrawn(source: TrainedOn, antennas: int) -> Iterator[Hashes]:
    drawn = open_drawn(read_recipe(source.recipe))
    last = max(source.train.last_id, source.validation.last_id)
    for ids in blocks(range(last + 1), drawn.recipe.drawn_users * drawn.recipe.antennas):
        used = source.used(np.arange(ids.start, ids.stop))
        yield user_hashes(drawn.read(ids).channels[used], antennas)[1]
