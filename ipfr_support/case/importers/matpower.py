"""A MATPOWER network as a case, with stated defaults for all that the format lacks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ipfr_support.case.build import build
from ipfr_support.case.checks import find_islands
from ipfr_support.case.importers.costs import CURVE_STEPS, POLYNOMIAL, make_offer
from ipfr_support.case.importers.mfile import MatpowerFile, read_matpower
from ipfr_support.case.importers.notes import Note, listing
from ipfr_support.case.model import Case
from ipfr_support.case.settings import RawSettings
from ipfr_support.tables import Report, from_frame
from ipfr_support.tables.columns import parse_text

MACHINE = {"inertia_constant_s": 5.0, "droop_pu": 0.05, "governor_time_s": 6.0}
# With no inverters, such machines can lose only about 3.5% of their capacity within 0.4 Hz.
DISTURBANCE_SHARE = 0.02
# The rest is headroom for their droop.
HIGHEST_LOADING = 0.9
ENERGY_COST = 30.0
LEAST_REACTANCE_PU = 1e-4
_ISOLATED = 4


class _Notes(list[Note]):
    def __init__(self, file: str) -> None:
        self.file = file

    def add(self, kind: str, text: str, names: Iterable[object] | None = None) -> None:
        """Add a note; one about `names` only if there are any."""
        if names is None:
            self.append(Note(kind, self.file, f"{text}."))
        elif listed := listing(names):
            self.append(Note(kind, self.file, f"{text}: {listed}."))


def import_matpower(path: Path, shape: np.ndarray) -> tuple[Case, list[Note]]:
    """Build a case whose hourly load follows `shape` and peaks at the file's own."""
    mpc = read_matpower(path)
    notes, report = _Notes(mpc.name), Report()
    buses = pd.DataFrame(
        {"bus": _names(mpc.bus["BUS_I"]), "load_share": mpc.bus["PD"] + mpc.bus["GS"]}
    )
    isolated = buses["bus"][mpc.bus["BUS_TYPE"] == _ISOLATED]
    notes.add("left out", "Isolated buses (type 4), with all that they connect", isolated)
    buses = buses[~buses["bus"].isin(isolated)]
    notes.add(
        "read",
        "Shunt conductance counts as load at buses",
        _names(mpc.bus["BUS_I"][mpc.bus["GS"] != 0]),
    )
    notes.add("read", "Negative load is kept at buses", buses["bus"][buses["load_share"] < 0])
    lines = _lines(mpc, isolated, notes)
    generators, offers = _generators(mpc, isolated, buses["load_share"].abs().sum(), notes, report)
    if generators.empty:
        report.add(mpc.name, "no generator is in service", "Give one a status of 1 and a PMAX")
    report.raise_any()
    buses = _without_stranded_load(buses, lines, generators, notes)
    peak_mw = _peak(buses["load_share"].sum(), generators["p_max_mw"].sum(), notes)
    load_mw = np.round(np.maximum(peak_mw, 0) * shape / shape.max(), 6)
    profiles = pd.DataFrame({"period": np.arange(1, len(shape) + 1), "load_mw": load_mw})
    tables = {"buses": buses, "lines": lines, "generators": generators, "offers": offers}
    raws = {
        name: replace(from_frame(mpc.name, frame), rows=frame.index.to_numpy())
        for name, frame in tables.items()
    }
    values = {
        "name": path.stem,
        "base_mva": mpc.base_mva,
        "security.disturbance_share_of_load": DISTURBANCE_SHARE,
    }
    raws["profiles"] = from_frame(mpc.name, profiles)
    settings, checked = build(RawSettings(mpc.name, values), raws)
    security = settings.security
    notes.add("assumed", "Every generator has", (f"{c} = {v:g}" for c, v in MACHINE.items()))
    notes.add("assumed", "No generator has a ramp limit, a minimum time or an initial status")
    notes.add(
        "assumed",
        f"The system runs at {settings.nominal_frequency_hz:g} Hz and must withstand a loss of "
        f"{DISTURBANCE_SHARE:.0%} of load within {security.rocof_max_hz_per_s:g} Hz/s, "
        f"{security.nadir_max_hz:g} Hz at the nadir and {security.qss_max_hz:g} Hz once settled",
    )
    notes.add("left out", "The model is DC: it has no resistance, reactive power or angle limits")
    if mpc.dc_lines:
        notes.add("left out", f"DC lines are not modelled, and the file has {mpc.dc_lines}")
    return Case(settings, None, {}, **checked), notes


def _names(numbers: pd.Series) -> pd.Series:
    return pd.Series(parse_text(numbers.to_numpy()), numbers.index, "str")


def _lines(mpc: MatpowerFile, isolated: pd.Series, notes: _Notes) -> pd.DataFrame:
    branch = mpc.branch
    lines = pd.DataFrame(
        {
            # Named by row, so that the numbers are MATPOWER's own.
            "line": [f"L{row}" for row in range(1, len(branch) + 1)],
            "from_bus": _names(branch["F_BUS"]),
            "to_bus": _names(branch["T_BUS"]),
            "reactance_pu": branch["BR_X"].replace(0, LEAST_REACTANCE_PU),
            "limit_mw": branch["RATE_A"].replace(0, np.inf),
            "tap_ratio": branch["TAP"].replace(0, 1),
            "phase_shift_deg": branch["SHIFT"],
        }
    )
    names = lines["line"]
    off, looped = branch["BR_STATUS"] <= 0, lines["from_bus"] == lines["to_bus"]
    keep = ~(off | looped | lines["from_bus"].isin(isolated) | lines["to_bus"].isin(isolated))
    notes.add("left out", "Branches out of service", names[off])
    notes.add("left out", "Branches from a bus to itself", names[looped])
    notes.add("read", "A rating of 0 means no limit, on", names[keep & (branch["RATE_A"] == 0)])
    text = f"A reactance of 0 becomes {LEAST_REACTANCE_PU:g} p.u., on"
    notes.add("assumed", text, names[keep & (branch["BR_X"] == 0)])
    return lines[keep]


def _generators(
    mpc: MatpowerFile, isolated: pd.Series, load_mw: float, notes: _Notes, report: Report
) -> tuple[pd.DataFrame, pd.DataFrame]:
    gen = mpc.gen
    units = pd.DataFrame(
        {
            "name": [f"G{row}" for row in range(1, len(gen) + 1)],
            "bus": _names(gen["GEN_BUS"]),
            "p_min_mw": gen["PMIN"].clip(lower=0),
            "p_max_mw": gen["PMAX"].replace(np.inf, 2 * load_mw),
            **MACHINE,
        }
    )
    names, off = units["name"], gen["GEN_STATUS"] <= 0
    keep = ~off & (gen["PMAX"] > 0) & ~units["bus"].isin(isolated)
    notes.add("left out", "Generators out of service", names[off])
    text = "Condensers and dispatchable loads, which have no capacity"
    notes.add("left out", text, names[~off & (gen["PMAX"] <= 0)])
    notes.add("assumed", "A negative PMIN becomes 0, for", names[keep & (gen["PMIN"] < 0)])
    text = "An infinite PMAX becomes twice the load, for"
    notes.add("assumed", text, names[keep & np.isinf(gen["PMAX"])])
    flat = [(0, [POLYNOMIAL, 0, 0, 2, ENERGY_COST, 0])] * len(gen)
    if not mpc.gencost:
        notes.add("assumed", f"The file has no costs, so all energy costs {ENERGY_COST:g} per MWh")
    costs, steps, curved, bent, stopping = [], [], [], [], []
    for position in np.flatnonzero(keep):
        unit, (line, row) = units.iloc[position], (mpc.gencost or flat)[position]
        name = unit["name"]
        try:
            offer = make_offer(row, min(unit["p_min_mw"], unit["p_max_mw"]), unit["p_max_mw"])
        except ValueError as error:
            report.add(mpc.name, f"the cost of {name} is no curve: {error}", "Correct it", line)
            continue
        costs.append((offer.costs[0], offer.no_load_cost, row[1] + row[2]))
        if len(offer.costs) > 1:
            steps += [(line, name, *step) for step in zip(offer.ends_mw, offer.costs, strict=True)]
            curved += [name] * (row[0] == POLYNOMIAL)
        bent += [name] * offer.bent
        stopping += [name] * (row[2] != 0)
    report.raise_any()
    text = f"A curved cost becomes {CURVE_STEPS} steps above PMIN, exact at their ends, for"
    notes.add("resampled", text, curved)
    text = "Costs are levelled so that steps never fall and no-load cost is not negative, for"
    notes.add("assumed", text, bent)
    notes.add("assumed", "The cost of stopping is added to the cost of starting, for", stopping)
    units = units[keep]
    units[["energy_cost", "no_load_cost", "startup_cost"]] = np.reshape(costs, (-1, 3))
    offers = pd.DataFrame(steps, columns=["line", "unit", "up_to_mw", "energy_cost"])
    return units, offers.set_index("line").rename_axis(None)


def _without_stranded_load(
    buses: pd.DataFrame, lines: pd.DataFrame, generators: pd.DataFrame, notes: _Notes
) -> pd.DataFrame:
    if not {*lines["from_bus"], *lines["to_bus"], *generators["bus"]} <= set(buses["bus"]):
        return buses  # The case's own checks name the unknown bus.
    islands = find_islands(buses, lines)
    if islands.max():
        notes.add("read", f"The network has {islands.max() + 1} islands, each secured on its own")
    live = np.isin(islands, islands[buses["bus"].isin(generators["bus"])])
    stranded = buses[~live & (buses["load_share"] != 0)]
    text = f"{stranded['load_share'].sum():g} MW of load has no path to a generator, at buses"
    notes.add("left out", text, stranded["bus"])
    return buses.assign(load_share=buses["load_share"].where(live, 0))


def _peak(load_mw: float, capacity_mw: float, notes: _Notes) -> float:
    if load_mw <= HIGHEST_LOADING * capacity_mw:
        notes.add(
            "read", f"The file's load, {load_mw:g} MW, is the peak; capacity is {capacity_mw:g} MW"
        )
        return load_mw
    peak_mw = HIGHEST_LOADING * capacity_mw
    text = f"The file's load, {load_mw:g} MW, leaves no room for droop; the peak is {peak_mw:g} MW"
    notes.add("scaled", f"{text}, {HIGHEST_LOADING:.0%} of capacity")
    return peak_mw
