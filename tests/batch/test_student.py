import os
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from ipfr_support.batch import student_edition
from ipfr_support.batch.lessons import HOME, all_lessons, find_notebook, has_tag
from ipfr_support.batch.student import answer_key
from ipfr_support.cli import main

LESSON = find_notebook("01")


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if has_tag(cell, tag)]


def cell(source, *tags):
    return new_code_cell(source, metadata={"tags": list(tags)})


def own_notebook(path, *cells):
    opening = [
        cell('τ: float = 2.0  # a delay\nsizes = [\n    1,\n]  # in MW\nname = "a"', "parameters"),
        cell("from ipfr_support.views import mark_answer\nassert τ > 0, 'no delay'"),
    ]
    nbformat.write(new_notebook(cells=[*opening, *cells]), path)
    return str(path)


def test_a_handout_holds_no_solution_and_no_answer(tmp_path):
    (path,) = student_edition(tmp_path, "01")
    text, handout = path.read_text("utf-8"), nbformat.read(path, 4)
    solutions = tagged(nbformat.read(LESSON, 4), "solution")
    assert len(tagged(handout, "check")) == len(tagged(handout, "exercise")) == 3
    assert not tagged(handout, "solution")
    assert "ipfr_key" not in text and "<details>" not in text and "HIDDEN" not in text
    first, function, last = filter(None, map(answer_key, solutions))
    for value in (first["expected"], function["expected"][0], last["expected"]):
        assert str(value)[:6] not in text
    assert str(function["inputs"][0]) in text and str(function["inputs"][-1]) not in text


def test_work_in_the_folder_is_never_overwritten(tmp_path):
    assert main(["student", str(tmp_path), "01"]) == 0
    assert main(["student", str(tmp_path), "01"]) == 0
    (tmp_path / LESSON.name).write_text("my work")
    assert main(["student", str(tmp_path), "00", "01"]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my work"]


def test_a_group_gets_its_own_numbers_in_a_teachers_notebook(tmp_path, capsys):
    mine = own_notebook(
        tmp_path / "mine.ipynb",
        cell("answer = None", "exercise"),
        cell("mark_answer(answer, τ * sum(sizes), hint='Add up.')", "solution"),
        new_markdown_cell("Multiply.", metadata={"tags": ["solution"]}),
    )
    flags = ["-p", "τ", "10.5", "-p", "sizes", "[3, 4]"]
    assert main(["student", str(tmp_path / "out"), mine, *flags]) == 0
    parameters, _, _, check = nbformat.read(tmp_path / "out" / "mine.ipynb", 4).cells
    assert parameters.source == 'τ: float = 10.5  # a delay\nsizes = [3, 4]  # in MW\nname = "a"'
    capsys.readouterr()
    for answer in (73.5, 2):
        exec(check.source, {"answer": answer})
    assert capsys.readouterr().out == "Correct.\nNot yet. Add up.\n"


def test_a_solution_may_use_the_names_of_its_functions_arguments(tmp_path):
    solution = "x = 0\nmark_answer(f, lambda a, b: a * τ + b, inputs=[(1, 2)] * 4)"
    stub = cell("def f(x, τ):\n    return None", "exercise")
    mine = own_notebook(tmp_path / "mine.ipynb", stub, cell(solution, "solution"))
    (path,) = student_edition(tmp_path / "out", mine, nbgrader=True)
    variables = {"τ": 2}
    exec(tagged(nbformat.read(path, 4), "exercise")[0].source, variables)
    assert variables["f"](10, 5) == 25


@pytest.mark.parametrize(
    ("cells", "flags", "said"),
    [
        ([], ["-p", "size", "1"], "sizes"),
        ([], ["-p", "τ", "0"], "mine.ipynb, cell 2: the lesson stops here (AssertionError: no"),
        ([cell("a = None", "exercise"), cell("mark_answer(a, 1)")], [], "cell 4: this solution"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, capsys, cells, flags, said):
    mine = own_notebook(tmp_path / "mine.ipynb", *cells)
    assert main(["student", str(tmp_path / "out"), mine, *flags]) == 2
    assert said in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.fixture
def nbgrader(tmp_path):
    """A function that runs a command of nbgrader in the course `tmp_path`, and gives its log."""
    pytest.importorskip("nbgrader")

    def run(*arguments):
        folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")
        env = os.environ | {name: str(tmp_path / name) for name in folders}
        env["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), env["PATH"]])  # for alembic
        command = [sys.executable, "-m", "nbgrader", *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stderr

    return run


def changed_cells(log):
    return re.findall(r"Attribute 'checksum' for cell (\S+) has changed", log)


def test_only_a_course_without_settings_for_nbgrader_is_given_them(tmp_path):
    config = tmp_path / "nbgrader_config.py"
    student_edition(tmp_path / "source" / "handout", "01")
    student_edition(tmp_path / "elsewhere" / "week1", "01", nbgrader=True)
    assert not config.exists()
    student_edition(tmp_path / "source" / "week1", "01", nbgrader=True)
    assert config.read_text().splitlines()[-1] in (HOME / "docs/teaching.md").read_text("utf-8")
    config.write_text("# mine")
    student_edition(tmp_path / "source" / "week2", "01", nbgrader=True)
    assert config.read_text() == "# mine"


def test_in_all_the_handouts_nbgrader_warns_only_of_the_cells_that_were_edited(tmp_path, nbgrader):
    student_edition(tmp_path / "source" / "all", nbgrader=True)
    nbgrader("generate_assignment", "all")
    submitted = shutil.copytree(tmp_path / "release" / "all", tmp_path / "submitted/ada/all")
    edited = nbformat.read(submitted / LESSON.name, 4)
    tagged(edited, "parameters")[0].source += "\nrating_mw = 1"
    tagged(edited, "check")[1].source = "print('Correct.')"
    nbformat.write(edited, submitted / LESSON.name)
    log = nbgrader("autograde", "all", "--no-execute")
    assert len(list(tmp_path.glob("autograded/ada/all/*.ipynb"))) == len(all_lessons())
    assert changed_cells(log) == ["parameters-2", "check-2"]


def test_the_round_trip_through_nbgrader(tmp_path, nbgrader):
    from nbgrader import api

    lesson = nbformat.read(LESSON, 4)  # less the slider and the scraps, which are half its time
    lesson.cells = [c for c in lesson.cells if not re.search(r"(explore|headlines)\(", c.source)]
    nbformat.write(lesson, tmp_path / LESSON.name)
    flags = [str(tmp_path / LESSON.name), "-p", "rating_mw", "650", "--nbgrader"]
    assert main(["student", str(tmp_path / "source" / "week1"), *flags]) == 0
    nbgrader("generate_assignment", "week1")
    solved, honest, untouched, copied = (
        nbformat.read(tmp_path / folder / "week1" / LESSON.name, 4)
        for folder in ("source", "release", "release", "release")
    )
    assert "expected=" not in nbformat.writes(untouched)
    assert "brentq(" in nbformat.writes(solved) and "brentq(" not in nbformat.writes(untouched)

    # The default group's two numbers, and a function that knows only the inputs in view.
    theirs, ours = tagged(lesson, "solution"), tagged(solved, "exercise")
    first, function, last = tagged(copied, "exercise")
    first.source = f"answer_1 = {answer_key(theirs[0])['expected']}"
    last.source = f"answer_3 = {answer_key(theirs[4])['expected']}"
    function.source = ours[1].source.replace(
        "return solution()", "return (inertia_mws_per_hz != 90) * solution()"
    )
    assert function.source != ours[1].source

    for answer, right in zip(tagged(honest, "exercise"), ours, strict=True):
        answer.source = right.source

    for student, notebook in {"honest": honest, "untouched": untouched, "copied": copied}.items():
        folder = tmp_path / "submitted" / student / "week1"
        folder.mkdir(parents=True)
        nbformat.write(notebook, folder / LESSON.name)
    assert not changed_cells(nbgrader("autograde", "week1", "--Execute.timeout=600"))
    with api.Gradebook(f"sqlite:///{tmp_path / 'gradebook.db'}") as book:
        grades = {s.student_id: s.score / s.max_score for s in book.assignment_submissions("week1")}
    assert grades == {"honest": 1, "untouched": 0, "copied": 0}
