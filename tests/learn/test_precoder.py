"""The learned precoder."""

import numpy as np
import pytest

import jaspd
from tests.support.interface import FIXTURES
from tests.support.recipes import PLAIN, PROBLEMS


@pytest.mark.parametrize(
    "name",
    [
        "estimated",
        *(
            pytest.param(n, marks=pytest.mark.extended)
            for n in ("max-min", "energy-efficiency", "scheduling")
        ),
    ],
)
def test_training_helps_and_the_result_is_a_solver(stored, name):
    path = stored(**PLAIN | PROBLEMS[name] | {"weights": "0.5:2"})
    rows, scores = jaspd.load(path, "test"), []
    for steps in (1, 80):
        precoder = jaspd.train_precoder(path, steps=steps, quiet=True)
        scores.append(jaspd.score(rows, precoders=precoder.precoders(rows)))
    assert scores[1].violations == 0
    assert 100 - scores[1].percent < 0.7 * (100 - scores[0].percent)
    channel = np.take_along_axis(rows.channels, rows.antennas[:, None], axis=2)
    found = jaspd.precode(**rows.arguments() | {"channel": channel}, solver=precoder)
    np.testing.assert_allclose(found.value, scores[1].values, 1e-4)


@pytest.mark.parametrize("name", ["min-power", "capacity", "antenna limits"])
def test_other_problems_are_refused_by_name(stored, name):
    with pytest.raises(jaspd.InputError, match="does not serve the objective"):
        jaspd.train_precoder(stored(**PLAIN | PROBLEMS[name]))


@pytest.fixture(scope="module")
def saved(stored, tmp_path_factory):
    """It is for the one objective that leaves power unspent, which a file must remember."""
    path = stored(**PLAIN | PROBLEMS["energy-efficiency"])
    file = tmp_path_factory.mktemp("precoder") / "mine"
    return path, file, jaspd.train_precoder(path, file, steps=2, quiet=True)


def test_a_saved_precoder_gives_the_same_answers(saved):
    path, file, precoder = saved
    rows, loaded = jaspd.load(path, "test"), jaspd.load_model(file)
    np.testing.assert_array_equal(loaded.precoders(rows), precoder.precoders(rows))
    assert loaded.card == precoder.card


def test_a_sweep_takes_its_file_and_refuses_what_it_was_trained_on(saved, workers, tmp_path):
    _, file, precoder = saved
    keys = PLAIN | PROBLEMS["energy-efficiency"] | {"samples": 10}
    run = {"workers": workers, "quiet": True}
    for method in (f"norm+{file}", ("norm", precoder)):
        with pytest.raises(jaspd.InputError, match=r"was trained on \d+ of these 10"):
            jaspd.sweep(keys, "seed=0", [method], **run)
    with pytest.raises(jaspd.InputError, match="trained for energy-efficiency, not sum-rate"):
        jaspd.sweep(PLAIN, "seed=1", f"norm+{file}", **run)
    given = jaspd.draw(keys, seed=1).arguments()
    chosen = jaspd.select(rf_chains=2, selector="norm", solver=precoder, **given)
    for _ in range(2):  # The second resumes.
        found = jaspd.sweep(keys, "seed=1", f"norm+{file}", tmp_path, **run)
        assert found.methods == ("norm+mine",)
        np.testing.assert_allclose(found.values[0, 0], chosen.value)


def test_a_precoder_and_a_selector_are_not_taken_for_each_other(saved):
    path, file, _ = saved
    for given in (file, jaspd.load_model(file)):
        with pytest.raises(jaspd.InputError, match="is a learned precoder, which chooses no"):
            jaspd.compare(path, [given])
    with pytest.raises(jaspd.InputError, match="chooses antennas and is no solver"):
        jaspd.compare(path, [("norm", FIXTURES / "model-format-1/dnn")])


def test_a_precoder_of_format_2_opens_and_answers_as_it_did():
    precoder = jaspd.load_model(FIXTURES / "model-format-2/learned-precoder")
    assert (precoder.card.format_version, precoder.objective) == (2, "energy-efficiency")
    places = np.arange(12.0).reshape(3, 4)
    channel = np.cos(places**2) + 1j * np.sin(3 * places)
    given = {"power": 1, "noise": 0.1, "weights": [1, 1.5, 2], "circuit_power": 1}
    found = jaspd.precode(channel, **given, objective="energy-efficiency", solver=precoder)
    assert found.user_rates == pytest.approx([1.6975, 0.005, 3.6437], abs=2e-4)
    assert found.power == pytest.approx(0.3283, abs=2e-4)
