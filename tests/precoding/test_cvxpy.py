"""The solver `cvxpy`, against closed forms and against values from other solvers."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import jaspd

pytestmark = pytest.mark.filterwarnings("error")
every_snr = pytest.mark.parametrize("snr_db", [-10, 20, 50])


def solve(channel, **arguments):
    return jaspd.precode(channel, **{"power": 1, "noise": 1, "solver": "cvxpy"} | arguments)


def rayleigh(seed, users, antennas, snr_db):
    fading = np.random.default_rng(seed).normal(size=(users, antennas, 2)) @ [1, 1j]
    return fading * np.sqrt(10 ** (snr_db / 10) / 2)


@pytest.mark.parametrize("step", [13, pytest.param(1, marks=pytest.mark.extended)])
def test_reference_cases(step, outside_data):
    for line in (outside_data / "reference" / "objectives.jsonl").read_text().splitlines()[::step]:
        case = json.loads(line)
        channel = np.array(case["channel_real"]) + 1j * np.array(case["channel_imag"])
        result = solve(channel, **case["arguments"])
        assert result.status == ("solved" if case["feasible"] else "infeasible")
        if case["feasible"] and case["optimal"]:
            assert result.value == pytest.approx(case["value"], rel=1e-4)
        elif case["feasible"]:
            assert result.value >= 0.999 * case["value"]


@every_snr
@pytest.mark.parametrize("objective", ["sum-rate", "max-min"])
def test_a_lone_user_gets_all_that_each_group_may_send(snr_db, objective):
    channel, limits = rayleigh(0, 1, 4, snr_db), np.array([0.1, 0.3])
    amplitude = np.linalg.norm(channel.reshape(2, 2), axis=1) @ np.sqrt(limits)
    result = solve(channel, objective=objective, antenna_power=limits, group_size=2)
    assert result.value == pytest.approx(np.log2(1 + amplitude**2), rel=1e-6)


@every_snr
def test_a_lone_users_best_efficiency(snr_db):
    channel = rayleigh(1, 1, 3, snr_db)
    gain, error = np.linalg.norm(channel) ** 2, 0.01 * 10 ** (snr_db / 10)

    def loss(log_power):
        power = np.exp(log_power)
        return -np.log2(1 + gain * power / (1 + error * power)) / (power / 0.4 + 0.05)

    best = minimize_scalar(loss, bounds=(-20, 0), options={"xatol": 1e-9})
    keywords = {"circuit_power": 0.05, "amplifier_efficiency": 0.4, "csi_error": error}
    result = solve(channel, objective="energy-efficiency", **keywords)
    assert result.value == pytest.approx(-best.fun, rel=1e-6)


@every_snr
@pytest.mark.parametrize(("users", "antennas"), [(1, 1), (3, 4), (4, 4), (5, 3)])
@pytest.mark.parametrize("more", [{}, {"antenna_power": 0.2}, {"csi_error": 0.02}])
def test_the_max_min_level_is_the_edge_of_what_min_power_can_meet(snr_db, users, antennas, more):
    channel, weights = rayleigh(2, users, antennas, snr_db), np.linspace(1, 2, users)
    level = solve(channel, objective="max-min", weights=weights, **more).value
    under, over = (
        solve(channel, objective="min-power", min_rate=weights * level * factor, **more)
        for factor in (0.9999, 1.0001)
    )
    assert (under.status, over.status) == ("solved", "infeasible")
    assert under.user_rates == pytest.approx(weights * level * 0.9999, rel=1e-6)


@every_snr
def test_least_power_matches_the_uplinks_fixed_point(snr_db):
    channel, targets = rayleigh(3, 3, 4, snr_db), np.array([0.02, 0.0, 0.05])
    powers = np.zeros(3)
    for _ in range(200):
        inverse = np.linalg.inv(np.eye(4) + channel.conj().T * powers @ channel)
        powers = targets / (1 + targets) / np.diag(channel @ inverse @ channel.conj().T).real
    result = solve(channel, objective="min-power", min_rate=np.log2(1 + targets), power=10)
    assert result.value == pytest.approx(powers.sum(), rel=1e-6)


@every_snr
def test_of_more_users_than_antennas_it_serves_the_best_set(snr_db):
    channel = rayleigh(4, 4, 2, snr_db)
    pairs = [[i, j] for i in range(4) for j in range(i)]
    best = solve(channel[pairs], solver="sdr").value.max()
    assert solve(channel).value >= best * (1 - 1e-5)
