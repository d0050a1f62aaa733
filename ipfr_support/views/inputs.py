"""Figures for lesson 11: a download beside its periods, and a cleared day beside its limit."""

from itertools import cycle

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from ipfr_support.case import Case
from ipfr_support.display.style import COLOURS, plain
from ipfr_support.market import Result


def plot_import(hours: np.ndarray, samples_mw: np.ndarray, periods_mw: np.ndarray) -> Figure:
    """Draw a day's samples as they were downloaded, and the periods made from them."""
    figure, axes = plt.subplots(figsize=(7.5, 3.2), layout="constrained")
    axes.plot(hours, samples_mw, ".", markersize=3, color=COLOURS["load"], label="download")
    edges = np.linspace(0, 24, len(periods_mw) + 1)
    axes.stairs(periods_mw, edges, baseline=None, color=COLOURS["generator"], lw=2, label="periods")
    axes.set(xlabel="time of day (h)", ylabel="load (MW)", xlim=(0, 24), xticks=range(0, 25, 3))
    figure.legend(loc="outside upper center", ncols=2)
    return figure


def plot_day(case: Case, result: Result) -> Figure:
    """Draw each bus's price, and the simulated nadir against its limit. For a few buses."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.2), layout="constrained")
    edges = np.arange(len(case.profiles) + 1) + 0.5
    prices = result.energy_prices.groupby("bus", sort=False)["price_per_mwh"]
    dashes = cycle(["-", "--", ":"])
    for (bus, price), dash in zip(prices, dashes, strict=False):
        left.stairs(price, edges, baseline=None, linestyle=dash, lw=2, label=plain(f"bus {bus}"))
    left.set(xlabel="period", ylabel=r"energy price (\$/MWh)")
    nadir_hz = result.frequency.groupby("period")["nadir_hz"].max()
    right.stairs(nadir_hz, edges, baseline=None, color=COLOURS["exact"], lw=2, label="simulated")
    limit_hz = case.settings.security.nadir_max_hz
    right.axhline(limit_hz, color=COLOURS["limit"], linestyle="--", label="limit")
    right.set(xlabel="period", ylabel="nadir (Hz)", ylim=(0, 1.15 * max(limit_hz, nadir_hz.max())))
    for axes in (left, right):
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return figure
