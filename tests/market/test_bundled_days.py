import numpy as np
import pandas as pd
import pytest
from swing import integrate_result

from ipfr_support import clear, load_case
from ipfr_support.dynamics import simulate
from ipfr_support.market import responses_in
from ipfr_support.vpp.fleet import make_fleet

DAYS = ["winter", "spring", "summer", "autumn"]
LIMITS = {"rocof_hz_per_s": 0.5, "nadir_hz": 0.4, "qss_hz": 0.25}
pytestmark = pytest.mark.xdist_group("bundled")


def test_ieee30_is_the_papers_system():
    case = load_case("ieee30")
    assert (len(case.buses), len(case.lines)) == (30, 41)
    assert case.generators.p_max_mw.sum() == 260
    assert case.renewables.groupby("profile").p_max_mw.sum().to_dict() == {"pv": 320, "wind": 110}
    assert case.storage.p_max_mw.sum() == 50
    table_iii = case.ders.pivot_table("p_max_mw", "vpp", "type", "sum")[["sg", "gfm", "ev", "fl"]]
    assert table_iii.to_numpy().ravel() == pytest.approx(
        [30, 35, 5, 10, 26, 18, 10, 8, 32, 23, 5, 10]
    )
    fleet = make_fleet(case.ders, 50)
    inertia = fleet.inertia_mws_per_hz
    columns = [inertia * fleet.is_machine, inertia * ~fleet.is_machine, fleet.droop_mw_per_hz]
    table_v = pd.DataFrame(np.transpose(columns)).groupby(case.ders.vpp).sum().to_numpy().ravel()
    assert table_v == pytest.approx([4.1, 3.3, 19.5, 3.8, 3.0, 16.8, 4.3, 3.1, 17.5])
    for table, column, low, high in (
        (case.generators, "energy_cost", 30, 35),
        (case.renewables, "energy_cost", 4, 6),
        (case.storage, "energy_cost", 12, 16),
        (case.vpps, "sg_energy_cost", 32, 36),
        (case.vpps, "other_energy_cost", 10, 15),
        *((t, "inertia_cost", 2, 4) for t in (case.renewables, case.storage, case.vpps)),
        *((t, "droop_cost", 3, 5) for t in (case.renewables, case.storage, case.vpps)),
    ):
        assert table[column].between(low, high).all()


@pytest.mark.parametrize("day", DAYS)
def test_every_day_is_secure_without_waste(bundled_day, day):
    _, result = bundled_day(day)
    assert result.summary["secure"]
    assert result.summary["mip_gap"] <= 0.001
    assert (result.frequency[list(LIMITS)] <= pd.Series(LIMITS)).all(axis=None)
    assert (result.frequency.nadir_error_hz == 0).all()
    priced = result.service_prices.query("unit == 'ESS1' and nadir_part > 1e-9").period
    assert (result.frequency.set_index("period").nadir_hz[priced] >= 0.995 * 0.4).all()


def test_each_limit_binds_somewhere(bundled_day):
    results = [bundled_day(day)[1] for day in DAYS]
    worst = pd.concat(result.frequency for result in results)[list(LIMITS)].max()
    assert (worst >= 0.999 * pd.Series(LIMITS)).all()
    parts = pd.concat(result.service_prices for result in results).filter(like="_part")
    assert (parts.max() > 0.1).all()


def test_the_reported_nadir_is_that_of_the_ders_block_diagrams(bundled_day):
    case, result = bundled_day("autumn")
    frequency = result.frequency.iloc[17]
    (nadir_hz,) = integrate_result(
        case, result, [(17, "1", None, frequency.disturbance_mw)]
    ).nadir_hz
    assert nadir_hz == pytest.approx(frequency.nadir_hz, rel=1e-5)
    replayed = simulate(responses_in(case, result, 18), frequency.disturbance_mw)
    assert nadir_hz == pytest.approx(replayed.nadir_hz, rel=1e-5)


def test_fitted_planes_are_secure_but_dearer(bundled_day):
    case, tangent = bundled_day("summer")
    fitted = clear(case.with_changes({"nadir_planes": "fitted"}))
    assert fitted.summary["secure"]
    assert 1 < fitted.summary["total_cost"] / tangent.summary["total_cost"] < 1.05


def test_without_security_the_day_is_cheaper_and_found_insecure(bundled_day):
    case, secure = bundled_day("summer")
    plain = clear(case, security=False)
    assert plain.summary["total_cost"] < secure.summary["total_cost"]
    assert not plain.summary["secure"]
    assert set(plain.violations.check) == {"rocof", "nadir", "qss"}
    assert (plain.service_prices.price == 0).all()


def test_an_rts_gmlc_day_is_secure():
    case = load_case("rts-gmlc")
    result = clear(case)
    assert len(case.buses) == 73
    assert result.summary["secure"]
    assert result.summary["mip_gap"] <= 0.005
    assert 0.995 * 0.6 <= result.frequency.nadir_hz.max() <= 0.6
