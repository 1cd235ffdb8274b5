from functools import cache

import pytest

import jaspd


@pytest.fixture(scope="session")
def keys():
    """A recipe of 10 subsets, noisy enough that some samples have no feasible one."""
    sizes = {"samples": 2000, "antennas": 5, "rf_chains": 2, "shard_rows": 500}
    return sizes | {"name": "small", "noise_dbm_per_hz": -106}


@pytest.fixture(scope="session")
def small(stored, keys):
    return stored(**keys)


@pytest.fixture(scope="session")
def trained(small, tmp_path_factory):
    """`trained(kind)` is the path of such a model of `small`, made once."""
    folder = tmp_path_factory.mktemp("models")

    @cache
    def make(kind):
        jaspd.train(small, kind, folder / kind, epochs=20, quiet=True)
        return folder / kind

    return make
