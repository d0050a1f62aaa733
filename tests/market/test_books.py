"""Prices and the settlement by hand. No two numbers are alike, and no period lasts an hour."""

import numpy as np
import pyomo.environ as pyo
import pytest
from markets import battery, der, generator, market, vpp, wide

from ipfr_support import clear

ROCOF_ALONE = {"nadir_max_hz": 1.5, "qss_max_hz": 1.4}
TRIPS = ROCOF_ALONE | {"unit_trips": True, "disturbance_mw": 0}


def rule(hours, pricing="sced", **more):
    return {"period_hours": hours, "market": {"pricing": pricing} | more}


def approx(expected):
    return pytest.approx(np.array(expected, float), abs=1e-5)


@pytest.mark.parametrize(("ends", "hours"), [("13", 0.25), ("31", 2)])
def test_congestion(ends, hours):
    # Half of what bus 1 sends to bus 3 takes line c, and a third of bus 2's. So A gives 60 of 90.
    # One more MW at bus 3 takes three from B and spares two of A: 3 × 30 − 2 × 10 = 70.
    lines = {"line": list("abc"), "from_bus": ["1", "2", ends[0]], "to_bus": ["2", "3", ends[1]]}
    lines |= {"reactance_pu": [0.1, 0.2, 0.3], "limit_mw": [None, None, 40]}
    case = market(
        [50, 90],
        [generator("A", 200, 10), generator("B", 200, 30, bus="2")],
        settings=rule(hours),
        buses={"bus": ["1", "2", "3"], "load_share": [0, 0, 1]},
        lines=lines,
    )
    result = clear(case)
    prices, summary = result.energy_prices, result.summary
    assert prices.price_per_mwh.to_numpy() == approx([10, 10, 10, 10, 30, 70])
    assert prices.congestion_part_per_mwh.to_numpy() == approx([0, 0, 0, 0, 20, 60])
    assert result.settlement.energy_revenue.to_numpy() / hours == approx([1100, 900])
    assert summary["load_energy_payment"] == pytest.approx(hours * (500 + 6300))
    assert summary["congestion_rent"] == pytest.approx(hours * 4800)


def three_units(suffix="", bus="1", costs=(10, 25, 50), trip_share=1):
    """With 10, 6 and 14 MW·s/Hz. At 0.5 Hz/s each MW·s/Hz that is left withstands 1 MW."""
    return [
        generator(name + suffix, 100, cost, bus=bus, inertia_constant_s=constant_s)
        | {"must_run": True, "trip_share": trip_share if name == "A" else 1}
        for name, cost, constant_s in zip("ABC", costs, (5, 3, 7), strict=True)
    ]


@pytest.mark.parametrize("pricing", ["sced", "paper", "relaxed"])
def test_each_trip_is_charged_its_price_times_its_loss(pricing):
    # A may lose 20 MW and B 24. One more MW·s/Hz lets A, or B, replace a MW of C's: 40 and 25.
    # In the second period B has room, and one more MW of A's saves 15.
    case = market([49, 31], three_units(), security=TRIPS, settings=rule(0.25, pricing))
    result = clear(case)
    assert wide(result.schedule, "energy_mw").to_numpy() == approx([[20, 24, 5], [20, 11, 0]])
    inertia = result.service_prices.query("service == 'sync_inertia'")
    for column in ("price", "rocof_part", "price_for_trips"):
        assert inertia[column].to_numpy() == approx([25, 40, 65, 0, 15, 15])
    books = result.settlement
    assert 4 * books.trip_charge.to_numpy() == approx([(40 + 15) * 20, 25 * 24, 0])
    assert 4 * books.inertia_revenue.to_numpy() == approx([250, 55 * 6, 80 * 14])
    assert 4 * books.profit.to_numpy() == approx([250, 55 * 6, 80 * 14])
    assert result.summary["load_service_payment"] == pytest.approx(0, abs=1e-6)


def test_trips_of_a_few_watts_are_charged_like_any_others():
    case = market([49], three_units(), security=TRIPS, settings=rule(0.25))
    result = clear(case.with_changes({"scale.load": 1e-6, "scale.generators": 1e-6}))
    assert 4e6 * result.settlement.trip_charge.to_numpy() == approx([40 * 20, 25 * 24, 0])


def test_a_share_of_a_plant_with_a_margin_on_each_of_two_islands():
    # On island 1, A loses half its output and inertia: 25 MW·s/Hz hold 0.5 × 1.25 × 40 MW.
    # One more lets it replace 1.6 MW of C's, and B 0.8 MW: 64 and 20. On island 2, 0.8 × (7, 3).
    case = market(
        100,
        three_units(trip_share=0.5) + three_units("2", "2", costs=(11, 15, 18)),
        security=TRIPS | {"margin": 0.25},
        settings=rule(2),
        buses={"bus": ["1", "2"], "load_share": [0.62, 0.38]},
    )
    result = clear(case)
    assert result.schedule.energy_mw.to_numpy() == approx([40, 19.2, 2.8, 16, 19.2, 2.8])
    inertia = result.service_prices.query("service == 'sync_inertia'")
    assert inertia.price.to_numpy() == approx([32 + 20, 64, 84, 2.4, 5.6, 8])
    charges = [64 * 25, 20 * 24, 0, 5.6 * 20, 2.4 * 24, 0]
    assert result.settlement.trip_charge.to_numpy() / 2 == approx(charges)


@pytest.mark.parametrize("can_trip", [True, False])
def test_a_price_set_by_a_unit_that_does_not_run_falls_on_all_by_their_loss(can_trip):
    # In the continuous SCUC a part of cheap D runs, and its trip binds. Whole, it cannot run.
    units = [
        generator("A", 12, 30, inertia_constant_s=100, must_run=True, trip_share=1 * can_trip),
        generator("B", 100, 50, inertia_constant_s=11, must_run=True, trip_share=0.5 * can_trip),
        generator("D", 90, 10, p_min_mw=90, inertia_constant_s=0, droop_pu=0),
    ]
    limits = TRIPS | {"nadir_max_hz": 20, "qss_max_hz": 20, "load_damping_pu": 10}
    result = clear(market(52, units, security=limits, settings=rule(0.5, "paper")))
    assert result.schedule.energy_mw.to_numpy() == approx([12, 40, 0])
    # There one more MW·s/Hz lets D replace a MW of A's, which saves 20, on 24 + 22 MW·s/Hz.
    shares = np.array([12, 20, 0]) / 32 * can_trip
    assert result.settlement.trip_charge.to_numpy() == approx(0.5 * 20 * 46 * shares)
    assert result.summary["load_service_payment"] == approx(0 if can_trip else 0.5 * 20 * 46)


def test_services_uplift_and_what_load_pays():
    # RoCoF needs 15 MW·s/Hz, so B runs at its minimum. The QSS needs 60 MW/Hz: the governors give
    # 16 and 4, and the battery the other 40 at its offer of 3.
    units = [
        generator("A", 500, 20, inertia_constant_s=1, droop_pu=0.625, governor_time_s=0.1),
        generator("B", 100, 30, p_min_mw=20, no_load_cost=100, droop_pu=0.5, governor_time_s=0.1)
        | {"startup_cost": 17, "initial_status_h": -1},
    ]
    store = battery(p_max_mw=90, energy_cost=99, droop_cost=3)
    limits = {"disturbance_mw": 15, "nadir_max_hz": 0.5}
    result = clear(market(70, units, security=limits, settings=rule(0.5), storage=[store]))
    droop = result.service_prices.query("service == 'droop'")
    assert droop[["quantity", "qss_part", "price_for_trips"]].to_numpy() == approx(
        [[16, 3, 0], [4, 3, 0], [40, 3, 0]]
    )
    columns = ["cost", "energy_revenue", "inertia_revenue", "droop_revenue", "uplift", "profit"]
    assert result.settlement[columns].to_numpy() == approx(
        [[500, 500, 0, 24, 0, 24], [367, 200, 0, 6, 161, 0], [60, 0, 0, 60, 0, 0]]
    )
    parts = [
        result.summary[f"load_{part}payment"] for part in ("energy_", "service_", "uplift_", "")
    ]
    assert parts == approx([700, 90, 161, 951])
    assert result.summary["congestion_rent"] == 0


@pytest.mark.parametrize("pricing", ["paper", "sced", "relaxed"])
def test_each_rule_takes_each_price_from_its_own_solve(pricing):
    # Half of B would do, at 30 + 800/100 for each MWh. Whole, it sets the price at its offer.
    # The battery's droop is all sold, so the last MW/Hz takes 0.4 MW from A and gives it to B.
    units = [generator("A", 100, 20), generator("B", 100, 30, no_load_cost=800, droop_pu=0)]
    store = battery(energy_cost=99, droop_cost=1, droop_max_mw_per_hz=15)
    case = market(140, units, settings=rule(0.25, pricing), storage=[store])
    result = clear(
        case.with_changes({"governor_delay_s": 0.1, "generators.A.governor_time_s": 0.1})
    )
    assert result.energy_prices.price_per_mwh.item() == pytest.approx(
        38 if pricing == "relaxed" else 30
    )
    droop = result.service_prices.query("service == 'droop'").set_index("unit").price
    expected = {"paper": [7.2, 4], "sced": [4, 4], "relaxed": [7.2, 7.2]}[pricing]
    assert droop[["A", "S"]].to_numpy() == approx(expected)


def test_unserved_load_and_an_added_cost_have_their_own_lines():
    def fee(model, _):
        model.paid = pyo.Var(bounds=(0.002, 5))
        model.cost.expr += 3 * model.paid + 0.001

    case = market([80, 130], [generator("A", 100, 20)], settings=rule(0.25, value_of_lost_load=900))
    result = clear(case, security=False, extend=fee)
    books = result.settlement.set_index("unit")
    assert books.cost.to_dict() == pytest.approx({"A": 900, "unserved": 6750, "extension": 0.007})
    assert books.profit.tolist() == pytest.approx([22000, -6750, -0.007])
    others = books.drop(index="A", columns=["kind", "cost", "profit"])
    assert not others.to_numpy().any()
    assert result.summary["load_payment"] == pytest.approx(0.25 * (80 * 20 + 100 * 900))
    untouched = clear(case, security=False, extend=lambda *_: None).settlement
    assert untouched.cost.iloc[-1] == 0 and not np.signbit(untouched.profit.iloc[-1])


def test_ders_are_paid_on_their_own_set_points_and_share_the_rest_by_energy():
    # Without a delay the inverter's 3 MW·s/Hz count for RoCoF, as do the machine's 2.
    fleet = [
        der("m", "sg", 20, p_min_mw=7, inertia_constant_s=5, energy_cost=1),
        der("i", "gfm", 30, inertia_constant_s=5, droop_pu=0.01),
    ]
    case = market(
        [60, 75],
        [generator("A", 200, 20, inertia_constant_s=2.5, trip_share=0, droop_pu=0)],
        security={"disturbance_mw": 14.5, "inverter_delay_s": 0, "nadir_max_hz": 0.5}
        | {"qss_max_hz": 0.3, "unit_trips": True},
        settings=rule(0.25),
        vpps=[vpp(sg_energy_cost=900, trip_share=0.4)],
        ders=fleet,
    )
    result = clear(case)
    plan = {
        name: wide(result.der_schedule, name, "der")[["m", "i"]]
        for name in result.der_schedule.columns[4:]
    }
    price = wide(result.service_prices.query("unit == 'V'"), "price", "service")
    inertia = plan["sync_inertia_mws_per_hz"] + plan["virtual_inertia_mws_per_hz"]
    paid = {
        "energy_revenue": plan["energy_mw"] * 20,
        "inertia_revenue": inertia * price[["sync_inertia", "virtual_inertia"]].to_numpy(),
        "droop_revenue": plan["droop_mw_per_hz"]
        * price[["machine_droop", "inverter_droop"]].to_numpy(),
    }
    for column, hourly in paid.items():
        assert result.der_settlement[column].to_numpy() == approx(0.25 * hourly.sum())
        assert hourly.to_numpy().sum() > 1
    whole, energy = result.settlement.set_index("unit").loc["V"], plan["energy_mw"].sum()
    assert whole.uplift > 1 and energy.min() > 1
    for column in ("uplift", "trip_charge"):
        assert result.der_settlement[column].to_numpy() == approx(
            whole[column] * energy / energy.sum()
        )
