"""Figures and diagrams for the lessons on frequency dynamics."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ipfr_support.views.style import COLOURS

_DASHES = ("-", "--", "-.", (0, (1, 1)))
_SERVICES = {
    "synchronous inertia": {"color": COLOURS["generator"], "alpha": 0.45},
    "virtual inertia": {"color": COLOURS["gfm"], "alpha": 0.45},
    "fast droop": {"color": COLOURS["gfm"]},
    "governors": {"color": COLOURS["generator"]},
}


def new_axes(xlabel: str, ylabel: str, title: str = "") -> tuple[Figure, Axes]:
    """A labelled figure that a notebook shows once, as the value of a cell."""
    figure, axes = plt.subplots()
    plt.close(figure)
    axes.set(xlabel=xlabel, ylabel=ylabel, title=title)
    return figure, axes


def legend_beside(axes: Axes) -> None:
    """Put the legend where it cannot cover the data."""
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))


def plot_frequency(
    times_s: np.ndarray,
    curves: Mapping[str, np.ndarray],
    *,
    limits_hz: Mapping[str, float],
    colours: Sequence[str] = ("exact", "approximate", "printed", "generator"),
    title: str = "",
) -> Figure:
    """Signed deviations against time. Each limit is a magnitude, drawn below zero."""
    figure, axes = new_axes("time after the loss (s)", "frequency deviation Δf (Hz)", title)
    for (label, curve), colour, dash in zip(curves.items(), cycle(colours), cycle(_DASHES)):
        axes.plot(times_s, curve, label=label, color=COLOURS[colour], linestyle=dash)
    for (label, limit_hz), dash in zip(limits_hz.items(), cycle(("--", ":"))):
        axes.axhline(-limit_hz, label=label, color=COLOURS["limit"], linestyle=dash, linewidth=1.2)
    axes.margins(x=0)
    legend_beside(axes)
    return figure


def plot_powers(times_s: np.ndarray, powers_mw: Sequence[np.ndarray], loss_mw: float) -> Figure:
    """Who covers the loss: synchronous inertia, virtual inertia, fast droop and governors."""
    figure, axes = new_axes("time after the loss (s)", "extra power (MW)")
    above, below = np.zeros((2, len(times_s)))
    for (label, look), power in reversed(list(zip(_SERVICES.items(), powers_mw, strict=True))):
        given, taken = np.maximum(power, 0), np.minimum(power, 0)
        axes.fill_between(times_s, above, above + given, label=label, linewidth=0, **look)
        axes.fill_between(times_s, below, below + taken, linewidth=0, **look)
        above, below = above + given, below + taken
    axes.axhline(loss_mw, label="loss ΔD", color=COLOURS["limit"], linestyle="--", linewidth=1.2)
    axes.margins(x=0)
    legend_beside(axes)
    return figure


def draw_timeline() -> Figure:
    """Which resource gives which service in each of the three stages; the paper's Fig. 1."""
    figure, axes = new_axes("time after the loss (not to scale)", "")
    rows = [
        ("generators: inertia", 0, "generator"),
        ("generators: governor droop", 2, "generator"),
        ("wind, PV, storage: virtual inertia and droop", 1, "renewable"),
        ("VPP, small machines: inertia", 0, "vpp"),
        ("VPP, inverters and loads: virtual inertia and droop", 1, "vpp"),
        ("VPP, small machines: governor droop", 2, "vpp"),
    ]
    for row, (_, start, colour) in enumerate(rows):
        axes.barh(row, 3 - start, left=start, height=0.55, color=COLOURS[colour])
    for stage in range(3):
        axes.text(stage + 0.5, -0.75, f"stage {stage + 1}", ha="center", va="center")
    axes.set_yticks(range(len(rows)), [label for label, *_ in rows])
    axes.set_xticks(range(3), ["0", r"$\tau_1$", r"$\tau_2$"], fontsize=11)
    axes.set(xlim=(0, 3), ylim=(len(rows) - 0.4, -1.2))
    axes.grid(axis="x", color=COLOURS["generator"])
    axes.grid(False, axis="y")
    return figure
