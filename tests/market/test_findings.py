"""What exactly the verifier reports: the check, the place, the value and the limit, all by hand.

One small market is cleared, and then its result or its case is changed in one place at a time.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markets import battery, der, generator, market, vpp

from ipfr_support import clear, verify
from ipfr_support.dynamics import Response, simulate
from ipfr_support.market.verification import examine, responders
from ipfr_support.market.verification.findings import Findings


@pytest.fixture(scope="module")
def day():
    """Three half hours at 60 Hz. The tie holds A to 45 MW in period 2, and B then sets 37 at bus 2.

    Otherwise A sets the price, at 20. The battery sells the droop, and its energy is too dear.
    """
    units = [
        generator("A", 120, 20, p_min_mw=10, ramp_mw_per_h=90, initial_output_mw=30, droop_pu=0.5),
        generator("B", 60, 37, bus="2", p_min_mw=4, no_load_cost=11, startup_cost=13, droop_pu=0)
        | {"initial_status_h": -0.75, "inertia_constant_s": 3},
    ]
    wind = {"name": "W", "bus": "2", "p_max_mw": 16, "profile": "wind", "energy_cost": 1}
    fleet = [
        der("m", "sg", 6, p_min_mw=2, inertia_constant_s=4),
        der("i", "gfm", 9, inertia_constant_s=2, profile="wind"),
        der("f", "fl", 3, thermal_gain=0.25, thermal_time_s=9),
    ]
    case = market(
        [46, 81, 39],
        units,
        security={"disturbance_mw": 4.5, "nadir_max_hz": 0.8, "rocof_max_hz_per_s": 0.3},
        settings={"period_hours": 0.5, "nominal_frequency_hz": 60},
        profiles={"wind": [0.5, 0.25, 0.75]},
        buses={"bus": ["1", "2"], "load_share": [0, 1]},
        lines=[
            {"line": "tie", "from_bus": "1", "to_bus": "2", "reactance_pu": 0.1, "limit_mw": 45}
        ],
        renewables=[wind | {"inertia_cost": 7, "inertia_max_mws_per_hz": 1.5}],
        storage=[battery(bus="2", energy_cost=99, droop_cost=3, droop_max_mw_per_hz=22)],
        vpps=[vpp(bus="2", sg_energy_cost=77, droop_cost=50)],
        ders=fleet,
    )
    return case, clear(case, gap=0)


def planted(result, *faults):
    """Each fault is a table, a row as "name period", and the cells to set."""
    for table, where, cells in faults:
        frame, (name, *period) = getattr(result, table).copy(), where.split()
        rows = frame.drop(columns="period", errors="ignore").eq(name).any(axis=1) | (name == "*")
        if period:
            rows &= frame.period == int(period[0])
        assert rows.any()
        frame.loc[rows, list(cells)] = list(cells.values())
        result = replace(result, **{table: frame})
    return result


def found(case, result, check):
    """Each violation of one check as (period, element, value, allowed), with 0 for no period."""
    table = verify(case, result).query("check == @check").fillna({"period": 0})
    return list(table[["period", "element", "value", "allowed"]].itertuples(index=False, name=None))


def rows(*expected):
    return [
        (t, name, pytest.approx(value), pytest.approx(allowed))
        for t, name, value, allowed in expected
    ]


def test_the_day_is_as_described(day):
    case, result = day
    output = result.schedule.pivot(index="unit", columns="period", values="energy_mw")
    assert output.to_numpy() == pytest.approx(
        np.array([[30.5, 45, 17.25], [0, 26.75, 0], [0, 0, 0], [7.5, 5.25, 9.75], [8, 4, 12]])
    )
    assert result.energy_prices.price_per_mwh.tolist() == pytest.approx([20, 20, 20, 37, 20, 20])
    assert result.schedule.query("unit == 'S'").droop_mw_per_hz.tolist() == pytest.approx([14] * 3)
    assert verify(case, result).empty


ENERGY, DROOP = "energy_mw", "droop_mw_per_hz"
SYNC, VIRTUAL = "sync_inertia_mws_per_hz", "virtual_inertia_mws_per_hz"
IN_A_SCHEDULE = [
    ("A 1", {ENERGY: 32}, "balance", [(1, "system", 1.5, 0)]),
    ("A 2", {ENERGY: 47}, "line limit", [(2, "tie", 47, 45)]),
    ("A 1", {ENERGY: -46}, "line limit", [(1, "tie", 46, 45)]),
    ("A 1", {ENERGY: 32}, "reported flow", [(1, "tie", 30.5, 32)]),
    ("A 3", {ENERGY: 9}, "minimum output", [(3, "A", 9, 10)]),
    ("W 3", {ENERGY: -0.5}, "minimum output", [(3, "W", -0.5, 0)]),
    ("W 3", {ENERGY: 0.5}, "minimum output", []),
    ("S 1", {ENERGY: -21}, "minimum output", [(1, "S", -21, -20)]),
    ("A 2", {ENERGY: 118}, "headroom", [(2, "A", 118 + 0.8 * 4, 120)]),
    ("B 1", {ENERGY: 2}, "headroom", [(1, "B", 2, 0)]),
    ("W 2", {VIRTUAL: 1.25}, "headroom", [(2, "W", 4 + 0.6 * 1.25, 4)]),
    ("S 2", {ENERGY: 9}, "headroom", [(2, "S", 9 + 0.8 * 14, 20)]),
    ("A 1", {"on": 0.6}, "status", [(1, "A", 0.6, 1)]),
    ("V 1", {"on": 1.5}, "status", [(1, "V", 1.5, 1)]),
    ("B 2", {SYNC: 2}, "inertia", [(2, "B", 2, 3)]),
    ("B 2", {VIRTUAL: 0.5}, "inertia", [(2, "B", 0.5, 0)]),
    ("W 2", {SYNC: 0.5}, "inertia", [(2, "W", 0.5, 0)]),
    ("W 2", {VIRTUAL: 1.6}, "inertia", [(2, "W", 1.6, 1.5)]),
    ("W 2", {VIRTUAL: -0.1}, "inertia", [(2, "W", -0.1, 0)]),
    ("A 3", {DROOP: 5}, "droop", [(3, "A", 5, 4)]),
    ("B 2", {DROOP: 0.1}, "droop", [(2, "B", 0.1, 0)]),
    ("S 3", {DROOP: 23}, "droop", [(3, "S", 23, 22)]),
    ("A 1", {ENERGY: 76}, "ramp", [(1, "A", 46, 45)]),
    ("A 2", {ENERGY: 64}, "ramp", [(3, "A", 46.75, 45)]),
    ("S 3", {ENERGY: 1.8}, "stored energy", [(3, "S", 20, 19)]),
    ("S 3", {ENERGY: -10}, "stored energy", [(3, "S", 20, 24.5)]),
    ("S 3", {ENERGY: 0.9}, "final charge", [(0, "S", 19.5, 20)]),
    ("S 3", {ENERGY: -50}, "storage capacity", [(3, "S", 42.5, 40)]),
    ("S 3", {ENERGY: 45}, "storage capacity", [(3, "S", -5, 0)]),
    ("V 3", {ENERGY: 9}, "DER total", [(3, "V", 9.75, 9)]),
    ("V 3", {VIRTUAL: 2}, "DER total", [(3, "V", 0, 2)]),
    ("B 2", {"period": 4}, "schedule rows", [(2, "B", 0, 1), (0, "B", 1, 0)]),
    ("B 2", {"period": 0}, "schedule rows", [(2, "B", 0, 1), (0, "B", 1, 0)]),
    ("B 2", {"unit": "X"}, "schedule rows", [(2, "B", 0, 1), (0, "X", 1, 0)]),
    ("B 2", {"period": 3}, "schedule rows", [(2, "B", 0, 1), (3, "B", 2, 1)]),
]
AMONG_THE_DERS = [
    ("m 1", {"on": 1.0, ENERGY: 1.5}, "minimum output", [(1, "m", 1.5, 2)]),
    ("f 1", {ENERGY: -0.5}, "minimum output", [(1, "f", -0.5, 0)]),
    ("f 1", {ENERGY: 0.5}, "minimum output", []),
    ("i 2", {ENERGY: 2.5}, "headroom", [(2, "i", 2.5, 2.25)]),
    ("f 2", {"on": 0.0}, "headroom", [(2, "f", 3, 0)]),
    ("i 3", {VIRTUAL: 0.25}, "inertia", [(3, "i", 0.25, 0.75 * 0.3)]),
    ("i 3", {SYNC: 0.25}, "inertia", [(3, "i", 0.25, 0)]),
    ("f 3", {VIRTUAL: 0.01}, "inertia", [(3, "f", 0.01, 0)]),
    ("i 3", {DROOP: 2.5}, "droop", [(3, "i", 2.5, 0.75 * 3)]),
    ("f 3", {DROOP: 0.9}, "droop", [(3, "f", 0.9, 1 / 1.25)]),
    ("m 3", {DROOP: 0.9}, "droop", [(3, "m", 0.9, 0)]),
]
IN_THE_BOOKS = [
    ("settlement", "B", {"cost": 500}, "cost", [(0, "B", 500, 13 + (11 + 37 * 26.75) / 2)]),
    ("settlement", "W", {"energy_revenue": 9}, "energy revenue", [(0, "W", 9, 274)]),
    ("settlement", "S", {"droop_revenue": 9}, "droop revenue", [(0, "S", 9, 63)]),
    ("settlement", "S", {"inertia_revenue": 9}, "inertia revenue", [(0, "S", 9, 0)]),
    ("settlement", "W", {"uplift": 9}, "uplift", [(0, "W", 9, 0)]),
    ("settlement", "W", {"profit": 9}, "profit", [(0, "W", 9, 262)]),
    ("settlement", "W", {"trip_charge": 9}, "profit", [(0, "W", 262, 253)]),
    ("settlement", "W", {"trip_charge": 9}, "trip charge", [(0, "total", 9, 0), (0, "W", 9, 0)]),
    ("der_settlement", "f", {"trip_charge": 9}, "DER revenue", [(0, "V", 9, 0)]),
    ("flows", "tie 3", {"flow_mw": 17}, "reported flow", [(3, "tie", 17, 17.25)]),
    ("frequency", "* 1", {"qss_hz": 0.2}, "reported qss_hz", [(1, "system", 0.2, 0.25)]),
    ("frequency", "* 2", {"disturbance_mw": 4}, "reported disturbance_mw", [(2, "system", 4, 4.5)]),
    (
        "energy_prices",
        "2 2",
        {"congestion_part_per_mwh": 16},
        "energy price parts",
        [(2, "2", 36, 37)],
    ),
    (
        "energy_prices",
        "2 2",
        {"congestion_part_per_mwh": 16, "energy_part_per_mwh": 21},
        "energy price parts",
        [(2, "2", 21, 20)],
    ),
    ("energy_prices", "2 2", {"price_per_mwh": 36.99}, "energy price", [(2, "B", 36.99, 37)]),
    ("energy_prices", "2 2", {"price_per_mwh": 37.01}, "energy price", [(2, "B", 37.01, 37)]),
    ("energy_prices", "2 2", {"price_per_mwh": 37.0001}, "energy price", []),
    ("energy_prices", "1 3", {"price_per_mwh": 21}, "energy price", [(3, "A", 21, 20)]),
    # At bus 2 in period 1, B is off and the wind is flat out: only a price under its offer shows.
    ("energy_prices", "2 1", {"price_per_mwh": 50}, "energy price", []),
    ("energy_prices", "2 1", {"price_per_mwh": 0.5}, "energy price", [(1, "W", 0.5, 1)]),
    (
        "energy_prices",
        "2 2",
        {"price_per_mwh": 39},
        "congestion rent",
        [(0, "total", 17 * 45 / 2, 19 * 45 / 2)],
    ),
    ("service_prices", "S 2", {"price": 2.5}, "service price", [(2, "S", 2.5, 3)]),
    ("service_prices", "S 2", {"price": 3.5}, "service price", []),
    ("service_prices", "W 2", {"quantity": 1, "price": 6}, "service price", [(2, "W", 6, 7)]),
    (
        "service_prices",
        "B 2",
        {"rocof_part": 1, "nadir_part": 2, "qss_part": 4, "price": 8},
        "service price parts",
        [(2, "B", 7, 8)] * 2,
    ),
]


@pytest.mark.parametrize(
    ("table", "where", "cells", "check", "expected"),
    [("schedule", *fault) for fault in IN_A_SCHEDULE]
    + [("der_schedule", *fault) for fault in AMONG_THE_DERS]
    + IN_THE_BOOKS,
)
def test_a_fault_in_the_result(day, table, where, cells, check, expected):
    case, result = day
    assert found(case, planted(result, (table, where, cells)), check) == rows(*expected)


B, DISTURBANCE = "generators.B.", [(t, "system") for t in (1, 2, 3)]
IN_THE_CASE = [
    ({B + "min_up_h": 0.75}, "minimum up time", [(3, "B", 0.5, 0.75)]),
    ({B + "min_down_h": 1.5}, "minimum down time", [(2, "B", 1.25, 1.5)]),
    ({B + "min_down_h": 1.25, B + "min_up_h": 0.5}, "minimum down time", []),
    (
        {B + "must_run": True, B + "initial_status_h": 1},
        "must run",
        [(1, "B", 0, 1), (3, "B", 0, 1)],
    ),
    ({B + "ramp_mw_per_h": 50}, "ramp", [(2, "B", 26.75, 25), (3, "B", 26.75, 25)]),
    ({B + "ramp_mw_per_h": 2}, "ramp", [(2, "B", 26.75, 4), (3, "B", 26.75, 4)]),
    ({"generators.A.ramp_mw_per_h": 16}, "ramp", [(2, "A", 14.5, 8), (3, "A", 27.75, 8)]),
    ({"generators.A.profile": "wind"}, "headroom", [(2, "A", 45 + 3.2, 30)]),
    ({"rocof_max_hz_per_s": 0.2}, "rocof", [(1, "system", 0.225, 0.2), (3, "system", 0.225, 0.2)]),
    ({"margin": 0.1}, "qss", [(*place, 0.275, 0.25) for place in DISTURBANCE]),
    ({"qss_max_hz": 0.249999}, "qss", [(*place, 0.25, 0.249999) for place in DISTURBANCE]),
    (
        {"response_duration_s": 7200},
        "response energy",
        [(t, "S", 20, 0.8 * 14 * 2 / 0.9) for t in (1, 2, 3)],
    ),
    # A unit whose ramp binds, or whose trip has a price, need not be paid its offer.
    ({"generators.A.energy_cost": 19}, "energy price", [(t, "A", 20, 19) for t in (1, 2, 3)]),
    (
        {"generators.A.energy_cost": 19, "generators.A.ramp_mw_per_h": 55.5},
        "energy price",
        [(1, "A", 20, 19)],
    ),
    ({B + "energy_cost": 36, "unit_trips": True}, "energy price", []),
    ({B + "energy_cost": 38, "unit_trips": True}, "energy price", [(2, "B", 37, 38)]),
    ({B + "energy_cost": 38, B + "p_min_mw": 26.7}, "energy price", []),
    ({B + "energy_cost": 38, B + "p_min_mw": 26.5}, "energy price", [(2, "B", 37, 38)]),
    ({B + "energy_cost": 36, B + "p_max_mw": 26.8}, "energy price", []),
]


@pytest.mark.parametrize(("changes", "check", "expected"), IN_THE_CASE)
def test_a_result_against_another_case(day, changes, check, expected):
    case, result = day
    assert found(case.with_changes(changes), result, check) == rows(*expected)


@pytest.mark.parametrize(("price", "asked"), [(30, None), (36, None), (29, 30), (41, 40)])
def test_between_two_steps_of_an_offer_any_price_between_them_is_right(day, price, asked):
    case, result = day
    steps = {"unit": "B", "up_to_mw": [9, 26.75, 60], "energy_cost": [5, 30, 40]}
    wrong = planted(result, ("energy_prices", "2 2", {"price_per_mwh": price}))
    expected = [(2, "B", price, asked)] if asked else []
    assert found(case.with_tables(offers=steps), wrong, "energy price") == rows(*expected)


@pytest.mark.parametrize(
    "summary", [{"extended": True}, {"settings": {"market": {"pricing": "relaxed"}}}]
)
def test_prices_that_promise_nothing_are_not_held_to_the_offers(day, summary):
    case, result = day
    other = replace(result, summary=result.summary | summary)
    assert not found(case.with_changes({B + "energy_cost": 36}), other, "energy price")


def test_the_energy_behind_a_response_counts_at_both_ends_of_a_period(day):
    case, result = day
    # 35.82 MW for half an hour leaves 0.1 MWh, which is not enough then or as period 2 begins.
    drained = ("schedule", "S 1", {ENERGY: 35.82, VIRTUAL: 7}), ("schedule", "S 2", {ENERGY: -20})
    needed = [0.8 * (30 * 14 + 2 * inertia) / 3600 / 0.9 for inertia in (7, 0)]
    expected = rows((1, "S", 0.1, needed[0]), (2, "S", 0.1, needed[1]))
    assert found(case, planted(result, *drained), "response energy") == expected


@pytest.mark.parametrize(("output_mw", "ramp_mw", "allowed_mw"), [(3, 2.5, 2.5), (2.5, 0.5, 2)])
def test_a_vpps_machines_may_start_and_stop_by_their_minimum(day, output_mw, ramp_mw, allowed_mw):
    case, result = day
    case = case.with_changes({"vpps.V.sg_ramp_mw_per_h": 2 * ramp_mw})
    running = planted(result, ("der_schedule", "m 2", {"on": 1.0, ENERGY: output_mw}))
    assert found(case, running, "ramp") == rows(*((t, "V", output_mw, allowed_mw) for t in (2, 3)))


@pytest.mark.parametrize(
    ("price", "shed", "check", "expected"),
    [
        (None, (2, "2", 3), "unserved load", [(2, "2", 3, 0)]),
        (900, (2, "2", 82), "unserved load", [(2, "2", 82, 81)]),
        (900, (1, "1", 0.5), "unserved load", [(1, "1", 0.5, 0)]),
        (900, (3, "2", 3), "balance", [(3, "system", 3, 0)]),
        (900, (4, "2", 3), "unserved rows", [(0, "2", 1, 0)]),
        (900, (0, "2", 3), "unserved rows", [(0, "2", 1, 0)]),
        (900, (1, "7", 3), "unserved rows", [(0, "7", 1, 0)]),
    ],
)
def test_unserved_load(day, price, shed, check, expected):
    case, result = day
    result = replace(result, unserved=pd.DataFrame([shed], columns=result.unserved.columns))
    case = case.with_changes({"value_of_lost_load": price or ""})
    assert found(case, result, check) == rows(*expected)


def test_the_simulation_counts_virtual_inertia_and_only_the_load_that_is_served(day):
    case, result = day
    unserved = pd.DataFrame([(1, "2", 16)], columns=result.unserved.columns)
    changed = replace(planted(result, ("schedule", "S 1", {VIRTUAL: 7})), unserved=unserved)
    responses = [Response.inertia(10), Response.inertia(7, start_s=0.1)]
    responses += [Response.droop(14, start_s=0.1), Response.droop(4, lag_s=5, start_s=1)]
    expected = simulate(responses, 4.5, damping_mw_per_hz=3 * (46 - 16) / 60, rocof_window_s=0.4)
    case = case.with_changes({"load_damping_pu": 3, "rocof_window_s": 0.4})
    for measure in ("rocof_hz_per_s", "nadir_hz", "qss_hz"):
        period, _, _, simulated = found(case, changed, f"reported {measure}")[0]
        assert (period, simulated) == (1, pytest.approx(getattr(expected, measure)))


@pytest.mark.parametrize(("table", "name"), [("schedule", "W"), ("der_schedule", "f")])
def test_a_missing_number_is_the_only_finding(day, table, name):
    case, result = day
    violations = verify(case, planted(result, (table, f"{name} 2", {DROOP: np.nan})))
    expected = [f"{table} values", 2, name]
    assert violations[["check", "period", "element"]].to_numpy().tolist() == [expected]


@pytest.mark.parametrize(("secured", "listed"), [(False, "AX"), (True, "AXYZ")])
def test_a_trip_is_passed_over_only_if_it_cannot_be_the_worst(secured, listed):
    # X and Y each take half of a tenth of the inertia, so they count from 100 × (1 − 3 × 0.05) MW.
    outputs_mw = {"A": 100, "X": 2 * 86, "Y": 2 * 84, "Z": 10}
    inertias = {"A": 400, "X": 50, "Y": 50, "Z": 0}
    units = [
        generator(name, 1000, 1, p_min_mw=mw, must_run=True, droop_pu=0.05 * (name == "A"))
        | {"inertia_constant_s": inertias[name] / 20, "trip_share": 0.5 if name in "XY" else 1}
        for name, mw in outputs_mw.items()
    ]
    case = market(450, units, security={"unit_trips": secured})
    trips = clear(case, security=False).trips
    assert ("".join(trips.unit), set(trips.island)) == (listed, {1})


def test_a_small_trip_is_listed_if_it_takes_all_of_one_kind_of_service():
    # W's droop is a small share of all droop, but it is the only droop that is fast.
    wind = {"name": "W", "p_max_mw": 11, "profile": "w", "energy_cost": 0, "droop_cost": 0}
    units = [generator("A", 300, 10, governor_time_s=1)]
    case = market(110, units, renewables=[wind | {"droop_max_mw_per_hz": 1}], profiles={"w": [1]})
    result = clear(case)
    for droop, listed in ((1, {"A", "W"}), (0, {"A"})):
        _, trips, _ = examine(case, planted(result, ("schedule", "W 1", {DROOP: droop})))
        assert set(trips.unit) == listed


@pytest.mark.parametrize("factor", [0.999, 1.00001, 1.001])
def test_the_worst_trip_that_a_result_reports_is_simulated_again(day, factor):
    case, result = day
    trips = result.trips.assign(rocof_hz_per_s=result.trips.rocof_hz_per_s * factor)
    # Without A, the 3 MW·s/Hz of B meet the loss of its 45 MW.
    expected = [(2, "worst trip", 7.5 * factor, 7.5)] if abs(factor - 1) > 1e-4 else []
    assert found(case, replace(result, trips=trips), "reported rocof_hz_per_s") == rows(*expected)


def test_a_disturbance_can_be_a_share_of_each_islands_load(day):
    case, result = day
    changed = case.with_changes({"disturbance_share_of_load": 0.1})
    expected = [(t, "system", 4.5, mw) for t, mw in enumerate((4.6, 8.1, 3.9), 1)]
    assert found(changed, result, "reported disturbance_mw") == rows(*expected)


@pytest.mark.parametrize(
    ("tables", "cost"),
    [
        ({"period_offers": [{"period": 2, "unit": "B", "energy_cost": 41}]}, 41 * 26.75),
        (
            {"offers": {"unit": "B", "up_to_mw": [20, 60], "energy_cost": [7, 50], "period": 2}},
            7 * 20 + 50 * 6.75,
        ),
    ],
)
def test_a_cost_follows_the_offer_of_its_own_period(day, tables, cost):
    case, result = day
    unit = found(case.with_tables(**tables), result, "cost")[-1]
    assert [unit] == rows((0, "B", 13 + (11 + 37 * 26.75) / 2, 13 + (11 + cost) / 2))


def test_a_unit_that_was_on_however_briefly_pays_for_no_start(day):
    case, result = day
    briefly = {"generators.A.startup_cost": 70, "generators.A.initial_status_h": 0.5}
    assert verify(case.with_changes(briefly | {"generators.A.min_down_h": 4}), result).empty


def test_a_unit_with_a_little_output_may_bear_a_trip_charge(day):
    case, result = day
    charged = ("schedule", "S 1", {ENERGY: 0.5}), ("settlement", "S", {"trip_charge": 9})
    wrong = found(case.with_changes({"unit_trips": True}), planted(result, *charged), "trip charge")
    assert wrong == rows((0, "total", 9, 0))


def test_flows_follow_taps_and_phase_shifts(day):
    # The lines carry 1,000 and 250 MW a radian. The shifter takes 0.02 rad from the second, so
    # 1000·θ + 250·(θ − 0.02) is what A sends.
    case, result = day
    shifter = case.lines.assign(line="new", reactance_pu=0.2, tap_ratio=2)
    lines = pd.concat([case.lines, shifter.assign(phase_shift_deg=np.degrees(0.02))])
    flows = pd.concat([result.flows, result.flows.assign(line="new", flow_mw=0.0)])
    wrong = found(case.with_tables(lines=lines), replace(result, flows=flows), "reported flow")
    assert [row for row in wrong if row[0] == 2] == rows((2, "tie", 45, 40), (2, "new", 0, 5))


def test_each_island_must_balance_by_itself(day):
    case, result = day
    wrong = found(case.with_tables(lines=None), replace(result, flows=result.flows[:0]), "balance")
    assert wrong[1::3] == rows((2, "island 1", 45, 0), (2, "island 2", -45, 0))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        # The wind has 4 MW. It is free to give more only while energy and services leave 0.1 MW.
        ({ENERGY: 3.2, VIRTUAL: 1.1}, [(2, "W", 37, 1)]),
        ({ENERGY: 3.2, VIRTUAL: 1.2}, []),
        ({ENERGY: 3.2, DROOP: 0.85}, [(2, "W", 37, 1)]),
        ({ENERGY: 3.2, DROOP: 0.9}, []),
    ],
)
def test_headroom_that_backs_a_service_is_not_free_for_energy(day, cells, expected):
    case, result = day
    assert found(case, planted(result, ("schedule", "W 2", cells)), "energy price") == rows(
        *expected
    )


def test_a_renewable_can_give_less_down_to_nothing(day):
    case, result = day
    faults = ("schedule", "W 1", {ENERGY: 0.5}), ("energy_prices", "2 1", {"price_per_mwh": 0.25})
    assert found(case, planted(result, *faults), "energy price") == rows((1, "W", 0.25, 1))


def test_each_der_is_simulated_with_its_own_transfer_function(day):
    case, result = day
    steam = {"reheat_time_s": 7, "steam_chest_time_s": 0.4, "hp_fraction": 0.25}
    case = case.with_changes({f"ders.m.{name}": value for name, value in steam.items()})
    serving = ("der_schedule", "m 1", {DROOP: 6}), ("der_schedule", "i 1", {DROOP: 2})
    turbine = Response(1, [0.25 * 7, 1], np.poly([-1 / 0.3, -1 / 0.4, -1 / 7]) * 0.3 * 0.4 * 7, 6)
    responses = [Response.inertia(10), Response.droop(4, lag_s=5, start_s=1), turbine]
    responses += [Response.droop(14, start_s=0.1), Response.droop(2, lag_s=0.3, start_s=0.1)]
    expected_hz = simulate(responses, 4.5).nadir_hz
    changed = planted(result, *serving)
    assert found(case, changed, "reported nadir_hz")[0][3] == pytest.approx(expected_hz)
    assert not examine(case, changed)[0].nadir_error_hz.any()
    # An enlarged loss is simulated on shared lags instead.
    enlarged = found(case.with_changes({"margin": 0.5, "nadir_max_hz": 0.1}), changed, "nadir")
    assert enlarged[0][2] == pytest.approx(1.5 * expected_hz, rel=1e-4)


def test_the_bound_on_a_simulations_error_counts_against_the_schedule(day, monkeypatch):
    case, result = day
    real = responders.simulate_bounded

    def doubtful(*arguments, **options):
        figures, rocof_error, nadir_error = real(*arguments, **options)
        return figures, rocof_error + 0.08, nadir_error + 0.7

    monkeypatch.setattr(responders, "simulate_bounded", doubtful)
    assert found(case, result, "rocof") == rows(*((t, "system", 0.305, 0.3) for t in (1, 3)))
    assert found(case, result, "nadir")[0][2] == pytest.approx(result.frequency.nadir_hz[0] + 0.7)
    for off_hz in (-0.1, 0.1):
        near = planted(
            result, ("frequency", "* 1", {"nadir_hz": result.frequency.nadir_hz[0] + off_hz})
        )
        assert not found(case, near, "reported nadir_hz")


def test_a_vpps_machine_that_keeps_running_has_only_its_ramp(day):
    case, result = day
    case = case.with_changes({"vpps.V.sg_ramp_mw_per_h": 1})
    running = ("der_schedule", "m", {"on": 1.0, ENERGY: 2}), ("der_schedule", "m 3", {ENERGY: 3})
    assert found(case, planted(result, *running), "ramp") == rows((3, "V", 1, 0.5))


def test_a_reported_nadir_may_differ_by_its_error_bound_and_no_more(day):
    case, result = day
    true_hz = result.frequency.nadir_hz[0]
    for off_hz in (-0.03, -0.015, 0.015, 0.03):
        cells = {"nadir_hz": true_hz + off_hz, "nadir_error_hz": 0.02}
        wrong = found(case, planted(result, ("frequency", "* 1", cells)), "reported nadir_hz")
        assert len(wrong) == (abs(off_hz) > 0.02)


@pytest.mark.parametrize(
    ("peak_mw", "least_mw"), [(0, 1e-5), (0.16, 1e-7), (16, 1e-5), (2e6, 1e-4)]
)
def test_what_counts_as_a_difference_follows_the_size_of_the_system(peak_mw, least_mw):
    for limit in (0, 700, -700):
        slack = least_mw + 1e-7 * abs(limit)
        values = limit + slack * np.array([-1.01, -0.99, 0.99, 1.01, np.nan])
        for compare, expected in (("at_most", "de"), ("at_least", "ae"), ("equal", "ade")):
            findings = Findings(peak_mw)
            getattr(findings, compare)("check", list("abcde"), values, limit, "MW")
            assert "".join(findings.table().element) == expected
