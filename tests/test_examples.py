"""The scripts in examples/."""

import re
import runpy
import sys

import pytest

from tests.support.processes import ROOT

RAYLEIGH = {"samples": 2000, "users": 4, "pathloss": "none", "snr_db": 10, "min_rate": 0}


@pytest.mark.extended
@pytest.mark.parametrize(("name", "rival"), [("own_selector", "norm"), ("own_precoder", "rzf")])
def test_a_script_trains_a_network_that_beats_a_simple_rule(
    stored, monkeypatch, capsys, name, rival
):
    script = ROOT / "examples" / f"{name}.py"
    monkeypatch.setattr(sys, "argv", [name, str(stored(**RAYLEIGH)), "5"])
    runpy.run_path(str(script))
    table = capsys.readouterr().out
    percent = dict(re.findall(r"^(\S+) +\S+ \+- \S+ +(\S+)", table, re.MULTILINE))
    assert float(percent["predictions"]) > float(percent[rival])
