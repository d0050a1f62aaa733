"""A user's changes to the model mean what Pyomo says they mean."""

import re

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from markets import battery, der, generator, market, vpp, wide

from ipfr_support import InputError, NoSecureSchedule, clear, load_result, verify
from ipfr_support.market import build_model
from ipfr_support.market.formulation.formulate import formulate


@pytest.fixture(scope="module")
def case():
    return market([100, 60], [generator("coal", 200, 20), generator("gas", 200, 35)])


def output(result):
    return wide(result.schedule, "energy_mw")


def test_a_carbon_cap_has_the_shadow_price_of_switching_fuel(case, tmp_path):
    def cap(model, _):
        tonnes = sum(model.power_mw["coal", t] + 0.4 * model.power_mw["gas", t] for t in (1, 2))
        model.carbon_t = pyo.Constraint(expr=tonnes <= 130)
        model.floor = pyo.Constraint(
            ["gas"], model.periods, rule=lambda m, g, t: m.power_mw[g, t] >= -t
        )

    result = clear(case, extend=cap)
    # 30 t must go, at 0.6 t and 15 for each MWh switched.
    assert result.summary["total_cost"] == pytest.approx(3200 + 50 * 15)
    assert result.energy_prices.price_per_mwh.tolist() == pytest.approx([45, 45])
    assert result.summary["extended"] and not clear(case).summary["extended"]
    result.save(tmp_path)
    assert load_result(tmp_path).duals.to_numpy().tolist() == [
        ["carbon_t", "", pytest.approx(-25)],
        ["floor", "gas,1", 0],
        ["floor", "gas,2", 0],
    ]


@pytest.mark.parametrize(("domain", "cost"), [(pyo.Binary, 3200 + 500), (pyo.UnitInterval, 3450)])
def test_an_integer_variable_is_whole_and_its_cost_has_its_own_line(case, domain, cost):
    def permit(model, _):
        model.own = pyo.Block()
        model.own.permit = pyo.Var(within=domain)
        model.own.needs = pyo.Constraint(
            model.periods, rule=lambda b, t: model.power_mw["coal", t] <= 200 * b.permit
        )
        model.cost.expr += 500 * model.own.permit + 7

    result = clear(case, extend=permit, gap=0)
    assert result.summary["total_cost"] == pytest.approx(cost + 7)
    line = result.settlement.query("kind == 'extension'")
    assert line.cost.tolist() == pytest.approx([cost + 7 - 3200])
    assert result.settlement.cost.sum() == pytest.approx(result.summary["total_cost"])
    assert verify(case, result).empty


def test_a_cost_on_a_units_output_moves_the_dispatch(case):
    def tax(model, _):
        model.rate = pyo.Param(initialize=20, mutable=True)
        model.cost.expr += model.rate * model.power_mw["coal", 1] + model.power_mw["gas", 1]

    result = clear(case, extend=tax)
    assert output(result).coal.tolist() == pytest.approx([0, 60])
    assert result.summary["total_cost"] == pytest.approx(3600 + 1200)


def test_fixed_variables_and_deactivated_rows(case):
    def change(model, _):
        model.power_mw["gas", 1].fix(30)
        model.on["coal", 2].fix(0)
        model.factor = pyo.Var()
        model.factor.fix(2)
        model.linear = pyo.Constraint(expr=model.factor * model.power_mw["coal", 1] <= 400)
        model.impossible = pyo.Constraint(expr=model.power_mw["gas", 2] <= 1)
        model.impossible.deactivate()

    result = clear(case, extend=change)
    assert output(result).to_numpy() == pytest.approx(np.array([[70, 30], [0, 60]]))
    assert result.duals.constraint.tolist() == ["linear"]


def test_every_kind_of_unit_has_its_output_and_services():
    wind = [{"name": "W", "p_max_mw": 30, "profile": "w", "energy_cost": 1, "droop_cost": 9}]
    fleet = [der("m", "sg", 10, p_min_mw=2), der("i", "gfm", 10, inertia_constant_s=5)]
    tables = {"renewables": wind, "storage": [battery()], "vpps": [vpp()], "ders": fleet}
    case = market([80, 80], [generator("A", 200, 20)], profiles={"w": [1, 1]}, **tables)
    wanted = {"W": 11, "S": -4, "V": 15}

    def pin(model, _):
        for unit, mw in wanted.items():
            model.power_mw[unit, 1].fix(mw)
        model.droop_mw_per_hz["W", 1].fix(3)
        model.virtual_inertia_mws_per_hz["V", 1].fix(0.5)

    first = clear(case, extend=pin).schedule.query("period == 1").set_index("unit")
    assert first.energy_mw.to_dict() == pytest.approx(wanted | {"A": 58})
    assert (first.droop_mw_per_hz["W"], first.virtual_inertia_mws_per_hz["V"]) == (3, 0.5)


def odd(model):
    model.n = pyo.Var(within=pyo.Integers)
    model.half = pyo.Constraint(expr=2 * model.n == 1)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (odd, "the added constraint half"),
        (lambda m: m.on[:, 1].fix(0), r"fixes on\[coal,1\]"),
        (lambda m: m.power_mw["gas", 1].fix(500), r"fixes power_mw\[gas,1\]"),
        (
            lambda m: m.add_component("cap", pyo.Constraint(expr=sum(m.power_mw[:, 2]) <= 9)),
            "the added constraint cap",
        ),
    ],
)
def test_an_infeasible_extension_is_never_called_optimal(case, change, said):
    with pytest.raises(NoSecureSchedule, match=said):
        clear(case, extend=lambda model, _: change(model))


def add(component):
    return lambda model: model.add_component("mine", component(model))


def stray(model):
    other = pyo.ConcreteModel()
    other.x = pyo.Var()
    model.mine = pyo.Constraint(expr=model.on["gas", 1] <= other.x)


def endless(model):
    model.x = pyo.Var()
    model.cost.expr -= model.x


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (add(lambda m: pyo.Constraint(expr=m.on["gas", 1] * m.on["gas", 2] <= 1)), "mine is nonl"),
        (lambda m: m.cost.set_value(m.cost.expr + pyo.exp(m.on["gas", 1])), "cost is nonlinear"),
        (add(lambda m: pyo.SOSConstraint(var=m.power_mw, sos=1)), "SOSConstraint"),
        (add(lambda m: pyo.Objective(expr=m.on["gas", 1])), "exactly one active objective"),
        (lambda m: m.cost.set_sense(pyo.maximize), "minimised"),
        (add(lambda m: pyo.Constraint(expr=np.nan * m.on["gas", 1] <= 1)), "mine has a number"),
        (stray, "not part of the model"),
        (endless, "without end"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(case, change, said):
    with pytest.raises(InputError, match=said):
        clear(case, extend=lambda model, _: change(model))


@pytest.fixture(scope="module")
def congested():
    """The line binds, the nadir binds, and the relaxation is not whole."""
    units = [
        generator("far", 120, 10, p_min_mw=20, no_load_cost=90, governor_time_s=8),
        generator("near", 100, 30, bus="2", p_min_mw=25, no_load_cost=200, startup_cost=50),
    ]
    return market(
        [55, 100],
        units,
        security={"disturbance_mw": 11},
        buses={"bus": ["1", "2"], "load_share": [0, 1]},
        lines=[{"line": "tie", "from_bus": "1", "to_bus": "2", "reactance_pu": 1, "limit_mw": 60}],
        storage=[battery(bus="2", energy_cost=99, inertia_cost=2, droop_cost=3)],
    )


def test_a_second_solver_finds_the_same_optimum(congested, tmp_path):
    cost = clear(congested, gap=0).summary["total_cost"]
    model = build_model(congested, gap=0)
    for name in ("day.lp", "day.mps"):
        model.write(str(tmp_path / name), io_options={"symbolic_solver_labels": True})
        scip = pyscipopt.Model()
        scip.hideOutput()
        scip.readProblem(str(tmp_path / name))
        scip.optimize()
        assert scip.getObjVal() == pytest.approx(cost, rel=1e-6)

    def optimum():
        pyo.SolverFactory("scip_direct").solve(model)
        return pyo.value(model.cost)

    assert optimum() == pytest.approx(cost, rel=1e-6)
    for family in (model.line_limit_mw, model.nadir_plane_mw):
        family.deactivate()
        assert optimum() < cost - 1
        family.activate()


def test_every_variable_and_constraint_cites_an_equation(congested):
    model = formulate(congested, security=True).ledger.model
    for component in model.component_objects((pyo.Var, pyo.Constraint)):
        assert re.search(r"\((A-)?\d+\)", component.doc), component.name
