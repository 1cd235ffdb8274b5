"""Axes for the arrays that DeepMIMO and Sionna write. Sizes alone never decide an axis's name."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from jaspd.channel_files.axes import BLANK, Axes, blanks, named_axes, plain
from jaspd.channel_files.tree import Array

_POOL = "Its users are one pool: draw samples from it with, say, --users 4 --samples 1000."


class Proposal(NamedTuple):
    """Axes, with a blank for each that cannot be known; and what to tell the user of them."""

    axes: Axes
    hint: str = ""


def propose(name: str, array: Array, arrays: Mapping[str, Array]) -> Proposal:
    """How to read the array called `name`, among a file's `arrays`."""
    if axes := named_axes(array):
        return Proposal(axes)
    if re.search(r"(^|\.)user\{:\}\.channel$", name) and array.cell_axes in (1, 2):
        return _deepmimo(array)
    if array.is_complex and not array.cell_axes:
        delays = [other.shape for key, other in arrays.items() if re.search("tau|delay", key)]
        if len(array.shape) == 7:
            return _sionna(name, array, delays)
        if len(array.shape) == 6 and _has_delays(array.shape, delays):
            return _sionna(name, array, delays)
        if len(array.shape) == 4 and not array.matlab:
            return Proposal(
                blanks(array),
                "If DeepMIMO's Python package wrote it, as users x their antennas x the base "
                "station's antennas x subcarriers, the axes are user,0,antenna,0.",
            )
    return Proposal(blanks(array))


def _deepmimo(array: Array) -> Proposal:
    """Version 1 has base antennas x subcarriers. Later ones put the user's antennas in front."""
    outer: tuple[str | int, ...] = (0, "user") if array.cell_axes == 2 else ("user",)
    inner = array.shape[array.cell_axes :]
    if len(inner) == 3 or (len(inner) == 2 and inner[0] == 1):
        return Proposal(
            plain(*outer, 0, "antenna", 0)[: len(array.shape)],
            "DeepMIMO: users x their antennas x the base station's antennas x subcarriers. Each 0 "
            f"takes the first of its axis. {_POOL}",
        )
    if inner[1:] == (1,):
        return Proposal(plain(*outer, "antenna", 0), f"DeepMIMO, with one subcarrier. {_POOL}")
    return Proposal(
        plain(*outer, *[BLANK] * len(inner)),
        "DeepMIMO: the last two axes are antenna,0 from its version 1 (antennas x subcarriers), "
        f"and 0,antenna from later ones (the user's antennas x the base station's). {_POOL}",
    )


def _has_delays(shape: tuple[int, ...], delays: list[tuple[int, ...]]) -> bool:
    """Whether these could be path gains whose delays are beside them."""
    *batch, receivers, _, transmitters, _, paths, _ = shape
    return (*batch, receivers, transmitters, paths) in delays or shape[:-1] in delays


def _sionna(name: str, array: Array, delays: list[tuple[int, ...]]) -> Proposal:
    """[batch,] receivers, their antennas, transmitters, their antennas, and two more."""
    *batch, _, receiving, _, sending, _, _ = array.shape
    ends: tuple[str | int, ...] = (BLANK,) * 4
    hints = [f"Sionna: {'batch x ' * len(batch)}receivers x their antennas x transmitters x their"]
    if _has_delays(array.shape, delays):
        last: tuple[str | int, ...] = ("sum", 0)
        hints.append("antennas x paths x times. The sum of the paths is the gain at the carrier.")
    elif re.search("freq|ofdm|cfr", name, re.IGNORECASE) or array.shape[-2] == 1:
        last = (0, 0)
        hints.append("antennas x symbols x subcarriers. This takes the first of both.")
    else:
        last = (BLANK, BLANK)
        hints.append(
            "antennas, if it is from there. The last two axes are sum,0 for an impulse response "
            "(paths x times), and 0,0 for a frequency response (symbols x subcarriers)."
        )
    if sending > receiving:
        ends = ("user", 0, 0, "antenna")
    elif sending < receiving:
        ends = (0, "antenna", "user", 0)
        hints.append("The receiver has the larger array, so it is taken as the base station.")
    else:
        hints.append("A downlink is user,0,0,antenna, and an uplink 0,antenna,user,0.")
    return Proposal(plain(*["sample"] * len(batch), *ends, *last), " ".join(hints))
