"""Whole days beside PyPSA's plain commitment: same process, HiGHS, gap and single thread."""

from __future__ import annotations

import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from peer import solve_with_pypsa

from ipfr_support import Case, clear, load_case
from ipfr_support.case import case_days

# PyPSA has no free initial status, so its generators start out on. So do ours where the two optima
# are compared; otherwise we clear the case as it is shipped.
ALL_ON = {"generators.*.initial_status_h": 48}
RUNS = [
    ("`ieee30`, `--no-security`", "ieee30", False, 1e-6, 3, 0.25),
    ("`ieee30`, everything", "ieee30", True, 1e-3, 3, 1.0),
    ("`rts-gmlc`, everything", "rts-gmlc", True, 5e-3, 1, 1.0),
]


def timed(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The median wall time, and the last answer."""
    times_s = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        times_s.append(time.perf_counter() - start)
    return statistics.median(times_s), answer


def summary_of(case: Case, security: bool, gap: float) -> dict[str, Any]:
    summary = clear(case, security=security, gap=gap).summary
    assert summary["secure"] or not security
    return summary


def main() -> None:
    # The first solve fixes HiGHS's threads for the process, and warms up both sides' imports.
    warm_up = load_case("ieee30", day="spring", overrides=ALL_ON)
    solve_with_pypsa(warm_up, 0.01)
    clear(warm_up)
    print("| work | gap | day | ours (s) | PyPSA (s) | ratio | target | optima differ by |")
    print("|---|---|---|---|---|---|---|---|")
    for label, name, security, gap, repeats, target in RUNS:
        for day in case_days(name):
            shipped = load_case(name, day=day)
            all_on = shipped.with_changes(ALL_ON)
            ours = partial(summary_of, shipped if security else all_on, security, gap)
            ours_s, summary = timed(ours, repeats)
            theirs_s, cost = timed(partial(solve_with_pypsa, all_on, gap), repeats)
            apart = "" if security else f"{abs(summary['total_cost'] / cost - 1):.0e}"
            verdict = f"{target:g}: {'met' if ours_s <= target * theirs_s else '**missed**'}"
            times = f"{ours_s:.2f} | {theirs_s:.2f} | {ours_s / theirs_s:.2f}"
            print(f"| {label} | {gap:g} | {day} | {times} | {verdict} | {apart} |", flush=True)

    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    command = [sys.executable, "-m", "ipfr_support", "--help"]
    help_s, _ = timed(partial(subprocess.run, command, check=True, capture_output=True), 5)
    print(f"\nPeak memory over all these runs, PyPSA's included: {peak_mb:.0f} MB (target 2 GB).")
    print(f"`ipfr --help`: {help_s:.2f} s (target 0.5 s).")


if __name__ == "__main__":
    main()
