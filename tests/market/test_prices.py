import numpy as np
import pytest
from markets import battery, der, generator, market, vpp, wide

from ipfr_support import clear, load_case

REVENUES = ["energy_revenue", "inertia_revenue", "droop_revenue"]
SCED = {"market": {"pricing": "sced"}}


def cost(case):
    return clear(case, gap=0).summary["total_cost"]


def with_gift(gift, hours=1.0, periods=1):
    """A market whose nadir binds, with a little of one service to be had for nothing."""
    amounts = {"sync_inertia": 1, "virtual_inertia": 1, "droop": 1, "governor": 1} | gift
    free = generator("F", 10, 999, inertia_constant_s=5 * amounts["sync_inertia"])
    return market(
        [150] * periods,
        [
            generator("A", 100, 20, governor_time_s=8, no_load_cost=5),
            generator("B", 100, 30),
            free | {"droop_pu": 0.2 / amounts["governor"], "governor_time_s": 3},
        ],
        security={"disturbance_mw": 18, "qss_max_hz": 0.35},
        settings=SCED | {"period_hours": hours},
        storage=[
            battery(name="S", p_max_mw=60, energy_cost=99, inertia_cost=30, droop_cost=6),
            battery(name="Gift", energy_cost=99)
            | {"inertia_max_mws_per_hz": amounts["virtual_inertia"]}
            | {"droop_max_mw_per_hz": amounts["droop"]},
        ],
        vpps=[vpp()],
        ders=[der("ev", "ev", 5), der("sg", "sg", 5, inertia_constant_s=4, reheat_time_s=7)],
    )


@pytest.mark.parametrize(
    ("gift", "unit", "service"),
    [
        ("sync_inertia", "F", "sync_inertia"),
        ("virtual_inertia", "Gift", "virtual_inertia"),
        ("droop", "Gift", "droop"),
        ("governor", "F", "droop"),
    ],
)
def test_a_service_price_is_what_one_more_unit_saves(gift, unit, service):
    prices = clear(with_gift({}), gap=0).service_prices.set_index(["unit", "service"])
    saved = cost(with_gift({gift: 0.5})) - cost(with_gift({gift: 1.5}))
    assert prices.nadir_part[unit, service] > 0.1
    assert prices.price[unit, service] == pytest.approx(saved, rel=0.02)


def test_nodal_prices_are_finite_differences_of_the_cost():
    day = load_case("ieee30", day="summer", overrides={"lines.*.limit_mw": 40, "disturbance_mw": 9})
    case = day.with_tables(profiles=day.profiles.iloc[[12]].assign(period=1))
    result = clear(case, gap=0)
    prices = result.energy_prices.set_index("bus").price_per_mwh
    assert prices.max() - prices.min() > 0.5
    total_mw, step_mw = case.profiles.load_mw.item(), 0.02
    for bus in (prices.idxmin(), prices.idxmax(), "30"):
        load_mw = total_mw * case.buses.load_share + step_mw * (case.buses.bus == bus)
        more = case.with_tables(
            buses=case.buses.assign(load_share=load_mw / load_mw.sum()),
            profiles=case.profiles.assign(load_mw=load_mw.sum()),
        )
        slope = (cost(more) - result.summary["total_cost"]) / step_mw
        assert slope == pytest.approx(prices[bus], rel=0.01)


def test_prices_do_not_depend_on_the_length_of_a_period():
    hourly, quarterly = clear(with_gift({}, 1, 2), gap=0), clear(with_gift({}, 0.25, 8), gap=0)
    assert quarterly.summary["total_cost"] == pytest.approx(hourly.summary["total_cost"])
    for table, column in (("energy_prices", "price_per_mwh"), ("service_prices", "price")):
        expected = np.tile(getattr(hourly, table)[column], 4)
        assert getattr(quarterly, table)[column].to_numpy() == pytest.approx(expected, abs=1e-6)
    assert quarterly.settlement.profit.tolist() == pytest.approx(hourly.settlement.profit.tolist())


@pytest.mark.parametrize("rule", ["paper", "sced", "relaxed"])
def test_money_balances_on_a_congested_day(rule):
    case = load_case("ieee30", overrides={"pricing": rule, "lines.L5-7.limit_mw": 20})
    result = clear(case)
    summary, books = result.summary, result.settlement
    load_mw = np.outer(case.profiles.load_mw, case.buses.load_share)
    price = wide(result.energy_prices, "price_per_mwh", "bus")[case.buses.bus].to_numpy()
    assert summary["congestion_rent"] > 1
    assert (price * load_mw).sum() == pytest.approx(
        books.energy_revenue.sum() + summary["congestion_rent"]
    )
    assert summary["load_payment"] == pytest.approx(
        summary["total_cost"] + books.profit.sum() + summary["congestion_rent"]
    )
    shares = result.der_settlement.groupby("vpp")[REVENUES].sum()
    assert shares.to_numpy() == pytest.approx(books.query("kind == 'vpp'")[REVENUES].to_numpy())


def test_the_paper_takes_rotating_prices_from_the_relaxation_and_the_rest_from_the_sced():
    prices = {
        rule: clear(load_case("ieee30", overrides={"pricing": rule})).service_prices
        for rule in ("paper", "sced", "relaxed")
    }
    paper = prices["paper"]
    rotating = paper.unit.str.startswith("G") | (paper.service == "sync_inertia")
    expected = prices["relaxed"].price.where(rotating, prices["sced"].price)
    assert paper.price.tolist() == pytest.approx(expected.tolist())
    assert (prices["relaxed"].price - prices["sced"].price).abs().max() > 1
