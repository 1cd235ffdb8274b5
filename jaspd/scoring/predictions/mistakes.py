"""Mistakes that leave predictions well formed, found by whether another reading fits far better."""

from dataclasses import replace

import numpy as np

from jaspd.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from jaspd.errors import InputError
from jaspd.problem.problem import Problem
from jaspd.problem.rates import transmit_power
from jaspd.scoring.predictions.arrays import Predictions
from jaspd.store.rows import Rows

#: About how many samples are looked at.
SAMPLES = 2000
#: Standard errors: of a difference that chance would not make, and of one that it seldom would.
_SURE, _LIKELY = 5.0, 3.0
_FEWEST = 30
_OVERRULE = " If they are as you meant them, pass check=False (--no-check)."
_SHUFFLED = (
    "the rows may be out of order: these predictions fit other samples as well as their own, and "
    "a shuffled loader would cause that. Pass each row's sample_ids with them (sample_id in a "
    "file). If the order is the dataset's, those are dataset.sample_ids."
)


def refuse_mistakes(
    rows: Rows, given: Predictions, *, scaled: bool, identified: bool
) -> str | None:
    """Raise for the first mistake found. Gives a warning, if there is only a suspicion.

    Args:
        scaled: The precoders are said to be for a budget of 1.
        identified: Sample ids came with the predictions.
    """
    labelled = rows.feasible.nonzero()[0]
    if not len(labelled):
        return None
    given, subsets, labels = given.take(labelled), rows.recipe.subsets, rows.masks[labelled]
    if given.reread is not None and given.antennas is not None:
        said, reread = subsets.mask(given.antennas[:, 0]), subsets.mask(given.reread)
        gain = _shared(reread, labels) - _shared(said, labels)
        if _errors_above_0(gain) > _LIKELY or (reread == labels).all():
            raise InputError(given.doubt + _OVERRULE)
    if given.precoders is None:
        assert given.antennas is not None
        evidence = _shared(subsets.mask(given.antennas[:, 0]), labels)
    else:
        chosen = rows.antennas[labelled] if given.antennas is None else given.antennas[:, 0]
        whole = rows.problem().take(labelled)
        problem = whole if given.whole_array else whole.restrict(chosen)
        _refuse_other_forms(problem, given.precoders, None if given.whole_array else chosen)
        efficient = None if problem.circuit_power is None else rows["power_spent_w"][labelled]
        _refuse_other_unit(problem, given.precoders, scaled, efficient)
        moved = whole.take(np.roll(np.arange(len(whole)), 1))
        moved = moved if given.whole_array else moved.restrict(chosen)
        # Only the channel's direction is moved, so that users and gains stay as they were.
        lengths = [np.linalg.norm(p.channel, axis=2, keepdims=True) for p in (problem, moved)]
        other = moved.channel * lengths[0] / np.where(lengths[1] > 0, lengths[1], 1)
        other = replace(problem, channel=np.where(lengths[1] > 0, other, problem.channel))
        evidence = _rates(problem, given.precoders) - _rates(other, given.precoders)
    informative = len(evidence) >= _FEWEST and np.abs(evidence).max() > 1e-9
    if identified or not informative or abs(_errors_above_0(evidence)) >= _LIKELY:
        return None
    if given.precoders is not None:
        raise InputError(_SHUFFLED)
    return _SHUFFLED  # A random choice of antennas is a fair baseline, and looks the same.


def refuse_reordered_labels(rows: Rows, given: Predictions) -> None:
    """Refuse antennas that are all the rows' own labels, mostly in other rows."""
    if given.antennas is None or len(rows) < _FEWEST:
        return
    said, labels = np.sort(given.antennas[:, 0], axis=1), rows.antennas
    if (said != labels).any(axis=1).mean() > 0.5 and np.array_equal(
        said[np.lexsort(said.T)], labels[np.lexsort(labels.T)]
    ):
        raise InputError(_SHUFFLED)


def _errors_above_0(differences: FloatArray) -> float:
    if len(differences) < 4:
        return 0.0
    return float(differences.mean() * np.sqrt(len(differences)) / (differences.std(ddof=1) + 1e-9))


def _shared(masks: BoolArray, labels: BoolArray) -> FloatArray:
    """(samples,): antennas shared with the label, less what any order of the rows would give."""
    return ((masks - masks.mean(axis=0)) * (labels - labels.mean(axis=0))).sum(axis=1)


def _rates(problem: Problem, precoders: ComplexArray) -> FloatArray:
    """The sum rates at the whole budget, whatever the precoders' unit."""
    length = np.sqrt(transmit_power(precoders))[:, None, None]
    return problem.measure(precoders / np.where(length > 0, length, 1)).user_rates.sum(axis=1)


def _refuse_other_forms(problem: Problem, precoders: ComplexArray, chosen: IntArray | None) -> None:
    forms = {"conjugated: user k receives h_k @ w, with no conjugate": precoders.conj()}
    if precoders.shape[1] == precoders.shape[2]:
        turned = precoders.swapaxes(1, 2)
        forms["transposed: their axes are samples, antennas, users"] = turned
        forms["transposed and conjugated: pass W, and not W^H"] = turned.conj()
    if chosen is not None:
        places = chosen.argsort(axis=1).argsort(axis=1)[:, :, None]
        name = "ordered by ascending antenna, but row m must feed antennas[m]: sort the antennas"
        forms[name] = np.take_along_axis(precoders, places, axis=1)
    own = _rates(problem, precoders)
    others = {name: _rates(problem, form) for name, form in forms.items()}
    name = max(others, key=lambda name: others[name].sum())
    if others[name].sum() > 1.02 * own.sum() and _errors_above_0(others[name] - own) > _SURE:
        raise InputError(
            f"these precoders look {name}. Read so, their mean sum rate at full power is "
            f"{others[name].mean():.3g} bit/s/Hz, and not {own.mean():.3g}.{_OVERRULE}"
        )


def _refuse_other_unit(
    problem: Problem, precoders: ComplexArray, scaled: bool, efficient: FloatArray | None
) -> None:
    """A precoder mostly meets some limit exactly, or spends about the `efficient` power, in W."""

    def share_at_a_limit(beams: ComplexArray) -> float:
        spare = np.where(
            problem.min_rate > 0, problem.measure(beams).user_rates - problem.min_rate, np.inf
        )
        tight = np.abs(problem.load(beams) - 1) < 1e-3
        if not problem.objective.maximised:
            tight |= np.abs(spare.min(axis=1)) < 1e-3
        if efficient is not None:
            tight |= np.abs(transmit_power(beams) * problem.power - efficient) < 0.1 * efficient
        return float(tight.mean())

    readings = [precoders / np.sqrt(problem.power)[:, None, None], precoders]
    said, other = map(share_at_a_limit, readings[::-1] if scaled else readings)
    if other > 0.5 > said:
        raise InputError(
            "these precoders look like they are in sqrt(W), by the power that they spend. "
            f"Remove scaled=True (--scaled).{_OVERRULE}"
            if scaled
            else "these precoders look scaled to a budget of 1, and not in sqrt(W), by the power "
            f"that they spend. Pass scaled=True (--scaled).{_OVERRULE}"
        )
