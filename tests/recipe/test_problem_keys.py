import numpy as np
import pytest

import jaspd
from jaspd.recipe.reading import read_recipe

EFFICIENCY = {"objective": "energy-efficiency", "circuit_power_w": 1}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"objective": "min-power", "qos_mbps": 0}, r"qos_mbps\) above 0"),
        ({"objective": "min-power", "min_rate": [0, 1, 1, 1]}, "some user of every sample"),
        ({"objective": "min-power", "weights": "1:2"}, "weights has no effect"),
        ({"objective": "max-min", "weights": [0, 1, 1, 1]}, "needs a weight above 0"),
        ({"objective": "energy-efficiency"}, "needs circuit_power_w"),
        ({"circuit_power_w": 1}, "circuit_power_w has no effect"),
        ({"amplifier_efficiency": 0.5}, "amplifier_efficiency has no effect"),
        ({"objective": "capacity", "qos_mbps": 2}, "capacity takes no qos_mbps"),
        ({"objective": "capacity", "antenna_power_dbm": 20}, "takes no antenna_power_dbm"),
        ({"group_size": 2}, "group_size has no effect"),
        ({"antenna_power_dbm": 37}, "has no effect, since the total"),
        ({"antenna_power_dbm": 20, "group_size": 3}, "groups of 3"),
        ({"csi_nmse_db": 0}, "csi_nmse_db: must be from"),
        ({"access_points": 3}, "shared equally"),
        ({"access_points": 2, "pathloss": "none"}, "access_points has no effect"),
        ({"access_points": 2, "correlation": 0.5}, "describes one array"),
        ({"access_points": 2, "csi_nmse_db": -10}, "cannot be used with access_points"),
        ({"solver": "sdr", "antenna_power_dbm": 20}, "sdr does not solve .* antenna power limits"),
        ({"solver": "dc", "users": 5}, "dc does not solve .* more users than RF chains"),
    ],
)
def test_what_has_no_effect_or_no_solver_is_refused(keys, message):
    with pytest.raises(jaspd.InputError, match=message):
        read_recipe(keys)


def test_a_later_key_drops_those_that_it_leaves_with_no_effect():
    assert read_recipe("paper", objective="capacity").qos_mbps == (0, 0)
    assert read_recipe("energy-efficiency", objective="capacity").min_rate == (0, 0)
    assert read_recipe("energy-efficiency", objective="max-min").circuit_power_w is None
    assert read_recipe("cell-free", antenna_power_dbm="none").group_size == 1
    assert read_recipe("cell-free", antenna_power_dbm=20).group_size == 2


@pytest.mark.parametrize(
    ("keys", "size"),
    [
        ({"antennas": "16"}, 4),
        ({"antennas": 4}, 1),
        ({"access_points": "2"}, 4),
        ({"antennas": 24, "access_points": 8}, 3),
        ({"antennas": 16, "group_size": 2}, 2),
        ({"antennas": 16, "antenna_power_dbm": "none"}, 1),
    ],
)
def test_a_limit_on_each_access_point_follows_their_size(keys, size):
    assert read_recipe("cell-free", **keys).group_size == size


def test_other_groups_keep_their_size():
    pairs = {"antenna_power_dbm": 20, "group_size": 2}
    assert read_recipe(pairs, antennas=16).group_size == 2
    assert read_recipe(pairs | {"access_points": 2}, antennas=16).group_size == 2
    for antennas, message in ((10, "shared equally"), ("many", "antennas: ")):
        with pytest.raises(jaspd.InputError, match=message):
            read_recipe("cell-free", antennas=antennas)


def test_no_access_point_of_a_larger_network_passes_its_limit():
    samples = jaspd.draw("cell-free", antennas=12, samples=4)
    best = jaspd.select(rf_chains=4, **samples.arguments())
    for antennas, precoder in zip(best.antennas, best.precoder, strict=True):
        sent = np.bincount(antennas // 3, (abs(precoder) ** 2).sum(axis=1))
        assert sent.max() == pytest.approx(10**-0.7, rel=1e-4)
