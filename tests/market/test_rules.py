"""Commitment rules, whole machines, prices at corners, typed decimals and odd sizes, by hand."""

from itertools import product

import numpy as np
import pytest
from markets import battery, der, generator, market, vpp, wide
from searches import switch_off

from ipfr_support import InputError, NoSecureSchedule, check_case, clear, load_case, verify
from ipfr_support.cli import main


def plain(case):
    return clear(case, security=False, gap=0)


@pytest.mark.parametrize(
    ("before", "cost", "expected_mw"),
    [
        ({"initial_output_mw": 30}, 10, [50, 70]),
        ({"initial_output_mw": 0}, 10, [25, 45]),
        ({"initial_output_mw": 60}, 99, [40, 25]),
        ({"initial_output_mw": 25, "initial_status_h": 5}, 99, [0, 0]),
        ({"initial_status_h": 5}, 10, [90, 90]),
        ({"must_run": True}, 99, [25, 25]),
    ],
)
def test_the_state_before_period_1_and_must_run(before, cost, expected_mw):
    unit = generator("A", 100, cost, p_min_mw=25, ramp_mw_per_h=20, **before)
    case = market([90, 90], [unit, generator("B", 100, 50)])
    result = plain(case)
    assert wide(result.schedule, "energy_mw").A.tolist() == pytest.approx(expected_mw)
    stricter = case.with_changes(
        {"generators.A.must_run": "yes", "generators.A.initial_output_mw": 100}
    )
    assert ("ramp" in set(verify(stricter, result).check)) == (expected_mw[0] < 80)
    assert ("must run" in set(verify(stricter, result).check)) == (0 in expected_mw)


@pytest.mark.parametrize(
    ("output_mw", "status_h", "said"),
    [
        (5, None, "5 MW, outside its range of 25 to 100"),
        (-0.01, None, "-0.01 MW, outside"),
        (24.99985, 3, "24.99985 MW, outside"),
        (100.0002, None, "100.0002 MW, outside"),
        (0, 3, "0 MW, outside"),
        (30, -2, "says that it is off"),
    ],
)
def test_an_initial_output_that_cannot_be(output_mw, status_h, said):
    before = {"initial_output_mw": output_mw, "initial_status_h": status_h}
    with pytest.raises(InputError, match=f"column initial_output_mw: .*{said}"):
        market(50, [generator("A", 100, 10, p_min_mw=25, **before)])


@pytest.mark.parametrize(
    ("output_mw", "status_h", "meant_mw", "starts"),
    [
        (1e-14, -2, 0, 1),
        (1e-14, None, 0, 1),
        (-1e-9, -2, 0, 1),
        (25 - 1e-6, 3, 25, 0),
        (100 + 1e-6, None, 100, 0),
    ],
)
def test_a_solvers_residue_in_an_initial_output_is_dropped(output_mw, status_h, meant_mw, starts):
    before = {"initial_output_mw": output_mw, "initial_status_h": status_h}
    case = market(50, [generator("A", 100, 10, p_min_mw=25, startup_cost=7, **before)])
    assert case.generators.initial_output_mw.item() == meant_mw
    assert plain(case).summary["total_cost"] == pytest.approx(500 + 7 * starts)


def test_load_goes_unserved_where_the_line_cannot_reach(tmp_path, capsys):
    tie = {"line": "tie", "from_bus": "1", "to_bus": "2", "reactance_pu": 0.1, "limit_mw": 45}
    case = market(
        [80, 120],
        [generator("A", 200, 20)],
        settings={"period_hours": 0.5, "market": {"value_of_lost_load": 900}},
        buses={"bus": ["1", "2"], "load_share": [0.5, 0.5]},
        lines=[tie],
    )
    result = clear(case)
    assert result.unserved.to_numpy().tolist() == [[2, "2", pytest.approx(15)]]
    assert result.summary["total_cost"] == pytest.approx(0.5 * (185 * 20 + 15 * 900))
    assert result.energy_prices.price_per_mwh.tolist() == pytest.approx([20, 20, 20, 900])
    assert result.summary["load_energy_payment"] == pytest.approx(0.5 * (140 * 20 + 45 * 900))
    assert "unserved load" in set(
        verify(case.with_changes({"value_of_lost_load": "none"}), result).check
    )
    case.save(tmp_path / "case")
    assert main(["clear", str(tmp_path / "case"), "--out", str(tmp_path / "r"), "--no-report"]) == 0
    assert "7.5 MWh goes unserved in period 2, most at bus 2" in capsys.readouterr().out


def one_mw_short():
    units = [generator("A", 50, 10, droop_pu=0), generator("B", 50, 100)]
    machine = [der("m", "sg", 10, p_min_mw=4, inertia_constant_s=4)]
    limits = {"disturbance_mw": 0.5}
    return market(51, units, security=limits, vpps=[vpp(sg_energy_cost=80)], ders=machine)


def test_a_machine_is_not_started_for_less_than_its_minimum_is_worth():
    result = clear(one_mw_short())
    assert result.der_schedule.on.tolist() == [0]
    assert (result.summary["total_cost"], result.summary["status"]) == (
        pytest.approx(600),
        "optimal",
    )


def test_a_gap_that_stays_open_is_said_to(monkeypatch, tmp_path, capsys):
    switch_off(monkeypatch, "integer_machines")
    case = one_mw_short().with_changes({"generators.B.energy_cost": 400})
    summary = clear(case).summary
    assert summary["status"] == "gap_open"
    assert summary["mip_gap"] == pytest.approx(1 - 580 / summary["total_cost"])
    case.save(tmp_path / "case")
    main(["clear", str(tmp_path / "case"), "--out", str(tmp_path / "r"), "--no-report"])
    assert "not proved optimal" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(4))
def test_the_machines_chosen_are_the_best_of_all_subsets(seed):
    rng = np.random.default_rng(seed)
    size_mw, floor, constant_s = rng.uniform([5, 0.2, 2], [15, 0.6, 8], (7, 3)).T
    ders = [
        der(
            f"m{i}",
            "sg",
            size_mw[i],
            p_min_mw=floor[i] * size_mw[i],
            inertia_constant_s=constant_s[i],
        )
        for i in range(7)
    ]
    limits = {"disturbance_mw": 13, "nadir_max_hz": 1.2, "qss_max_hz": 1}
    case = market(40, [generator("A", 100, 20)], security=limits, vpps=[vpp()], ders=ders)
    subsets = np.array(list(product([0, 1], repeat=7)))
    enough = 10 + subsets @ (constant_s * size_mw / 50) >= 13
    best = 800 + 13 * (subsets @ (floor * size_mw))[enough].min()
    summary = clear(case, gap=1e-6).summary
    assert (summary["total_cost"], summary["status"]) == (pytest.approx(best), "optimal")


@pytest.mark.parametrize("load_mw", [[2, 54, 54], [54, 54, 2]])
def test_a_vpps_machine_starts_and_stops_as_a_generator_would(load_mw):
    settings, base = {"period_hours": 0.25}, generator("A", 50, 50)
    alone = generator("m", 10, 10, p_min_mw=4, ramp_mw_per_h=12)
    pooled = {
        "vpps": [vpp(sg_energy_cost=10, sg_ramp_mw_per_h=12)],
        "ders": [der("m", "sg", 10, p_min_mw=4)],
    }
    for case in (
        market(load_mw, [base, alone], settings=settings),
        market(load_mw, [base], settings=settings, **pooled),
    ):
        assert plain(case).summary["total_cost"] == pytest.approx(1265)


@pytest.mark.parametrize(
    ("load_mw", "p_min_mw", "prices"),
    [
        ([150, 60], 20, [30, 10]),  # at full capacity, the last MWh
        ([100, 60], 20, [10, 10]),
        ([120, 20], 20, [30, 10]),  # at the minimum, the next
        ([0, 120], 20, [0, 30]),  # nothing runs
        ([100, 100], 100, [10, 10]),  # nothing can move
    ],
)
def test_a_price_at_a_corner_is_an_offer_and_no_sunk_cost(load_mw, p_min_mw, prices):
    units = [
        generator("A", 100, 10, p_min_mw=p_min_mw, startup_cost=100, initial_status_h=-5),
        generator("B", 50, 30, no_load_cost=1),
    ]
    result = plain(market(load_mw, units, settings={"period_hours": 0.25}))
    assert result.energy_prices.price_per_mwh.tolist() == pytest.approx(prices)


def test_a_full_line_at_a_corner_earns_no_rent():
    tie = {"line": "tie", "from_bus": "1", "to_bus": "2", "reactance_pu": 0.1, "limit_mw": 40}
    units = [
        generator("A", 100, 10),
        generator("B", 50, 30, bus="2", startup_cost=999, initial_status_h=-1),
    ]
    result = plain(market(40, units, buses={"bus": ["1", "2"], "load_share": [0, 1]}, lines=[tie]))
    assert result.energy_prices.price_per_mwh.tolist() == pytest.approx([10, 10])


@pytest.mark.parametrize("typed", [0.08333333, 0.0833, 0.08333334, "1/12"])
@pytest.mark.parametrize(("min_up_h", "periods"), [(1, 12), (0.1667, 2), (0.17, 3)])
def test_a_minimum_time_in_five_minute_periods(typed, min_up_h, periods):
    slow = generator("A", 100, 50, p_min_mw=10, min_up_h=min_up_h, initial_status_h=-1)
    case = market(
        [120] + [50] * 13, [slow, generator("B", 100, 10)], settings={"period_hours": typed}
    )
    assert wide(plain(case).schedule, "on").A.sum() == periods


def test_a_fraction_can_be_typed_in_case_toml(tmp_path):
    market(9, [generator("A", 100, 50)]).save(tmp_path)
    (tmp_path / "case.toml").write_text("period_hours = 1/12\n")
    assert load_case(tmp_path).settings.period_hours == 1 / 12


def test_a_derating_to_exactly_the_minimum_leaves_a_machine_available():
    assert 0.29 * 100 < 29
    derated = {"p_min_mw": 29, "profile": "share"}
    units = [generator("A", 100, 10, must_run=True, **derated), generator("B", 100, 50)]
    tables = {"vpps": [vpp()], "ders": [der("m", "sg", 100, **derated)]}
    case = market(60, units, profiles={"share": [0.29]}, **tables)
    assert check_case(case).empty
    assert plain(case).schedule.energy_mw.tolist() == pytest.approx([29, 2, 29])


@pytest.mark.parametrize("scale", [1e-6, 1e-4, 1e5])
def test_cost_and_prices_do_not_depend_on_the_size_of_the_system(scale):
    units = [
        generator("A", 100, 20, p_min_mw=30, no_load_cost=40),
        generator("B", 80, 35, no_load_cost=30),
    ]
    store = [battery(energy_cost=10, inertia_cost=3, droop_cost=5)]
    fleet = {
        "vpps": [vpp()],
        "ders": [der("m", "sg", 9, p_min_mw=2, inertia_constant_s=4), der("e", "ev", 5)],
    }
    case = market([60, 120], units, security={"disturbance_mw": 12}, storage=store, **fleet)
    sizes = {f"scale.{name}": scale for name in ("load", "generators", "storage", "vpps")}
    usual, scaled = (
        clear(c, gap=1e-5)
        for c in (case, case.with_changes(sizes | {"disturbance_mw": 12 * scale}))
    )
    assert scaled.summary["total_cost"] == pytest.approx(
        scale * usual.summary["total_cost"], rel=1e-5
    )
    assert scaled.energy_prices.price_per_mwh.tolist() == pytest.approx(
        usual.energy_prices.price_per_mwh.tolist(), rel=0.01
    )
    assert scaled.frequency.nadir_hz.max() > 0.399
    assert "balance" in set(
        verify(case.with_changes(sizes | {"scale.load": 1.001 * scale}), scaled).check
    )


@pytest.mark.parametrize(
    ("load_mw", "columns", "said"),
    [
        ([50, 10], {"p_min_mw": 40}, "the minimum output of A in period 2"),
        ([10, 90], {"ramp_mw_per_h": 20}, "the ramp limit of A in period"),
        ([10], {"ramp_mw_per_h": 20, "initial_output_mw": 90}, "the ramp limit of A in period 1"),
        ([50, 0, 50], {"p_min_mw": 40, "min_down_h": 2}, "the minimum down time of A in period 3"),
        ([0, 50, 0], {"p_min_mw": 40, "min_up_h": 2}, "the minimum up time of A in period 3"),
        (
            [50],
            {"min_down_h": 3, "initial_status_h": -1},
            "the time owed from before period 1 of A",
        ),
        ([0], {"p_min_mw": 40, "must_run": True}, "must_run of A in period 1"),
    ],
)
def test_no_schedule_names_the_rule_and_the_unit(load_mw, columns, said):
    with pytest.raises(NoSecureSchedule, match=said) as failure:
        plain(market(load_mw, [generator("A", 100, 20, **columns)]))
    assert "Add capacity" not in str(failure.value)


def test_too_little_capacity_blames_no_rule():
    with pytest.raises(NoSecureSchedule, match="Add capacity") as failure:
        plain(market([50, 130], [generator("A", 100, 20, p_min_mw=40, min_up_h=2)]))
    assert "in the way" not in str(failure.value)


@pytest.mark.parametrize("forced", [{"must_run": True}, {"min_up_h": 4, "initial_status_h": 1}])
def test_a_unit_forced_on_through_an_outage_is_named_by_check_and_by_clear(forced):
    units = [generator("B", 900, 50), generator("A", 100, 10, p_min_mw=20, profile="up", **forced)]
    case = market([100] * 3, units, profiles={"up": [1, 0, 1]})
    (problem,) = check_case(case).itertuples()
    assert "generator 'A' on in period 2" in problem.message
    with pytest.raises(NoSecureSchedule, match="generator 'A' on in period 2"):
        clear(case)
