"""The DERs of a table as arrays: what each can deliver, and with which transfer function."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Fleet:
    """One entry for each DER, with everything online.

    `droop_mw_per_hz` is the steady-state gain, and each row of `numerators` over the same row of
    `denominators` (highest power of s first) has a steady-state gain of 1. A machine's inertia
    acts from 0 and its droop from τ2; for the others both act from τ1.
    """

    is_machine: np.ndarray
    p_max_mw: np.ndarray
    inertia_mws_per_hz: np.ndarray
    droop_mw_per_hz: np.ndarray
    numerators: np.ndarray
    denominators: np.ndarray


def make_fleet(ders: pd.DataFrame, nominal_frequency_hz: float) -> Fleet:
    """Read a case's `ders` table, or some of its rows."""
    machine, load = (ders["type"] == "sg").to_numpy(), (ders["type"] == "fl").to_numpy()
    p_max_mw, droop_pu = ders["p_max_mw"].to_numpy(float), ders["droop_pu"].to_numpy(float)
    lag_s = ders["response_time_s"].to_numpy(float)
    reheat_s = machine * ders["reheat_time_s"].to_numpy(float)
    chest_s = machine * ders["steam_chest_time_s"].to_numpy(float)
    feedback = load * ders["thermal_gain"].to_numpy(float)
    # Without thermal feedback the load's second pole cancels its zero.
    thermal_s = (feedback > 0) * ders["thermal_time_s"].to_numpy(float)

    # All four types are (1 + zero·s) / ((1 + T·s)(1 + slow·s)(1 + T_C·s) + Φ).
    slow_s = reheat_s + thermal_s
    zero_s = ders["hp_fraction"].to_numpy(float) * reheat_s + thermal_s
    denominators = np.column_stack(
        [
            lag_s * slow_s * chest_s,
            lag_s * slow_s + (lag_s + slow_s) * chest_s,
            lag_s + slow_s + chest_s,
            1 + feedback,
        ]
    )
    nameplate_mw_per_hz = np.divide(
        p_max_mw, droop_pu * nominal_frequency_hz, out=np.zeros(len(ders)), where=droop_pu > 0
    )
    has_inertia = ders["type"].isin(["sg", "gfm"]).to_numpy()
    inertia_s = has_inertia * ders["inertia_constant_s"].to_numpy(float)
    return Fleet(
        is_machine=machine,
        p_max_mw=p_max_mw,
        inertia_mws_per_hz=inertia_s * p_max_mw / nominal_frequency_hz,
        droop_mw_per_hz=nameplate_mw_per_hz / (1 + feedback),
        numerators=np.column_stack([zero_s, np.ones(len(ders))]),
        denominators=denominators / (1 + feedback[:, None]),
    )
