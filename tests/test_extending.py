"""A new solver, search, source, fading model or objective is one file, and one entry."""

import subprocess
import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import jaspd
from jaspd.precoding.solver import Attempt, Solver
from jaspd.precoding.solvers import SOLVERS
from jaspd.problem.objectives import OBJECTIVES
from jaspd.problem.objectives.objective import Objective
from jaspd.selection.searches import SEARCHES
from jaspd.selection.searches.listed import Listed
from jaspd.selection.searches.search import Search
from jaspd.sources import opening
from jaspd.sources.source import ChannelSource
from tests.support.users_solver import matched

KEYS = {"samples": 30, "antennas": 5, "rf_chains": 2, "qos_mbps": 0, "audit_pairs": 2}


def labelled(folder, **keys):
    dataset = jaspd.generate(KEYS | keys, folder / "d", workers=0, unit_seconds=1e-5)
    assert jaspd.verify(dataset) == []
    assert jaspd.export(dataset, folder / "d.mat") == 30
    return dataset


def test_a_solver(monkeypatch, tmp_path):
    new = Solver("matched", lambda problem: Attempt(matched(problem), np.zeros(len(problem), bool)))
    monkeypatch.setitem(SOLVERS, "matched", new)
    dataset = labelled(tmp_path, solver="matched")
    expected = jaspd.subset_rates(rf_chains=2, solver=matched, **dataset.arguments())
    np.testing.assert_allclose(dataset.subset_rates, expected, rtol=1e-6)


def test_a_search(monkeypatch, tmp_path):
    def ends(problem, subsets, solver, keep):
        labels = np.tile([0, subsets.count - 1], (len(problem), 1))
        found = Listed(problem, subsets, solver, labels).solution(keep)
        return found.infeasible_only(found.solved == subsets.count)

    monkeypatch.setitem(SEARCHES, "ends", Search("ends", ends, lambda subsets: 2))
    dataset = labelled(tmp_path, selector="ends")
    assert set(dataset.labels) == {0, 9}
    chosen = jaspd.select(rf_chains=2, selector="ends", **dataset.arguments())
    assert np.array_equal(chosen.label, dataset.labels)


def test_a_source(monkeypatch, tmp_path):
    def open_ramp(request):
        recipe = request.recipe
        drawn, _ = opening.open_given(recipe.replace(channels=None), {})

        def read(ids):
            samples = drawn.read(ids)
            return replace(
                samples, channels=(samples.channels != 0) * np.arange(1, 6) * (1e-4 + 0j)
            )

        return ChannelSource(recipe, read)

    sources = {"ramp": (lambda place: place == "ramp", open_ramp), **opening.SOURCES}
    monkeypatch.setattr(opening, "SOURCES", sources)
    assert labelled(tmp_path, channels="ramp", users=1).antennas.tolist() == [[3, 4]] * 30


def test_a_fading_model_with_a_key_of_its_own(tmp_path):
    """In a process of its own, since the table decides a recipe's keys when jaspd is imported."""
    program = f"""
from jaspd.radio.fading import FADINGS
from tests.support.tapered import Tapered
FADINGS["tapered"] = Tapered

import jaspd, numpy as np, pytest
keys = {KEYS} | dict(users=1, pathloss="none", snr_db=0, solver="zf", audit_pairs=0)
data = jaspd.generate(keys, {str(tmp_path / "d")!r}, fading="tapered", taper="0.5", workers=0)
np.testing.assert_allclose(abs(data.channels[:, 0]), [0.5 ** np.arange(5)] * 30)
assert jaspd.load(data).recipe.taper == 0.5 and jaspd.verify(data) == []
for keys, message in (
    (dict(fading="tapered"), "needs taper"),
    (dict(fading="tapered", taper=2), "taper: must be from 0 to 1"),
    (dict(taper=0.5), "taper is for fading: tapered"),
    (dict(channels=np.ones((2, 1, 8)), taper=0.5), "taper shapes drawn channels"),
):
    with pytest.raises(jaspd.InputError, match=message):
        jaspd.draw(**keys)
assert jaspd.Recipe(seed=1).digest() == {jaspd.Recipe(seed=1).digest()!r}
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[1])


@pytest.mark.parametrize("keep_rates", [None, 3])
def test_an_objective(monkeypatch, tmp_path, keep_rates):
    delay = Objective("delay", "s", lambda problem, rates, power: 1 / rates.min(axis=1), False)
    monkeypatch.setitem(OBJECTIVES, "delay", delay)
    with pytest.raises(jaspd.InputError, match="dual does not solve the objective delay"):
        jaspd.Recipe().replace(objective="delay")
    dataset = labelled(tmp_path, objective="delay", solver=matched, users=2, keep_rates=keep_rates)
    given = dataset.arguments() | {"solver": matched}
    delays = [
        1 / jaspd.precode(**given | {"channel": dataset.channels[..., s]}).user_rates.min(axis=1)
        for s in combinations(range(5), 2)
    ]
    assert np.array_equal(dataset.labels, np.argmin(delays, axis=0))
    np.testing.assert_allclose(dataset["value"], np.min(delays, axis=0))
    assert np.array_equal(jaspd.select(rf_chains=2, **given).label, dataset.labels)
    assert dataset.manifest.format_version == 3
