"""A MATPOWER network as a case, with stated defaults for all that the format lacks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ipfr_support.case.checks import find_islands
from ipfr_support.case.importers.costs import FEWEST_STEPS, POLYNOMIAL, PRICE_TOLERANCE, make_offer
from ipfr_support.case.importers.mfile import read_matpower
from ipfr_support.case.importers.notes import Notes
from ipfr_support.case.model import Case
from ipfr_support.case.prepare import prepare
from ipfr_support.case.settings import RawSettings
from ipfr_support.errors import InputError, Problem
from ipfr_support.tables import Report, from_frame
from ipfr_support.tables.columns import parse_text

# A unit is of the first kind that names its type or its fuel. The inertia constants, in
# seconds, are those of RTS-GMLC; gas of unknown type gets the lower of its two.
KINDS = {
    "wind": ("wt ws w1 w2 w3 w4 wind", 0),
    "pv": ("pv rtpv solar", 0),
    "battery": ("ba es fw ess storage", 0),
    "inverter": ("fc dc", 0),
    "nuclear": ("nb nh np nuclear nuke", 5),
    "hydro": ("hy ps ror hydro hydrops", 3.5),
    "combined cycle": ("ca ct cs cc", 5),
    "steam": ("st bt steam coal biomass wood refuse geothermal wasteheat rfo", 3),
    "gas or oil": ("gt ic it je ng oil dfo jetfuel", 2.8),
    "unknown": ("", 5),
}
GOVERNOR = {"droop_pu": 0.05, "governor_time_s": 6.0}
BATTERY_HOURS, BATTERY = 4, {"efficiency": 0.92, "initial_soc": 0.5}
STEP_BUDGET = 2000  # All the units share these steps, so that a large case stays quick to solve.
# With no inverters, machines of 5 s can lose only about 3.5% of their capacity within 0.4 Hz.
DISTURBANCE_SHARE = 0.02
HIGHEST_LOADING = 0.9  # The rest is headroom for droop.
ENERGY_COST = 30.0
LEAST_REACTANCE_PU = 1e-4
_ISOLATED = 4


def import_matpower(path: Path, shapes: pd.DataFrame) -> tuple[Case, Notes]:
    """Build a case that follows the load_mw, wind and pv of `shapes`, at the file's own peak."""
    base_mva, mpc = read_matpower(path)
    bus, notes = mpc["bus"], Notes(path.name)
    buses = pd.DataFrame({"bus": _names(bus["BUS_I"]), "load_share": bus["PD"] + bus["GS"]})
    isolated = buses["bus"][bus["BUS_TYPE"] == _ISOLATED]
    notes.add("read", "Shunt conductance counts as load at buses", buses["bus"][bus["GS"] != 0])
    notes.add("left out", "Isolated buses (type 4), with all that they connect", isolated)
    buses = buses[~buses["bus"].isin(isolated)]
    notes.add("read", "Negative load is kept at buses", buses["bus"][buses["load_share"] < 0])
    lines = _lines(mpc["branch"], isolated, notes)
    units = _units(mpc["gen"], isolated, buses["load_share"].abs().sum(), notes)
    units, offers = _with_costs(units, notes)
    buses = _without_stranded_load(buses, lines, units, notes)
    tables = {"buses": buses, "lines": lines, "offers": offers, **_by_table(units, notes)}
    profiles = shapes[["period", "load_mw", *tables["renewables"]["profile"].unique()]]
    tables["profiles"] = _at_peak(profiles, buses["load_share"].sum(), units, notes)
    raws = {
        name: replace(from_frame(path.name, frame), rows=frame.index.to_numpy())
        for name, frame in tables.items()
    }
    values: dict[str, object] = {"name": path.stem, "base_mva": base_mva}
    values["security.disturbance_share_of_load"] = DISTURBANCE_SHARE
    settings, checked = prepare(RawSettings(path.name, values), raws)
    notes.add("assumed", "No generator has a ramp limit, a minimum time or an initial status")
    limits = settings.security
    text = f"The system runs at {settings.nominal_frequency_hz:g} Hz and must withstand a loss of"
    text += f" {DISTURBANCE_SHARE:.0%} of load within {limits.rocof_max_hz_per_s:g} Hz/s,"
    text += f" {limits.nadir_max_hz:g} Hz at the nadir and {limits.qss_max_hz:g} Hz once settled"
    notes.add("assumed", text)
    notes.add("left out", "The model is DC: it has no resistance, reactive power or angle limits")
    notes.add("left out", "DC lines, from buses", _names(mpc["dcline"]["F_BUS"]))
    return Case(settings, None, {}, **checked), notes


def _names(numbers: pd.Series) -> pd.Series:
    return pd.Series(parse_text(numbers.to_numpy()), numbers.index, "str")


def _lines(branch: pd.DataFrame, isolated: pd.Series, notes: Notes) -> pd.DataFrame:
    # Named by row, so that the numbers are MATPOWER's own.
    lines = pd.DataFrame({"line": [f"L{row + 1}" for row in range(len(branch))]}, branch.index)
    lines["from_bus"], lines["to_bus"] = _names(branch["F_BUS"]), _names(branch["T_BUS"])
    lines["reactance_pu"] = branch["BR_X"].replace(0, LEAST_REACTANCE_PU)
    lines["limit_mw"] = branch["RATE_A"].replace(0, np.inf)
    lines["tap_ratio"], lines["phase_shift_deg"] = branch["TAP"].replace(0, 1), branch["SHIFT"]
    names = lines["line"]
    off, looped = branch["BR_STATUS"] <= 0, lines["from_bus"] == lines["to_bus"]
    keep = ~(off | looped | lines["from_bus"].isin(isolated) | lines["to_bus"].isin(isolated))
    notes.add("left out", "Branches out of service", names[off])
    notes.add("left out", "Branches from a bus to itself", names[looped])
    notes.add("read", "A rating of 0 means no limit, on", names[keep & (branch["RATE_A"] == 0)])
    text = f"A reactance of 0 becomes {LEAST_REACTANCE_PU:g} p.u., on"
    notes.add("assumed", text, names[keep & (branch["BR_X"] == 0)])
    return lines[keep]


def _unit_kind(gentype: str, genfuel: str, gen_name: list[str]) -> str:
    """The kind that gentype and genfuel name, or else the type and fuel in gen_name."""
    # RTS-GMLC's CT is a combustion turbine on its own, but MATPOWER's is in a combined cycle.
    beside_name = ["gt" if label.strip().lower() == "ct" else label for label in gen_name]
    for labels in ([gentype, genfuel], beside_name):
        for kind, (words, _) in KINDS.items():
            if any(label.strip().lower() in words.split() for label in labels):
                return kind
    return "unknown"


def _units(gen: pd.DataFrame, isolated: pd.Series, load_mw: float, notes: Notes) -> pd.DataFrame:
    kinds = list(map(_unit_kind, gen["gentype"], gen["genfuel"], gen["gen_name"]))
    names = pd.Series([f"G{row}" for row in range(1, len(gen) + 1)], gen.index, "str")
    units = gen[["gencost"]].assign(name=names, bus=_names(gen["GEN_BUS"]), kind=kinds)
    units["p_min_mw"] = gen["PMIN"].clip(lower=0) * ~units["kind"].isin(["wind", "pv", "battery"])
    units["p_max_mw"] = gen["PMAX"].mask(endless := gen["PMAX"] >= 1e9, 2 * load_mw)
    off = gen["GEN_STATUS"] <= 0
    keep = ~off & (gen["PMAX"] > 0) & ~units["bus"].isin(isolated)
    if not keep.any():
        remedy = "Give one a row in mpc.gen, with a status of 1 and a PMAX"
        raise InputError(Problem(notes.file, "no generator is in service", remedy))
    notes.add("left out", "Generators out of service", names[off])
    text = "Condensers and dispatchable loads, which have no capacity"
    notes.add("left out", text, names[~off & (gen["PMAX"] <= 0)])
    notes.add("assumed", "PMIN becomes 0, for", names[keep & (gen["PMIN"] != units["p_min_mw"])])
    notes.add("assumed", "An infinite PMAX becomes twice the load, for", names[keep & endless])
    return units[keep]


def _with_costs(units: pd.DataFrame, notes: Notes) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The units with their costs, and their steps."""
    if not any(units["gencost"]):
        notes.add("assumed", f"The file has no costs, so all energy costs {ENERGY_COST:g} per MWh")
    report, steps, costs = Report(), [], []
    most_steps = max(FEWEST_STEPS, STEP_BUDGET // len(units))
    for unit in units.itertuples():
        line, row = unit.gencost or (0, [POLYNOMIAL, 0, 0, 2, ENERGY_COST, 0])
        try:
            offer = make_offer(row, min(unit.p_min_mw, unit.p_max_mw), unit.p_max_mw, most_steps)
        except ValueError as error:
            message = f"the cost of {unit.name} is no curve: {error}"
            report.add(notes.file, message, "Correct it", line)
            continue
        if stepped := len(offer.costs) > 1 and unit.kind != "battery":
            steps += [(line, unit.name, *s) for s in zip(offer.ends_mw, offer.costs, strict=True)]
        fine = stepped and row[0] == POLYNOMIAL and not offer.coarse
        marks = fine, offer.coarse, offer.bent, row[2] != 0
        costs.append((offer.costs[0], offer.no_load_cost, row[1] + row[2], *marks))
    report.raise_any()
    columns = ["energy_cost", "no_load_cost", "startup_cost", "fine", "coarse", "bent", "stop"]
    units = units.assign(**pd.DataFrame(costs, units.index, columns))
    for kind, mark, text in (
        ("resampled", "fine", f"A curved cost becomes steps within {PRICE_TOLERANCE:.0%} of it"),
        ("warning", "coarse", f"To keep a large case quick, a curve gets only {most_steps} steps"),
        ("assumed", "bent", "Costs are levelled: steps never fall, no-load cost is not negative"),
        ("assumed", "stop", "The cost of stopping is added to the cost of starting"),
    ):
        notes.add(kind, f"{text}, for", units["name"][units[mark]])
    offers = pd.DataFrame(steps, columns=["line", "unit", "up_to_mw", "energy_cost"])
    return units, offers.set_index("line").rename_axis(None)


def _by_table(units: pd.DataFrame, notes: Notes) -> dict[str, pd.DataFrame]:
    """Share the units out as machines, renewables and batteries."""
    for kind, names in units.groupby("kind")["name"]:
        text = f"inertia_constant_s = {KINDS[kind][1]:g}"
        if kind == "unknown":
            text = f"Every unit with no known fuel or type is taken as synchronous, {text}"
            notes.add("warning", f"{text}. Move any wind, solar or battery among these", names)
        else:
            notes.add("assumed", f"By their fuel and type, these are {kind}, {text}", names)
    shared = units[["name", "bus", "p_max_mw", "energy_cost"]]
    renewable, battery = units["kind"].isin(["wind", "pv"]), units["kind"] == "battery"
    machines = units[[*shared, "p_min_mw", "no_load_cost", "startup_cost"]].assign(**GOVERNOR)
    machines["inertia_constant_s"] = [KINDS[kind][1] for kind in units["kind"]]
    machines["droop_pu"] *= units["kind"] != "inverter"
    notes.add("assumed", "Every machine has", (f"{c} = {v:g}" for c, v in GOVERNOR.items()))
    storage = shared.assign(capacity_mwh=BATTERY_HOURS * units["p_max_mw"], **BATTERY)
    storage["energy_cost"] = storage["energy_cost"].clip(lower=0)
    text = f"Storage holds {BATTERY_HOURS} hours, at {BATTERY['efficiency']:.0%} each way, for"
    notes.add("assumed", text, units["name"][battery])
    renewables = shared.assign(profile=units["kind"])[renewable]
    generators = machines[~renewable & ~battery]
    return {"generators": generators, "renewables": renewables, "storage": storage[battery]}


def _without_stranded_load(
    buses: pd.DataFrame, lines: pd.DataFrame, generators: pd.DataFrame, notes: Notes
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


def _at_peak(day: pd.DataFrame, load_mw: float, units: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Scale the load to the file's own, or to the most that leaves headroom in every period."""
    shape = day["load_mw"] / day["load_mw"].max()
    sizes = units.groupby("kind")["p_max_mw"].sum().drop("battery", errors="ignore")
    available_mw = sum(mw * day.get(kind, 1) for kind, mw in sizes.items())
    peak_mw = max(0, min(load_mw, HIGHEST_LOADING * (available_mw / shape).min()))
    text = f"The file's load, {load_mw:g} MW,"
    if peak_mw < load_mw:
        text += f" leaves no room for droop; the peak is {peak_mw:g} MW, so that no period needs"
        notes.add("scaled", f"{text} over {HIGHEST_LOADING:.0%} of the power available")
    else:
        notes.add("read", f"{text} is the peak; capacity is {sizes.sum():g} MW")
    return day.assign(load_mw=(peak_mw * shape).round(6))
