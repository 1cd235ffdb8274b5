"""Training and scoring on the other objectives, limits, estimated channels and sizes."""

import json

import numpy as np
import pytest

import jaspd
from jaspd.learn.kinds import KINDS
from jaspd.learn.training.examples import soft_targets
from tests.support.recipes import PLAIN, PROBLEMS

FOR_EQUIVARIANT = ("estimated", "no selection", "past 2^63")


@pytest.fixture
def made(stored):
    return lambda name, **more: stored(**PLAIN | PROBLEMS[name] | more)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not KINDS[kind].partial])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_model_is_trained_and_scored_as_it_selects_or_is_refused(made, name, kind, tmp_path):
    path, out = made(name), tmp_path / "model"
    if kind == "equivariant" and name not in FOR_EQUIVARIANT:
        with pytest.raises(jaspd.InputError, match="the equivariant model does not serve the obj"):
            jaspd.train(path, kind, out)
        return
    if name == "past 2^63" and kind in ("dnn", "svm"):
        with pytest.raises(jaspd.InputError, match="an output for each subset"):
            jaspd.train(path, kind, out)
        return
    small = {"feature": "user-gram"} if (name, kind) == ("past 2^63", "lightgbm") else {}
    jaspd.train(path, kind, out, epochs=2, quiet=True, **small)
    model, rows = jaspd.load_model(out), jaspd.load(path, "test")
    assert model.card.objective == rows.recipe.objective
    assert model.card.format_version == 3
    chosen = jaspd.select(
        rf_chains=rows.recipe.rf_chains, **rows.arguments(), selector=model, shortlist=3
    )
    np.testing.assert_allclose(jaspd.evaluate(model, rows, [3]).rates[:, 0], chosen.value, 1e-3)


@pytest.mark.parametrize("kept", [{}, {"keep_rates": 2}])
def test_less_power_is_better_and_an_infeasible_pick_has_none(made, kept):
    rows = jaspd.load(made("min-power", **kept), "test")
    found = jaspd.evaluate("random", rows, [1, 10])
    first = jaspd.select(rf_chains=2, **rows.arguments(), selector="random", shortlist=1)
    assert 0 < first.feasible.sum() < rows.feasible.sum()
    np.testing.assert_allclose(found.best, rows.values, 1e-6)
    charged = [np.where(np.isnan(v), rows.power, v).mean() for v in (first.value, rows.values)]
    assert found.mean == pytest.approx(charged, 1e-4)
    share = np.nansum(rows.values / first.value) / rows.feasible.sum()
    assert found.percent == pytest.approx([100 * share, 100], 1e-4)


def test_soft_targets_favour_the_least_power(made):
    rows = next(jaspd.load(made("min-power"), "test").batches())
    rows = rows.take(rows.feasible)
    np.testing.assert_array_equal(soft_targets(rows).argmax(axis=1), rows.labels)


def test_true_rates_are_those_of_the_picks_precoders_on_the_true_channels(made):
    rows = jaspd.load(made("estimated"), "test")
    found = jaspd.evaluate("random", rows, [1, 2, 10], true_rates=True)
    for column, size in enumerate([1, 2, 10]):
        chosen = jaspd.select(rf_chains=2, **rows.arguments(), selector="random", shortlist=size)
        channel = np.take_along_axis(rows.true_channels, chosen.antennas[:, None], axis=2)
        got = jaspd.measure(channel, chosen.precoder, power=rows.power, noise=rows.noise)
        np.testing.assert_allclose(found.true_rates[:, column], got.sum_rate, 1e-3)
    np.testing.assert_allclose(found.true_best, found.true_rates[:, 2])
    assert not np.allclose(found.true_rates, found.rates, 1e-2)


def test_a_model_refuses_another_objective_and_more_users(made, tmp_path):
    model = jaspd.train(made("max-min"), "svm", tmp_path / "model", epochs=2, quiet=True)
    channel, link = np.ones((3, 5)), {"power": 1, "noise": 1, "selector": model}
    with pytest.raises(jaspd.InputError, match="objective max-min, not sum-rate"):
        jaspd.select(channel[:2], 2, **link)
    with pytest.raises(jaspd.InputError, match="at most 2 users, not 3"):
        jaspd.select(channel, 2, objective="max-min", **link)
    with pytest.raises(jaspd.InputError, match="objective max-min, not min-power"):
        jaspd.compare(made("min-power"), [tmp_path / "model"])


@pytest.mark.parametrize("timing", [False, pytest.param(True, marks=pytest.mark.extended)])
@pytest.mark.parametrize("name", PROBLEMS)
def test_compare_reports_in_the_objectives_unit(made, name, timing):
    rows = jaspd.load(made(name), "test")
    baselines = [] if timing or name == "past 2^63" else None
    comparison = jaspd.compare(
        made(name), baselines=baselines, sizes=[10], timing=timing, quiet=True
    )
    document = json.loads(comparison.json())
    random = document["selectors"][0]
    labels = np.where(rows.feasible, rows.values, rows.power * (name == "min-power")).mean()
    assert document["label_means"]["mean"] == pytest.approx(labels, 1e-6)
    assert (random["true_rate"][-1] is not None) == (name == "estimated")
    assert ("dual" in document["exhaustive_seconds"]) == timing
    if name != "past 2^63":
        assert random["percent"][-1] == pytest.approx(100)
        assert random["mean"][-1] == pytest.approx(labels, 1e-6)
    assert f"mean, {rows.recipe.named_objective.unit}" in comparison.text()
