"""`equivariant`: a learned value of any subset, and a search for the best. It serves any sizes."""

import numpy as np
from numpy.typing import NDArray

from jaspd.arrays import ComplexArray, IntArray, groups
from jaspd.learn.files.card import Card
from jaspd.learn.model import Model
from jaspd.learn.models.equivariant.kernel import Parameters, Singles
from jaspd.learn.models.equivariant.network import ValueNetwork, inputs_of
from jaspd.learn.models.equivariant.search import best_subsets
from jaspd.learn.models.equivariant.training import fit_value, limits_of
from jaspd.learn.models.network import State, read_state, repeatable, require_finite, state_files
from jaspd.learn.training.data import TrainingData
from jaspd.problem.problem import Problem
from jaspd.problem.subsets import Subsets
from jaspd.selection.selectors.ranking import shortlist_in_runs


class Equivariant(Model):
    """Puts forward the subsets that its network values highest, of those that a search meets."""

    nested = True

    def __init__(self, card: Card, state: State) -> None:
        super().__init__(card)
        # The kernel checks no bounds, so every shape is checked here, by loading it.
        with repeatable(0):
            self.network = ValueNetwork(*(len(state[n]) for n in ("embed", "gates", "own")))
        self.network.load_state_dict({name: state[name] for name in state if name != "limits"})
        parameters = dict(self.network.requires_grad_(False).state_dict())
        self._state = parameters | {"limits": state["limits"].float().reshape(2, 2)}
        require_finite(self._state)
        self._net = Parameters(**{name: tensor.numpy() for name, tensor in parameters.items()})

    def inputs(self, problems: Problem) -> tuple[NDArray[np.complex64], Singles, Singles]:
        """`inputs_of`, with minimum rates and weights held to the range that training covered.

        Past it the network's values mean nothing: a minimum rate of 0 could cost a fifth of the
        rate.
        """
        channel, min_sinr, weights = inputs_of(problems)
        sinr_range, weight_range = self._state["limits"].numpy()
        return channel, min_sinr.clip(*sinr_range), weights.clip(*weight_range)

    def files(self) -> dict[str, bytes]:
        """See `Model`."""
        return state_files(self._state)

    def shortlist(self, problems: Problem, rf_chains: int, size: int) -> IntArray:
        """See `Selector`."""
        self._require(problems, rf_chains)
        problems = problems.at_full_power()
        _, rows, antennas = problems.channel.shape

        def rank(some: Problem, subsets: Subsets, size: int) -> IntArray:
            channel, min_sinr, weights = self.inputs(some)
            labels: IntArray = np.empty((len(some), size), dtype=subsets.dtype)
            for users, at in groups(some.users):
                order = _strongest_first(some.channel[at, :users])
                places = best_subsets(
                    self._net,
                    np.ascontiguousarray(channel[at[:, None], order, :users]),
                    np.ascontiguousarray(min_sinr[at, :users]),
                    np.ascontiguousarray(weights[at, :users]),
                    rf_chains,
                    size,
                )
                labels[at] = subsets.rank(order[np.arange(len(at))[:, None, None], places])
            return labels

        return shortlist_in_runs(problems, rf_chains, size, rows * antennas + size * 16, rank)


def _strongest_first(channel: ComplexArray) -> IntArray:
    """The antennas by their summed share of each user's gain, however they are numbered."""
    gains = np.abs(channel) ** 2
    shares = gains / np.maximum(gains.sum(axis=2, keepdims=True), np.finfo(float).tiny)
    return np.argsort(-shares.sum(axis=1), axis=1, kind="stable")


def fit(data: TrainingData) -> Equivariant:
    """Train it to estimate the stored rates."""
    state, outcome = fit_value(data)
    state = state | {"limits": limits_of(data.train)}
    return Equivariant(data.card(antennas=None, rf_chains=None, outcome=outcome), state)


def restore(card: Card, files: dict[str, bytes]) -> Equivariant:
    """The model in a file."""
    return Equivariant(card, read_state(files))
