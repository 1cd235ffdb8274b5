"""Kinds of problem with many local optima, against solvers that share no code with `dual`."""

import json

import numpy as np
import pytest

import jaspd
from benchmarks import many_users
from tests.support.problems import channels, utility


def test_cases_on_which_a_release_was_beaten(outside_data):
    for line in (outside_data / "reference/beaten.jsonl").read_text().splitlines():
        case = json.loads(line)
        channel = np.array(case["channel_real"]) + 1j * np.array(case["channel_imag"])
        given = {"objective": "sum-rate"} | case["arguments"]
        found = jaspd.select(channel, case["rf_chains"] or channel.shape[1], **given)
        assert utility(given, found.value) >= utility(given, case["value"]) / 1.001, case["family"]


@pytest.mark.parametrize(
    "family",
    [(16, 6, 6, 0.0, 0), (16, 8, 8, 0.0, 1), (10, 10, 11, 0.9, 0), (20, 18, 18, 0.9, 0)],
    ids=str,
)
def test_many_users(family):
    short = many_users.shortfalls(family, samples=10, starts=60, seed=1)
    assert short.max() < 1e-3
    assert short.max() > -1e-3, "the random starts matched no label, so they test nothing"


def test_the_64th_user_can_be_chosen():
    channel = np.random.default_rng(0).normal(size=(64, 2, 2)) @ [1, 1j]
    channel[[5, 63]] = 30 * np.eye(2)
    found = jaspd.precode(channel, power=2, noise=1)
    assert found.value == pytest.approx(2 * np.log2(901))


def least_power(channel, sinr, error):
    """By the uplink's fixed point, at noise = 1; infinite if that does not settle."""
    powers, own = np.zeros(sinr.shape), np.eye(sinr.shape[1])
    for _ in range(400):
        noise = 1 + (error * powers).sum(axis=1)
        others = np.einsum("bj,kj,bjm,bjn->bkmn", powers, 1 - own, channel.conj(), channel)
        others += noise[:, None, None, None] * np.eye(channel.shape[2])
        gain = channel[:, :, None] @ np.linalg.solve(others, channel.conj()[..., None])
        before, powers = powers, np.minimum(sinr / gain[..., 0, 0].real, 1e6)
    settled = np.isclose(before, powers, rtol=1e-7, atol=0).all(axis=1)
    return np.where(settled, powers.sum(axis=1), np.inf)


@pytest.mark.parametrize(("users", "antennas"), [(2, 2), (3, 3), (4, 2)])
def test_unequal_channel_errors_with_minimum_rates(users, antennas):
    random = np.random.default_rng(users)
    channel = channels(random, 400, users, antennas) * 10 ** random.uniform(0.5, 2.5, (400, 1, 1))
    error = (abs(channel) ** 2).mean(axis=2) * 10 ** random.uniform(-3.5, 0, (400, users))
    min_rate = random.uniform(0.1, 1.1, (400, 1)) * np.full(users, min(antennas / users, 1))
    given = {"power": 1, "noise": 1, "min_rate": min_rate, "csi_error": error}
    needed = least_power(channel, 2**min_rate - 1, error)
    feasible = needed < 0.99
    assert feasible.mean() > 0.5

    least = jaspd.precode(channel, objective="min-power", **given)
    np.testing.assert_allclose(least.value[feasible], needed[feasible], rtol=1e-4)
    efficient = jaspd.precode(channel, objective="energy-efficiency", circuit_power=0.01, **given)
    frugal = min_rate.sum(axis=1) / (needed + 0.01)
    assert (efficient.value >= frugal * (1 - 1e-4))[feasible].all()


@pytest.mark.parametrize(("users", "antennas"), [(3, 2), (4, 2)])
def test_a_quiet_user_in_the_room_that_minimum_rates_leave(users, antennas):
    random = np.random.default_rng(users)
    channel = channels(random, 300, users, antennas)
    given = {"power": 1e6, "noise": 1, "min_rate": random.uniform(0.02, 0.4, (300, users))}
    found = jaspd.precode(channel, **given)
    proof = jaspd.certify(channel, gap=1e-3, effort=3000, **given)
    assert proof.reached.mean() > 0.9
    short = (1 - found.value / proof.value)[found.feasible]
    assert (short > 1e-3).mean() <= 0.005
    assert short.max() < 0.02
