"""The learned precoder."""

import numpy as np
import pytest

import jaspd
from jaspd.learn.precoder import train_precoder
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
        precoder = train_precoder(path, steps=steps, quiet=True)
        scores.append(jaspd.score(rows, precoders=precoder.precoders(rows)))
    assert scores[1].violations == 0
    assert 100 - scores[1].percent < 0.7 * (100 - scores[0].percent)
    channel = np.take_along_axis(rows.channels, rows.antennas[:, None], axis=2)
    found = jaspd.precode(**rows.arguments() | {"channel": channel}, solver=precoder)
    np.testing.assert_allclose(found.value, scores[1].values, 1e-4)


@pytest.mark.parametrize("name", ["min-power", "capacity", "antenna limits"])
def test_other_problems_are_refused_by_name(stored, name):
    with pytest.raises(jaspd.InputError, match="does not serve the objective"):
        train_precoder(stored(**PLAIN | PROBLEMS[name]))
