"""The four DER types as python-control systems, wired from their blocks (Figs. 3-6).

Each maps the fall in frequency, −Δf in Hz, to extra power in MW, once it is switched on. The
transfer functions are a reconstruction from the paper's text and nomenclature.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import control


def droop_system(der: Mapping[str, Any], nominal_frequency_hz: float) -> control.TransferFunction:
    """The primary response of one row of a case's `ders` table, without its inertia.

    Examples
    --------
    >>> ev = {"type": "ev", "p_max_mw": 5, "droop_pu": 0.05, "response_time_s": 0.5}
    >>> float(droop_system(ev, 50).dcgain())
    2.0
    """
    droop_pu = der["droop_pu"]
    gain_mw_per_hz = der["p_max_mw"] / (droop_pu * nominal_frequency_hz) if droop_pu else 0.0
    system = _lag(der["response_time_s"])
    if der["type"] == "sg":
        # The high-pressure turbine works at once; the rest of the steam passes the reheater.
        high = der["hp_fraction"]
        system *= _lag(der["steam_chest_time_s"]) * (high + (1 - high) * _lag(der["reheat_time_s"]))
    elif der["type"] == "fl":
        # The room warms, and its thermostat takes back part of the relief.
        system = control.feedback(system, der["thermal_gain"] * _lag(der["thermal_time_s"]))
    return gain_mw_per_hz * system


def _lag(time_s: float) -> control.TransferFunction:
    return control.tf([1], [time_s, 1])
