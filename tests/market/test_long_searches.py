"""The time limit, progress and Ctrl-C, on a fleet whose optimum takes far too long to prove."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from markets import generator, market
from searches import program_of

from ipfr_support import NoSecureSchedule, clear
from ipfr_support.market.solving.backend import progress
from ipfr_support.market.solving.backend.clock import OutOfTime
from ipfr_support.market.solving.backend.interrupts import Runner
from ipfr_support.market.solving.backend.solver import Solver


@pytest.fixture(scope="module")
def hard():
    rng = np.random.default_rng(0)
    units = [
        generator(f"G{i}", size, rng.uniform(20, 23), p_min_mw=0.95 * size)
        | {"startup_cost": rng.uniform(500, 1500), "no_load_cost": 2 * size}
        | {"min_up_h": rng.integers(2, 7), "min_down_h": rng.integers(2, 7)}
        for i, size in enumerate(rng.uniform(50, 200, 24))
    ]
    load_mw = 1700 + 700 * np.sin(np.arange(24) / 3) + rng.uniform(-99, 99, 24)
    return market(load_mw, [*units, generator("peaker", 3000, 300)])


def test_a_time_limit_with_no_schedule_says_so(hard):
    with pytest.raises(NoSecureSchedule, match="time limit") as failure:
        clear(hard, time_limit_s=1e-6)
    assert failure.value.shortfalls.empty


def test_a_search_that_runs_out_of_time_returns_a_verified_schedule(hard, monkeypatch):
    # Time runs out in the search, however slow the computer, and leaves plenty for the dispatch.
    solve_mip = Solver.solve_mip

    def hurried(solver, integers, **options):
        assert 0 < options["spare_s"] <= 2500
        return solve_mip(solver, integers, **options | {"spare_s": 1e4})

    monkeypatch.setattr(Solver, "solve_mip", hurried)
    summary = clear(hard, gap=0, time_limit_s=1e4).summary
    assert (summary["status"], summary["secure"]) == ("time_limit", True)
    assert 0 < summary["mip_gap"] <= 1 - summary["relaxed_cost"] / summary["total_cost"] + 1e-9


@pytest.mark.parametrize("kind", ["lp", "mip"])
def test_highs_itself_is_stopped(hard, monkeypatch, kind):
    program = program_of(hard, security=False)
    monkeypatch.setattr(program.clock, "remaining_s", lambda: 1e-7)
    solve = {
        "lp": program.solver.solve_lp,
        "mip": lambda: program.solver.solve_mip(program.integers, gap=0.5),
    }
    with pytest.raises(OutOfTime):
        solve[kind]()


def test_time_spent_in_earlier_solves_does_not_count_against_an_lp(hard, monkeypatch):
    program = program_of(hard, security=False, time_limit_s=1e3)
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda _: 5e3)
    program.solver.solve_lp()
    assert 5e3 < program.solver.highs.getOptionValue("time_limit")[1] <= 6e3


def test_progress_is_shown_only_when_wanted(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_S", 0)
    case = market(50, [generator("A", 200, 20)])
    clear(case)
    assert capsys.readouterr().err == ""
    clear(case, progress=True)
    assert capsys.readouterr().err.startswith("Clearing: solving the relaxation, ")


def test_ctrl_c_stops_an_lp(hard, monkeypatch):
    solver = program_of(hard, security=False).solver
    heard, on_pivot = threading.Event(), Runner._on_pivot

    def pause(self, event):
        heard.wait(30)
        on_pivot(self, event)

    def press():
        raise KeyboardInterrupt

    monkeypatch.setattr(Runner, "_on_pivot", pause)
    monkeypatch.setattr(solver.runner, "_while_waiting", press)
    with pytest.raises(KeyboardInterrupt):
        solver.solve_lp()
    (solving,) = [thread for thread in threading.enumerate() if thread.name == "HiGHS"]
    heard.set()
    solving.join()
    assert solver.highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt


SCRIPT = """
import os, signal, time
import highspy
import ipfr_support as ipfr
from ipfr_support.market.solving.backend.interrupts import Runner

run = Runner.run

def run_and_press(runner, highs):
    def press(event):
        if not runner.cancelled:
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(1)  # Python would be gone by now, if it did not wait for the solver.

    def ended():
        status = real_run(highs)
        print("HiGHS ended with", highs.getModelStatus().name, flush=True)
        return status

    highs.{callback}.subscribe(press)
    highs.run = ended
    try:
        return run(runner, highs)
    finally:
        if not runner.cancelled:
            highs.{callback}.clear()

real_run, Runner.run = highspy.Highs.run, run_and_press
ipfr.clear("case", gap=0)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("callback", ["cbSimplexInterrupt", "cbMipInterrupt"], ids=["lp", "mip"])
def test_ctrl_c_ends_a_plain_script_as_it_ends_any_other(hard, tmp_path, callback):
    hard.save(tmp_path / "case")
    command = [sys.executable, "-c", SCRIPT.format(callback=callback)]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert ended.returncode == -signal.SIGINT
    assert ended.stderr.endswith("KeyboardInterrupt\n")
    assert ended.stdout.endswith("HiGHS ended with kInterrupt\n")


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_second_ctrl_c_ends_the_command_while_highs_is_deaf(hard, tmp_path):
    hard.save(tmp_path / "case")
    script = SCRIPT.format(callback="cbSimplexInterrupt").replace("sleep(1)", "sleep(100)")
    script = script.replace('ipfr.clear("case", gap=0)', "import ipfr_support.cli as c; c.main()")
    command = [sys.executable, "-c", script, "clear", "case", "--out", "r"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline() == "Interrupted.\n"
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stderr.read()) == (-signal.SIGINT, "")


def test_two_threads_can_clear_at_once():
    cases = [market([50] * 24, [generator("A", 200, cost)]) for cost in range(1, 9)]
    with ThreadPoolExecutor(4) as pool:
        costs = [result.summary["total_cost"] for result in pool.map(clear, cases)]
    assert costs == pytest.approx([1200 * cost for cost in range(1, 9)])


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_ends_a_search(hard, tmp_path):
    hard.save(tmp_path / "case")
    start = "from ipfr_support.market.solving.backend import progress as p"
    start += "; p._LOG_EVERY_S = p._QUIET_S = 0.1"
    script = f"{start}; from ipfr_support.cli import main; raise SystemExit(main())"
    command = [sys.executable, "-c", script, "clear", "case", "--out", "r", "--gap", "0"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("committing units" in line and "%" in line for line in process.stderr)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
            assert process.stderr.read().endswith("Interrupted.\n")
        finally:
            process.kill()
    assert not (tmp_path / "r" / "summary.json").exists()
