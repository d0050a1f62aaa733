import numpy as np
import pytest
from markets import battery, generator, market

from ipfr_support import InputError, NoSecureSchedule, check_case, clear, load_case, stress, verify
from ipfr_support.dynamics import Response, simulate


def shortfalls(case, **options):
    with pytest.raises(NoSecureSchedule) as failure:
        clear(case, **options)
    return failure.value.shortfalls, str(failure.value)


def test_the_papers_printed_limits_cannot_be_met():
    printed = {"rocof_max_hz_per_s": 0.125, "nadir_max_hz": 0.05, "qss_max_hz": 0.025}
    case = load_case("ieee30", overrides=printed)
    table, message = shortfalls(case)
    assert set(table.limit) == {"rocof", "nadir", "qss"}
    assert "The RoCoF limit fails in periods 1-24" in message
    everything = (case.generators.p_max_mw * case.generators.inertia_constant_s).sum() / 50 + 12.2
    best = 0.08 * case.profiles.load_mw / (2 * everything)
    assert table.query("limit == 'rocof'").reached.tolist() == pytest.approx(best.tolist())


def test_a_nadir_out_of_reach_is_given_at_its_best():
    table, _ = shortfalls(market(10, [generator("A", 100, 20)], security={"disturbance_mw": 9}))
    best = simulate([Response.inertia(10), Response.droop(40, lag_s=5, start_s=1)], 9)
    assert table.limit.tolist() == ["nadir"]
    assert table.reached.item() == pytest.approx(best.nadir_hz, rel=2e-3)


def test_too_little_supply_and_a_narrow_line():
    table, message = shortfalls(market([50, 130], [generator("A", 100, 20)]), security=False)
    assert table[["limit", "period", "excess"]].to_numpy().tolist() == [["supply", 2, 30]]
    assert "in period 2, by up to 30 MW" in message
    line = {"line": "tie", "from_bus": "1", "to_bus": "2", "reactance_pu": 0.1, "limit_mw": 45}
    buses = {"bus": ["1", "2"], "load_share": [0, 1]}
    table, _ = shortfalls(market([40, 50], [generator("A", 200, 20)], buses=buses, lines=[line]))
    assert table[["element", "period", "reached"]].to_numpy().tolist() == [["line tie", 2, 50]]


def test_a_case_that_only_whole_units_make_impossible():
    table, _ = shortfalls(market([30], [generator("A", 100, 20, p_min_mw=40)]), security=False)
    assert table[["limit", "excess"]].to_numpy().tolist() == [["surplus", pytest.approx(10)]]


@pytest.mark.parametrize(
    ("lacking", "limit"), [({"inertia_constant_s": 0}, "rocof"), ({"droop_pu": 0}, "qss")]
)
def test_a_system_without_any_inertia_or_droop(lacking, limit):
    table, _ = shortfalls(market(10, [generator("A", 100, 20, **lacking)]))
    assert table.set_index("limit").reached[limit] == np.inf


@pytest.mark.parametrize(("band_hz", "damping_pu"), [(0.3, 0), (0.25, 0), (0.3, 4)])
def test_a_qss_limit_within_the_dead_band_blames_the_band(band_hz, damping_pu, tmp_path):
    limits = {"nadir_max_hz": 2, "dead_band_hz": band_hz, "load_damping_pu": damping_pu}
    case = market(100, [generator("A", 200, 10)], security=limits)
    table, message = shortfalls(case)
    assert "Lower security.dead_band_hz" in message and "Add droop" not in message
    assert table.reached.item() == (pytest.approx(5 / 8) if damping_pu else np.inf)
    case.save(tmp_path / "case")
    (problem,) = check_case(tmp_path / "case").itertuples()
    lines = (tmp_path / "case" / problem.file).read_text().splitlines()
    assert "security.dead_band_hz" in problem.message
    assert lines[problem.row - 1].startswith("dead_band_hz")
    assert clear(case, security=False).summary["total_cost"] == pytest.approx(1000)


@pytest.mark.parametrize("limits", [{"load_damping_pu": 10.1}, {"disturbance_mw": 0}])
def test_a_wide_dead_band_is_no_problem_where_no_droop_is_needed(limits):
    limits |= {"nadir_max_hz": 2, "dead_band_hz": 0.3}
    case = market(100, [generator("A", 200, 10)], security=limits)
    assert check_case(case).empty and clear(case).summary["secure"]


@pytest.mark.parametrize(
    ("load_mw", "size_mw", "reached_hz"),
    [
        # B idles, and its 60 MW answer the loss of 70. Flat out, it would have nothing to give.
        ([70], 60, {"trip of A": 0.5 * 70 / 60}),
        # Either trip is 50 MW short, whatever the dispatch. At 75 MW each, a third is covered.
        ([60, 150], 100, {"trip of A": 1.5, "trip of B": 1.5}),
    ],
)
def test_the_closest_schedule_covers_the_greatest_share_of_a_trip(load_mw, size_mw, reached_hz):
    quick = {"inertia_constant_s": 20, "droop_pu": 0.01, "governor_time_s": 0.05}
    limits = {"rocof_max_hz_per_s": 50, "nadir_max_hz": 0.5, "qss_max_hz": 0.5, "unit_trips": True}
    limits |= {"disturbance_mw": 0, "inverter_delay_s": 0, "governor_delay_s": 0}
    units = [generator("A", 100, 10, **quick), generator("B", size_mw, 30, **quick)]
    table, message = shortfalls(market(load_mw, units, security=limits))
    assert set(table.period) == {len(load_mw)} and "nothing is left" not in message
    for limit in ("qss", "nadir"):
        found = table[table.limit == limit].set_index("element").reached
        assert found.to_dict() == pytest.approx(reached_hz, rel=2e-3)


def test_a_near_miss_is_not_printed_as_equal_to_its_limit():
    case = market(10, [generator("A", 100, 20)], security={"disturbance_mw": 10.0004})
    assert "0.50002 against 0.5" in shortfalls(case.with_changes({"nadir_max_hz": 2}))[1]


def island_without_load(*more, **security):
    """M must run at 20 MW or more, and only the battery beside it can take that."""
    strong = {"inertia_constant_s": 20, "droop_pu": 0.01, "governor_time_s": 0.05}
    units = [generator("A", 100, 10, **strong), generator("B", 100, 20, **strong)]
    units.append(generator("M", 100, 10, bus="2", p_min_mw=20, must_run=True))
    return market(
        10,
        units + [generator(name, 300, 40, bus="2", no_load_cost=6, **strong) for name in more],
        security={"disturbance_mw": 1, "unit_trips": True} | security,
        buses={"bus": ["1", "2"], "load_share": [1, 0]},
        storage=[battery(bus="2", p_max_mw=50, capacity_mwh=100, initial_soc=0)],
    )


def test_a_trip_on_an_island_without_load_is_secured_or_refused():
    assert "RoCoF limit fails on a trip of M" in shortfalls(island_without_load())[1]
    case = island_without_load("N")
    result = clear(case)
    assert result.summary["total_cost"] == pytest.approx(100 + 200 + 6)
    trip = result.trips.set_index("unit").loc["M"]
    assert (trip.island, trip.rocof_hz_per_s) == (2, pytest.approx(20 / 240))
    unsecured = clear(island_without_load("N", unit_trips=False))
    assert unsecured.trips.set_index("unit").nadir_hz["M"] == np.inf
    assert "trip of M" in set(verify(case, unsecured).element)
    assert stress(case, unsecured).rocof_p50_hz_per_s.item() == np.inf


@pytest.mark.parametrize("options", [{"gap": -1}, {"gap": np.nan}, {"time_limit_s": 0}])
def test_senseless_options_are_refused(options):
    with pytest.raises(InputError):
        clear("ieee30", **options)
