"""The report of a sweep: a figure for each axis, and every point in a table."""

from base64 import b64encode
from pathlib import Path

import matplotlib as mpl
import pandas as pd
from jinja2 import Template

from ipfr_support.batch import site
from ipfr_support.batch.lessons import read_notebook
from ipfr_support.batch.pages import Page, notebook_page
from ipfr_support.batch.workers import DONE
from ipfr_support.display.markup import page
from ipfr_support.display.style import STYLE, to_png
from ipfr_support.tables import write_file
from ipfr_support.views.study import PANELS, plot_sweep

_MOST_ROWS = 2000
_NOT_FIGURES = (
    "mip_gap",
    "uplift",
    "run_time_s",
    "trip_rocof_hz_per_s",
    "trip_nadir_hz",
    "trip_qss_hz",
)


def write_report(out: Path, table: pd.DataFrame, names: list[str], subject: str) -> None:
    """Write `out`/index.html, and a page for the executed notebook of each point."""
    # A notebook's parameter may be a list, which can label neither a line nor an axis.
    table = table.assign(**{n: table[n].astype(str) for n in names if table[n].dtype == object})
    varying = [name for name in names if table[name].nunique() > 1]
    numbers = table.drop(columns=names).select_dtypes("number").dropna(axis=1, how="all")
    columns = [c for c in numbers if c not in _NOT_FIGURES and not c.startswith("limit_")]
    figures = {}
    with mpl.rc_context(STYLE):
        for name in varying if columns else ():
            others = [other for other in varying if other != name]
            figure = plot_sweep(table, name, by=others, columns=columns)
            figures[name] = b64encode(to_png(figure)).decode()
    files = [out / "points" / f"{key}.ipynb" for key in table["point"].dropna().unique()]
    pages = {f"point-{file.stem}": file for file in files if file.exists()}
    template = (site.THEME / "sweep.html").read_text("utf-8")
    html = Template(template, autoescape=True, trim_blocks=True).render(
        total=len(table),
        counts=table["status"].value_counts().to_dict(),
        insecure=int((table["status"].eq(DONE) & ~table["secure"]).sum())
        if "secure" in table
        else 0,
        names=names,
        columns={column: PANELS.get(column, column) for column in columns},
        figures=figures,
        stopped=table[table["status"] != DONE].head(_MOST_ROWS).to_dict("records"),
        rows=table.head(_MOST_ROWS).to_dict("records"),
        pages=pages,
    )
    title = f"A sweep of {subject}: {len(table)} point{'s' * (len(table) != 1)}"
    write_file(out / "index.html", page(title, html))
    if not pages:
        site.remove_pages(out, keep={"index.html"})
    elif not _up_to_date(out, pages):
        root = Page("points", "# Executed notebooks\n\n[The sweep](index.html) links to each.\n")
        notebooks = [
            notebook_page(name, read_notebook(file), file=f"points/{file.name}")
            for name, file in pages.items()
        ]
        site.write_site(out, [root, *notebooks])


def _up_to_date(out: Path, pages: dict[str, Path]) -> bool:
    made = {path.stem: path.stat().st_mtime for path in out.glob("point-*.html")}
    return made.keys() == pages.keys() and all(
        made[n] > f.stat().st_mtime for n, f in pages.items()
    )
