"""The SCUC with the VPPs' machines integer too."""

from __future__ import annotations

import numpy as np

from ..backend.point import relative_gap
from ..dispatch.sced import MACHINE_MIPS, MACHINE_NODES, dispatch
from .state import MAX_MIPS, Search


def integer_machines(search: Search) -> None:
    """Solve the SCUC again with each of the VPPs' machines either on or off.

    All the other steps run fractions of those machines, and leave the dispatch to choose among
    them. That may cost more than the target gap allows, or no choice may fit at all, as when one
    machine is large beside its system. Only this step can then find the schedule or prove it best.

    Many small machines make this MIP hard. So once there is an incumbent it gets a bounded effort,
    and the gap may stay open.
    """
    program, machines, efforts = search.program, search.machines, 0
    program.progress.enter("committing the VPPs' machines")
    for _ in range(MAX_MIPS):
        bounded, before = search.incumbent is not None, program.size
        found = search.solve_mip(
            np.union1d(program.integers, machines.columns),
            gap=search.target_gap,
            start=search.incumbent.point if search.incumbent else None,
            max_nodes=MACHINE_NODES if bounded else None,
            on_bound=None if machines.grouped else search.raise_bound,
        )
        if found is None:
            return
        # Forcing a whole group on or off restricts the problem, so that MIP's bound is not valid.
        if not machines.grouped:
            search.raise_bound(found.bound)
        if search.is_done:
            return
        if program.add_violated_by_mip(found) or relative_gap(search.cost, found.cost):
            running = machines.rounded_up(found)
            if schedule := dispatch(program, machines, found, running, search.simulate):
                search.accept(schedule, found.cost)
        efforts += bounded
        if search.is_done or program.size == before or efforts == MACHINE_MIPS:
            return
