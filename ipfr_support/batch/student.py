"""Editions of the lessons for a class: the students' handout, and nbgrader's source."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from textwrap import indent
from typing import TYPE_CHECKING, Any

from ipfr_support.batch import lessons
from ipfr_support.batch.kernel import execute
from ipfr_support.batch.lessons import has_tag
from ipfr_support.batch.parameters import python_source
from ipfr_support.batch.workers import DONE
from ipfr_support.errors import InputError, Problem
from ipfr_support.tables import require_writable, write_file

if TYPE_CHECKING:
    from nbformat import NotebookNode

_IMPORT = "from ipfr_support.views.exercises import"
_SOLUTION = "### BEGIN SOLUTION\n{}\n### END SOLUTION"
HIDDEN_TESTS = "\n### BEGIN HIDDEN TESTS\n"
_NBGRADER_CONFIG = """c = get_config()  # noqa: F821
# Without this step, nbgrader warns of a changed checksum in every cell that has hidden tests.
c.Autograde.sanitize_preprocessors.prepend(["ipfr_support.batch.grading.RestoreHiddenTests"])
"""


def student_edition(
    folder: str | Path,
    notebooks: lessons.Named | Iterable[lessons.Named] = (),
    *,
    parameters: Mapping[str, Any] | None = None,
    nbgrader: bool = False,
) -> list[Path]:
    """Write the lessons without their solutions, each exercise with a sealed check.

    Parameters
    ----------
    folder
        Where they go. If a different file has a lesson's name there, nothing is written.
    notebooks
        Lesson numbers, lesson names or paths. By default, every lesson.
    parameters
        A group's own values. Each lesson that has one of them is run, to find its answers.
    nbgrader
        Write the teacher's source for nbgrader, with solutions, points and hidden tests. If
        `folder` is ``COURSE/source/NAME`` and the course has no ``nbgrader_config.py``, one is
        written too.

    Returns
    -------
    list of Path
        The notebooks of the edition.
    """
    folder = Path(folder)
    require_writable(folder)
    edition = {}
    for path, notebook, share in lessons.choose(notebooks, parameters):
        if folder / path.name in edition:
            raise InputError(Problem(str(path), "two notebooks have this name", "Rename one"))
        if share or not all(map(answer_key, filter(marking_call, notebook.cells))):
            notebook = _run(path, notebook, share)
        set_exercises(path, notebook, nbgrader=nbgrader)
        edition[folder / path.name] = lessons.notebook_bytes(notebook)
    if taken := [p for p, content in edition.items() if p.exists() and p.read_bytes() != content]:
        message = f"{len(taken)} lessons would be overwritten, among them {taken[0].name}"
        raise InputError(Problem(str(folder), message, "Choose a new folder"))
    for path, content in edition.items():
        write_file(path, content)
    assignments = folder.resolve().parent
    config = assignments.parent / "nbgrader_config.py"
    if nbgrader and assignments.name == "source" and not config.exists():
        write_file(config, _NBGRADER_CONFIG)
    return list(edition)


def marking_call(cell: NotebookNode) -> ast.Call | None:
    """The call of `mark_answer` that ends a solution cell."""
    if cell.cell_type != "code" or not has_tag(cell, "solution"):
        return None
    with suppress(SyntaxError):  # a cell with magics
        match ast.parse(cell.source).body:
            case [*_, ast.Expr(ast.Call(ast.Name("mark_answer"), [ast.Name(), _]) as call)]:
                return call
    return None


def answer_key(cell: NotebookNode) -> dict[str, Any]:
    """What `mark_answer` left in the cell's output; empty if the cell has not run."""
    from ipfr_support.views.exercises import KEY  # brings matplotlib, which other commands skip

    found = (output.get("metadata", {}).get(KEY) for output in cell.get("outputs", ()))
    return next(filter(None, found), {})


def _run(path: Path, notebook: NotebookNode, parameters: dict[str, Any]) -> NotebookNode:
    """Write `parameters` into their own cell, and give the notebook the outputs that follow."""
    for cell in [cell for cell in notebook.cells if has_tag(cell, "parameters")][:1]:
        lines = cell.source.encode().splitlines(keepends=True)  # ast counts columns in bytes
        for statement in reversed(ast.parse(cell.source).body):
            match statement:
                case ast.Assign([ast.Name(name)], old) | ast.AnnAssign(ast.Name(name), _, old) if (
                    old and name in parameters
                ):
                    first, last = old.lineno - 1, old.end_lineno or 0
                    new = python_source(parameters[name]).encode()
                    rest = lines[last - 1][old.end_col_offset :]
                    lines[first:last] = [lines[first][: old.col_offset] + new + rest]
        cell.source = b"".join(lines).decode()
    outcome = execute(deepcopy(notebook), {})
    if outcome.status != DONE:
        place = f"{path.name}, cell {outcome.cell}" if outcome.cell else path.name
        remedy = "Choose other values" if parameters else "Mend the notebook"
        raise InputError(Problem(place, f"the lesson stops here ({outcome.reason})", remedy))
    for cell, ran in zip(notebook.cells, outcome.notebook.cells, strict=True):
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = ran.outputs, ran.execution_count
    return notebook


def set_exercises(path: Path, notebook: NotebookNode, *, nbgrader: bool) -> None:
    """Turn each cell that marks an answer into a check, and drop all other solution cells."""
    kept: list[NotebookNode] = []
    number = 0
    for place, cell in enumerate(notebook.cells, 1):
        call = marking_call(cell)
        if call and kept and has_tag(kept[-1], "exercise"):
            number += 1
            key, name = answer_key(cell), ast.unparse(call.args[0])
            if nbgrader:
                kept[-1].source = _solved(kept[-1].source, cell.source, call)
                _for_nbgrader(kept[-1], f"answer-{number}", solution=True)
            cell.update(metadata={"tags": ["check"]}, outputs=[], execution_count=None)
            cell.source = _check(name, key)
            if nbgrader:
                cell.source += _hidden_test(name, key)
                _for_nbgrader(cell, f"check-{number}", grade=True, points=key["points"])
        elif cell.cell_type == "code" and re.search(r"^mark_answer\(", cell.source, re.M):
            message = "this solution cannot be made into a check"
            remedy = (
                "Tag it 'solution', put it right after a cell tagged 'exercise', "
                "and end it with mark_answer(NAME, EXPECTED, ...)"
            )
            raise InputError(Problem(f"{path.name}, cell {place}", message, remedy))
        elif nbgrader and has_tag(cell, "parameters"):
            _for_nbgrader(cell, f"parameters-{place}")
        if not has_tag(cell, "solution"):
            kept.append(cell)
    notebook.cells = kept


def _check(name: str, key: dict[str, Any]) -> str:
    from ipfr_support.views.exercises import KEPT_BACK, seal

    inputs = key["inputs"][:-KEPT_BACK]
    expected = key["expected"][:-KEPT_BACK] if inputs else key["expected"]
    arguments = [name, repr(seal(expected, key["rel"], key["zero"]))]
    arguments += [f"{k}={v!r}" for k, v in {"inputs": inputs, "hint": key["hint"]}.items() if v]
    return (
        f"# Run this cell to check your answer, for the parameters as they were handed out.\n"
        f"{_IMPORT} check_sealed\n\n{_call('check_sealed', arguments)}"
    )


def _hidden_test(name: str, key: dict[str, Any]) -> str:
    arguments = [name, *(f"{k}={key[k]!r}" for k in ("expected", "inputs", "rel", "zero"))]
    test = f"{_IMPORT} assert_answer\n\n{_call('assert_answer', arguments)}"
    return f"{HIDDEN_TESTS}{test}\n### END HIDDEN TESTS"


def _call(function: str, arguments: list[str]) -> str:
    return f"{function}(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"


def _solved(exercise: str, solution: str, call: ast.Call) -> str:
    """The exercise cell with the solution's code as its answer, between nbgrader's delimiters."""
    name, expected = map(ast.unparse, call.args)
    steps = [s for s in ast.parse(solution).body[:-1] if not isinstance(s, ast.Assert)]
    code = "".join(f"{ast.unparse(step)}\n" for step in steps)
    match ast.parse(exercise).body:
        case [*_, ast.FunctionDef(args=arguments, body=[*_, ast.Return() as stub])]:
            passed = ", ".join(argument.arg for argument in arguments.args)
            # A scope of its own, since the solution may use an argument's name for something else.
            body = indent(f"global {passed}\n{code}return {expected}\n", "    ")
            code = f"def solution():\n{body}return solution()({passed})"
            region = indent(_SOLUTION.format(code), "    ")
            return "\n".join([*exercise.splitlines()[: stub.lineno - 1], region])
    return f"{exercise}\n" + _SOLUTION.format(f"{code}{name} = {expected}")


def _for_nbgrader(cell: NotebookNode, name: str, **roles: Any) -> None:
    usual = {"schema_version": 3, "grade": False, "solution": False, "task": False}
    cell.metadata["nbgrader"] = (
        usual | {"grade_id": name, "locked": "solution" not in roles} | roles
    )
