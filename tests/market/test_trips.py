"""Unit trips, a RoCoF window, a dead band, load damping and a margin, alone and together."""

import re
from dataclasses import replace

import numpy as np
import pytest
from markets import battery, der, generator, market, vpp
from swing import MEASURES, integrate_result

from ipfr_support import NoSecureSchedule, clear, verify
from ipfr_support.cli import main
from ipfr_support.dynamics import simulate
from ipfr_support.market import responses_in

TRIPS = {"unit_trips": True, "disturbance_mw": 0}
SETTINGS = [
    {"rocof_window_s": 0.5},
    {"dead_band_hz": 0.036},
    {"load_damping_pu": 2},
    {"margin": 0.1},
    {"unit_trips": True},
]
TOGETHER = {name: value for setting in SETTINGS for name, value in setting.items()}


def test_an_hour_by_hand():
    # Each unit has 10 MW·s/Hz. The other two hold RoCoF for 2 × 0.5 × 20 = 20 MW of it.
    units = [generator(name, 100, cost) for name, cost in zip("ABC", (10, 20, 50), strict=True)]
    limits = TRIPS | {"nadir_max_hz": 1.5, "qss_max_hz": 1}
    result = clear(market(45, units, security=limits, settings={"market": {"pricing": "sced"}}))
    assert result.schedule.energy_mw.tolist() == pytest.approx([20, 20, 5])
    assert result.trips.rocof_hz_per_s.tolist() == pytest.approx([0.5, 0.5, 0.125])
    # One more MW·s/Hz lets A, or B, replace a MW of C's: 40 and 30. None helps in its own trip.
    inertia = result.service_prices.query("service == 'sync_inertia'")
    assert inertia.price.tolist() == inertia.price_for_trips.tolist() == pytest.approx([30, 40, 70])
    books = result.settlement
    assert books.trip_charge.tolist() == pytest.approx([40 * 20, 30 * 20, 0])
    assert books.profit.tolist() == pytest.approx([300, 400, 700])
    assert result.summary["load_payment"] == pytest.approx(50 * 45)


def test_a_share_of_a_plant_takes_that_share_of_its_services():
    # A loses a quarter of its output and of its 10 MW·s/Hz, which leaves 7.5 + 10.
    units = [generator("A", 100, 10, trip_share=0.25), generator("B", 100, 50, trip_share=0)]
    limits = TRIPS | {"nadir_max_hz": 1.5, "qss_max_hz": 1, "margin": 0.25}
    result = clear(market(90, units, security=limits))
    assert result.schedule.energy_mw[0] == pytest.approx(17.5 / 0.25 / 1.25)
    assert result.trips[["unit", "disturbance_mw"]].to_numpy().tolist() == [
        ["A", pytest.approx(14)]
    ]


def system(rule="sced", gift=None, **limits):
    """Three machines, wind, storage and a VPP; `gift` changes the size of a free service."""
    free = {"sync": 1, "virtual": 1, "droop": 1, "governor": 1} | (gift or {})
    units = [
        generator("A", 100, 20, governor_time_s=8, no_load_cost=5),
        generator("B", 100, 30, governor_time_s=4, no_load_cost=9),
        generator("C", 200, 60, governor_time_s=6, inertia_constant_s=3, trip_share=0.1),
        generator("F", 10, 999, inertia_constant_s=5 * free["sync"], governor_time_s=3)
        | {"droop_pu": 0.2 / free["governor"]},
    ]
    gifted = {"inertia_max_mws_per_hz": free["virtual"], "droop_max_mw_per_hz": free["droop"]}
    return market(
        90,
        units,
        security={"disturbance_mw": 19, "qss_max_hz": 0.35, "rocof_max_hz_per_s": 0.6} | limits,
        settings={"market": {"pricing": rule}},
        storage=[
            battery(p_max_mw=60, energy_cost=999, inertia_cost=30, droop_cost=25),
            battery(name="Gift", energy_cost=999) | gifted,
        ],
    )


@pytest.mark.parametrize("limits", [*SETTINGS, TOGETHER], ids=lambda limits: "+".join(limits))
def test_each_setting_against_an_ode_solver(limits):
    case = system(**limits)
    result = clear(case)
    events = [(None, *row) for row in result.frequency[["disturbance_mw", *MEASURES]].to_numpy()]
    events += result.trips[["unit", "disturbance_mw", *MEASURES]].to_numpy().tolist() * (
        "unit_trips" in limits
    )
    scales = (1, 1 + limits.get("margin", 0))
    losses = [(0, "1", lost, scale * loss_mw) for scale in scales for lost, loss_mw, *_ in events]
    integrated, reached = np.split(integrate_result(case, result, losses).to_numpy(), 2)
    assert np.array([event[2:] for event in events]) == pytest.approx(integrated, rel=1e-6)
    # Secure, and with nothing bought to spare.
    assert np.max(reached / np.array([0.6, 0.4, 0.35])) == pytest.approx(1, abs=3e-4)
    assert (
        result.summary["total_cost"] != pytest.approx(clear(system()).summary["total_cost"])
        or "rocof_window_s" in limits
    )


@pytest.mark.parametrize(
    "limits", [{"dead_band_hz": 0.036}, {"margin": 0.01}, {"unit_trips": True}]
)
def test_the_verifier_holds_a_result_to_a_stricter_setting(limits):
    assert "nadir" in set(verify(system(**limits), clear(system())).check)


def test_over_a_window_virtual_inertia_replaces_a_machine():
    units = [generator("A", 100, 20), generator("B", 100, 30, no_load_cost=500)]
    store = [battery(p_max_mw=100, inertia_cost=1, droop_cost=9, energy_cost=99)]
    limits = {"disturbance_mw": 15, "nadir_max_hz": 2, "qss_max_hz": 1, "rocof_window_s": 0.5}
    case = market(10, units, security=limits, storage=store)
    result = clear(case, gap=0)
    # 0.1 s at 15/20 Hz/s leaves 0.175 Hz for 0.4 s, so H must be 15 × 0.4 / 0.35.
    assert result.schedule.on.tolist() == [1, 0, 1]
    assert result.schedule.virtual_inertia_mws_per_hz[2] == pytest.approx(6 / 0.35 - 10, rel=1e-3)
    assert "rocof" in set(verify(case.with_changes({"rocof_window_s": 0}), result).check)


def test_a_later_swing_steeper_than_the_first_is_mended():
    # Strong, late governors overshoot and swing back faster than the first fall.
    units = [generator("A", 1000, 20, inertia_constant_s=0.5, droop_pu=0.1, governor_time_s=1)]
    limits = {"disturbance_mw": 9.9, "nadir_max_hz": 1.5, "qss_max_hz": 0.05, "governor_delay_s": 2}
    store = [battery(p_max_mw=99, droop_cost=5, inertia_cost=5, energy_cost=999)]
    case = market(1, units, security=limits, storage=store)
    with pytest.warns(UserWarning, match="rocof"):
        clear(case, extend=lambda model, _: model.rocof_plane_mw.deactivate())
    assert clear(case).frequency.rocof_hz_per_s.item() == pytest.approx(0.5, rel=0.011)


@pytest.mark.parametrize("limits", [{"unit_trips": True}, TOGETHER], ids=["trips", "together"])
def test_prices_against_finite_differences(limits):
    def cost(case):
        return clear(case, gap=1e-7).summary["total_cost"]

    case = system(**limits)
    result = clear(case, gap=1e-7)
    prices = result.service_prices.set_index(["unit", "service"])
    for gift, sale in (
        ("sync", ("F", "sync_inertia")),
        ("governor", ("F", "droop")),
        ("virtual", ("Gift", "virtual_inertia")),
        ("droop", ("Gift", "droop")),
    ):
        saved = cost(system(gift={gift: 0.8}, **limits)) - cost(system(gift={gift: 1.2}, **limits))
        assert prices.price_for_trips[sale] > 0.1
        assert prices.price[sale] == pytest.approx(saved / 0.4, rel=0.02)
    # The damping is held, as the price holds it.
    damping = {
        mw: {"load_damping_pu": limits.get("load_damping_pu", 0) * 90 / mw} for mw in (89.9, 90.1)
    }
    less, more = (
        cost(case.with_changes({"profiles.1.load_mw": mw} | damping[mw])) for mw in damping
    )
    assert result.energy_prices.price_per_mwh.item() == pytest.approx((more - less) / 0.2, rel=0.01)


def test_by_eulers_theorem_the_charges_are_the_cost_of_enlarging_every_trip():
    less, result, more = (clear(system(**TRIPS, margin=m), gap=1e-7) for m in (0, 0.01, 0.02))
    slope = (more.summary["total_cost"] - less.summary["total_cost"]) / 0.02
    assert result.settlement.trip_charge.sum() == pytest.approx(1.01 * slope, rel=0.01)


@pytest.mark.parametrize("rule", ["paper", "sced", "relaxed"])
def test_charges_fund_the_services_and_all_money_balances(rule):
    fleet = {
        "vpps": [vpp(trip_share=0.5)],
        "ders": [der("e", "ev", 60), der("m", "sg", 9, p_min_mw=2)],
    }
    case = system(rule, **TOGETHER | TRIPS).with_tables(**fleet)
    result = clear(case)
    books, summary = result.settlement, result.summary
    assert books.trip_charge.sum() == pytest.approx(
        (books.inertia_revenue + books.droop_revenue).sum()
    )
    assert books.trip_charge.iloc[-1] == pytest.approx(result.der_settlement.trip_charge.sum())
    assert books.trip_charge.iloc[-1] > 1
    assert summary["load_payment"] == pytest.approx(summary["total_cost"] + books.profit.sum())
    wrong = replace(result, settlement=books.assign(trip_charge=books.trip_charge * 1.1))
    assert "trip charge" in set(verify(case, wrong).check)


def test_a_trip_that_nothing_can_cover_is_named():
    units = [generator("A", 100, 10, p_min_mw=30), generator("B", 20, 50, trip_share=0)]
    with pytest.raises(
        NoSecureSchedule, match="RoCoF limit fails on a trip of A in period 2"
    ) as failure:
        clear(market([10, 40], units, security=TRIPS))
    rocof = failure.value.shortfalls.query("limit == 'rocof'")
    assert rocof[["period", "element"]].to_numpy().tolist() == [[2, "trip of A"]]


@pytest.mark.parametrize("seed", range(3))
def test_the_worst_trip_listed_is_the_worst_of_all(seed):
    rng = np.random.default_rng(seed)
    units = [
        generator(
            f"G{i}", size, rng.uniform(10, 50), p_min_mw=size * rng.uniform(0.1, 0.8), must_run=True
        )
        | {"inertia_constant_s": rng.uniform(1, 9), "governor_time_s": rng.choice([0.3, 3, 12])}
        | {"droop_pu": rng.uniform(0.02, 0.1)}
        for i, size in enumerate(rng.uniform(40, 100, 25))
    ]
    case = market([1000, 1300], units, storage=[battery(droop_cost=1)])
    result = clear(case, security=False)
    assert len(result.trips) < 25
    for period, plan in result.schedule.query("energy_mw > 0").groupby("period"):
        found = [
            simulate(responses_in(case, result, period, trip=u.unit), u.energy_mw)
            for u in plan.itertuples()
        ]
        worst = [max(getattr(one, measure) for one in found) for measure in MEASURES]
        assert result.trips.query(f"period == {period}")[MEASURES].max().tolist() == pytest.approx(
            worst, rel=1e-5
        )
    flattered = replace(result, trips=result.trips.assign(nadir_hz=0.1))
    assert "reported nadir_hz" in set(verify(case, flattered).check)


@pytest.mark.parametrize(
    ("trips", "said"), [("false", "NOT withstood"), ("true", "within the limits")]
)
def test_the_command_says_what_is_withstood(tmp_path, capsys, trips, said):
    system().save(tmp_path / "case")
    options = ["--out", str(tmp_path / "r"), "--no-report", "--set", f"unit_trips={trips}"]
    assert main(["clear", str(tmp_path / "case"), *options]) == 0
    printed = capsys.readouterr().out
    assert "It withstands a loss of 19 MW" in printed
    assert any(line.startswith("Worst trip: ") and said in line for line in printed.splitlines())
    assert ("--set unit_trips=true" in printed) == (trips == "false")


@pytest.mark.parametrize("options", [[], ["--no-security"]])
def test_the_command_and_the_report_name_one_worst_trip_and_the_way_out(tmp_path, capsys, options):
    # Only A runs, so each of its trips leaves nothing. The worst is the largest.
    units = [generator("A", 200, 10), generator("B", 900, 50, no_load_cost=3, trip_share=0)]
    market([30, 45, 40], units).save(tmp_path / "case")
    command = ["clear", str(tmp_path / "case"), "--out", str(tmp_path / "r")]
    assert main(command + options) == 0
    printed, page = capsys.readouterr().out, (tmp_path / "r" / "report.html").read_text("utf-8")
    for text in (printed, page):
        assert "Worst trip: A in period 2 loses 45 MW: RoCoF unbounded, nadir unbounded" in text
        assert "no inertia is left" in text and "no droop is left" not in text
        assert ("without --no-security" in text) == bool(options)
    assert "period 1" not in page
    assert main([*command, *re.search(r"with (--set) ([\w=]+)", printed).groups()]) == 0
    assert "within the limits" in capsys.readouterr().out
