"""Cases small enough to solve on paper."""

import numpy as np
import pytest
from markets import battery, generator, market, wide

from ipfr_support import clear

LOOSE = {"nadir_max_hz": 2.0}


def books(result):
    return result.settlement.set_index("unit")


def test_two_units_share_load_droop_and_money():
    # QSS needs 10/0.25 = 40 MW/Hz. B has 20; A gives 20 and holds back 20 × 2 = 40 MW for it.
    units = [generator("A", 100, 20), generator("B", 100, 30, droop_pu=0.1, no_load_cost=7)]
    result = clear(market(100, units, security=LOOSE | {"disturbance_mw": 10}), gap=0)
    assert result.schedule.energy_mw.tolist() == pytest.approx([60, 40])
    assert result.schedule.droop_mw_per_hz.tolist() == pytest.approx([20, 20])
    assert result.summary["total_cost"] == pytest.approx(60 * 20 + 40 * 30 + 7)
    assert result.energy_prices.price_per_mwh.item() == pytest.approx(30)
    # One more MW/Hz moves 2 MW from A to B.
    droop = result.service_prices.query("service == 'droop'")
    assert droop.price.tolist() == droop.qss_part.tolist() == pytest.approx([20, 20])
    assert books(result).profit.tolist() == pytest.approx([60 * 10 + 400, 400 - 7])
    assert result.frequency.rocof_hz_per_s.item() == pytest.approx(10 / (2 * 20))
    assert result.summary["load_payment"] == pytest.approx(3000 + 800)


@pytest.mark.parametrize(
    ("rule", "inertia_price", "uplift"), [("paper", 30, 0), ("relaxed", 30, 0), ("sced", 0, 300)]
)
def test_a_unit_run_for_its_inertia_under_each_pricing_rule(rule, inertia_price, uplift):
    # RoCoF needs 15 MW·s/Hz and each unit has 10. Running B costs 100 + 20 × (30 − 20) = 300.
    units = [
        generator("A", 500, 20, inertia_constant_s=1),
        generator("B", 100, 30, p_min_mw=20, no_load_cost=100),
    ]
    settings = {"market": {"pricing": rule}}
    case = market(100, units, security={"disturbance_mw": 15, "nadir_max_hz": 1}, settings=settings)
    result = clear(case, gap=0)
    assert result.summary["total_cost"] == pytest.approx(2300)
    assert result.summary["relaxed_cost"] == pytest.approx(2150)
    inertia = result.service_prices.query("service == 'sync_inertia'")
    assert inertia.rocof_part.tolist() == pytest.approx([inertia_price] * 2)
    assert books(result).uplift["B"] == pytest.approx(uplift, abs=1e-6)


def test_virtual_inertia_counts_for_rocof_only_without_a_delay():
    units = [generator("A", 100, 20), generator("B", 100, 30, no_load_cost=500)]
    store = [battery(p_max_mw=100, inertia_cost=1, droop_cost=0.1)]
    for delay_s, running in ((0.1, 2), (0, 1)):
        limits = {"disturbance_mw": 15, "inverter_delay_s": delay_s}
        result = clear(market(50, units, security=limits, storage=store))
        assert result.schedule.query("kind == 'generator'").on.sum() == running


def test_a_congested_triangle():
    # Equal reactances: 2/3 of what bus 1 sends to bus 3 takes the direct line, 1/3 of bus 2's.
    case = market(
        90,
        [generator("A", 200, 10), generator("B", 200, 30, bus="2")],
        buses={"bus": ["1", "2", "3"], "load_share": [0, 0, 1]},
        lines={
            "line": ["a", "b", "c"],
            "from_bus": ["1", "2", "1"],
            "to_bus": ["2", "3", "3"],
            "reactance_pu": [0.1] * 3,
            "limit_mw": [None, None, 50],
        },
    )
    result = clear(case)
    assert result.schedule.energy_mw.tolist() == pytest.approx([60, 30])
    assert result.flows.flow_mw.tolist() == pytest.approx([10, 40, 50])
    assert result.energy_prices.price_per_mwh.tolist() == pytest.approx([10, 30, 50])
    assert result.energy_prices.congestion_part_per_mwh.tolist() == pytest.approx([0, 20, 40])
    assert result.summary["congestion_rent"] == pytest.approx(60 * 50)


def test_each_island_is_balanced_and_secured_on_its_own():
    units = [
        generator("A", 200, 10),
        generator("B", 40, 30, bus="2", inertia_constant_s=4),
        generator("C", 200, 50, bus="2", no_load_cost=9),
    ]
    buses = {"bus": ["1", "2", "empty"], "load_share": [0.7, 0.3, 0]}
    result = clear(market(100, units, buses=buses))
    assert result.schedule.on.tolist() == [1, 1, 1]
    assert result.summary["total_cost"] == pytest.approx(700 + 900 + 9)
    assert result.frequency.rocof_hz_per_s.tolist() == pytest.approx([5 / 40, 5 / 46.4])


def test_stepped_and_period_offers():
    offers = {"unit": "A", "up_to_mw": [40, 100, 100], "energy_cost": [10, 40, 5]}
    case = market(
        [70, 70, 70],
        [generator("A", 100, 99), generator("B", 100, 25)],
        offers=offers | {"period": [None, None, 3]},
        period_offers=[{"period": 2, "unit": "B", "energy_cost": 50}],
    )
    result = clear(case, security=False)
    assert result.energy_prices.price_per_mwh.tolist() == pytest.approx([25, 40, 5])
    assert result.summary["total_cost"] == pytest.approx((400 + 750) + (400 + 1200) + 350)


def test_storage_shifts_energy_at_its_round_trip_loss():
    units = [generator("A", 100, 10), generator("B", 100, 50)]
    result = clear(market([50, 130], units, storage=[battery()]), security=False)
    assert wide(result.schedule, "energy_mw").B.tolist() == pytest.approx([0, 30 - 16.2])
    assert result.summary["total_cost"] == pytest.approx(170 * 10 + 13.8 * 50)


def test_storage_does_not_burn_energy_even_when_paid_to():
    wind = [{"name": "W", "bus": "1", "p_max_mw": 200, "profile": "wind", "energy_cost": -20}]
    store = [battery(name="S", initial_soc=1)]
    units = [generator("A", 100, 10)]
    case = market([50], units, renewables=wind, storage=store, profiles={"wind": [1]})
    assert clear(case, security=False).summary["total_cost"] == pytest.approx(-20 * 50)


@pytest.mark.parametrize("hours", [1, 0.25])
@pytest.mark.parametrize(
    ("status_h", "expected"), [(1, [1, 1, 0, 0, 0]), (3, [0] * 5), (None, [0] * 5)]
)
def test_minimum_up_time_owed_from_before(hours, status_h, expected):
    dear = generator("B", 50, 90, p_min_mw=10, min_up_h=3, initial_status_h=status_h)
    repeats = round(1 / hours)
    settings = {"period_hours": hours}
    case = market([40] * 5 * repeats, [generator("A", 100, 10), dear], settings=settings)
    on = wide(clear(case, security=False).schedule, "on").B
    assert on.tolist() == np.repeat(expected, repeats).tolist()


def test_a_start_in_the_last_period_and_a_ramp():
    slow = generator("A", 100, 10, ramp_mw_per_h=20)
    peaker = generator("B", 50, 90, p_min_mw=10, min_up_h=5, startup_cost=70, no_load_cost=1)
    result = clear(market([40, 40, 90], [slow, peaker]), security=False)
    assert wide(result.schedule, "energy_mw").A.tolist() == pytest.approx([40, 40, 60])
    assert result.summary["total_cost"] == pytest.approx(1400 + 2700 + 71)
