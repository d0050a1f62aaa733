"""Where the lessons lie, what parameters a notebook takes, and copies for students."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ipfr_support.batch.parameters import declared, typed
from ipfr_support.errors import InputError, Problem
from ipfr_support.tables import require_writable, suggest, write_file

if TYPE_CHECKING:
    from nbformat import NotebookNode

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the lessons and the manual inside the package; a checkout has them beside it.
CHECKOUT = None if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent
HOME = CHECKOUT or PACKAGE
LESSONS, BIBLIOGRAPHY = HOME / "notebooks", HOME / "docs" / "references.bib"
Named = str | int | Path  # a lesson's number or name, or any notebook's path


def all_lessons() -> list[Path]:
    return sorted(LESSONS.glob("[0-9][0-9]_*.ipynb"))


def find_notebook(name: Named) -> Path:
    """Find a file by its path, or a lesson by its number or name."""
    if Path(str(name)).is_file():
        return Path(str(name)).resolve()
    wanted = str(name).removesuffix(".ipynb").lower().zfill(2)
    lessons = all_lessons()
    for lesson in lessons:
        if wanted in (lesson.stem, *lesson.stem.split("_", 1)):
            return lesson
    remedy = suggest(wanted, (lesson.stem for lesson in lessons))
    raise InputError(Problem(str(name), "there is no such notebook or lesson", remedy))


def read_notebook(path: Path) -> NotebookNode:
    import nbformat  # takes over a second, which a sweep without notebooks need not pay

    try:
        notebook = nbformat.reads(path.read_text("utf-8-sig"), as_version=4)
        nbformat.validate(notebook)
    except Exception as error:  # nbformat raises many kinds, by how the file is wrong
        message = f"this cannot be read as a notebook ({str(error).partition(chr(10))[0][:80]})"
        raise InputError(Problem(str(path), message, "Save it again from Jupyter")) from None
    return notebook


def notebook_bytes(notebook: NotebookNode) -> bytes:
    import nbformat

    return f"{nbformat.writes(notebook)}\n".encode()


def has_tag(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", ())


def _declared(notebook: NotebookNode) -> dict[str, tuple[Any, Any]]:
    cell = next((cell for cell in notebook.cells if has_tag(cell, "parameters")), None)
    return declared(cell.source) if cell else {}


def defaults(notebook: NotebookNode) -> dict[str, Any]:
    """The names that the parameters cell assigns, each with its default (None if unknown)."""
    return {name: default for name, (default, _) in _declared(notebook).items()}


def share_parameters(
    notebooks: Iterable[NotebookNode], parameters: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """Give each notebook the parameters that it has, refusing any that none of them has."""
    taken = [_declared(notebook) for notebook in notebooks]
    known = sorted(set().union(*taken))
    if unknown := [name for name in parameters if name not in known]:
        message = "no chosen notebook has this parameter"
        remedies = {n: suggest(n, known) if known else "Tag a cell 'parameters'" for n in unknown}
        raise InputError(*(Problem(f"parameter {n}", message, remedies[n]) for n in unknown))
    return [
        {n: typed(n, value, own[n][1]) for n, value in parameters.items() if n in own}
        for own in taken
    ]


def choose(
    notebooks: Named | Iterable[Named], parameters: Mapping[str, Any] | None
) -> list[tuple[Path, NotebookNode, dict[str, Any]]]:
    """The path, content and parameters of each notebook named. Naming none takes every lesson."""
    names = [notebooks] if isinstance(notebooks, Named) else notebooks
    paths = list(dict.fromkeys(map(find_notebook, names))) or all_lessons()
    sources = [read_notebook(path) for path in paths]
    return list(zip(paths, sources, share_parameters(sources, parameters or {}), strict=True))


def copy_lessons(folder: Path) -> list[Path]:
    """Copy the lessons that `folder` lacks into it, and return the new files."""
    require_writable(folder)
    missing = [lesson for lesson in all_lessons() if not (folder / lesson.name).exists()]
    for lesson in missing:
        write_file(folder / lesson.name, lesson.read_bytes())
    return [folder / lesson.name for lesson in missing]
