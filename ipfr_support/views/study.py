"""Figures of a sweep's table."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ipfr_support.display.style import COLOURS, plain

PANELS = {
    "total_cost": "Total cost ($)",
    "energy_price_per_mwh": "Energy ($/MWh)",
    "sync_inertia_price_per_mws_per_hz": "Synchronous inertia ($/h per MW·s/Hz)",
    "virtual_inertia_price_per_mws_per_hz": "Virtual inertia ($/h per MW·s/Hz)",
    "droop_price_per_mw_per_hz": "Droop ($/h per MW/Hz)",
    "worst_rocof_hz_per_s": "Worst RoCoF (Hz/s)",
    "worst_nadir_hz": "Worst nadir (Hz)",
    "worst_qss_hz": "Worst QSS deviation (Hz)",
}
_MOST_COLOURS, _MOST_MARKERS, _MOST_PANELS = 7, 40, 12


def plot_sweep(
    table: pd.DataFrame, x: str, *, by: Sequence[str] = (), columns: Sequence[str] = tuple(PANELS)
) -> Figure:
    """Draw a panel for each of `columns` against `x`, with a line for each combination of `by`.

    A point with no result leaves a gap in its line and a cross on the axis.
    """
    columns = columns[:_MOST_PANELS]
    across = min(len(columns), 2 if len(columns) == 4 else 3)
    down = math.ceil(len(columns) / across)
    figure = Figure(figsize=(max(3.0 * across, 7.5), 2.2 * down + 0.6))
    figure.set_layout_engine("constrained", hspace=0.08)
    table = table.assign(**{x: _positions(table[x])})
    if table[x].dtype.kind in "ifM":
        table = table.sort_values(x, kind="stable")
    lines = list(table.groupby(list(by), sort=False, dropna=False)) if by else [((), table)]
    for place, column in enumerate(columns, 1):
        axes = figure.add_subplot(down, across, place)
        for values, rows in lines:
            label = ", ".join(f"{name} = {value}" for name, value in zip(by, values, strict=True))
            look: dict[str, Any] = {"label": plain(label)}
            if len(lines) > _MOST_COLOURS:
                look = {"color": COLOURS["exact"], "alpha": 0.3}
            look |= {"markersize": 4} if len(rows) <= _MOST_MARKERS else {"markersize": 1, "lw": 1}
            axes.plot(rows[x], rows[column], marker="o", **look)
        _mark_limit_and_gaps(axes, table, x, column)
        _label(axes, table[x], column)
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        per_row = max(1, min(4, 100 // max(map(len, entries))))
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=per_row)
    return figure


def _positions(values: pd.Series) -> pd.Series:
    if values.dtype.kind in "if":
        return values
    dates = pd.to_datetime(values.astype(str), format="%Y-%m-%d", errors="coerce")
    return dates if dates.notna().all() and dates.nunique() > 4 else values.map(plain)


def _mark_limit_and_gaps(axes: Axes, table: pd.DataFrame, x: str, column: str) -> None:
    red = COLOURS["limit"]
    limit = column.replace("worst_", "limit_")
    if limit != column and limit in table:
        for value in table[limit].dropna().unique():
            axes.axhline(value, color=red, linestyle="--", linewidth=1, label="limit")
    if len(missing := table.loc[table["status"] != "done", x]):
        on_axis: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(missing, [0] * len(missing), "x", color=red, label="no result", **on_axis)


def _label(axes: Axes, x: pd.Series, column: str) -> None:
    axes.set_title(plain(PANELS.get(column, column)), fontsize=9.5)
    axes.set_xlabel(plain(x.name))
    if column in PANELS and column != "total_cost":
        # From zero, so that rounding in a figure that does not move is not blown up into a trend.
        # Setting no limits leaves `explore` free to hold them still.
        axes.update_datalim([(0, 0), (0, 0.01)], updatex=False)
        axes.autoscale_view()
    if x.dtype.kind == "M":
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
    if x.dtype.kind not in "if":
        axes.tick_params(axis="x", labelrotation=45)
    if x.dtype.kind not in "ifM":
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
