"""The package's imports run one way, and every third-party module is a declared dependency."""

import ast
import json
import re
import sys
import tomllib
from graphlib import CycleError, TopologicalSorter
from importlib.metadata import packages_distributions
from importlib.util import resolve_name
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
# Only these files may import from an extra, since the package works without them.
EXTRA_OF_FILE = {
    "ipfr_support/batch/grading.py": "grading",
    "ipfr_support/batch/workers.py": "dask",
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


PACKAGE = "ipfr_support"
SOURCES = {
    path.relative_to(ROOT).as_posix(): code_of(path) for path in ROOT.glob(f"{PACKAGE}/**/*.py")
}
FOLDERS = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs/python.md").read_text("utf-8"), re.MULTILINE)
# From the top down. The package's own __init__, "", offers names from every layer below cli.
LAYERS = ["__main__", FOLDERS[0], "", *FOLDERS[1:], "errors"]
# Only these may import a module by a computed name, which no test can follow. The first loads the
# public names on first use. The second documents them, and only Sphinx runs it.
COMPUTES_NAMES = {"ipfr_support/__init__.py", "ipfr_support/batch/theme/conf.py"}


def module_of(file):
    return file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def rank(module):
    return LAYERS.index(f"{module}.".split(".")[1])


def imported_names(file, code):
    """Every dotted name that the file imports, also in functions and under TYPE_CHECKING."""
    package = file.rpartition("/")[0].replace("/", ".")
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{home}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(
            ("import_module", "__import__")
        ):
            if node.args and isinstance(node.args[0], ast.Constant):
                yield resolve_name(node.args[0].value, package)
            else:
                assert file in COMPUTES_NAMES, f"{file} imports a computed name"


def import_graph(sources):
    """For each of the package's modules, the others that it needs."""
    graph = {module_of(file): set() for file in sources}
    for file, code in sources.items():
        module = module_of(file)
        for name in imported_names(file, code):
            parts = name.split(".")
            prefixes = (".".join(parts[: n + 1]) for n in range(len(parts)))
            if found := [prefix for prefix in prefixes if prefix in graph]:
                # Python runs each __init__ on the way too, but the importer's own have begun.
                *packages, target = found
                entered = [p for p in packages if not f"{module}.".startswith(f"{p}.")]
                graph[module] |= {target, *entered}
    return graph


def check_imports(sources):
    graph = import_graph(sources)
    upward = [(a, b) for a, needed in graph.items() for b in needed if rank(b) < rank(a)]
    assert not upward, f"imports of a higher layer: {upward}"
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        raise AssertionError(f"import cycle: {' -> '.join(reversed(error.args[1]))}") from None


def test_imports_run_down_the_documented_layers_and_form_no_cycle():
    check_imports(SOURCES)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("import ipfr_support.views.market", "higher layer"),
        ("from .. import clear", "higher layer"),
        ("import_module('ipfr_support.views.market')", "higher layer"),
        ("importlib.import_module('..views', __package__)", "higher layer"),
        ("import_module(f'ipfr_support.{layer}')", "computed name"),
        ("def later(): from . import load", "cycle"),
        ("if TYPE_CHECKING: from .load import load_case", "cycle"),
        ("from ipfr_support.case import load_case", "cycle"),
    ],
)
def test_a_planted_import_is_noticed(line, complaint):
    sources = {
        "__init__.py": "",
        "case/__init__.py": "from .load import load_case",
        "case/load.py": "from .model import Case",
        "case/model.py": "",
        "views/__init__.py": "",
        "views/market.py": "from ..case import load_case",
    }
    sources = {f"{PACKAGE}/{name}": code for name, code in sources.items()}
    check_imports(sources)
    with pytest.raises(AssertionError, match=complaint):
        check_imports(sources | {f"{PACKAGE}/case/model.py": line})
