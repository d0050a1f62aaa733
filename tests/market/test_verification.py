"""The verifier catches a planted fault of each kind."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ipfr_support import verify
from ipfr_support.market import verification
from ipfr_support.market.verification.responders import Responders, Schedule

pytestmark = pytest.mark.xdist_group("bundled")

IN_RESULT = [
    ("balance", "schedule", "unit == 'PV1' and period == 12", "energy_mw", -1),
    ("minimum output", "schedule", "unit == 'PV1' and period == 1", "energy_mw", -1),
    ("headroom", "schedule", "unit == 'PV1' and period == 1", "droop_mw_per_hz", 1),
    ("status", "schedule", "unit == 'G1' and period == 3", "on", 0.3),
    ("inertia", "schedule", "unit == 'G1' and period == 3", "sync_inertia_mws_per_hz", 1),
    ("inertia", "schedule", "unit == 'ESS1' and period == 3", "virtual_inertia_mws_per_hz", 9),
    ("droop", "schedule", "unit == 'G1' and period == 3", "droop_mw_per_hz", 50),
    ("ramp", "schedule", "unit == 'G5' and period == 3", "energy_mw", 40),
    ("stored energy", "schedule", "unit == 'ESS1' and period == 3", "stored_mwh", -1),
    ("storage capacity", "schedule", "unit == 'ESS1' and period < 9", "energy_mw", -30),
    ("final charge", "schedule", "unit == 'ESS1' and period == 24", "energy_mw", 1),
    ("DER total", "schedule", "unit == 'VPP1' and period == 3", "droop_mw_per_hz", 1),
    ("schedule values", "schedule", "unit == 'G2' and period == 3", "energy_mw", np.nan),
    ("schedule rows", "schedule", "unit == 'G2' and period == 3", "period", 1),
    ("status", "der_schedule", "der == 'VPP1-sg02' and period == 3", "on", -0.5),
    ("headroom", "der_schedule", "der == 'VPP1-ev01' and period == 3", "energy_mw", 5),
    ("nadir", "der_schedule", "der == 'VPP1-sg02'", "sync_inertia_mws_per_hz", -0.2),
    ("reported nadir_hz", "frequency", "period == 3", "nadir_hz", -0.01),
    ("reported flow", "flows", "line == 'L1-2' and period == 3", "flow_mw", 1),
    ("energy revenue", "energy_prices", "bus == '7' and period == 3", "price_per_mwh", 1),
    ("droop revenue", "service_prices", "unit == 'ESS1' and period == 3", "price", 1),
    ("uplift", "settlement", "unit == 'G1'", "uplift", 1),
    ("profit", "settlement", "unit == 'G1'", "profit", 1),
    ("DER revenue", "der_settlement", "der == 'VPP2-fl01'", "energy_revenue", 1),
]
IN_CASE = [
    ("rocof", {"rocof_max_hz_per_s": 0.49}),
    ("nadir", {"nadir_max_hz": 0.399}),
    ("nadir", {"governor_delay_s": 1.1}),
    ("qss", {"qss_max_hz": 0.2}),
    ("line limit", {"lines.L5-7.limit_mw": 1}),
    ("cost", {"storage.*.droop_cost": 3.1}),
    ("cost", {"generators.*.no_load_cost": 1}),
    ("response energy", {"response_duration_s": 30000}),
    ("ramp", {"vpps.*.sg_ramp_mw_per_h": 0.01}),
    ("minimum up time", {"generators.*.min_up_h": 30, "generators.*.initial_status_h": 1}),
    ("minimum down time", {"generators.*.min_down_h": 30, "generators.*.initial_status_h": -1}),
]


def test_an_untouched_result_passes(bundled_day):
    assert verify(*bundled_day("summer")).empty


@pytest.mark.parametrize(("check", "table", "rows", "column", "change"), IN_RESULT)
def test_a_fault_planted_in_the_result(bundled_day, check, table, rows, column, change):
    case, result = bundled_day("summer")
    frame = getattr(result, table).copy()
    frame.loc[frame.eval(rows), column] += change
    assert check in set(verify(case, replace(result, **{table: frame})).check)


@pytest.mark.parametrize(("check", "changes"), IN_CASE)
def test_a_result_against_a_stricter_case(bundled_day, check, changes):
    case, result = bundled_day("summer")
    assert check in set(verify(case.with_changes(changes), result).check)


@pytest.mark.parametrize(
    ("key", "check"), [("total_cost", "cost"), ("load_payment", "money balance")]
)
def test_a_wrong_total(bundled_day, key, check):
    case, result = bundled_day("summer")
    summary = result.summary | {key: result.summary[key] + 1}
    assert verify(case, replace(result, summary=summary)).check.tolist() == [check]


def test_the_verifier_imports_nothing_of_the_model():
    imported = {
        (node.level, node.module)
        for path in Path(verification.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom)
    }
    from_market = {module for level, module in imported if level == 2}
    assert from_market == {"outcome.contents", "outcome.result"}
    assert not [m for _, m in imported if "sharing" in m or "fit" in m or "market" in m]


def test_grouping_ders_stays_within_its_stated_bound(bundled_day):
    case, _ = bundled_day("summer")
    count = len(case.generators) + len(case.renewables) + len(case.storage) + len(case.ders)
    inertia, droop = np.random.default_rng(0).uniform(0, 1, (2, count, 24)) ** 3 * [[[2]], [[6]]]
    events = np.zeros(24, int), np.arange(24), np.full(24, -1), np.full(24, 15.0)
    schedule = Schedule(inertia, droop, np.zeros((30, 24)))
    exact = Responders(case).simulate(schedule, *events)
    grouped = Responders.grouped(case).simulate(schedule, *events)
    assert (np.abs(exact["nadir_hz"] - grouped["nadir_hz"]) <= grouped["nadir_error_hz"]).all()
    assert (grouped["nadir_error_hz"] < 1e-5 * exact["nadir_hz"]).all()
    assert grouped["qss_hz"] == pytest.approx(exact["qss_hz"], rel=1e-10)
