"""The docs and build files stay in step with the code."""

import importlib
import pkgutil
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
INDEX = re.findall(
    r"^\| \(([A\d-]+)\) \|.*\]\((.+)\) \| `(.+)` \|$",
    (ROOT / "docs/equations.md").read_text("utf-8"),
    re.MULTILINE,
)


def test_the_index_has_each_of_the_59_equations_once():
    numbers = [str(n) for n in range(1, 43)] + [f"A-{n}" for n in range(1, 18)]
    assert [number for number, _, _ in INDEX] == numbers


@pytest.mark.parametrize(("number", "lesson", "code"), INDEX, ids=[row[0] for row in INDEX])
def test_an_equation_is_in_its_lesson_and_its_code_exists(number, lesson, code):
    cells = nbformat.read(ROOT / "docs" / lesson, 4).cells
    assert any(rf"\tag{{{number}}}" in cell.source for cell in cells)
    assert callable(pkgutil.resolve_name(f"ipfr_support.{code}"))


def test_environment_yml_lists_the_projects_dependencies():
    *tools, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert f"python{PROJECT['requires-python']}" in tools
    assert pip["pip"] == [*PROJECT["dependencies"], "--editable ."]


def test_the_lock_pins_every_dependency_and_holds_no_url():
    text = (ROOT / "requirements.lock").read_text()
    assert "://" not in text
    pins = {pin.name: next(iter(pin.specifier)) for pin in map(Requirement, text.splitlines())}
    extras = [line for group in PROJECT["optional-dependencies"].values() for line in group]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras):
        pin = pins[canonicalize_name(wanted.name)]
        assert pin.operator == "=="
        assert pin.version in wanted.specifier


def test_the_documented_public_names_are_the_exported_ones():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    listed = dict(re.findall(r"^\| `(ipfr_support\S*)` \| (.+) \|$", page, re.MULTILINE))
    assert len(listed) == 7
    for name, row in listed.items():
        module = importlib.import_module(name)
        assert re.findall(r"`(\w+)`", row) == sorted(module.__all__)
        assert all(hasattr(module, member) for member in module.__all__)


EXAMPLES = [
    pytest.param(code, id=f"{page.stem}-{number}")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S))
]


@pytest.mark.parametrize("code", EXAMPLES)
def test_each_python_example_runs_in_a_fresh_process(code, tmp_path):
    # One example reads what `ipfr run` leaves, and a lesson is saved with its outputs too.
    (tmp_path / "reports" / "site").mkdir(parents=True)
    shutil.copy(ROOT / "notebooks" / "01_swing_equation.ipynb", tmp_path / "reports" / "site")
    ended = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr


def test_links_in_the_markdown_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("reports/*.md")]:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page, target)
