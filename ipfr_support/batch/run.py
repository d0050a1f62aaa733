"""Execute notebooks side by side and publish them, with the manual, as one site."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

import pandas as pd
from tqdm import tqdm

from ipfr_support.batch import lessons
from ipfr_support.batch.files import write_whole
from ipfr_support.batch.kernel import Outcome, execute
from ipfr_support.batch.markup import markdown_html, notebook_html
from ipfr_support.batch.site import Page, render, require_site_folder, write_site
from ipfr_support.batch.workers import count_jobs
from ipfr_support.errors import InputError, Problem

if TYPE_CHECKING:
    from nbformat import NotebookNode

_MANUAL = {"reports": "Reports", "docs": "Manual"}
_NAMED = str | int | Path


def run_notebooks(
    notebooks: _NAMED | Iterable[_NAMED] = (),
    *,
    parameters: Mapping[str, Any] | None = None,
    out: str | Path = "reports/site",
    jobs: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Execute notebooks with papermill; write them and an HTML site with ``index.html``.

    Each runs on this interpreter, in the current directory. One that fails is kept up to the
    failing cell and does not stop the others. Notebooks of earlier runs in `out` stay in the site.

    Parameters
    ----------
    notebooks
        Lesson numbers, lesson names or paths. By default, every lesson.
    parameters
        Each goes to those of the notebooks that have it in their ``parameters`` cell.
    out
        The folder for the executed notebooks and the site.
    jobs
        How many run at once. By default, one for each core.
    progress
        Show a progress bar on standard error.

    Returns
    -------
    DataFrame
        A row for each notebook: ``notebook``, ``status`` (done, bad input, no secure schedule or
        failed), the failing ``cell`` counted from 1, ``reason``, ``run_time_s`` and ``page``.

    Raises
    ------
    InputError
        Before anything runs, for an unknown notebook or parameter or an unusable folder.
    """
    out = Path(out)
    names = [notebooks] if isinstance(notebooks, _NAMED) else notebooks
    paths = list(dict.fromkeys(map(lessons.find_notebook, names))) or lessons.all_lessons()
    sources = [lessons.read_notebook(path) for path in paths]
    shares = lessons.share_parameters(sources, parameters or {})
    require_site_folder(out)
    _require_free_names(paths, out)

    outcomes: dict[Path, Outcome] = {}
    stop = Event()
    pool = ThreadPoolExecutor(count_jobs(jobs))
    try:
        # The later lessons take longest; starting with them keeps every core busy to the end.
        futures = {
            pool.submit(execute, source, share, stop=stop): path
            for path, source, share in reversed(list(zip(paths, sources, shares, strict=True)))
        }
        with tqdm(total=len(paths), unit="notebook", disable=not progress) as bar:
            for future in as_completed(futures):
                path = futures[future]
                outcomes[path] = future.result()
                save_outcome(outcomes[path], out / f"{path.stem}.ipynb", source=path)
                bar.set_postfix_str(f"{path.stem}: {outcomes[path].status}", refresh=False)
                bar.update()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
    _publish(out, fresh={path.stem for path in paths})
    rows = [
        (path.stem, o.status, o.cell, o.reason, o.seconds, str(out / f"{path.stem}.html"))
        for path, o in ((path, outcomes[path]) for path in paths)
    ]
    columns = ["notebook", "status", "cell", "reason", "run_time_s", "page"]
    return pd.DataFrame(rows, columns=columns).astype({"cell": "Int64"})


def save_outcome(outcome: Outcome, path: Path, *, source: Path) -> None:
    """Write an executed notebook with how it ended, from which its page can be made again."""
    outcome.notebook.metadata["ipfr"] = {
        "source": str(source),
        "status": outcome.status,
        "cell": outcome.cell,
        "reason": outcome.reason,
    }
    write_whole(path, lessons.notebook_bytes(outcome.notebook))


def notebook_page(name: str, notebook: NotebookNode, group: str = "") -> Page:
    run = notebook.metadata.ipfr
    parameters = notebook.metadata.get("papermill", {}).get("parameters")
    banner = render("banner.html", run=run, parameters=parameters)
    return Page(name, banner + notebook_html(notebook), group, Path(run.source))


def _executed(path: Path) -> NotebookNode | None:
    """The notebook at `path`, if an earlier run wrote it."""
    try:
        notebook = lessons.read_notebook(path)
    except InputError:
        return None
    return notebook if "ipfr" in notebook.metadata else None


def _require_free_names(paths: list[Path], out: Path) -> None:
    problems = []
    taken = {"index"}
    for path in paths:
        target = out / f"{path.stem}.ipynb"
        if path.stem.casefold() in taken:
            message = f"another page of the site is already called {path.stem}"
            problems.append(Problem(str(path), message, "Rename the notebook"))
        elif target.exists() and (target.samefile(path) or not _executed(target)):
            message = "the executed notebook would overwrite this file"
            problems.append(Problem(str(target), message, "Choose another folder"))
        taken.add(path.stem.casefold())
    if problems:
        raise InputError(*problems)


def _manual_pages() -> list[Page]:
    return [
        Page(
            f"{folder}-{path.stem}",
            markdown_html(path.read_text("utf-8"), jupyter=False),
            group,
            path,
        )
        for folder, group in _MANUAL.items()
        if lessons.CHECKOUT
        for path in sorted((lessons.CHECKOUT / folder).glob("*.md"))
    ]


def _opening(page: Page) -> str:
    """The page's first paragraph up to its question, or else its first sentence."""
    paragraph = page.soup.h1.find_next("p") if page.soup.h1 else None
    text = " ".join(paragraph.get_text().split()) if paragraph else ""
    opening = re.match(r".*?\?|.*?\.(?= [A-Z])|.*", text)
    return opening[0] if opening and not re.search(r"[$\\]", opening[0]) else ""


def _publish(out: Path, *, fresh: set[str]) -> None:
    runs = {path.stem: nb for path in sorted(out.glob("*.ipynb")) if (nb := _executed(path))}
    course = {lesson.stem for lesson in lessons.all_lessons()}
    pages = [
        notebook_page(name, notebook, "Lessons" if name in course else "Notebooks")
        for name, notebook in runs.items()
    ] + _manual_pages()
    entries = [
        {
            "page": page,
            "opening": _opening(page),
            "run": runs[page.name].metadata.ipfr if page.name in runs else None,
            "earlier": page.name in runs and page.name not in fresh,
        }
        for page in pages
    ]
    write_site(out, [Page("index", render("index.html", entries=entries)), *pages])
