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

from ipfr_support.errors import NoSecureSchedule
from ipfr_support.views.style import to_png

Control = tuple[float, float, float, float] | list[Any]


def explore(draw: Callable[..., Figure], *, button: bool = False, **controls: Control) -> None:
    """Show a figure that is drawn again whenever a control changes.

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
