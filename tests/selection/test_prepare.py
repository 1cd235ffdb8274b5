import numpy as np
import pytest

import jaspd
from tests.support.interface import FIXTURES
from tests.support.users_solver import matched

SIZES = {"users": 3, "antennas": 6, "rf_chains": 3}
LINK = {"power": 2.0, "noise": 0.2}


def channels(users=3, antennas=6):
    """Mostly ordinary ones, with each kind that the quick path must leave to the search."""
    drawn = np.random.default_rng(0).normal(size=(30, users, antennas, 2)) @ [1, 1j]
    drawn[0, 0] = 0
    drawn[1, :, 1:] = drawn[1, :, :1]
    drawn[2:10] *= 0.3
    return drawn


def assert_decides_as_select(sizes, **options):
    decide, batch = (
        jaspd.prepare(**sizes, **LINK, **options),
        channels(sizes["users"], sizes["antennas"]),
    )
    expected = jaspd.select(batch, sizes["rf_chains"], **LINK, **options)
    decisions = [decide(channel) for channel in batch]
    for name in ("status", "feasible", "antennas", "precoder"):
        assert np.array_equal([getattr(d, name) for d in decisions], getattr(expected, name)), name
    for name in ("value", "user_rates", *["bound"] * ("prove" in options)):
        np.testing.assert_allclose(
            [getattr(d, name) for d in decisions], getattr(expected, name), 1e-12, 1e-14
        )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"min_rate": 2},
        {"min_rate": [3, 0, 0.1], "weights": [1, 2, 0.5]},
        {"weights": [1, 0, 1]},
        {"restarts": "all"},
        {"prove": 1e-3},
        {"solver": "zf", "min_rate": 1},
        {"solver": matched},
        {"selector": "swap", "min_rate": 2},
        {"selector": "greedy", "shortlist": 2, "min_rate": 2},
        {"selector": "mmse", "shortlist": 3},
    ],
)
def test_it_decides_as_select_does(options):
    assert_decides_as_select(SIZES, **options)


@pytest.mark.parametrize("size", [(1, 4, 2), (2, 2, 2), (4, 8, 4), (5, 7, 6)])
def test_at_other_sizes(size):
    assert_decides_as_select(dict(zip(SIZES, size, strict=True)), min_rate=2)


def test_with_a_model():
    model = jaspd.load_model(FIXTURES / "model-format-1/svm-linear")
    sizes = {"users": 2, "antennas": model.antennas, "rf_chains": model.rf_chains}
    assert_decides_as_select(sizes, selector=model, shortlist=2)


def test_any_array_of_numbers_will_do():
    decide, whole = jaspd.prepare(**SIZES, **LINK), np.random.default_rng(0).integers(-3, 4, (3, 6))
    forms = (whole, whole.tolist(), whole.astype(np.complex64), np.asfortranarray(whole, complex))
    assert len({decide(form).antennas.tobytes() for form in forms}) == 1


def test_bad_input_is_named():
    decide = jaspd.prepare(**SIZES, **LINK)
    with pytest.raises(jaspd.InputError, match=r"\(3, 6\), not \(6, 3\)"):
        decide(np.ones((6, 3)))
    with pytest.raises(jaspd.InputError, match="must be finite"):
        decide(np.full((3, 6), np.nan))
    with pytest.raises(jaspd.InputError, match="one power"):
        jaspd.prepare(**SIZES, power=[1, 2], noise=1)
    with pytest.raises(jaspd.InputError, match="more users than RF chains"):
        jaspd.prepare(**SIZES | {"rf_chains": 2}, **LINK, solver="sdr")
