"""Sliders for a figure, which fall back to the figure alone when nobody can move them."""

from base64 import b64encode
from collections.abc import Callable
from decimal import Decimal
from html import escape
from numbers import Integral
from typing import Any

import matplotlib.pyplot as plt
from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from ipfr_support.display.style import to_png
from ipfr_support.errors import NoSecureSchedule

Control = tuple[float, float, float, float] | list[Any]


def explore(draw: Callable[..., Figure], *, button: bool = False, **controls: Control) -> None:
    """Show a figure that is drawn again whenever a control changes.

    Axes that rescaled would hide the change, so each keeps the range of the first figure. Where
    the data needs more, the axis grows and the added part is shaded. An axis is left alone if
    `draw` sets its limits or changes its label.

    In a batch run the output is the figure at the starting values, with no widget in it.

    Parameters
    ----------
    draw
        Takes one keyword for each control and returns a figure. If it raises `ValueError`
        (`InputError` is one) or `NoSecureSchedule`, the reason takes the figure's place.
    button
        Draw only when a button is pressed, with a progress bar. For a slow `draw`.
    **controls
        ``(low, high, step, start)`` for a slider, or a list of choices that starts at the first.
    """
    start = {
        name: spec[0] if isinstance(spec, list) else spec[3] for name, spec in controls.items()
    }
    draw = _keeping_ranges(draw)
    png, reason = _attempt(draw, start)
    settings = ", ".join(
        f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in start.items()
    )
    still = {"text/plain": reason or f"<Figure for {settings}>"}
    if png:
        still["image/png"] = b64encode(png).decode()
    if _somebody_is_there():
        # One output with two forms: a live front end shows the widget, any other the figure.
        panel = _panel(draw, controls, button, png, reason)
        display(panel._repr_mimebundle_() | still, raw=True)
    else:
        display(still, raw=True)
        caption = f"Drawn for {settings}. Run this cell in JupyterLab to change the settings."
        html = f"<p><small><em>{escape(caption)}</em></small></p>"
        display({"text/plain": caption, "text/html": html}, raw=True)


def _keeping_ranges(draw: Callable[..., Figure]) -> Callable[..., Figure]:
    first: dict[tuple[int, str, str, str], list[float]] = {}

    def redraw(**values: Any) -> Figure:
        figure = draw(**values)
        # Listed before any is set, because setting one also fixes the axes that share it.
        free = [
            (place, axes, name, getattr(axes, f"{name}axis"), getattr(axes, f"get_{name}lim")())
            for place, axes in enumerate(figure.axes)
            for name in "xy"
            if axes.axison and getattr(axes, f"get_autoscale{name}_on")()
        ]
        grown = False
        for place, axes, name, axis, limits in free:
            now = sorted(limits)
            low, high = first.setdefault(
                (place, name, axis.get_label_text(), axis.get_scale()), now
            )
            if now == [low, high]:
                continue
            for start, end in ((now[0], low), (high, now[1])):
                if end - start > 0.01 * (high - low):
                    shade = axes.axvspan if name == "x" else axes.axhspan
                    shade(start, end, color="black", alpha=0.07, linewidth=0, zorder=0)
                    grown = True
            both = [min(low, now[0]), max(high, now[1])]
            axes.set(**{f"{name}lim": both if limits[0] < limits[1] else both[::-1]})
        if grown:
            note = "shaded: beyond the first figure"
            figure.text(0.995, 0.005, note, ha="right", va="bottom", size=8, color="#555555")
        return figure

    return redraw


def _somebody_is_there() -> bool:
    """Front ends offer keyboard input with each cell they run; papermill and nbclient do not."""
    kernel = getattr(get_ipython(), "kernel", None)
    return kernel is not None and bool(kernel.get_parent().get("content", {}).get("allow_stdin"))


def _attempt(draw: Callable[..., Figure], values: dict[str, Any]) -> tuple[bytes, str]:
    """Return the picture, or the reason why there is none."""
    before = set(plt.get_fignums())
    try:
        return to_png(draw(**values)), ""
    except (ValueError, NoSecureSchedule) as error:
        return b"", f"These settings have no answer.\n{error}"
    finally:
        # Jupyter would show any figure left open a second time, under the widget.
        for number in set(plt.get_fignums()) - before:
            plt.close(number)


def _control(name: str, spec: Control) -> Any:
    import ipywidgets as widgets

    look: dict[str, Any] = {
        "description": name,
        "style": {"description_width": "15em"},
        "layout": {"width": "38em", "max_width": "98%"},
    }
    if isinstance(spec, list):
        return widgets.Dropdown(options=[(str(choice), choice) for choice in spec], **look)
    low, high, step, start = spec
    # The start is often a notebook parameter, which must not be clipped to fit.
    look |= {"min": min(low, start), "max": max(high, start), "step": step, "value": start}
    if all(isinstance(number, Integral) for number in spec):
        return widgets.IntSlider(continuous_update=False, **look)
    decimals = max(0, -Decimal(f"{step:.3g}").adjusted(), len(f"{step:.3g}".partition(".")[2]))
    return widgets.FloatSlider(continuous_update=False, readout_format=f".{decimals}f", **look)


def _panel(
    draw: Callable[..., Figure], specs: dict[str, Control], button: bool, png: bytes, reason: str
) -> Any:
    import ipywidgets as widgets  # batch runs never pay for this import

    controls = {name: _control(name, spec) for name, spec in specs.items()}
    picture = widgets.Image(format="png", layout={"max_width": "100%", "align_self": "flex-start"})
    message = widgets.HTML()
    solve = widgets.Button(description="Solve", button_style="primary")

    def show(png: bytes, reason: str) -> None:
        picture.value = png or picture.value
        picture.layout.display = None if png else "none"
        message.value = reason and f'<pre style="white-space: pre-wrap">{escape(reason)}</pre>'

    def redraw(_: object) -> None:
        if button:
            solve.disabled = True
            message.value = "<progress></progress> Solving…"
        try:
            show(*_attempt(draw, {name: control.value for name, control in controls.items()}))
        except Exception as error:
            # JupyterLab hides a callback's traceback, which would leave a stale figure standing.
            show(b"", f"The drawing function failed.\n{type(error).__name__}: {error}")
        finally:
            solve.disabled = False

    show(png, reason)
    if button:
        solve.on_click(redraw)
    else:
        for control in controls.values():
            control.observe(redraw, "value")
    return widgets.VBox([*controls.values(), *([solve] if button else []), message, picture])
