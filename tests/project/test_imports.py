"""Every third-party module that the package or a lesson imports is a declared dependency."""

import ast
import json
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
# Only these files may import from an extra, since the package works without them.
EXTRA_OF_FILE = {
    "ipfr_support/batch/grading.py": "grading",
    "ipfr_support/batch/workers.py": "dask",
    "ipfr_support/case/data/build.py": "test",
}


def code_of(path):
    text = path.read_text("utf-8")
    if path.suffix == ".py":
        return text
    cells = json.loads(text)["cells"]
    return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")


def third_party_imports(code):
    modules = []
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and not node.level:
            modules.append(node.module)
    return {name.partition(".")[0] for name in modules} - {"ipfr_support", *sys.stdlib_module_names}


def test_every_imported_module_is_declared():
    providers, undeclared, seen = packages_distributions(), [], set()
    for path in [*ROOT.glob("ipfr_support/**/*.py"), *ROOT.glob("notebooks/*.ipynb")]:
        file = path.relative_to(ROOT).as_posix()
        extra = PROJECT["optional-dependencies"].get(EXTRA_OF_FILE.get(file), [])
        declared = {canonicalize_name(Requirement(r).name) for r in PROJECT["dependencies"] + extra}
        for module in third_party_imports(code_of(path)):
            seen.add(module)
            if declared.isdisjoint(map(canonicalize_name, providers.get(module, [module]))):
                undeclared.append(f"{file}: {module}")
    assert undeclared == []
    assert {"myst_parser", "sympy"} <= seen  # one from Sphinx's settings, and one from the lessons
