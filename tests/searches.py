"""Ways into the search, for the tests of its parts."""

from ipfr_support.market.clearing import _simulator
from ipfr_support.market.formulation.formulate import formulate
from ipfr_support.market.solving.backend.clock import Clock
from ipfr_support.market.solving.backend.progress import Progress
from ipfr_support.market.solving.program import Program
from ipfr_support.market.solving.search import steps
from ipfr_support.market.solving.search.state import Search

STEP_NAMES = list(dict.fromkeys(step.__name__ for step, _ in steps.WARM_START + steps.SEARCH))


def program_of(case, *, security=True, extend=None, time_limit_s=None):
    return Program(
        formulate(case, security=security, extend=extend), Clock(time_limit_s), Progress()
    )


def at_the_root(case, target_gap=0.0, **options):
    """A search that has solved its relaxation, and nothing else."""
    program = program_of(case, **options)
    search = Search(program, _simulator(case), target_gap)
    search.restart_from(program.converge(program.add_violated))
    return search


def switch_off(monkeypatch, *names):
    assert set(names) <= set(STEP_NAMES)
    for stage in ("WARM_START", "SEARCH"):
        kept = [step for step in getattr(steps, stage) if step[0].__name__ not in names]
        monkeypatch.setattr(steps, stage, kept)


def as_large(monkeypatch, *, many_generators=False):
    """Send a small case down the route of a large one."""
    monkeypatch.setattr(steps, "LARGE_MIP", 0)
    monkeypatch.setattr(steps, "MANY_GENERATORS", 0 if many_generators else 999)
