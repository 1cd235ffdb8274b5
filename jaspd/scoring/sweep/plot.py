"""A sweep as two figures: the means against the key, and the distribution at one point."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, NullLocator

from jaspd.arrays import FloatArray
from jaspd.problem.objectives.sum_rate import SUM_RATE
from jaspd.scoring.figures import COLUMN, legend, paper_figure, printable, rendered, series
from jaspd.scoring.sweep.result import Sweep, margin_of

#: Each numeric key's name on an axis, and its unit.
_AXES = {
    "snr_db": ("SNR", "dB"),
    "antennas": ("Antennas, $N$", ""),
    "rf_chains": ("RF chains, $M$", ""),
    "users": ("Users, $K$", ""),
    "power_dbm": ("Power budget", "dBm"),
    "antenna_power_dbm": ("Power limit of an antenna or group", "dBm"),
    "group_size": ("Antennas in a group", ""),
    "circuit_power_w": ("Circuit power", "W"),
    "csi_nmse_db": ("NMSE of the channel estimate", "dB"),
    "noise_dbm_per_hz": ("Noise density", "dBm/Hz"),
    "noise_spread_db": ("Spread of the noise", "dB"),
    "bandwidth_mhz": ("Bandwidth", "MHz"),
    "block_cu": ("Block length", "channel uses"),
    "processing_cu": ("Processing time", "channel uses"),
    "qos_mbps": ("QoS", "Mbit/s"),
    "min_rate": ("Minimum rate", "bit/s/Hz"),
    "distance_m": ("Distance", "m"),
    "carrier_ghz": ("Carrier frequency", "GHz"),
    "rician_k_db": ("Rician factor", "dB"),
    "aperture": ("Aperture", "wavelengths"),
}
#: The most corners in a drawn CDF, which keeps a PDF file small.
_CORNERS = 2000


def as_figures(sweep: Sweep, point: int) -> dict[str, bytes]:
    """Both as PNG and PDF, with the CDF at the point of that number."""
    return _curves(sweep) | _cdf(sweep, point)


def _shown(sweep: Sweep) -> tuple[FloatArray, str, Any]:
    """The values to draw, their name with its unit, and a function from them to that unit."""
    goal = sweep.goal or SUM_RATE  # Objectives have different units, but all have a sum rate.
    values = sweep.counted if sweep.goal else np.nan_to_num(sweep.sum_rates)
    if goal.unit == "W":
        return values, f"{goal.quantity} (dBm)", _dbm
    return values, f"{goal.quantity} ({goal.unit})", np.asarray


def _dbm(watts: FloatArray) -> FloatArray:
    return 10 * np.log10(np.where(watts > 0, watts, np.nan)) + 30


def _axis(key: str) -> tuple[str, str]:
    return _AXES.get(key, (key.replace("_", " ").capitalize(), ""))


def _curves(sweep: Sweep) -> dict[str, bytes]:
    values, label, in_unit = _shown(sweep)
    mean, margin, outage = values.mean(axis=2), margin_of(values), sweep.outage.any()
    with paper_figure(COLUMN, 3.3 if outage else 2.5) as figure:
        heights = [3, 1.2][: 1 + outage]
        axes = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[
            :, 0
        ]
        x, numeric = _key_axis(axes[-1], sweep)
        order, entries = np.argsort(x), []
        for number, name in enumerate(sweep.methods):
            # Lines would suggest values between names, so those stand side by side.
            style = series(number) | ({} if numeric else {"linestyle": "none"})
            at = x[order] + (not numeric) * 0.6 * ((number + 0.5) / len(sweep.methods) - 0.5)
            middle, low, high = (in_unit(mean + s * margin)[order, number] for s in (0, -1, 1))
            axes[0].errorbar(at, middle, [middle - low, high - middle], elinewidth=0.6, **style)
            if outage:
                axes[1].plot(at, sweep.outage[order, number], **style)
            entries.append((name, style))
        axes[0].set_ylabel(f"Mean {label}")
        if outage:
            worst = "the whole budget" if in_unit is _dbm else "0"
            axes[1].set_ylabel("Outage (%)")
            axes[1].set_title(f"Samples with no solution, each counted above as {worst}", size=8)
            figure.align_ylabels()
        legend(figure, entries)
        return rendered(figure, "sweep")


def _key_axis(panel: Any, sweep: Sweep) -> tuple[FloatArray, bool]:
    """Label the x axis. Gives each point's place on it, and whether the points are numbers."""
    name, unit = _axis(sweep.key)
    panel.set_xlabel(f"{name} ({unit})" if unit else name)
    try:
        x = np.array([float(point) for point in sweep.points])
    except ValueError:
        x, names = np.arange(float(len(sweep.points))), list(map(printable, sweep.points))
        slant = {"rotation": 25, "ha": "right"} if len(x) * max(map(len, names)) > 48 else {}
        panel.set_xticks(x, names, parse_math=False, **slant)
        return x, False
    ascending = np.sort(x)
    if len(x) > 3 and ascending[0] > 0 and "dB" not in unit:
        ratios = ascending[1:] / ascending[:-1]
        if ratios.min() >= 1.9:
            panel.set_xscale("log")
            panel.xaxis.set_minor_locator(NullLocator())
    if len(x) <= 10:
        panel.set_xticks(x, [f"{place:g}".replace("-", "\N{MINUS SIGN}") for place in x])
    elif panel.get_xscale() == "linear":
        panel.xaxis.set_major_locator(MaxNLocator(8, integer=bool((x % 1 == 0).all())))
    return x, True


def _cdf(sweep: Sweep, point: int) -> dict[str, bytes]:
    values, label, in_unit = _shown(sweep)
    with paper_figure(COLUMN, 2.6) as figure:
        panel, entries, count = figure.subplots(), [], values.shape[2]
        for number, name in enumerate(sweep.methods):
            # No power is known to serve a sample in outage, so such a curve ends below 1.
            drawn = sweep.values[point, number] if in_unit is _dbm else values[point, number]
            x = in_unit(np.sort(drawn[~np.isnan(drawn)]))
            at = np.unique(np.linspace(0, len(x) - 1, min(len(x), _CORNERS)).round().astype(int))
            shares = (np.arange(6) + (number + 0.5) / len(sweep.methods)) / 6
            marks = [*np.unique(1 + (shares * len(at)).astype(int))] if len(at) else None
            corners = np.append(x[:1], x[at]), np.append(np.zeros_like(x[:1]), (at + 1) / count)
            panel.plot(*corners, markevery=marks, **series(number))
            entries.append((name, series(number)))
        name, unit = _axis(sweep.key)
        value = printable(sweep.points[point]).replace("$", r"\$")
        title = f"{name} = {value} {unit}".strip() + f"; {count:,} samples"
        panel.set(xlabel=label[0].upper() + label[1:], ylabel="CDF", ylim=(0, 1.01), title=title)
        legend(figure, entries)
        return rendered(figure, "cdf")
