"""Cases and results as HTML: in a notebook, and as the page report.html."""

from __future__ import annotations

import logging
import math
from base64 import b64encode
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ipfr_support.market.outcome.remarks import MEASURES, limits_of, remarks, secures_trips

if TYPE_CHECKING:
    from ipfr_support.case import Case
    from ipfr_support.market import Result

KINDS = {"generator": "generators", "renewable": "renewables", "vpp": "VPPs", "storage": "storage"}
SIGNATURE = '<meta name="generator" content="ipfr">'
_MOST_ROWS = 20
_STYLE = """
body { max-width: 62rem; margin: 0 auto; padding: 1rem 1.2rem 3rem; color: #1d2733;
  background: white; font: 16px/1.5 system-ui, sans-serif; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.2rem; margin-top: 2rem; }
img { max-width: 100%; } a { color: #0067a1; }
table { margin: 0.6rem 0; border-collapse: collapse; font-size: 0.9rem;
  font-variant-numeric: tabular-nums; }
th, td { padding: 0.3rem 0.7rem; border-bottom: 1px solid #dfe4ea; text-align: right; }
th:first-child, td:first-child { text-align: left; }
"""


def page(title: str, body: str) -> str:
    """A whole page that needs no other file. `title` is text, and `body` is HTML."""
    return (
        f'<!DOCTYPE html>\n<html lang="en-GB"><head><meta charset="utf-8">{SIGNATURE}\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<title>{escape(title)}</title><link rel="icon" href="data:,"><style>{_STYLE}</style>\n'
        f"</head><body><h1>{escape(title)}</h1>\n{body}\n</body></html>\n"
    )


def is_ours(path: Path) -> bool:
    """Whether ipfr wrote the page at `path`."""
    return path.is_file() and SIGNATURE.encode() in path.read_bytes()


def _number(value: Any) -> str:
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    if math.isinf(value):
        return "unbounded"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 8) + 0:.4g}"


def _table(frame: pd.DataFrame) -> str:
    shown = frame.head(_MOST_ROWS).astype(object).map(_number)
    more = _paragraph(f"… and {len(frame) - len(shown):,} more.") if len(frame) > len(shown) else ""
    return f'<div style="overflow-x: auto">{shown.to_html(index=False, border=0)}</div>{more}'


def _paragraph(text: str, lead: str = "") -> str:
    return f"<p>{f'<strong>{escape(lead)}</strong> ' if lead else ''}{escape(text)}</p>"


def _not_mathematics(html: str) -> str:
    """Jupyter would typeset whatever stands between two dollar signs in the user's names."""
    html = html.replace("$", "<span>$</span>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def _subject(name: Any, day: Any) -> str:
    return f"{name}, {day}" if day else str(name)


def _changes(overrides: dict[str, Any] | None) -> str:
    listed = ", ".join(f"{key} = {value}" for key, value in (overrides or {}).items())
    return listed and _paragraph(f"Changed: {listed}.")


def case_html(case: Case) -> str:
    """What a case holds, and what it must withstand."""
    settings, load_mw = case.settings, case.profiles["load_mw"]
    security = settings.security
    text = (
        f"Periods: {len(load_mw)} of {settings.period_hours:g} h. Buses: {len(case.buses):,}."
        f" Lines: {len(case.lines):,}. Load: {_number(float(load_mw.min()))} to"
        f" {_number(float(load_mw.max()))} MW, at {settings.nominal_frequency_hz:g} Hz."
    )
    if "disturbance_mw" in case.profiles and case.profiles["disturbance_mw"].notna().any():
        loss = f"up to {case.profiles['disturbance_mw'].max():g} MW"
    elif security.disturbance_mw is not None:
        loss = f"{security.disturbance_mw:g} MW"
    else:
        loss = f"{100 * (security.disturbance_share_of_load or 0):g}% of the load"
    loss += ", or of any one unit," if security.unit_trips else ""
    limits = ", ".join(f"{n} {getattr(security, key):g} {u}" for n, u, key in MEASURES.values())
    limits += f"; RoCoF is measured over {security.rocof_window_s:g} s" * bool(
        security.rocof_window_s
    )
    limits += f"; the margin is {100 * security.margin:g}%" * bool(security.margin)
    units = {"generators": case.generators, "renewables": case.renewables, "storage": case.storage}
    units[f"DERs, pooled in {len(case.vpps):,} VPP{'s' * (len(case.vpps) > 1)}"] = case.ders
    rows = [(name, len(t), float(t["p_max_mw"].sum())) for name, t in units.items() if len(t)]
    return _not_mathematics(
        _paragraph(text, f"Case {_subject(settings.name, case.day)}.")
        + _changes(case.overrides)
        + _table(pd.DataFrame(rows, columns=["resource", "number", "capacity (MW)"]))
        + _paragraph(f"A loss of {loss} must stay within the limits: {limits}.")
    )


def result_html(result: Result) -> str:
    """The verdict, the cost, the worst of each limit, and who is paid for what."""
    summary = result.summary
    lead = _paragraph("", f"Result of {_subject(summary.get('case'), summary.get('day'))}")
    return _not_mathematics(lead + _verdict(result) + _money(result))


def _verdict(result: Result) -> str:
    summary, frequency = result.summary, result.frequency
    loss = f"a loss of up to {_number(float(frequency['disturbance_mw'].max()))} MW"
    trips_secured = secures_trips(result)
    loss += ", and for the trip of any one unit" if trips_secured else ""
    if summary["secure"]:
        html = _paragraph(f"Every period was simulated for {loss}.", "Secure.")
    else:
        html = _paragraph(f"Violations: {len(result.violations):,}, for {loss}.", "NOT secure.")
    if len(shed := result.unserved):
        shed_mwh = shed["unserved_mw"].sum() * summary.get("settings", {}).get("period_hours", 1)
        text = f"{_number(shed_mwh)} MWh, in {shed['period'].nunique()} of the periods."
        html += _paragraph(text, "Load goes unserved:")
    status = str(summary.get("status", "unknown")).replace("_", " ")
    gap = "" if summary.get("mip_gap") is None else f", with a gap of {summary['mip_gap']:.3%}"
    cost = f"Total cost {summary['total_cost']:,.2f}; load pays {summary['load_payment']:,.2f}."
    hurried = " Prices are the SCED's alone." * (summary.get("relaxed_cost", 0) is None)
    html += _paragraph(f"{cost} Status: {status}{gap}.{hurried}")
    html += _changes(summary.get("overrides"))
    rows, trips = [], result.trips
    for column, (name, unit, _) in MEASURES.items():
        worst = frequency.loc[frequency[column].idxmax()]
        row = {"": f"{name} ({unit})", "limit": limits_of(result)[column], "worst": worst[column]}
        row["in period"] = int(worst["period"])
        if len(trips):
            heading = "worst after any trip" + ("" if trips_secured else " (not secured)")
            row[heading] = trips[column].max()
        rows.append(row)
    return html + _table(pd.DataFrame(rows)) + _paragraph(" ".join(remarks(result)))


def _money(result: Result) -> str:
    totals = result.settlement.groupby("kind", sort=False).sum(numeric_only=True)
    totals = totals.rename(index=KINDS, columns=lambda name: name.replace("_", " "))
    return _table(totals.rename_axis("").reset_index())


def report_file(result: Result, folder: Path, *, wanted: bool) -> dict[str, str | None]:
    """What `write_folder` should do about report.html: write it, or remove an outdated one."""
    path = folder / "report.html"
    if path.exists() and not is_ours(path):
        if wanted:
            logging.getLogger(__name__).warning("No report was written: %s is not ipfr's.", path)
        return {}
    return {path.name: _report(result) if wanted else None}


def _report(result: Result) -> str:
    from ipfr_support.views.report import result_png  # which imports this module

    alt = "Energy, inertia and droop with their prices, and frequency against its limits"
    png = b64encode(result_png(result)).decode()
    body = f'{_verdict(result)}<h2>The day</h2><img alt="{alt}" src="data:image/png;base64,{png}">'
    body += f"<h2>Settlement</h2>{_money(result)}"
    for name, title in (("violations", "Violations"), ("duals", "Duals of your constraints")):
        if len(table := getattr(result, name)):
            body += f"<h2>{title}</h2>{_table(table)}"
    body += _paragraph("The CSV files beside this page hold every row and digit.")
    summary = result.summary
    return page(f"Result of {_subject(summary.get('case'), summary.get('day'))}", body)
