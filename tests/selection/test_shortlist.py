from types import SimpleNamespace

import numpy as np
import pytest

import jaspd
from jaspd.problem.problem import Problem
from jaspd.selection.baselines.by_name import selector_named

CHANNEL = np.random.default_rng(0).normal(size=(6, 2, 5, 2)) @ [1, 1j]
LINK = {"power": 4.0, "noise": 0.5}


def always(*labels):
    return SimpleNamespace(shortlist=lambda problems, *_: np.tile(labels, (len(problems), 1)))


@pytest.mark.parametrize("solver", ["dual", "zf", "dc", "sdr"])
def test_the_best_of_the_shortlist_is_chosen_with_any_solver(solver):
    channel = CHANNEL[:2]
    chosen = jaspd.select(channel, 2, **LINK, solver=solver, selector=always(7, 2, 4), shortlist=3)
    rates = jaspd.subset_rates(channel, 2, **LINK, solver=solver, restarts="all")[:, [7, 2, 4]]
    np.testing.assert_allclose(chosen.sum_rate, rates.max(axis=1), rtol=1e-6)
    assert (chosen.label == np.array([7, 2, 4])[rates.argmax(axis=1)]).all()
    assert (chosen.subsets_solved == 3).all()


@pytest.mark.parametrize("name", ["random", "norm", "mmse"])
def test_a_shortlist_of_everything_is_exhaustive_search(name):
    chosen = jaspd.select(CHANNEL, 2, **LINK, selector=name, shortlist=99)
    assert (chosen.label == jaspd.select(CHANNEL, 2, **LINK).label).all()
    assert (chosen.subsets_solved == 10).all()


def test_names_and_seeds_reach_the_selector():
    for name, seed in [("random", 3), ("random", 4), ("chen", 0)]:
        wanted = selector_named(name, seed).shortlist(Problem(CHANNEL, **LINK), 2, 1)[:, 0]
        assert (jaspd.select(CHANNEL, 2, **LINK, selector=name, seed=seed).label == wanted).all()
    assert jaspd.select(CHANNEL[0], 2, **LINK, selector="greedy", shortlist=5).subsets_solved == 1
    assert jaspd.select(CHANNEL[:0], 2, **LINK, selector="norm").antennas.shape == (0, 2)


def test_an_infeasible_shortlist_is_no_proof_about_the_other_subsets():
    given = {"channel": [[0.0, 0.0, 1.0]], "rf_chains": 1, "power": 7.0, "noise": 1.0}
    missed = jaspd.select(**given, min_rate=2, selector=always(0, 1), shortlist=2)
    assert (missed.feasible, missed.shortlist_infeasible, missed.status) == (False, True, "failed")
    assert (missed.label, missed.subsets_failed) == (-1, 0)
    found = jaspd.select(**given, min_rate=2, selector=always(0, 2), shortlist=2)
    assert (found.shortlist_infeasible, found.status, found.label) == (False, "solved", 2)
    assert jaspd.select(**given, min_rate=4, selector="norm", shortlist=3).status == "infeasible"


def test_a_large_array_takes_a_shortlist():
    channel = np.random.default_rng(1).normal(size=(2, 64))
    chosen = jaspd.select(channel, 8, **LINK, selector="norm", shortlist=4)
    alone = jaspd.precode(channel[:, chosen.antennas], **LINK)
    assert chosen.sum_rate == pytest.approx(alone.sum_rate)


@pytest.mark.parametrize(
    ("selector", "message"),
    [
        (always(1, 1), "distinct labels from 0 to 9"),
        (always(1, 10), "distinct labels from 0 to 9"),
        (always(1, -2), "distinct labels from 0 to 9"),
        (always(1), r"integers of shape \(6, 2\)"),
        (always(1.0, 2.0), "not float64"),
        ("models/paper-dnn", "jaspd.load_model"),
        (None, "an object with a shortlist method"),
    ],
)
def test_a_bad_selector_is_refused(selector, message):
    with pytest.raises(jaspd.InputError, match=message):
        jaspd.select(CHANNEL, 2, **LINK, selector=selector, shortlist=2)


def test_a_selector_cannot_change_the_problem():
    def normalising(problems, rf_chains, size):
        problems.channel[:] /= np.abs(problems.channel).max()

    def determined(problems, rf_chains, size):
        problems.channel.setflags(write=True)
        normalising(problems, rf_chains, size)
        return np.zeros((len(problems), 1), dtype=int)

    with pytest.raises(ValueError, match="read-only"):
        jaspd.select(CHANNEL, 2, **LINK, selector=SimpleNamespace(shortlist=normalising))
    chosen = jaspd.select(CHANNEL, 2, **LINK, selector=SimpleNamespace(shortlist=determined))
    assert np.array_equal(chosen.sum_rate, jaspd.precode(CHANNEL[..., :2], **LINK).sum_rate)
