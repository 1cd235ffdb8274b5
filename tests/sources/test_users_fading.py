import json
import shlex

import numpy as np
import pytest

import jaspd
from jaspd import InputError, RunError
from jaspd.publish.regenerate import public_recipe, recipe_file, regenerate_command
from jaspd.user_code.sources import run_module
from tests.sources.test_drawn import snr_db_of

KEYS = {"samples": 40, "users": "1:4", "audit_pairs": 0}
SOURCE = """
import pathlib
pathlib.Path({mark!r}).touch()

def draw(random, users, antennas):
    return random.normal(0, 0.5**0.5, (users, antennas, 2)) @ [1, 1j]
"""


def gaussian(random, users, antennas):
    return random.normal(0, 0.5**0.5, (users, antennas, 2)) @ [1, 1j]


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.py").write_text(SOURCE.format(mark=str(tmp_path / "ran")))
    return f"{tmp_path / 'model.py'}:draw"


def test_a_file_and_a_callable_give_the_same_rows_on_any_workers(tmp_path, model, workers):
    made = [
        jaspd.generate(
            "rayleigh", tmp_path / str(n), workers=workers, fading=f, shard_rows=n, **KEYS
        )
        for f, n in ((model, 40), (gaussian, 7))
    ]
    assert made[0].to_arrow() == made[1].to_arrow()
    assert np.array_equal(jaspd.draw("rayleigh", fading=model, **KEYS).channels, made[0].channels)
    assert np.array_equal(made[0].channels.any(axis=2).sum(axis=1), made[0].users)
    assert len(np.unique(made[0].channels[:, 0, 0])) == 40
    assert made[0].noise == pytest.approx(0.1, rel=1e-12)
    assert len(made[0].recipe.fading_sha256) == 64


def test_a_datasets_code_runs_only_if_allowed_and_unchanged(tmp_path, model, cli, monkeypatch):
    first = jaspd.generate("rayleigh", out := tmp_path / "out", workers=0, fading=model, **KEYS)
    run_module.cache_clear()
    (tmp_path / "ran").unlink()
    assert not jaspd.verify(out)
    jaspd.generate(None, tmp_path / "zf", workers=0, channels=out, solver="zf", audit_pairs=0)
    public = public_recipe(first.recipe, "public", 40)
    (tmp_path / "recipe.yaml").write_text(recipe_file(public))
    assert str(tmp_path) not in recipe_file(public)
    for recipe in (out / "manifest.json", first.recipe, tmp_path / "recipe.yaml"):
        with pytest.raises(InputError, match=r"fading model.*allow_code=True"):
            jaspd.draw(recipe)
    manifest = json.loads((out / "manifest.json").read_text())
    del manifest["recipe"]["fading_sha256"]
    (tmp_path / "zf/manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="allow_code=True"):
        jaspd.draw(tmp_path / "zf/manifest.json")
    with pytest.raises(InputError, match="no fading_sha256"):
        jaspd.load(tmp_path / "zf")
    assert not (tmp_path / "ran").exists()

    monkeypatch.chdir(tmp_path)
    assert cli(*shlex.split(regenerate_command(public))[1:-1], "again").code == 0
    assert jaspd.load("again").manifest.fingerprint == first.manifest.fingerprint
    (tmp_path / "model.py").write_text(SOURCE.format(mark="other"))
    with pytest.raises(InputError, match="has changed"):
        jaspd.draw(out / "manifest.json", allow_code=True)
    with pytest.raises(InputError, match="fading_sha256"):
        jaspd.generate("rayleigh", out, workers=0, fading=model, **KEYS)


@pytest.mark.parametrize("pathloss", ["none", "paper"])
def test_the_snr_holds_whatever_the_functions_scale(pathloss):
    def weak(random, users, antennas):
        return 1e-3 * gaussian(random, users, antennas)

    inputs = jaspd.draw(fading=weak, pathloss=pathloss, snr_db=10, samples=5000, seed=3)
    assert snr_db_of(inputs) == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda r, k, n: gaussian(r, n, k), RunError, r"shape \(users, antennas\) = \(4, 8\)"),
        (lambda r, k, n: np.full((k, n), np.nan), RunError, "NaN or infinity for sample 0"),
        (lambda r, k, n: 1 / 0, RunError, "ZeroDivisionError in test_users_fading.py"),
        (lambda r, k, n: np.zeros((k, n)), InputError, "mean gain of 0"),
        (lambda r, k, n: gaussian(np.random.default_rng(), k, n), InputError, "first argument"),
    ],
)
def test_a_faulty_function_is_named(function, error, message):
    with pytest.raises(error, match=message):
        jaspd.draw("rayleigh", fading=function, samples=3)
