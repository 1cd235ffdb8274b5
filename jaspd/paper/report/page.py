"""The figures with their CSVs, and one HTML page that needs no other file."""

from base64 import b64encode
from collections.abc import Iterable
from html import escape

import pandas as pd

import jaspd
from jaspd.paper.folder import Folder
from jaspd.paper.report.charts import Chart, charts
from jaspd.paper.report.claims import judge
from jaspd.paper.report.drawing import draw
from jaspd.paper.report.verdicts import RULE, Claim, Finding, tally
from jaspd.paper.settings import NOISES
from jaspd.paper.steps import experiments, farming
from jaspd.progress import duration
from jaspd.store.io.reports import write_reports

_STYLE = """
body { font: 15px/1.45 sans-serif; max-width: 1080px; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; width: 100% }
th, td { border-bottom: 1px solid #ccc; padding: 4px 8px; text-align: left; vertical-align: top }
small { color: #555; display: block }
img { max-width: 100%; max-height: 32em }
figure { margin: 2em 0 }
.holds, .fails, .undecided, .paper { white-space: nowrap }
.holds { background: #e2f2e4 }
.fails { background: #f8d9d4 }
.undecided, .warning { background: #fbf2d0 }
.warning { padding: 0.6em }
"""
_READING = (
    "The paper states a noise of -140 dBm/Hz, at which the choice of subset matters little. "
    "So each experiment is also run with 30 dB more. Only the first tests the paper as written.",
    "Every figure is measured on the test split, which no model learns from or stops on.",
    "Intervals cover the draw of test samples: not the seed of training, the machine, or the "
    "error in a time that is charged. Figures in percent show them as bands, and every CSV has "
    "them. Leads are taken sample by sample, so theirs are far narrower than those of the rates.",
    "Subsets are solved by dual, which seeks the same optimum as Algorithm 1 in far less time. "
    "Algorithms 1 and 2 themselves run where they are named, as sdr and dc.",
    "L-ASPD is the paper's network, trained by Adam. The last figure compares that with the "
    "paper's scaled conjugate gradient.",
    "The paper does not define its heuristic; ours draws K_S subsets at random. Chen's rule, as "
    "the paper describes it, tends to drop the best antennas, so we also run the rule that drops "
    "the antenna whose loss raises the zero-forcing power least (the trace rule).",
)


def write_report(folder: Folder) -> list[Claim]:
    """Write all that follows from a finished run's measurements, and return the claims."""
    claims, steps, figures = judge(folder), _steps(folder), []
    reports = {"claims.csv": _csv(_claim_rows(claims)), "steps.csv": _csv(steps)}
    for chart in charts(folder):
        reports |= draw(chart) | {f"figures/{chart.name}.csv": _csv(chart.table)}
        figures.append(_figure(chart, reports[f"figures/{chart.name}.png"]))
    reports["report.html"] = _page(folder, claims, figures, steps).encode()
    write_reports(folder.root, reports)
    return claims


def _csv(table: pd.DataFrame) -> bytes:
    return table.to_csv(index=False, float_format="%.8g", lineterminator="\n").encode()


def _claim_rows(claims: list[Claim]) -> pd.DataFrame:
    return pd.DataFrame(
        {"claim": f.key, "noise": noise, "verdict": f.verdict, **vars(f.ours), "unit": f.unit}
        | {"paper": f.paper.text, "paper_low": f.paper.low, "paper_high": f.paper.high}
        | {"place": f.place, "statement": f.statement, "measure": f.measure}
        for claim in claims
        for noise, f in claim.items()
    )


def _steps(folder: Folder) -> pd.DataFrame:
    rows = []
    for step in (*farming(folder), *experiments(folder)):
        measured = folder.measured(step.noise, step.name)
        times = {name: round(float(measured[name]), 2) for name in ("cpu_seconds", "wall_seconds")}
        rows.append({"noise": step.noise, "step": step.name} | times)
    return pd.DataFrame(rows)


def _page(folder: Folder, claims: list[Claim], figures: list[str], steps: pd.DataFrame) -> str:
    sizes, title = folder.sizes, "The paper's claims, tested"
    warning = (
        '<p class="warning">This is a quick run. Its models are weak and its samples few, '
        "so it tries the tool and not the paper. Run without --quick for verdicts to rely on.</p>"
    )
    kinds = steps.groupby(steps["step"].str.partition("-n")[0], sort=False)
    spent = kinds[["cpu_seconds", "wall_seconds"]].sum()
    parts = [
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<style>{_STYLE}</style></head><body><h1>{title}</h1>",
        '<p>Vu et al., "Machine Learning-Enabled Joint Antenna Selection and Precoding Design", '
        f"in a {sizes.name} run of jaspd {jaspd.__version__}. {_text(RULE)}</p>",
        warning if sizes.name == "quick" else "",
        f"<p>{'<br>'.join(map(_text, tally(claims)))}</p>",
        _table(["Claim", "Where", "The paper", *NOISES.values()], map(_claim_cells, claims)),
        "<h2>How we read the paper</h2><ul>",
        *(f"<li>{_text(line)}</li>" for line in _READING),
        "</ul><h2>Figures</h2>",
        *figures,
        "<h2>What the run cost</h2>",
        f"<p>{duration(spent['cpu_seconds'].sum())} of CPU time and "
        f"{duration(spent['wall_seconds'].sum())} by the clock, apart from start-up and drawing. "
        f"At each noise level the farm made {sizes.samples:,} samples with N = 8, and "
        f"{sizes.other_samples:,} with each other N. steps.csv has every step.</p>",
        _table(
            ["Steps, at both noise levels", "CPU time (s)", "Wall time (s)"],
            (f"<td>{n}</td><td>{c:,.1f}</td><td>{w:,.1f}</td>" for n, c, w in spent.itertuples()),
        ),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _table(heads: list[str], rows: Iterable[str]) -> str:
    head = "".join(f"<th>{_text(head)}</th>" for head in heads)
    return "\n".join([f"<table><tr>{head}</tr>", *(f"<tr>{row}</tr>" for row in rows), "</table>"])


def _claim_cells(claim: Claim) -> str:
    first = next(iter(claim.values()))
    return (
        f"<td>{_text(first.statement)}<small>{_text(first.measure)}</small></td>"
        f'<td>{first.place}</td><td class="paper">{_text(first.paper.text)} {first.unit}</td>'
        + "".join(map(_finding_cell, claim.values()))
    )


def _finding_cell(finding: Finding) -> str:
    ours, paper, verdict = finding.ours, finding.paper, finding.verdict
    side = ""
    if verdict == "fails":
        side = ", ours is higher" if ours.low >= paper.high else ", ours is lower"
    interval = (
        "no spread" if ours.low == ours.high else f"{_number(ours.low)} to {_number(ours.high)}"
    )
    return (
        f'<td class="{verdict}"><b>{verdict}</b>{side}: {_number(ours.value)}'
        f"<small>{interval}</small></td>"
    )


def _number(value: float) -> str:
    """Two decimals, or two digits of a figure that they would hide."""
    if float(value).is_integer():
        return f"{value:.0f}"
    return f"{value:.2f}" if abs(value) >= 0.1 else f"{value:#.2g}"


def _figure(chart: Chart, png: bytes) -> str:
    return (
        f'<figure><img alt="{_text(chart.title)}" src="data:image/png;base64,'
        f'{b64encode(png).decode()}"><figcaption>{_text(chart.caption)}'
        f"<small>figures/{chart.name}.png, .pdf and .csv</small></figcaption></figure>"
    )


def _text(words: str) -> str:
    return escape(words).replace("K_S", "K<sub>S</sub>")
