import json
import re
import sys

import pytest

import jaspd
from tests.support.processes import run


def test_importing_and_help_load_nothing_heavy(tmp_path):
    program = (
        "import sys, jaspd, jaspd.cli;"
        "print(*{'numpy', 'ray', 'torch', 'cvxpy', 'numba', 'pyarrow'} & set(sys.modules));"
        "jaspd.load;"
        "print(*{'ray', 'torch', 'cvxpy', 'numba', 'lightgbm', 'sklearn'} & set(sys.modules))"
    )
    result = run([sys.executable, "-c", program], tmp_path)
    assert (result.returncode, result.stdout) == (0, "\n\n")


def test_every_public_name_exists():
    assert all(callable(getattr(jaspd, name)) for name in jaspd.__all__)


def test_flags_override_the_recipe(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = ["--samples", "2e1", "--seed", 3, "--antennas", 5, "--rf-chains", 2, "--qos-mbps", 0]
    flags += ["--power-dbm", "-5:5", "--set", "pathloss=b1", "--set", "audit_pairs=0"]
    assert cli("generate", "low-snr", *flags).code == 0
    recipe = json.loads(cli("info", "datasets/low-snr", "--json").out)["recipe"]
    expected = {"samples": 20, "seed": 3, "antennas": 5, "rf_chains": 2, "qos_mbps": 0}
    expected |= {"power_dbm": "-5:5", "pathloss": "B1", "noise_dbm_per_hz": -110}
    assert expected.items() <= recipe.items()
    assert "20 solved" in cli("info", "datasets/low-snr").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["generate", "--rf-chains", 9], "cannot exceed antennas"),
        (["generate", "--workers", -1], "workers must be above 0"),
        (["generate", "--workers", 0, "--address", "auto"], "cannot join auto"),
        (["generate", "--set", "sed=1"], "Did you mean 'seed'"),
        (["generate", "missing.yaml"], "missing.yaml is not a file"),
        (["generate", "--out", "ftp://host/path"], "s3://"),
        (["generate", "--out", __file__], "is a file"),
        (["generate", "--set", "recipe=x"], "unknown key 'recipe'"),
        (["generate", "--out", ""], "path is empty"),
        (["generate", "--out", "s3://bucket//d"], "has an empty"),
        (["generate", "--workers", 1, "--address", "ray://127.0.0.1:10001"], "HOST:PORT"),
        (["verify", "nowhere"], "not a dataset"),
        (["info", "nowhere"], "nowhere"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert list(tmp_path.iterdir()) == []


def test_a_dry_run_predicts_the_size_and_writes_nothing(cli, stored, tmp_path):
    outcome = cli("generate", "--dry-run", "--samples", 30_000, "--out", tmp_path / "d")
    assert "subsets:  2,100,000 (70 a sample)" in outcome.out
    assert "CPU time: about" in outcome.out
    megabytes = float(re.search(r"disk: +about ([\d.]+) MB", outcome.out)[1])
    actual = sum(file.stat().st_size for file in (stored(samples=30_000) / "data").iterdir())
    assert megabytes * 1e6 == pytest.approx(actual, rel=0.1)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("keys", "in_python", "as_flag"),
    [
        ({"antennas": 64, "rf_chains": 8}, "`selector='swap'`", "with --selector swap."),
        ({"fading": "jakes"}, "`aperture=2`", "as in --set aperture=2."),
    ],
)
def test_an_error_names_an_argument_as_its_caller_would(cli, tmp_path, keys, in_python, as_flag):
    with pytest.raises(jaspd.InputError, match=in_python):
        jaspd.generate(keys, tmp_path / "d")
    settings = [f"--set={key}={value}" for key, value in keys.items()]
    assert as_flag in cli("generate", *settings, "--out", tmp_path / "d").err


def test_so_does_a_warning_and_logging_can_silence_it(cli, capsys, caplog):
    arguments = "rayleigh", "--power-dbm", 20, "--samples", 2, "--solver", "zf", "--dry-run"
    assert "Give --noise-dbm-per-hz to fix" in cli("generate", *arguments).err
    jaspd.draw("rayleigh", power_dbm=20, samples=2)
    assert "Give `noise_dbm_per_hz=` to fix" in capsys.readouterr().err
    with caplog.at_level("ERROR", logger="jaspd"):
        jaspd.draw("rayleigh", power_dbm=20, samples=2)
    assert capsys.readouterr().err == ""
