"""What the market benchmark and its ablation share: their options, workers and stopwatch."""

from __future__ import annotations

import argparse
import gc
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

from days import CLASSES, PUBLISHED_SEED

from ipfr_support import Case, NoSecureSchedule, clear
from ipfr_support.batch.workers import ONE_THREAD


class Timing(NamedTuple):
    """`finished` is false if the time limit came first, and `note` then says how far it got."""

    cpu_s: float
    finished: bool
    note: str = ""


def parse_options(description: str | None, count: int | None, limit_s: float) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("classes", nargs="*", metavar="CLASS", help=", ".join(CLASSES))
    parser.add_argument("--seed", type=int, default=PUBLISHED_SEED, help="the first seed")
    parser.add_argument("--count", type=int, default=count, help="days of each class")
    parser.add_argument("--limit", type=float, default=limit_s, help="seconds for one solve")
    parser.add_argument("--jobs", type=int, default=2, help="days that run at once")
    options = parser.parse_args()
    if unknown := set(options.classes) - set(CLASSES):
        parser.error(f"there is no class {unknown.pop()}; choose from {', '.join(CLASSES)}")
    return options


def each_day(
    work: Callable[[str, int, float], Any], warm_up: Callable[[], Any], options: argparse.Namespace
) -> Iterator[tuple[str, list[Any]]]:
    """Each class, with what `work(class, seed, limit_s)` gave for each of its days."""
    os.environ.update(ONE_THREAD)
    with ProcessPoolExecutor(options.jobs, get_context("spawn"), warm_up) as pool:
        started = {
            name: [
                pool.submit(work, name, options.seed + n, options.limit)
                for n in range(options.count or CLASSES[name].count)
            ]
            for name in options.classes or CLASSES
        }
        for name, days in started.items():
            yield name, [day.result() for day in days]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    gc.collect()  # Nobody pays for the garbage of an earlier run.
    start = time.process_time()
    answer = work()
    return time.process_time() - start, answer


def timed_clearing(case: Case, limit_s: float) -> Timing:
    def summary() -> dict[str, Any] | None:
        try:
            return clear(case, time_limit_s=limit_s, progress=False).summary
        except NoSecureSchedule as error:
            if "time limit" not in str(error):
                raise
            return None

    cpu_s, found = timed(summary)
    if found is None:
        return Timing(cpu_s, False, "no schedule")
    assert found["secure"]
    return Timing(cpu_s, found["status"] == "optimal", f"gap {found['mip_gap']:.2%}")
