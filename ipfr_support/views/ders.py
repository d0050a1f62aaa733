"""Block diagrams and plots for the lessons on DERs and their aggregation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import Math
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..display.style import COLOURS, plain
from ..dynamics import Response
from .dynamics import legend_beside

if TYPE_CHECKING:
    from control import TransferFunction

Branch = tuple[str, Sequence[str]]  # a colour's name, and the blocks from left to right

_LAG = r"$\dfrac{1}{1+Ts}$"
_TAU_1, _TAU_2 = r"on at $\tau_1$", r"on at $\tau_2$"
_REHEAT, _CHEST = r"$\dfrac{1+F_H T_R s}{1+T_R s}$", r"$\dfrac{1}{1+T_C s}$"
_DERS: dict[str, list[Sequence[str]]] = {
    "sg": [["$2Hs$"], [_TAU_2, "$k$", _LAG, _CHEST, _REHEAT]],
    "gfm": [["$2Hs$", _TAU_1], [_TAU_1, "$k$", _LAG]],
    "ev": [[_TAU_1, "$k$", _LAG]],
}
DER_LABELS = {"sg": "small machines", "gfm": "inverters", "ev": "EVs", "fl": "flexible loads"}


def draw_der(kind: str) -> Figure:
    """The block diagram of one type of DER, after Figs. 3-6."""
    rows = 1 if kind == "ev" else 2
    figure, axes = plt.subplots(figsize=(7.5, 0.2 + 0.8 * rows))
    if kind != "fl":
        _branches(axes, [(kind, blocks) for blocks in _DERS[kind]])
        return figure
    _branches(axes, [(kind, [_TAU_1, "$k$", "", _LAG, ""])])
    axes.plot([5, 5, 3], [0, -1, -1], color="black", linewidth=1)
    _arrow(axes, (3, -1), (3, -0.17))
    _block(axes, 4, -1, r"$\dfrac{\Phi}{1+T_A s}$", kind)
    _junction(axes, 3, 0)
    axes.text(2.85, -0.4, "−")
    axes.set_ylim(-1.5, 0.5)
    return figure


def draw_merging() -> Figure:
    """Many machines become one (Fig. 7), and a VPP becomes one branch a type (Fig. 8a)."""
    figure, (many, few) = plt.subplots(2, figsize=(7.5, 4.4), height_ratios=[3, 4])
    _branches(many, [("sg", [_TAU_2, f"$k_{v}$", f"$G_{v}(s)$"]) for v in "12n"])
    _branches(
        few,
        [
            (kind, [_TAU_2 if kind == "sg" else _TAU_1, f"droop of all {name}", r"$\bar G(s)$"])
            for kind, name in DER_LABELS.items()
        ],
    )
    many.set_title("Before: a branch for every unit (machines shown)")
    few.set_title("After: a branch for every type, with averaged parameters")
    return figure


def _branches(axes: Axes, branches: Sequence[Branch]) -> None:
    """Parallel chains of blocks from −Δf to ΔP."""
    bottom = 1 - len(branches)
    for row, (colour, blocks) in enumerate(branches):
        axes.plot([0.3, 5.8], [-row, -row], color="black", linewidth=1)
        for place, text in enumerate(blocks):
            if text:
                _block(axes, 0.5 + (place + 0.5) * 5 / len(blocks), -row, text, colour)
    _arrow(axes, (-0.1, 0), (0.3, 0))
    _arrow(axes, (5.8, 0), (6.3, 0))
    if bottom:
        axes.plot([0.3, 0.3], [0, bottom], color="black", linewidth=1)
        _arrow(axes, (5.8, bottom), (5.8, -0.17))
        _junction(axes, 5.8, 0)
    axes.text(-0.15, 0, r"$-\Delta f$", ha="right", va="center")
    axes.text(6.35, 0, r"$\Delta P$", va="center")
    axes.set(xlim=(-0.6, 6.7), ylim=(bottom - 0.5, 0.5))
    axes.axis("off")


def _block(axes: Axes, x: float, y: float, text: str, colour: str) -> None:
    box = {"boxstyle": "square,pad=0.4", "fc": "white", "ec": COLOURS[colour], "lw": 1.8}
    axes.text(x, y, text, ha="center", va="center", bbox=box)


def _junction(axes: Axes, x: float, y: float) -> None:
    circle = {"boxstyle": "circle,pad=0.15", "fc": "white"}
    axes.text(x, y, "+", ha="center", va="center", bbox=circle)


def _arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    axes.annotate("", end, start, arrowprops={"arrowstyle": "->", "shrinkA": 0, "shrinkB": 0})


def plot_panels(
    x: np.ndarray, panels: Mapping[str, Mapping[str, np.ndarray]], *, xlabel: str, title: str = ""
) -> Figure:
    """Panels of the same curves, keyed by their y label. A DER type's name gives its colour."""
    size = (7.5, 2.4 + len(panels))
    figure, column = plt.subplots(len(panels), sharex=True, figsize=size, layout="none")
    for axes, (ylabel, curves) in zip(np.atleast_1d(column), panels.items(), strict=True):
        for (name, y), dashes in zip(curves.items(), cycle(("-", "--", "-.", ":"))):
            axes.plot(
                x, y, dashes, color=COLOURS.get(name), label=plain(DER_LABELS.get(name, name))
            )
        axes.set(ylabel=ylabel, xmargin=0)
    figure.axes[-1].set_xlabel(xlabel)
    return _finish(figure, title)


def plot_steps(
    times_s: np.ndarray, curves: Mapping[str, np.ndarray], *, unit: str = "MW/Hz"
) -> Figure:
    """Step responses. A curve named after a DER type takes that type's colour."""
    panels = {f"step response ({unit})": curves}
    return plot_panels(times_s, panels, xlabel="time since switching on (s)")


def plot_bode(systems: Mapping[str, TransferFunction]) -> Figure:
    """Gain, relative to the steady state, and phase."""
    omega = np.geomspace(0.01, 30, 200)
    values = {name: system(1j * omega) / system.dcgain() for name, system in systems.items()}
    gain_db = {name: 20 * np.log10(abs(value)) for name, value in values.items()}
    phase_deg = {name: np.angle(value, deg=True) for name, value in values.items()}
    panels = {"relative gain (dB)": gain_db, "phase (degrees)": phase_deg}
    figure = plot_panels(omega, panels, xlabel="angular frequency ω (rad/s)")
    figure.axes[0].set(xscale="log", ylim=(-32, 8))
    return figure


def plot_falls(
    times_s: np.ndarray, deviations_hz: Mapping[str, np.ndarray], *, title: str = ""
) -> Figure:
    """Frequency curves, and their distance from the first, whose nadir is marked."""
    truth = next(iter(deviations_hz.values()))
    gaps = {name: 1e3 * (hz - truth) for name, hz in deviations_hz.items()}
    panels = {"Δf (Hz)": deviations_hz, "model − truth (mHz)": gaps}
    figure = plot_panels(times_s, panels, xlabel="time after the loss (s)")
    for axes in figure.axes:
        when_s = times_s[truth.argmin()]
        axes.axvline(when_s, color=COLOURS["limit"], linewidth=1, label="time of true nadir")
    return _finish(figure, title)


def plot_errors(nadir_times_s: np.ndarray, errors_percent: Mapping[str, np.ndarray]) -> Figure:
    """Each model's signed nadir error, one dot for each state of the system."""
    figure, axes = plt.subplots(layout="none")
    for place, (name, errors) in enumerate(errors_percent.items()):
        # The first colour is the true model's in `plot_falls`.
        look = f"C{place + 1}{'ox+'[place % 3]}"
        axes.plot(nadir_times_s, errors, look, markersize=3.5, label=plain(name))
    axes.axhline(0, color=COLOURS["limit"], linewidth=1, label="below: optimistic")
    axes.set(xlabel="time of the true nadir (s)", ylabel="error of the nadir (%)")
    return _finish(figure, "")


def formulas(responses: Mapping[str, Response]) -> Math:
    """Each response's transfer function, in MW/Hz, typeset beside its name."""
    rows = []
    for name, response in responses.items():
        top = _polynomial([response.amount * value for value in response.numerator])
        rows.append(rf"&\text{{{name}:}} && \frac{{{top}}}{{{_polynomial(response.denominator)}}}")
    return Math(r"\begin{aligned}" + r"\\[1ex]".join(rows) + r"\end{aligned}")


def _polynomial(coefficients: Sequence[float]) -> str:
    powers = ["s^3", "s^2", "s", ""][-len(coefficients) :]
    return "".join(f"{x:+.4g}{s}" for x, s in zip(coefficients, powers, strict=True)).lstrip("+")


def _finish(figure: Figure, title: str) -> Figure:
    # Fixed margins draw in half the time of an automatic layout, which sliders notice.
    figure.subplots_adjust(left=0.1, right=0.76, bottom=0.15, top=0.92)
    figure.axes[0].set_title(title)
    legend_beside(figure.axes[0])
    return figure
