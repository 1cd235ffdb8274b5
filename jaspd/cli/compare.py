"""jaspd compare"""

from typing import Annotated

import typer

from jaspd.cli import options
from jaspd.cli.options import Text, key
from jaspd.errors import InputError

_REPORTS = ("comparison.csv", "comparison.json", "comparison.png", "comparison.pdf")


def compare(
    path: options.DatasetPath,
    models: Annotated[
        list[str] | None, typer.Argument(metavar="[MODEL]...", help="Files from `jaspd train`.")
    ] = None,
    as_json: options.Json = False,
    out: Annotated[
        Text, key("REPORT", "A folder for comparison.pdf, .png, .csv and .json.")
    ] = None,
    shortlist: Annotated[int, key("K_S", "The size in the main table; 3 by default.")] = 3,
    sizes: Annotated[Text, key("A,B,C", "The other sizes; 1 to 20 by default.")] = None,
    baselines: Annotated[Text, key("A,B,C", "Only these, with random and mmse.")] = None,
    samples: Annotated[int | None, key("INT", "Use only so many test rows.")] = None,
    seed: Annotated[int, key("INT", "Decides what random draws.")] = 0,
    no_timing: Annotated[bool, typer.Option("--no-timing", help="Measure no times.")] = False,
    allow_code: options.AllowCode = False,
) -> None:
    """Score models and baselines on a dataset's test split."""
    from jaspd.cli.reports import report_folder
    from jaspd.errors import require_library
    from jaspd.progress import say
    from jaspd.scoring.comparison import report
    from jaspd.scoring.comparison.compare import SIZES, compare

    try:
        wanted = SIZES if sizes is None else [int(size) for size in sizes.split(",")]
    except ValueError:
        raise InputError(f"--sizes takes whole numbers, such as 1,3,10, not '{sizes}'.") from None
    if out is not None:
        require_library("matplotlib", "the plot")
    folder = None if out is None else report_folder(out, _REPORTS)
    comparison = compare(
        path,
        models or (),
        baselines=None if baselines is None else baselines.replace(",", " ").split(),
        shortlist=shortlist,
        sizes=wanted,
        samples=samples,
        seed=seed,
        timing=not no_timing,
        allow_code=allow_code,
    )
    if as_json:
        print(report.as_json(comparison))
    else:
        report.print_tables(comparison)
    if folder is not None:
        from jaspd.scoring.comparison.plot import as_figures
        from jaspd.store.io.reports import write_reports

        texts = report.as_csv(comparison), report.as_json(comparison)
        figures = as_figures(comparison).values()
        contents = *(text.encode(errors="backslashreplace") for text in texts), *figures
        write_reports(folder, dict(zip(_REPORTS, contents, strict=True)))
        say(f"wrote comparison.pdf, .png, .csv and .json in {folder}")
