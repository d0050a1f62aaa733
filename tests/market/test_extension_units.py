"""An extension means the same in any unit, and the schedule is held to the user's own rows."""

import numpy as np
import pyomo.environ as pyo
import pytest
from markets import battery, generator, market, wide

from ipfr_support import InputError, NoSecureSchedule, clear
from ipfr_support.market.solving.backend import scaling

UNITS = [1, 4e-7, 4e-10, 3e-14, 7e5, 2e13]


def two_units(size=1.0):
    """A at 10 would serve all 160 MWh. Each MWh that a cap takes from it costs 20 more from B."""
    units = [generator("A", 100 * size, 10), generator("B", 100 * size, 30)]
    return market([80 * size] * 2, units, security={"disturbance_mw": 0})


def energy(model, unit):
    return sum(model.power_mw[unit, t] for t in model.periods)


def assert_capped_at_150(result, size=1.0):
    assert (result.summary["status"], result.summary["secure"]) == ("optimal", True)
    assert wide(result.schedule, "energy_mw").A.sum() / size == pytest.approx(150)
    assert result.summary["total_cost"] / size == pytest.approx(1800)
    assert result.energy_prices.price_per_mwh.tolist() == pytest.approx([30, 30])


@pytest.mark.parametrize("size", [1, 1e-4])
@pytest.mark.parametrize("k", UNITS)
def test_a_row_in_any_unit(k, size):
    def cap(model, _):
        model.cap = pyo.Constraint(expr=k * energy(model, "A") <= k * 150 * size)

    result = clear(two_units(size), extend=cap)
    assert_capped_at_150(result, size)
    assert result.duals.dual.item() * k == pytest.approx(-20)
    assert result.settlement.uplift.sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("k", UNITS)
def test_a_chain_of_variables_in_unlike_units_with_a_bound(k):
    def cap(model, _):
        model.emitted = pyo.Var(model.periods)
        model.total = pyo.Var(bounds=(0, 150 / k))
        model.each = pyo.Constraint(
            model.periods, rule=lambda m, t: m.emitted[t] == k * m.power_mw["A", t]
        )
        model.all = pyo.Constraint(expr=k * k * model.total == sum(model.emitted.values()))
        models.append(model)

    models = []
    result = clear(two_units(), extend=cap)
    assert_capped_at_150(result)
    assert (result.duals.dual.abs() * k).tolist() == pytest.approx([20] * 3)
    assert models[0].total.value * k == pytest.approx(150)


@pytest.mark.parametrize("k", UNITS)
def test_a_variable_with_a_cost_in_any_unit(k):
    # Up to 4 MWh of allowances can be bought at 12, which beats switching to B.
    def allowances(model, _):
        model.bought = pyo.Var(bounds=(0, 4 * k))
        model.cap = pyo.Constraint(expr=energy(model, "A") <= 146 + model.bought / k)
        model.cost.expr += 12 / k * model.bought

    result = clear(two_units(), extend=allowances)
    assert result.summary["total_cost"] == pytest.approx(1800 + 4 * 12)
    assert result.duals.dual.item() == pytest.approx(-20)


@pytest.mark.parametrize("k", UNITS)
def test_a_variable_that_only_a_switch_and_a_constant_limit(k):
    def rebate(model, _):
        model.claimed = pyo.Var(bounds=(0, 5 * k))
        model.needs_b = pyo.Constraint(expr=model.claimed <= 1e6 * k * model.on["B", 1])
        model.other = pyo.Var(bounds=(0, None))
        model.limit = pyo.Constraint(expr=model.other / k <= 2)
        model.cost.expr += -(7 * model.claimed + 3 * model.other) / k + 20 * model.on["B", 1]

    result = clear(two_units(), extend=rebate, gap=0)
    assert result.summary["total_cost"] == pytest.approx(1600 - 35 - 6 + 20)


@pytest.mark.parametrize("money", [1e-6, 1e-12, 1e9, 1e20])
def test_the_cost_in_any_unit(money):
    def cap(model, _):
        model.cap = pyo.Constraint(expr=energy(model, "A") <= 150)
        model.cost.expr *= money

    result = clear(two_units(), extend=cap)
    assert wide(result.schedule, "energy_mw").A.sum() == pytest.approx(150)
    assert (result.energy_prices.price_per_mwh / money).tolist() == pytest.approx([30, 30])
    assert result.duals.dual.item() / money == pytest.approx(-20)


@pytest.mark.parametrize(("money", "penalty"), [(1, 1e11), (1e-9, 1), (1e9, 1e15)])
def test_penalties_do_not_drown_the_offers(money, penalty):
    def softly(model, _):
        model.over = pyo.Var(range(10), within=pyo.NonNegativeReals)
        model.cap = pyo.Constraint(
            range(10), rule=lambda m, i: energy(m, "A") - m.over[i] <= 150 + i
        )
        model.cost.expr = money * model.cost.expr + penalty * sum(model.over.values())

    result = clear(two_units(), extend=softly)
    assert wide(result.schedule, "energy_mw").A.sum() == pytest.approx(150)
    assert result.duals.dual[0] / money == pytest.approx(-20)


@pytest.mark.parametrize("big_m", [1e3, 1e11, 1e15, 1e20])
def test_a_big_m_is_held_or_refused(big_m):
    def permit(model, _):
        model.permit = pyo.Var(within=pyo.Binary)
        model.cap = pyo.Constraint(expr=energy(model, "A") <= 150 + big_m * model.permit)
        model.cost.expr += 100 * model.permit

    if big_m < 1e12:
        assert clear(two_units(), extend=permit).summary["total_cost"] == pytest.approx(1700)
    else:
        with pytest.raises(InputError, match="could not hold cap"):
            clear(two_units(), extend=permit)


@pytest.mark.parametrize("money", [1e-9, 1e6])
def test_a_case_in_any_currency_has_the_same_schedule_and_prices(money):
    def cleared(unit):
        units = [generator("A", 100, 20 * unit), generator("B", 100, 30 * unit)]
        store = battery(energy_cost=99 * unit, inertia_cost=30 * unit, droop_cost=6 * unit)
        return clear(market([150], units, security={"disturbance_mw": 14}, storage=[store]), gap=0)

    usual, other = cleared(1), cleared(money)
    assert other.schedule.energy_mw.tolist() == pytest.approx(usual.schedule.energy_mw.tolist())
    prices = usual.service_prices.price.tolist()
    assert (other.service_prices.price / money).tolist() == pytest.approx(prices, rel=1e-3)
    assert max(prices) > 1


@pytest.mark.parametrize("other", [1e-17, 1e-9, 1e6, 1e11])
def test_one_term_far_from_the_rest_changes_nothing(other):
    def cap(model, _):
        model.cap = pyo.Constraint(expr=energy(model, "A") + other * energy(model, "C") <= 159.9)

    case = two_units()
    idle = case.generators.iloc[[1]].assign(name="C", energy_cost=99)
    case = case.with_tables(
        generators=[*case.generators.to_dict("records"), *idle.to_dict("records")]
    )
    result = clear(case, extend=cap)
    assert result.summary["total_cost"] == pytest.approx(1600 + 0.1 * 20)
    assert result.duals.dual.item() == pytest.approx(-20)


@pytest.mark.parametrize("k", UNITS)
def test_an_impossible_row_is_named_in_any_unit(k):
    def cap(model, _):
        both = energy(model, "A") + energy(model, "B")
        model.cap = pyo.Constraint(expr=k * both <= k * 150)

    with pytest.raises(NoSecureSchedule, match="the added constraint cap"):
        clear(two_units(), extend=cap)


def test_a_row_that_the_solver_lost_is_refused_by_name(monkeypatch):
    def cap(model, _):
        model.cap = pyo.Constraint(expr=4e-10 * energy(model, "A") <= 4e-10 * 150)

    real = scaling.Scaling.__init__

    def with_the_row_dropped(self, matrix, base_mw):
        real(self, matrix, base_mw)
        matrix.entries.data[np.abs(matrix.entries.data) < 1e-9] = 0

    monkeypatch.setattr(scaling.Scaling, "__init__", with_the_row_dropped)
    with pytest.raises(InputError, match=r"could not hold cap, which is 6\.4e-08 against 6e-08"):
        clear(two_units(), extend=cap)


def test_a_bound_on_a_batterys_direction_holds_in_the_dispatch():
    def never_charge(model, _):
        model.charging.setub(0)

    units = [generator("A", 100, 10), generator("B", 100, 50)]
    case = market([50, 130], units, storage=[battery()])
    result = clear(case, security=False, extend=never_charge)
    assert wide(result.schedule, "energy_mw").S.tolist() == pytest.approx([0, 0])


@pytest.mark.parametrize(
    ("row", "dual"),
    [
        # With a constant on one side, the dual is the cost of raising that constant.
        (lambda a, b: b >= 41, 20),
        (lambda a, b: 41 <= b, 20),  # noqa: SIM300
        (lambda a, b: b - 0.25 * (a + b) >= 1, 20),
        (lambda a, b: 119 >= a, -20),  # noqa: SIM300
        (lambda a, b: 41 == b, 20),  # noqa: SIM300
        (lambda a, b: (41, b, 50), 20),
        # With variables on both, it is the cost of loosening the inequality.
        (lambda a, b: b >= 0.25 * (a + b) + 1, -20),
        (lambda a, b: 0.25 * (a + b) + 1 <= b, -20),
    ],
)
def test_the_sign_of_a_dual_is_as_documented(row, dual):
    def share(model, _):
        model.share = pyo.Constraint(expr=row(energy(model, "A"), energy(model, "B")))

    result = clear(two_units(), extend=share)
    assert result.summary["total_cost"] == pytest.approx(1600 + 41 * 20)
    assert result.duals.dual.item() == pytest.approx(dual)
