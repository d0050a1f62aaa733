"""Have Sphinx make pages into one linked site that needs no network."""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from html import escape
from itertools import groupby
from pathlib import Path
from urllib.parse import quote

from ipfr_support.batch import lessons
from ipfr_support.batch.pages import Page, heading_and_opening, myst
from ipfr_support.display.markup import is_ours
from ipfr_support.errors import InputError, Problem
from ipfr_support.tables import require_writable, write_file

THEME = Path(__file__).with_name("theme")
_MANUAL = {"reports": "Reports", "docs": "Manual"}
_UNUSED = re.compile(r"\.map$|^\.buildinfo|^objects\.inv|^_static/(locales|images)/")
# jsonschema would spend over a second on a grammar of web addresses that no notebook needs.
_SPHINX = """import gc, sys
sys.modules["rfc3987_syntax"] = None
gc.set_threshold(100_000)
from sphinx.cmd.build import main
sys.exit(main(sys.argv[1:]))"""
_INDEX = """# Inertia and primary frequency response from virtual power plants

How small energy resources, pooled, can sell frequency security beside energy: the dynamics, the
bids, the market and its prices. Every notebook here was executed to make its page. To move the
sliders and try the exercises, run `ipfr lab`.
"""
_API = """# API reference

Every public name, with its docstring.

```{public-names}
```
"""
_BIBLIOGRAPHY = """# Bibliography

The works that the lessons cite.

```{bibliography}
:all:
```
"""


def require_site_folder(out: Path) -> None:
    """Refuse a folder that cannot be written to, or that holds somebody else's site."""
    require_writable(out)
    for page in (out / "index.html", out / "search.html"):
        if page.exists() and not is_ours(page):
            message = "this page was not written by ipfr and would be lost"
            raise InputError(Problem(str(page), message, "Choose another folder"))


def manual_pages() -> list[Page]:
    """The reports and the manual, with the public API and the bibliography."""
    pages = [
        Page(f"{folder}-{path.stem}", myst(path.read_text("utf-8"), jupyter=False), group, path)
        for folder, group in _MANUAL.items()
        for path in sorted((lessons.HOME / folder).glob("*.md"))
    ]
    bibliography = Page("docs-references", _BIBLIOGRAPHY, "Manual", lessons.BIBLIOGRAPHY)
    return [*pages, Page("docs-api", _API, "Manual"), bibliography]


def index_page(pages: Sequence[Page], notes: Mapping[str, str]) -> Page:
    """The front page, and the menu. `notes` stand beside the pages that they name."""
    text = _INDEX
    for group, members in groupby(pages, lambda page: page.group):
        text += f"\n## {group}\n"
        menu = f"\n```{{toctree}}\n:hidden:\n:caption: {group}\n\n"
        for page in members:
            title, opening = heading_and_opening(page)
            note = f" <small>{escape(notes[page.name])}</small>" if notes.get(page.name) else ""
            text += f"\n**[{title}]({quote(page.name)}.html)**{note}<br>{opening}\n"
            menu += f"/{page.name}\n"
        text += f"{menu}```\n"
    return Page("index", text)


def write_site(out: Path, pages: Sequence[Page]) -> None:
    """Write `pages`, the first as the site's root, and remove the pages of an earlier site."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        source, built = Path(scratch, "source"), Path(scratch, "html")
        source.mkdir()
        for page in pages:
            if isinstance(page.content, str):
                (source / f"{page.name}.md").write_text(page.content, "utf-8")
            else:
                (source / f"{page.name}.ipynb").write_text(json.dumps(page.content), "utf-8")
        origins = {page.name: str(page.source) for page in pages if page.source}
        (source / "origins.json").write_text(json.dumps(origins), "utf-8")
        _run_sphinx(source, built, root=pages[0].name, out=out)
        names = {path.relative_to(built).as_posix() for path in built.rglob("*") if path.is_file()}
        for name in sorted(names, key=lambda name: name.endswith(".html")):  # pages last
            if not _UNUSED.search(name):
                write_file(out / name, (built / name).read_bytes())
    remove_pages(out, keep={*names, "index.html"})
    for figure in out.glob("_images/*"):
        if f"_images/{figure.name}" not in names and re.fullmatch(r"[0-9a-f]{40,}", figure.stem):
            figure.unlink()


def remove_pages(out: Path, *, keep: set[str]) -> None:
    """Remove the pages that an earlier site left in `out`. A result's report is none of them."""
    for path in out.glob("*.html"):
        if path.name not in {*keep, "report.html"} and is_ours(path):
            path.unlink()


def _run_sphinx(source: Path, built: Path, *, root: str, out: Path) -> None:
    """In a process of its own, since docutils keeps its settings in globals."""
    python = [sys.executable, "-P", "-X", "utf8"]  # -P: a user's sphinx.py is not imported
    options = ["-q", "--no-color", "-c", THEME, "-D", f"root_doc={root}"]
    command = [*python, "-c", _SPHINX, *map(str, [*options, source, built])]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode:
        write_file(out / "sphinx.log", done.stderr)
        remedy = "The executed notebooks are saved; sphinx.log beside them has the reason"
        raise InputError(Problem(str(out), "the site could not be built", remedy))
