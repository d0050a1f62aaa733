"""What a time limit leaves in hand, and the memory that the largest fleet takes."""

from __future__ import annotations

import resource
import time

from days import CLASSES, PUBLISHED_SEED

from ipfr_support import Case, NoSecureSchedule, clear


def report(work: str, case: Case, limit_s: float) -> None:
    start = time.perf_counter()
    try:
        summary = clear(case, time_limit_s=limit_s, progress=False).summary
    except NoSecureSchedule:
        found = "no schedule | |"
    else:
        assert summary["secure"]
        found = f"{summary['status']} | {summary['total_cost']:,.0f} | {summary['mip_gap']:.2%}"
    print(f"| {work} | {limit_s:g} | {time.perf_counter() - start:.1f} | {found} |", flush=True)


def main() -> None:
    print("| case | limit (s) | wall time (s) | status | cost | gap |\n|---|--:|--:|---|--:|--:|")
    (_, ferc), (_, autumn) = (CLASSES[name].draw(PUBLISHED_SEED) for name in ("ferc", "autumn"))
    for limit_s in (15, 30, 120):
        report("`ferc`", ferc, limit_s)
    for limit_s in (3, 6):
        report("`autumn`", autumn, limit_s)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"\nPeak memory: {peak_gb:.1f} GB (target 1.5 GB).")


if __name__ == "__main__":
    main()
