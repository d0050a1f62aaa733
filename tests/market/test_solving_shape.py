"""The shape of market/solving is as docs/market.md describes it."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

from ipfr_support.market.solving.search import steps

ROOT = Path(__file__).parents[2]
SOLVING = ROOT / "ipfr_support/market/solving"
PAGE = (ROOT / "docs/market.md").read_text("utf-8")
FILES = [path for path in sorted(SOLVING.rglob("*.py")) if path.name != "__init__.py"]
STEPS = steps.WARM_START + steps.SEARCH


def table(heading):
    """The rows under a table's first heading, each as the names in its cells."""
    lines = re.search(rf"^\| {heading} \|.*\n.*\n((?:\|.*\n)+)", PAGE, re.MULTILINE)[1].splitlines()
    return [[re.findall(r"`(.+?)`", cell) for cell in line.split("|")[1:-1]] for line in lines]


def imported(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield resolve_name("." * node.level + (node.module or ""), package)


def test_the_page_lists_the_steps_and_conditions_in_their_order():
    second_round = STEPS.index(steps.ROUND[0], STEPS.index(steps.ROUND[-1]))
    once = STEPS[:second_round] + STEPS[second_round + len(steps.ROUND) :]
    listed = [[[step.__name__], [holds.__name__ for holds in when]] for step, when in once]
    assert [row[:2] for row in table("step")] == listed
    assert {row[0][0] for row in table("condition")} == {n for _, when in listed for n in when}


def test_each_part_uses_only_those_above_it():
    parts = [row[0][0].removesuffix(".py").strip("/") for row in table("part")]
    for path in FILES:
        own = path.relative_to(SOLVING).parts[0].removesuffix(".py")
        for name in imported(path):
            if used := name.partition(".solving.")[2].partition(".")[0]:
                assert parts.index(used) <= parts.index(own), (path, name)
            elif own == "backend":
                assert name == "ipfr_support.errors" or "ipfr_support" not in name, (path, name)


def test_each_step_has_a_file_of_its_own_that_only_the_list_imports():
    for step, _ in STEPS:
        assert step.__module__.endswith(f".search.{step.__name__}")
        assert [path.name for path in FILES if step.__module__ in imported(path)] == ["steps.py"]


def foreign_writes(code):
    """Assignments to a field of any object but `self`, or to an item of such a field."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(getattr(node, "ctx", None), ast.Store):
            field = node.value if isinstance(node, ast.Subscript) else node
            # A basis is HiGHS's plain record, which has no methods to fill it by.
            if isinstance(field, ast.Attribute) and ast.unparse(field.value) not in (
                "self",
                "basis",
            ):
                yield ast.unparse(node)


def test_no_object_writes_the_fields_of_another():
    assert [line for path in FILES for line in foreign_writes(path.read_text("utf-8"))] == []


@pytest.mark.parametrize(
    "line", ["search.cutoff = 0", "self.tree.nodes += []", "a.lower[0], b = c"]
)
def test_such_a_write_is_noticed(line):
    assert list(foreign_writes(line))
