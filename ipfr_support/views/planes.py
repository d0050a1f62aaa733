"""Figures for the lesson on the nadir as planes."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ipfr_support.display.style import COLOURS
from ipfr_support.views.dynamics import legend_beside, new_axes

_INERTIA, _DROOP = "synchronous inertia (MW·s/Hz)", "governor droop (MW/Hz)"


def plot_surface(
    inertia: np.ndarray,
    droop: np.ndarray,
    nadir_hz: np.ndarray,
    limit_hz: float,
    *,
    promised_hz: np.ndarray | None = None,
) -> Figure:
    """Contours of the nadir over a grid, with the limit, and the limit as planes would place it."""
    figure, axes = new_axes(_INERTIA, _DROOP)
    ticks = np.array(MaxNLocator(6).tick_values(nadir_hz.min(), nadir_hz.max()))
    # Labels sit where the contours cross the diagonal, clear of the edges.
    x, y, along = (np.diagonal(values)[-4:1:-1] for values in (inertia, droop, nadir_hz))
    levels = ticks[(ticks > along[0]) & (ticks < along[-1]) & (abs(ticks / limit_hz - 1) > 0.02)]
    if len(levels):
        lines = axes.contour(
            inertia, droop, nadir_hz, levels, colors=COLOURS["exact"], linewidths=0.7
        )
        spots = np.column_stack([np.interp(levels, along, x), np.interp(levels, along, y)])
        axes.clabel(lines, fmt="%.2f Hz", fontsize=8, manual=spots)
    axes.plot([], [], color=COLOURS["exact"], linewidth=0.7, label="equal nadir")
    edges = [("true limit", nadir_hz, "limit", "-"), ("by the planes", promised_hz, "load", "--")]
    for label, values, colour, dash in edges:
        if values is not None:
            axes.contour(
                inertia, droop, values, [limit_hz], colors=COLOURS[colour], linestyles=dash
            )
            axes.plot([], [], dash, color=COLOURS[colour], label=label)
    insecure_hz = [limit_hz, limit_hz + nadir_hz.max()]
    axes.contourf(inertia, droop, nadir_hz, insecure_hz, colors=COLOURS["limit"], alpha=0.12)
    axes.fill([], [], color=COLOURS["limit"], alpha=0.12, label="insecure")
    legend_beside(axes)
    axes.grid(False)
    return figure


def plot_chords(shares: np.ndarray, nadirs_hz: Mapping[str, np.ndarray], limit_hz: float) -> Figure:
    """The nadir along straight lines between systems that are exactly on the limit."""
    figure, axes = new_axes("share of the way from one system to the other", "nadir (Hz)")
    for (label, nadir_hz), colour in zip(nadirs_hz.items(), cycle(("exact", "approximate"))):
        axes.plot(shares, nadir_hz, color=COLOURS[colour], label=label)
    axes.axhline(limit_hz, color=COLOURS["limit"], linestyle="--", label="limit; insecure above")
    legend_beside(axes)
    return figure


def plot_promises(ratios: Mapping[str, np.ndarray]) -> Figure:
    """Histograms of the strength that planes promise, as a ratio to the true strength."""
    figure, axes = new_axes("promised strength above the true one (%)", "systems")
    excess = {label: 100 * (ratio - 1) for label, ratio in ratios.items()}
    # An edge at zero keeps safe and unsafe systems in separate bars.
    pooled = np.concatenate(list(excess.values()))
    bins = np.arange(np.floor(pooled.min()), pooled.max() + 1).tolist()
    for (label, values), colour in zip(excess.items(), cycle(("approximate", "exact"))):
        axes.hist(
            values, bins, color=COLOURS[colour], histtype="step", lw=1.8, log=True, label=label
        )
    axes.axvline(0, color=COLOURS["limit"], linestyle="--", label="unsafe to the right")
    legend_beside(axes)
    return figure
