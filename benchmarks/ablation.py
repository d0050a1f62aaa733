"""Switch off each step of the search in turn, and see how much longer the seeded days take."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

from days import CLASSES
from harness import Timing, each_day, parse_options, timed_clearing

from ipfr_support import Case, clear
from ipfr_support.market.solving.search import steps

# Two steps make the search complete, and the third only helps under a time limit.
NOT_FOR_SPEED = ("branch_and_cut", "integer_machines", "early_schedule")
NAMES = dict.fromkeys(step.__name__ for step, _ in steps.WARM_START + steps.SEARCH)
SWITCHED = [name for name in NAMES if name not in NOT_FOR_SPEED]
PATIENCE = 3  # A run without a step is stopped at this many times the run with it.


def warm_up() -> None:
    clear("ieee30", progress=False)


def run_without(case: Case, limit_s: float, off: str = "") -> tuple[Timing, set[str]]:
    """The time, and the steps that ran. The limit here must not call up an early schedule."""
    ran: set[str] = set()

    def noted(step: Callable[[Any], None]) -> Callable[[Any], None]:
        def run(search: Any) -> None:
            ran.add(step.__name__)
            step(search)

        return run

    def edited(listed: list[steps.Step]) -> list[steps.Step]:
        return [(noted(s), when) for s, when in listed if s.__name__ not in (off, "early_schedule")]

    with patch.multiple(steps, WARM_START=edited(steps.WARM_START), SEARCH=edited(steps.SEARCH)):
        return timed_clearing(case, limit_s), ran


def ablate(name: str, seed: int, limit_s: float) -> tuple[Timing, dict[str, Timing]]:
    """The whole search, and then without each step that it used. Only if it finished."""
    day, case = CLASSES[name].draw(seed)
    whole, ran = run_without(case, limit_s)
    used = [step for step in SWITCHED if step in ran and whole.finished]
    without = {step: run_without(case, PATIENCE * whole.cpu_s, step)[0] for step in used}
    print(f"{name}, seed {seed}, {day}: {whole}, without: {without}", file=sys.stderr, flush=True)
    return whole, without


def slowdown(step: str, days: list[tuple[Timing, dict[str, Timing]]]) -> str:
    """The days' total time without the step, over that with it. Blank if it never ran."""
    if not any(step in without for _, without in days):
        return ""
    runs = [without.get(step, whole) for whole, without in days]
    ratio = sum(run.cpu_s for run in runs) / sum(whole.cpu_s for whole, _ in days)
    return f"{'' if all(run.finished for run in runs) else '> '}{ratio:.1f}"


def main() -> None:
    options = parse_options(__doc__, count=3, limit_s=60)
    print(f"| class | days finished | {' | '.join(f'`{step}`' for step in SWITCHED)} |")
    print("|---|" + "--:|" * (1 + len(SWITCHED)))
    for name, days in each_day(ablate, warm_up, options):
        finished = [day for day in days if day[0].finished]
        cells = [slowdown(step, finished) for step in SWITCHED]
        print(f"| `{name}` | {len(finished)} of {len(days)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
