"""A reference for the package's simulator: the swing equation and every unit's block diagram,
integrated by SciPy. It reads the case's tables, and imports nothing of the package.

The diagrams are those of lessons 01 and 02. The delays, the dead band, the load damping, the
RoCoF window and the trips are as docs/market.md and docs/dynamics.md define them.
"""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar
from scipy.sparse.csgraph import connected_components

MEASURES = ["rocof_hz_per_s", "nadir_hz", "qss_hz"]
_PEAKS_WITHIN_S, _SETTLED_S = 40, 300


def responders(case):
    """A row for each generator, renewable, store and DER. `unit` is what it trips with."""
    generators = case.generators.assign(type="sg", response_time_s=case.generators.governor_time_s)
    plants = pd.concat([generators, case.renewables, case.storage])
    vpps = case.vpps[["name", "bus", "trip_share"]].rename(columns={"name": "vpp"})
    ders = case.ders.merge(vpps, on="vpp", how="left")
    return pd.concat([plants.assign(unit=plants["name"]), ders.assign(unit=ders["vpp"])])


def integrate(case, inertia_mws_per_hz, droop_mw_per_hz, served_mw, events):
    """The RoCoF, nadir and QSS of each event, as a table.

    Inertia and droop are `responders` × periods, and the load served is buses × periods. An event
    is a period counted from 0, a bus of the island, the unit that trips or None, and the MW lost.
    """
    limits, table = case.settings.security, responders(case)
    period, bus, tripped, loss_mw = map(np.array, zip(*events, strict=True))

    buses = pd.Index(case.buses["bus"])
    linked = np.zeros((len(buses), len(buses)))
    linked[buses.get_indexer(case.lines["from_bus"]), buses.get_indexer(case.lines["to_bus"])] = 1
    _, island = connected_components(linked, directed=False)
    # From here on, arrays have a row for each event.
    connected = island[buses.get_indexer(bus), None] == island
    gone = (tripped[:, None] == table["unit"].to_numpy()) * table["trip_share"].to_numpy()
    left = connected[:, buses.get_indexer(table["bus"])] * (1 - gone)
    inertia, droop = left * inertia_mws_per_hz.T[period], left * droop_mw_per_hz.T[period]
    load_mw = (connected * served_mw.T[period]).sum(axis=1)
    damping = limits.load_damping_pu * load_mw / case.settings.nominal_frequency_hz

    machine, load = ((table["type"] == kind).to_numpy() for kind in ("sg", "fl"))
    given = table.select_dtypes("number").fillna(0)
    valve_s = given["response_time_s"].to_numpy()
    chest_s, reheat_s, high_share = (
        machine * given[name].to_numpy()
        for name in ("steam_chest_time_s", "reheat_time_s", "hp_fraction")
    )
    room_s, thermostat = (load * given[n].to_numpy() for n in ("thermal_time_s", "thermal_gain"))
    lags_s = np.array([valve_s, chest_s, reheat_s, room_s])[:, None]
    lagged, per_s = lags_s > 0, 1 / np.where(lags_s > 0, lags_s, np.inf)
    # The droop that is sold is the part that lasts after the thermostat has acted.
    gain = droop * (1 + thermostat)
    inertia_from_s = np.where(machine, 0, limits.inverter_delay_s)
    droop_from_s = np.where(machine, limits.governor_delay_s, limits.inverter_delay_s)

    def rates(_, state, mass, switched_on):
        """The state is each event's fall, then four lags for each event and responder. A lag
        whose time constant is 0 passes its input straight on."""
        fall, lags = state[: len(events)], state[len(events) :].reshape(4, *gain.shape)
        beyond_band = np.sign(fall) * np.maximum(np.abs(fall) - limits.dead_band_hz, 0)
        room = np.where(lagged[3], lags[3], lags[0])
        asked = np.outer(beyond_band, switched_on) - thermostat * room
        valve = np.where(lagged[0], lags[0], asked)
        chest = np.where(lagged[1], lags[1], valve)
        reheater = np.where(lagged[2], lags[2], chest)
        power_mw = (gain * (high_share * chest + (1 - high_share) * reheater)).sum(axis=1)
        slope = (loss_mw - damping * fall - power_mw) / mass
        return np.append(slope, (np.array([asked, valve, chest, valve]) - lags) * per_s)

    state, stages, steepest = np.zeros(len(events) + 4 * gain.size), [], np.zeros(len(events))
    starts_s = sorted({0, limits.inverter_delay_s, limits.governor_delay_s})
    for start_s, end_s in pairwise([*starts_s, _PEAKS_WITHIN_S, _SETTLED_S]):
        acting = 2 * inertia @ (inertia_from_s <= start_s), droop_from_s <= start_s
        early = end_s <= _PEAKS_WITHIN_S
        options = {"args": acting, "rtol": 1e-10, "atol": 1e-12, "dense_output": early}
        run = solve_ivp(rates, (start_s, end_s), state, "DOP853", **options)
        state = run.y[:, -1]
        if early:
            stages.append(run.sol)
            slopes = [rates(0, reached, *acting)[: len(events)] for reached in run.y.T]
            steepest = np.max([steepest, *slopes], axis=0)

    def falls(times_s):
        """Events × times. Before the loss the fall is 0."""
        found = np.zeros((len(events), len(times_s)))
        for stage in stages:
            if (inside := (stage.t_min <= times_s) & (times_s <= stage.t_max)).any():
                found[:, inside] = stage(times_s[inside])[: len(events)]
        return found

    if window_s := limits.rocof_window_s:
        steepest = _greatest(lambda t: (falls(t + window_s) - falls(t)) / window_s)
    qss = state[: len(events)]
    figures = steepest, np.maximum(_greatest(falls), qss), qss
    return pd.DataFrame(dict(zip(MEASURES, figures, strict=True)))


def integrate_result(case, result, events):
    """`integrate`, with the amounts that a result schedules and all of the load served."""
    plants = result.schedule.query("kind != 'vpp'").rename(columns={"unit": "name"})
    sold = pd.concat([plants, result.der_schedule.rename(columns={"der": "name"})])
    sold["inertia"] = sold["sync_inertia_mws_per_hz"] + sold["virtual_inertia_mws_per_hz"]
    inertia, droop = (
        sold.pivot(index="name", columns="period", values=column).loc[responders(case)["name"]]
        for column in ("inertia", "droop_mw_per_hz")
    )
    served_mw = np.outer(case.buses["load_share"], case.profiles["load_mw"])
    return integrate(case, inertia.to_numpy(), droop.to_numpy(), served_mw, events)


def _greatest(curves):
    """The maximum over time of each row of `curves(times_s)`, refined around its best sample."""
    step_s = 0.1
    times_s = step_s * np.arange(-20, _PEAKS_WITHIN_S / step_s)
    found = []
    for row, samples in enumerate(curves(times_s)):
        top = minimize_scalar(
            lambda t, row=row: -curves(np.array([t]))[row, 0],
            bounds=times_s[samples.argmax()] + np.array([-step_s, step_s]),
        )
        found.append(max(samples.max(), -top.fun))
    return np.array(found)
