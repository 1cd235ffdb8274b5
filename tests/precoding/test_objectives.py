"""`dual` on the other objectives, under antenna limits, and on estimated channels."""

import json

import numpy as np
import pytest

import jaspd
from jaspd.precoding.baselines.wmmse import iterate
from jaspd.precoding.precode import solve
from jaspd.precoding.solvers import SOLVERS
from jaspd.problem.setting import SCHEDULING, Setting
from tests.support.problems import by_hand, channels, one_of, posed, utility
from tools.support import settings

pytestmark = pytest.mark.filterwarnings("error")

SOLVED = [setting for setting in settings() if setting.objective != "capacity"]
each_setting = pytest.mark.parametrize("setting", SOLVED, ids=str)
CONVEX = ("min-power", "max-min")


def test_the_reference_cases(outside_data):
    lines = (outside_data / "reference/objectives.jsonl").read_text().splitlines()
    assert lines
    for case in map(json.loads, lines):
        channel = np.array(case["channel_real"]) + 1j * np.array(case["channel_imag"])
        found = jaspd.precode(channel, **case["arguments"])
        assert found.status == ("solved" if case["feasible"] else "infeasible")
        if case["feasible"] and case["optimal"]:
            assert found.value == pytest.approx(case["value"], rel=1e-4)
        elif case["feasible"]:
            assert found.value >= case["value"] * (1 - 1e-3)


@pytest.mark.extended
@each_setting
def test_fresh_draws_against_cvxpy(setting):
    convex = setting.objective in CONVEX
    for users, antennas in [(4, 2)] if SCHEDULING in setting.features else [(1, 4), (3, 4)]:
        given = posed(setting, 12 if convex else 4, users, antennas, seed=users)
        ours, theirs = (jaspd.precode(**given, solver=name) for name in ("dual", "cvxpy"))
        assert (ours.status == theirs.status).all()
        ratio = (utility(given, ours.value) / utility(given, theirs.value))[ours.feasible]
        assert (abs(ratio - 1) <= 1e-4).all() if convex else (ratio >= 1 - 1e-3).all()


@pytest.mark.parametrize(
    ("users", "samples", "antennas"),
    [
        (6, [97, 131, 14], [[1, 2, 3, 4], [4, 5, 6, 7], [2, 3, 5, 6]]),
        pytest.param(12, range(12), [[0, 2, 3, 5]] * 12, marks=pytest.mark.extended),
    ],
)
def test_whom_a_cell_free_network_serves(users, samples, antennas):
    """At the best point's prices some access point is often free, which misjudges other sets."""
    given = jaspd.draw("cell-free", users=users, objective="sum-rate", samples=132).arguments()
    problem = jaspd.Problem(**given).take(np.array(samples), np.array(antennas))
    ours, theirs = (solve(problem, SOLVERS[name]).value for name in ("dual", "cvxpy"))
    assert (ours >= theirs * (1 - 1e-3)).all()


@each_setting
def test_it_never_fails_nor_passes_a_limit(setting):
    for users, antennas in [(5, 4)] if SCHEDULING in setting.features else [(1, 2), (4, 4), (3, 6)]:
        given = posed(setting, 60, users, antennas, group_size=1 + (antennas == 6))
        found = jaspd.precode(**given)
        assert (found.status != "failed").all()
        assert found.feasible.sum() >= 10
        values, kept = by_hand(given, found.precoder)
        assert kept[found.feasible].all()
        np.testing.assert_allclose(found.value[found.feasible], values[found.feasible], rtol=1e-7)
        alone = jaspd.precode(**one_of(given, 7))
        np.testing.assert_array_equal(alone.precoder, found.precoder[7])


def test_closed_forms():
    apart = {"channel": np.sqrt([[20.0, 0], [0, 5]]), "power": 2, "noise": 2}
    least = jaspd.precode(**apart, objective="min-power", min_rate=[2, 1])
    assert least.value == pytest.approx(2 * (3 / 20 + 1 / 5))
    assert jaspd.precode(**apart, objective="max-min").value == pytest.approx(np.log2(1 + 4))
    limited = jaspd.precode(**apart, antenna_power=[0.5, 2])
    assert limited.user_rates == pytest.approx(np.log2([1 + 20 / 4, 1 + 5 * 3 / 4]))

    # Under antenna limits a lone user gets each antenna's whole power, in phase.
    lone = jaspd.precode([[3, 4j, 1e-4]], power=9, noise=1, antenna_power=1)
    assert lone.value == pytest.approx(np.log2(1 + 7.0001**2))
    # With a circuit power of 1, log(1 + p) / (p + 1) peaks at p = e - 1.
    keys = {"objective": "energy-efficiency", "circuit_power": 2, "amplifier_efficiency": 0.5}
    assert jaspd.precode([[1]], power=50, noise=1, **keys).power == pytest.approx(np.e - 1, 1e-3)
    # p / (p / 4 + 1) reaches 3 at p = 12, and never reaches 4.
    noisy = {
        "channel": [[1]],
        "power": 1e6,
        "noise": 1,
        "csi_error": 0.25,
        "objective": "min-power",
    }
    assert jaspd.precode(**noisy, min_rate=2).value == pytest.approx(12)
    assert jaspd.precode(**noisy, min_rate=np.log2(5)).status == "infeasible"


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_capacity_sends_one_stream_from_each_antenna(rows):
    channel = channels(np.random.default_rng(0), 1, rows, 3)[0]
    found = jaspd.precode(channel, power=6, noise=0.5, objective="capacity")
    gram = channel @ channel.conj().T
    assert found.value == pytest.approx(np.log2(np.linalg.det(np.eye(rows) + 4 * gram).real))
    np.testing.assert_allclose(found.precoder, np.sqrt(2) * np.eye(3, max(rows, 3)))


def test_a_user_who_hears_nothing_leaves_max_min_at_nothing():
    channel = np.array([[1.0, 1, 0], [0, 0, 1]])
    values = jaspd.subset_rates(channel, 2, power=2, noise=1, objective="max-min")
    assert values == pytest.approx([0, 1, 1])


def test_max_min_settles_where_interference_rules():
    given = posed(Setting("max-min"), 4000, 6, 4, snr_db=(30, 70))
    assert (jaspd.precode(**given).status != "failed").all()


@pytest.mark.parametrize("objective", ["sum-rate", "energy-efficiency"])
@pytest.mark.parametrize(("users", "antennas"), [(3, 3), (4, 2), (10, 2)])
def test_local_solves_reach_the_proven_optimum(objective, users, antennas):
    given = posed(Setting(objective), 40 if users < 10 else 4, users, antennas, snr_db=(-10, 30))
    found, proof = jaspd.precode(**given), jaspd.certify(**given, gap=2e-3)
    assert proof.reached.all()
    assert (found.value >= proof.lower * (1 - 1e-3))[found.feasible].all()


def test_a_large_array_is_not_below_wmmse():
    channel = 3 * channels(np.random.default_rng(0), 4, 32, 64)
    theirs = jaspd.measure(channel, iterate(channel, np.ones((4, 32)), 100), power=1, noise=1)
    assert jaspd.precode(channel, power=1, noise=1).value.mean() > theirs.value.mean()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objective": "min-power"}, "needs a min_rate"),
        ({"objective": "max-min", "weights": 0}, "needs a weight"),
        ({"objective": "energy-efficiency"}, "needs circuit_power"),
        ({"objective": "maxmin"}, "Did you mean 'max-min'"),
        ({"objective": "capacity", "min_rate": 1}, "takes no min_rate"),
        ({"objective": "capacity", "antenna_power": 1}, "takes no antenna_power"),
        ({"circuit_power": 1}, "no effect on sum-rate"),
        ({"amplifier_efficiency": 0.5}, "no effect without circuit_power"),
        (
            {"objective": "energy-efficiency", "circuit_power": 1, "amplifier_efficiency": 35},
            "up to 1",
        ),
        ({"group_size": 2}, "no effect without antenna_power"),
        ({"antenna_power": 1, "group_size": 3}, "cannot be split into groups of 3"),
        ({"antenna_power": [1, 1, 1, 1], "group_size": 2}, "2 groups of antennas"),
        ({"antenna_power": 0}, "antenna_power must be positive"),
        ({"csi_error": -1}, "csi_error must be zero or more"),
        ({"csi_error": [1, 1, 1]}, "with 2 users"),
        ({"power": [1, 1, 1, 1]}, "For a limit on each antenna, pass antenna_power"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(jaspd.InputError, match=message):
        jaspd.precode(np.ones((3, 2, 4)), **{"power": 1, "noise": 1} | keys)
