"""The faults to plant: where, with which of Cosmic Ray's operators, and what tests them."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names

ROOT = Path(__file__).resolve().parents[2]
MARKET = ROOT / "ipfr_support" / "market"


@dataclass(frozen=True)
class Area:
    """`code` has files of market/, each with the functions to mutate, or "" for all of it.

    `tests` are the files of tests/market, the likeliest to notice first.
    """

    code: dict[str, str]
    tests: str


_MONEY_TESTS = "books by_hand vpp_awards extension rules prices trips bundled_days"
_VERIFIER = "__init__ findings frequency money network prices responders units"
AREAS = {
    "prices": Area(
        {"outcome/prices.py": "", "solving/lazy/line_limits.py": "congestion_cost"}, _MONEY_TESTS
    ),
    "settlement": Area({"outcome/settlement.py": ""}, _MONEY_TESTS),
    "frequency rows": Area(
        {"formulation/frequency.py": "", "solving/lazy/events.py": "loss_mw amounts row"},
        "frequency_rows books by_hand impossible rules trips families brute_force",
    ),
    "bound": Area(
        {
            "solving/backend/point.py": "relative_gap",
            "solving/search/branch_and_cut.py": "",
            "solving/search/period_decomposition.py": "_solve_apart",
            "solving/search/state.py": "gap is_done restart_from replace_node raise_bound",
            "solving/search/tree.py": "replace child tightened",
        },
        "bound by_hand long_searches search brute_force",
    ),
    "verification": Area(
        {f"verification/{name}.py": "" for name in _VERIFIER.split()},
        "findings books by_hand verification vpp_awards extension rules families trips"
        " bundled_days",
    ),
}

# Cosmic Ray can swap each operator for any other, but nearly all such mutants crash at once and
# would flatter the tests. These are the slips that a person makes.
_SLIPS = re.compile(
    r"_(Add_Sub|Sub_Add|Mul_Div|Div_Mul|BitAnd_BitOr|BitOr_BitAnd"
    r"|Lt_GtE|LtE_Gt|Gt_LtE|GtE_Lt|Eq_NotEq|NotEq_Eq|Delete_USub|Delete_Invert|Delete_Not)$"
    r"|/(AddNot|NumberReplacer|ZeroIterationForLoop|Replace(True|False|And|Or)With\w+)$"
)


@dataclass(frozen=True)
class Mutant:
    """`name` holds no line number, so it outlives changes elsewhere in the file."""

    area: str
    path: Path
    line: int
    name: str
    operator: str
    occurrence: int

    def source(self) -> str:
        original = self.path.read_text("utf-8")
        return mutate_code(original, get_operator(self.operator)(), self.occurrence)


def mutants() -> Iterator[Mutant]:
    for area, spec in AREAS.items():
        for file, functions in spec.code.items():
            yield from _mutants_of(area, file, functions.split())


def _mutants_of(area: str, file: str, functions: list[str]) -> Iterator[Mutant]:
    source = (MARKET / file).read_text("utf-8")
    lines, nodes = source.splitlines(), list(ast_nodes(get_ast(source)))
    tree = list(ast.walk(ast.parse(source)))
    wanted = [node for node in tree if getattr(node, "name", None) in functions]
    # Annotations are never evaluated, and `strict` only guards against a mistake in the code.
    inert = [getattr(node, field, None) for node in tree for field in ("annotation", "returns")]
    inert += [node for node in tree if getattr(node, "arg", None) in ("strict", "frozen")]
    for operator in filter(_SLIPS.search, sorted(operator_names())):
        places = get_operator(operator)().mutation_positions
        starts = [start for node in nodes for start, _ in places(node)]
        for occurrence, start in enumerate(starts):
            # A number is offered twice, raised and lowered by one. The first is enough.
            if start in starts[:occurrence] or lines[start[0] - 1][start[1] :].startswith("*,"):
                continue
            if _inside(start, inert) or (functions and not _inside(start, wanted)):
                continue
            line, column = start
            name = f"{file}: {lines[line - 1]} at {column}: {operator}"
            name += f" #{lines[:line].count(lines[line - 1])}"
            yield Mutant(area, MARKET / file, line, name, operator, occurrence)


def _inside(place: tuple[int, int], nodes: list) -> bool:
    return any(
        (node.lineno, node.col_offset) <= place < (node.end_lineno, node.end_col_offset)
        for node in nodes
        if node is not None
    )
