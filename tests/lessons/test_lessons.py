import ast
import json
import re
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup
from markets import generator, market

from ipfr_support import run_notebooks
from ipfr_support.batch.lessons import all_lessons, defaults, has_tag
from ipfr_support.batch.markup import notebook_html

LESSONS = all_lessons()
each_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def assert_clean_outputs(cells):
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    text = json.dumps([o.get("text") or o.data.get("text/plain") for o in outputs])
    assert not re.findall(r"/(?:home|tmp|work|root|Users|var)/|Warning| at 0x[0-9a-f]+", text)
    assert "jupyter.widget" not in json.dumps(outputs)
    for cell in cells:
        if re.search(r"^explore\(", cell.source, re.M):
            assert any("image/png" in output.get("data", {}) for output in cell.outputs)
        assert not (has_tag(cell, "solution") and cell.outputs)


def test_the_course_has_no_gap():
    assert [int(path.name[:2]) for path in LESSONS] == list(range(13))


@each_lesson
@pytest.mark.xdist_group("course")
def test_a_lesson_runs_from_a_clean_kernel(path, course):
    run = course["runs"].loc[path.stem]
    assert run.status == "done", f"cell {run.cell}: {run.reason}"
    assert_clean_outputs(code_cells(course["site"] / path.name))


@pytest.mark.xdist_group("course")
def test_the_lessons_leave_no_files_behind(course):
    assert not list(course["work"].iterdir())


@pytest.mark.parametrize("number", ["00", "08", "09", "10"])
def test_a_market_lesson_holds_on_another_day(number, tmp_path):
    run = run_notebooks(number, parameters={"day": "winter"}, out=tmp_path, progress=False).iloc[0]
    assert run.status == "done", f"cell {run.cell}: {run.reason}"


@pytest.mark.parametrize("number", ["00", "08", "09"])
def test_a_market_lesson_holds_on_a_case_of_machines_alone(number, tmp_path):
    market([60, 150], [generator("A", 200, 20), generator("B", 200, 30)]).save(tmp_path / "mine")
    parameters = {"case_name": str(tmp_path / "mine")}
    run = run_notebooks(number, parameters=parameters, out=tmp_path / "out", progress=False).iloc[0]
    assert run.status == "done", f"cell {run.cell}: {run.reason}"


@each_lesson
def test_a_lesson_has_the_form_of_the_course(path):
    notebook, code = nbformat.read(path, 4), code_cells(path)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert prose.startswith(f"# {path.name[:2]} · ")
    assert re.findall(r"^## (.*)", prose, re.M)[-2:] == ["What we learnt", "Exercises"]
    assert [cell for cell in code if has_tag(cell, "parameters")] == code[:1]
    assigned = [statement.targets[0].id for statement in ast.parse(code[0].source).body]
    assert list(defaults(notebook)) == assigned != []
    assert any(re.search(r"^explore\(", cell.source, re.M) for cell in code)
    assert any("assert" in cell.source for cell in code if not has_tag(cell, "solution"))
    lengths = sorted(len(cell.source.splitlines()) for cell in code)
    assert lengths[-1] <= 40
    assert lengths[len(lengths) // 2] <= 12


@each_lesson
def test_a_lesson_has_three_exercises_with_folded_solutions(path):
    code = code_cells(path)
    places = [place for place, cell in enumerate(code) if has_tag(cell, "exercise")]
    assert len(places) == sum(has_tag(cell, "solution") for cell in code) == 3
    for number, place in enumerate(places, 1):
        exercise, solution = code[place : place + 2]
        assert "check_answer(" in exercise.source
        assert has_tag(solution, "solution")
        assert solution.source.startswith(f"# Solution {number}")
        assert "assert" in solution.source
        assert solution.metadata.jupyter.source_hidden


@each_lesson
def test_a_lesson_is_committed_executed_small_and_clean(path):
    notebook, code = nbformat.read(path, 4), code_cells(path)
    assert path.stat().st_size < 1_000_000
    assert notebook.metadata.kernelspec.name == "python3"
    assert not {"widgets", "papermill"} & set(notebook.metadata)
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert not any("execution" in cell.metadata for cell in code)
    assert_clean_outputs(code)


@each_lesson
def test_a_lessons_links_lead_to_files_and_to_the_next_lesson(path):
    html = BeautifulSoup(notebook_html(nbformat.read(path, 4)), "html.parser")
    addresses = [urlsplit(link["href"]) for link in html.select("a[href]")]
    targets = [path.parent / unquote(address.path) for address in addresses if not address.scheme]
    assert [target for target in targets if not target.exists()] == []
    assert set(LESSONS[LESSONS.index(path) + 1 :][:1]) <= set(targets)
