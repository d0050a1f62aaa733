"""One look for every figure: one colour-blind-safe colour for each resource."""

import io
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# The palette of Okabe and Ito, "Color Universal Design".
_BLUE, _SKY, _GREEN, _YELLOW = "#0072B2", "#56B4E9", "#009E73", "#F0E442"
_ORANGE, _VERMILION, _PURPLE, _BLACK = "#E69F00", "#D55E00", "#CC79A7", "#000000"
_GREY = "#7F7F7F"

# Eight hues cannot tell fifteen things apart. Colours differ within each group that shares a
# figure, and a DER borrows the colour of the large resource it most resembles.
COLOURS = {
    "generator": _GREY,
    "wind": _SKY,
    "pv": _YELLOW,
    "renewable": _GREEN,
    "storage": _PURPLE,
    "vpp": _BLUE,
    "sg": _GREY,
    "gfm": _GREEN,
    "ev": _PURPLE,
    "fl": _ORANGE,
    "load": _BLACK,
    "limit": _VERMILION,
    "exact": _BLUE,
    "approximate": _ORANGE,
    "printed": _PURPLE,
}

STYLE: dict[Any, Any] = {
    "figure.figsize": (7.5, 3.4),
    "figure.dpi": 100,
    "figure.facecolor": "white",
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=[_BLUE, _ORANGE, _GREEN, _PURPLE, _SKY, _GREY, _BLACK]),
    "grid.color": "#E8E8E8",
    "lines.linewidth": 1.8,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "image.cmap": "cividis",
}


def use_style() -> None:
    """Give all later matplotlib figures the look of the course."""
    plt.close(plt.figure())  # Jupyter learns to show figures only when the first one is made
    plt.rcParams.update(STYLE)


def plain(text: object) -> str:
    """Return `text` in a form that matplotlib prints as it stands.

    Matplotlib reads ``$...$`` as mathematics, and leaves a label that starts with an underscore
    out of the legend.
    """
    escaped = str(text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{escaped}" if escaped.startswith("_") else escaped


def draw_steps(axes: Axes, values: pd.Series, label: str, **look: Any) -> None:
    """Draw values that are indexed by period, each as a level step across its period."""
    edges = np.append(values.index - 0.5, values.index[-1] + 0.5)
    axes.stairs(values, edges, label=label, **{"baseline": None, "lw": 1.8} | look)


def to_png(figure: Figure) -> bytes:
    """Render a figure once, at its own size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()
