"""`equivariant` beside `mmse`, `greedy` and `swap` on one core: sum rate against time.

    python benchmarks/equivariant.py MODELS TRAIN:TEST [TRAIN:TEST...] [--figure FILE.png]

A model is trained on the dataset TRAIN, unless the folder MODELS has one of that name already, and
is scored on the test split of TEST. Times are CPU time for `jaspd.select`, precoders included.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import time
from pathlib import Path

import numpy as np
from machine import cpu_name
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

import jaspd
from jaspd.problem.subsets import MAX_KEPT_SUBSETS

SIZES = (1, 3, 10)
ROUNDS = 6
MARKERS = {"equivariant": "o", "mmse": "s", "greedy": "^", "swap": "D", "exhaustive": "*"}


def model_of(dataset, folder):
    path = folder / f"{Path(dataset).name}-equivariant"
    if not path.exists():
        start = time.process_time()
        jaspd.train(dataset, "equivariant", path, quiet=True)
        print(f"{dataset}: trained in {time.process_time() - start:.0f} s of CPU time")
    return jaspd.load_model(path)


def seconds(selectors, points, rows):
    """For each point, the time a sample in a batch and singly. They take turns, to share noise."""
    batch = min(len(rows), 128_000 // rows.recipe.antennas**2 * 4, 2000)
    calls = [slice(batch)], range(min(batch, 16))
    arguments, best = rows.arguments(), np.full((len(points), 2), np.inf)
    for _ in range(ROUNDS):
        for at, (name, size) in enumerate(points):
            for way, parts in enumerate(calls):
                start = time.process_time()
                for part in parts:
                    some = {key: values[part] for key, values in arguments.items()}
                    chains = rows.recipe.rf_chains
                    jaspd.select(rf_chains=chains, **some, selector=selectors[name], shortlist=size)
                best[at, way] = min(best[at, way], time.process_time() - start)
    return best / [batch, len(calls[1])]


def measure(model, rows):
    """Rows of (selector, K_S, percent, margin, outage, seconds batched, seconds singly)."""
    selectors = {"equivariant": model, "mmse": "mmse", "greedy": "greedy", "swap": "swap"}
    if rows.recipe.subset_count > MAX_KEPT_SUBSETS:
        del selectors["mmse"]
    figures = {}
    for name, selector in selectors.items():
        sizes = SIZES if name in ("equivariant", "mmse") else (1,)
        found = jaspd.evaluate(selector, rows, sizes)
        for size, *values in zip(sizes, found.percent, found.margin, found.outage, strict=True):
            figures[name, size] = values
    if rows.recipe.selector == "exhaustive":
        selectors["exhaustive"], figures["exhaustive", 1] = "exhaustive", [100.0, 0.0, 0.0]
    times = seconds(selectors, list(figures), rows)
    return [(*point, *figures[point], *spent) for point, spent in zip(figures, times, strict=True)]


def draw(panel, title, reference, results):
    for name, marker in MARKERS.items():
        if points := [row[1:] for row in results if row[0] == name]:
            _, percent, margin, _, batched, _ = np.transpose(points)
            colour, face = ("#0b4f8a",) * 2 if name == "equivariant" else ("0.3", "none")
            style = {"marker": marker, "color": colour, "markerfacecolor": face, "markersize": 7}
            panel.errorbar(batched * 1e6, percent, margin, label=name, linewidth=1, **style)
    panel.set(xscale="log", xlabel="CPU time a decision, in batches (\N{MICRO SIGN}s)")
    panel.set_ylabel(f"Sum rate (% of {reference})")
    panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panel.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    panel.xaxis.set_minor_formatter(NullFormatter())
    panel.ticklabel_format(axis="y", useOffset=False)
    panel.set_title(title, size=10)
    panel.margins(0.12)
    panel.grid(color="0.9")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path)
    parser.add_argument("pairs", nargs="+", metavar="TRAIN:TEST")
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    print(cpu_name())
    lines = (len(arguments.pairs) + 1) // 2
    figure, legend = Figure(figsize=(9, 3.2 * lines + 0.4), layout="constrained"), {}
    for place, pair in enumerate(arguments.pairs, 1):
        source, target = pair.split(":")
        model, rows = model_of(source, arguments.models), jaspd.load(target, "test")
        recipe, trained_at = rows.recipe, model.card.datasets[0].recipe["antennas"]
        title = (
            f"{recipe.rf_chains} of {recipe.antennas} antennas, {recipe.noise_dbm_per_hz:g} "
            f"dBm/Hz; trained at N = {trained_at}"
        )
        print(f"\n{title}; {len(rows):,} test samples, labelled by {recipe.selector}", flush=True)
        results = measure(model, rows)
        for name, size, percent, margin, outage, batched, singly in results:
            print(
                f"{name:12} K_S = {size:<2} {percent:7.3f} +- {margin:.3f}%, outage {outage:.2f}%, "
                f"{batched * 1e6:5.0f} us in batches, {singly * 1e3:5.1f} ms singly",
                flush=True,
            )
        panel = figure.add_subplot(lines, 2, place)
        draw(panel, title, recipe.selector, results)
        handles, names = panel.get_legend_handles_labels()
        legend |= dict(zip(names, handles, strict=True))
    if arguments.figure:
        title = f"Lines join $K_S$ = {', '.join(map(str, SIZES))}; bars are 95% intervals"
        where = {"loc": "outside lower center", "ncols": len(legend), "frameon": False}
        figure.legend(legend.values(), legend, title=title, **where)
        figure.savefig(arguments.figure, dpi=90)


if __name__ == "__main__":
    main()
