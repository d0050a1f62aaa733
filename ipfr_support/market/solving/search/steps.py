"""The steps of the search, in order, each with the conditions under which it runs.

A step is a function of the `Search`. It may raise the lower bound, or offer a commitment to
`try_commitment`. The search ends as soon as the gap is within its target, so a usual day runs only
the first few steps. docs/market.md explains them, and shows how to add one.
"""

from __future__ import annotations

from collections.abc import Callable

from ..backend.clock import OutOfTime
from ..backend.solver import LARGE_MIP
from .branch_and_cut import branch_and_cut
from .count_branching import count_branching
from .cutting_planes import cutting_planes
from .early_schedule import early_schedule
from .integer_machines import integer_machines
from .period_decomposition import period_decomposition
from .rens import rens
from .rins import rins
from .rounding import rounding
from .sifting import sifting
from .state import Search
from .strong_branching import strong_branching
from .unlinked_periods import unlinked_periods

Step = tuple[Callable[[Search], None], list[Callable[[Search], bool]]]

MANY_GENERATORS = 200  # From about here on, the LPs take longer than the rest of the search.
FEW_FRACTIONAL = 2  # generators; with more, HiGHS ends a small case sooner than our tree does
# A whole clearing can take about eight times as long as reaching its first LP solution does. So
# time is short if less than eight times the time used so far remains.
TIME_STILL_NEEDED = 8


def large(search: Search) -> bool:
    """There are over 600 on/off decisions, such as 26 generators for 24 hours."""
    return len(search.program.statuses) > LARGE_MIP


def many_generators(search: Search) -> bool:
    return len(search.program.on) > MANY_GENERATORS


def unextended(search: Search) -> bool:
    """No extension has changed the model, so a step may rely on what its rows mean."""
    return not search.program.formulation.extended


def node_open(search: Search) -> bool:
    """The tree has a node to start from."""
    return bool(search.tree.nodes)


def short_of_time(search: Search) -> bool:
    clock = search.program.clock
    return clock.remaining_s() < TIME_STILL_NEEDED * clock.elapsed_s()


def trips_secured(search: Search) -> bool:
    return bool(search.program.planes.events.share.any())


def free_to_switch(search: Search) -> bool:
    """No generator has a start-up cost, or a minimum time longer than a period."""
    generators, hours = search.program.ledger.case.generators, search.program.ledger.hours
    longest_h = generators[["min_up_h", "min_down_h"]].max(axis=None)
    return not generators["startup_cost"].any() and bool(longest_h <= hours)


def worth_branching(search: Search) -> bool:
    """The case is large, or its cheapest node has so few fractions that the tree will soon end."""
    fractions = search.tree.nodes[0].point.fractionality(search.program.on)
    return large(search) or bool(fractions.any(axis=1).sum() <= FEW_FRACTIONAL)


def vpps_have_machines(search: Search) -> bool:
    return len(search.machines.columns) > 0


# These steps run before the continuous SCUC, and prepare for it.
WARM_START: list[Step] = [
    (unlinked_periods, [large, unextended]),
    (early_schedule, [node_open, short_of_time]),
    (sifting, [node_open, many_generators]),
]
# These steps are for a hard day, and are run twice.
ROUND: list[Step] = [
    (strong_branching, [node_open, worth_branching]),
    (early_schedule, [node_open, large, short_of_time]),
    (rins, [node_open, large]),
]
# These steps run after the continuous SCUC, from the relaxation at the root of the tree.
SEARCH: list[Step] = [
    (cutting_planes, [node_open, trips_secured, unextended]),
    (rounding, [node_open, many_generators]),
    (period_decomposition, [node_open, large, unextended, free_to_switch]),
    (count_branching, [node_open, unextended]),
    (strong_branching, [node_open, worth_branching]),
    (rens, [node_open, large]),
    *ROUND,
    *ROUND,
    (strong_branching, [node_open, worth_branching]),
    (branch_and_cut, []),
    (integer_machines, [vpps_have_machines]),
]


def run(steps: list[Step], search: Search) -> None:
    """Raises OutOfTime, perhaps with an incumbent in hand."""
    for step, conditions in steps:
        if not search.is_done and all(holds(search) for holds in conditions):
            step(search)
        if search.timed_out:
            raise OutOfTime
