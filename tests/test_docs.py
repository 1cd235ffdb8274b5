"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil

import numpy as np
import pytest
import typer
from scipy.io import savemat

from jaspd.cli import app
from jaspd.recipe.keys import Recipe
from jaspd.recipe.reading import read_recipe
from tests.support.processes import ROOT

pytestmark = pytest.mark.extended

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

#: Added to a page's commands, so that each takes a moment.
SMALLER = {"generate": ["--set=audit_pairs=0"], "train": ["--epochs=1"], "compare": ["--no-timing"]}
SMALLER["sweep"] = ["--samples=4"]
#: These need a cluster or a bucket, or have a test of their own, so only their flags are checked.
NOT_RUN = re.compile(r"--address|://|^jaspd reproduce|\b[A-Z]{3,}\b(?!-BY)")


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [code for tag, code in found if tag == language]


def commands(page):
    """Each `jaspd` command of a page, with `ray submit` on this machine as the one that it runs."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ")
    lines = re.sub(r"ray submit cluster.yaml jobs/generate.py( --(?= ))?", "jaspd generate", lines)
    words = (shlex.split(line, comments=True) for line in lines.splitlines())
    return [line for line in words if line[:1] == ["jaspd"]]


@each_page
def test_examples_run(page, local_ray, stored, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "datasets/paper" in page.read_text():
        shutil.copytree(stored(samples=100), "datasets/paper")
    savemat("channels.mat", {"H": np.random.default_rng(0).normal(size=(3, 8, 100, 2)) @ [1, 1j]})

    for words in commands(page):
        name, arguments = words[1], words[2:]
        typer.main.get_command(app).commands[name].make_context(name, list(arguments))
        if not NOT_RUN.search(shlex.join(words)):
            if name == "generate":
                arguments.append(f"--samples={2 if 'sdr' in ' '.join(words) else 100}")
            outcome = cli(name, *arguments, *SMALLER.get(name, []))
            assert outcome.code == 0, f"{shlex.join(words)}\n{outcome.err}"
    for recipe in blocks(page, "yaml"):
        (tmp_path / "recipe.yaml").write_text(recipe)
        read_recipe("recipe.yaml")
    names = {"__name__": "example"}
    for example in blocks(page, "python"):
        exec(compile(example, page.name, "exec"), names)


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_recipe_key_is_documented():
    table = (ROOT / "docs/recipes.md").read_text() + (ROOT / "docs/channels.md").read_text()
    assert [key for key in Recipe.model_fields if f"`{key}`" not in table] == []
