import numpy as np
import pytest

import jaspd
from jaspd.recipe.reading import read_recipe
from jaspd.sources.drawn import draw_inputs


def test_the_papers_samples():
    inputs = jaspd.draw("paper", samples=20_000)
    real = np.arange(4) < inputs.users[:, None]
    assert np.bincount(inputs.users) / 20_000 == pytest.approx([0, *[0.25] * 4], abs=0.01)
    dbm = 10 * np.log10(inputs.power) + 30
    assert np.quantile(dbm, [0, 0.5, 1]) == pytest.approx([30, 33.5, 37], abs=0.06)
    min_rates = 2 / (1 - 2 * inputs.users / 200)
    np.testing.assert_allclose(inputs.min_rate, min_rates[:, None] * real)
    assert np.array_equal(inputs.weights, real)
    assert not inputs.channels[~real].any()
    distance = inputs.distance_m[real]
    assert np.quantile(distance, [0, 0.5, 1]) == pytest.approx([50, 215, 300], abs=1.5)
    gains = np.abs(inputs.channels[real]) ** 2 * 10**2.621 * distance[:, None] ** 1.953
    assert gains.mean() == pytest.approx(1, abs=0.01)


def test_minimum_rates_and_weights_are_listed_or_drawn_for_each_user():
    recipe = read_recipe(users=3, qos_mbps=[0, 0.97, 1.94], weights="1:3", bandwidth_mhz=2)
    inputs = draw_inputs(recipe, range(2000))
    np.testing.assert_allclose(inputs.min_rate, [[0, 0.5, 1]] * 2000)
    assert np.quantile(inputs.weights[:, :3], [0, 0.5, 1]) == pytest.approx([1, 2, 3], abs=0.05)
    assert abs(np.corrcoef(inputs.weights[:, :2].T)[0, 1]) < 0.07


def test_the_link_budget_does_not_move_the_channels():
    other = read_recipe(power_dbm=20, qos_mbps="0:1", noise_dbm_per_hz=-100, solver="zf")
    channels = (draw_inputs(recipe, range(5, 9)).channels for recipe in (read_recipe(), other))
    assert np.array_equal(*channels)


def snr_db_of(inputs):
    gains = (abs(inputs.channels) ** 2).mean(axis=2).sum(axis=1)
    return 10 * np.log10(np.sum(gains * inputs.power / inputs.noise) / inputs.users.sum())


def test_the_usual_setting():
    inputs = jaspd.draw("rayleigh", samples=5000)
    assert inputs.channels.shape == (5000, 4, 8)
    assert np.mean(abs(inputs.channels) ** 2) == pytest.approx(1, abs=0.01)
    assert inputs.power / inputs.noise == pytest.approx(10, rel=1e-12)
    assert (set(inputs.users), inputs.min_rate.any(), inputs.distance_m) == ({4}, False, None)


@pytest.mark.parametrize(
    "keys",
    [
        {"power_dbm": "20:40", "bandwidth_mhz": 20},
        {"pathloss": "B1", "placement": "pathloss", "carrier_ghz": 2.4},
        {"distance_m": 80, "rician_k_db": 6},
        {"fading": "multipath", "paths": 2, "pathloss": "C2"},
        {"fading": "jakes", "aperture": 1, "pathloss": "none"},
    ],
    ids=str,
)
def test_snr_db_is_the_mean_snr(keys):
    assert snr_db_of(jaspd.draw(samples=40_000, snr_db=7, **keys)) == pytest.approx(7, abs=0.1)


def test_a_range_of_snrs_is_uniform_in_decibels_and_is_inherited(stored):
    inputs = jaspd.draw("rayleigh", samples=5000, snr_db="-5:25")
    snr_db = 10 * np.log10(inputs.power / inputs.noise)
    assert np.quantile(snr_db, [0, 0.25, 0.5, 1]) == pytest.approx([-5, 2.5, 10, 25], abs=0.6)
    path = stored(samples=30, pathloss="none", snr_db="-5:25", min_rate="0:0.2", users=2)
    old, again = jaspd.load(path), jaspd.draw(channels=path, rf_chains=3)
    assert np.array_equal(old.noise, inputs.noise[:30])
    assert np.array_equal(again.noise, old.noise)
    assert np.array_equal(again.min_rate, old.min_rate[:, :3])
    other = jaspd.draw(channels=path, noise_dbm_per_hz=-40, qos_mbps=0.98)
    assert other.noise == pytest.approx(0.1)
    assert other.min_rate[:, :2] == pytest.approx(1)


def test_min_rate_has_no_overheads():
    inputs = jaspd.draw("paper", samples=50, min_rate=1.5, bandwidth_mhz=20)
    assert np.array_equal(inputs.min_rate, 1.5 * (np.arange(4) < inputs.users[:, None]))


@pytest.mark.parametrize(
    ("carrier_ghz", "warns"), [(0.9, True), (2, False), (6, False), (28, True)]
)
def test_winner_outside_its_band_is_warned_of(capsys, carrier_ghz, warns):
    jaspd.draw(samples=1, pathloss="B1", carrier_ghz=carrier_ghz)
    assert ("from 2 to 6 GHz" in capsys.readouterr().err) == warns


@pytest.mark.parametrize(
    "model", [{"fading": "multipath", "paths": 3}, {"fading": "jakes", "aperture": 2}], ids=str
)
def test_rows_are_the_same_for_any_workers_and_shards(stored, tmp_path, workers, model):
    keys = {"samples": 60, "pathloss": "none", "snr_db": "0:20", "min_rate": 0} | model
    made = jaspd.generate(keys, tmp_path, workers=workers, shard_rows=7, audit_pairs=0)
    assert (rows := made.to_arrow()) == jaspd.load(stored(**keys)).to_arrow()
    again = jaspd.generate(tmp_path / "manifest.json", tmp_path, workers=workers, samples=61)
    assert again.to_arrow().slice(0, 60) == rows


@pytest.mark.parametrize(
    ("recipe", "keys", "snr_db", "warned"),
    [
        ("rayleigh", {}, 10, True),
        ("rayleigh", {"channels": np.ones((2, 1, 8), complex)}, 10, True),
        ("rayleigh", {"snr_db": 10}, 10, False),
        ("rayleigh", {"noise_dbm_per_hz": -40}, 20, False),
        ({"pathloss": "none"}, {}, 120, False),
    ],
)
def test_a_power_that_leaves_the_snr_as_it_was_is_warned_of(capsys, recipe, keys, snr_db, warned):
    samples = jaspd.draw(recipe, samples=2, power_dbm=40, **keys)
    np.testing.assert_allclose(10 * np.log10(samples.power / samples.noise), snr_db)
    assert ("the SNR stays the same" in capsys.readouterr().err) == warned


@pytest.mark.parametrize(
    ("recipe", "keys", "warned"),
    [
        ("rayleigh", {}, True),
        (jaspd.Recipe(snr_db=10), {}, True),
        ("rayleigh", {"power_dbm": "30:37"}, False),
        ("low-snr", {}, False),
        (None, {}, False),
    ],
)
def test_a_noise_that_frees_the_power_is_warned_of(capsys, recipe, keys, warned):
    samples = jaspd.draw(recipe, samples=2, noise_dbm_per_hz=-30, **keys)
    assert samples.power[0] != samples.power[1]
    assert ("is drawn from 30:37" in capsys.readouterr().err) == warned
