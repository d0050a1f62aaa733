"""How building and verifying grow with ten times the periods, the buses or the DERs."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from pyomo.common.gc_manager import PauseGC

from ipfr_support import Case, clear, load_case, verify
from ipfr_support.market.formulation.formulate import formulate
from ipfr_support.market.solving.backend.clock import Clock
from ipfr_support.market.solving.backend.progress import Progress
from ipfr_support.market.solving.program import Program

TIMES = 10


def more_periods(case: Case) -> Case:
    profiles = pd.concat([case.profiles] * TIMES, ignore_index=True)
    return case.with_tables(profiles=profiles.assign(period=profiles.index + 1))


def more_buses(case: Case) -> Case:
    """Copies of the whole system, units and DERs included, chained at bus 1."""
    names = {"bus", "from_bus", "to_bus", "line", "name", "vpp"}
    tables = {}
    for name in ("buses", "lines", "generators", "renewables", "storage", "vpps", "ders"):
        table = getattr(case, name)
        own = names & set(table)
        copies = [table.assign(**{c: table[c] + f"/{i}" for c in own}) for i in range(TIMES)]
        tables[name] = pd.concat(copies, ignore_index=True)
    ties = [(f"tie{i}", f"1/{i - 1}", f"1/{i}", 0.1) for i in range(1, TIMES)]
    columns = ["line", "from_bus", "to_bus", "reactance_pu"]
    tables["lines"] = pd.concat([tables["lines"], pd.DataFrame(ties, columns=columns)])
    return case.with_tables(**tables).with_changes({"scale.load": TIMES})


def more_ders(case: Case, times: int = TIMES) -> Case:
    """Each DER split into smaller ones, each with a response time of its own."""
    ders = pd.concat([case.ders] * times, ignore_index=True)
    spread = np.random.default_rng(0).uniform(0.8, 1.2, len(ders))
    return case.with_tables(
        ders=ders.assign(
            name=ders["name"] + "/" + ders.index.astype(str),
            p_max_mw=ders["p_max_mw"] / times,
            p_min_mw=ders["p_min_mw"] / times,
            response_time_s=ders["response_time_s"] * spread,
        )
    )


def measure(work: Callable[[], object]) -> np.ndarray:
    """Seconds, and the peak of Python's and NumPy's allocations in MB from a second run."""
    start = time.perf_counter()
    work()
    seconds = time.perf_counter() - start
    tracemalloc.start()
    work()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return np.array([seconds, peak_mb])


def build(case: Case) -> Program:
    with PauseGC():  # as in a clearing
        return Program(formulate(case, security=True), Clock(), Progress())


def main() -> None:
    usual = load_case("ieee30")
    cases = {
        "`ieee30`": usual,
        "10 × periods": more_periods(usual),
        "10 × buses, with their units": more_buses(usual),
        "10 × DERs": more_ders(usual),
        "100 × DERs": more_ders(usual, 100),
    }
    print(
        "| size | build (s) | build (MB) | verify (s) | verify (MB) | whole clearing, 1% gap (s) |"
    )
    print("|---|---|---|---|---|---|")
    for name, case in cases.items():
        start = time.perf_counter()
        result = clear(case, gap=0.01)
        whole_s = time.perf_counter() - start
        figures = [*measure(partial(build, case)), *measure(partial(verify, case, result)), whole_s]
        print(f"| {name} | {' | '.join(f'{value:.3g}' for value in figures)} |", flush=True)


if __name__ == "__main__":
    main()
