"""jaspd score"""

from pathlib import Path
from typing import Annotated

import typer

from jaspd.cli import options
from jaspd.cli.options import Text, key


def score(
    path: options.DatasetPath,
    predictions: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="A .npz or .mat file of antennas, masks, scores or precoders, and sample_id.",
        ),
    ],
    split: Annotated[str, key("NAME", "test (the default), validation, train or all.")] = "test",
    scaled: Annotated[
        bool, typer.Option("--scaled", help="The precoders are for a budget of 1, not in sqrt(W).")
    ] = False,
    rescale: Annotated[
        bool, typer.Option("--rescale", help="Scale back a precoder that passes a power limit.")
    ] = False,
    baselines: Annotated[Text, key("A,B,C", "Only these; or none.")] = None,
    out: Annotated[Text, key("REPORT", "A folder for score.csv and score.tex.")] = None,
    no_check: Annotated[
        bool, typer.Option("--no-check", help="Accept what looks shuffled, transposed or the like.")
    ] = False,
    seed: Annotated[int, key("INT", "Decides what random draws.")] = 0,
    allow_code: options.AllowCode = False,
) -> None:
    """Score your own antennas or precoders, beside the baselines."""
    from jaspd.cli.reports import report_folder
    from jaspd.progress import say
    from jaspd.scoring.scores.prediction_file import read_file
    from jaspd.scoring.scores.score import score
    from jaspd.store.dataset import load
    from jaspd.store.io.reports import write_reports

    folder = None if out is None else report_folder(out, ("score.csv", "score.tex"))
    named = None if baselines is None else baselines.replace(",", " ").split()
    result = score(
        load(path, None if split == "all" else split),
        **read_file(predictions),
        scaled=scaled,
        rescale=rescale,
        baselines=[] if named == ["none"] else named,
        name=Path(predictions).stem,
        check=not no_check,
        seed=seed,
        allow_code=allow_code,
    )
    table = result.table()
    print(f"{path}: {len(result.values):,} samples, with 95% confidence intervals\n\n{table}")
    broken = ", ".join(f"{limit} {n:,}" for limit, n in result.violations_by_limit.items() if n)
    for note in [*[f"Violations by limit: {broken}."] * bool(broken), *result.notes]:
        print(note)
    if folder is not None:
        texts = {"score.csv": table.csv(), "score.tex": table.latex()}
        write_reports(folder, {n: t.encode(errors="backslashreplace") for n, t in texts.items()})
        say(f"wrote score.csv and score.tex in {folder}")
