"""A cleared market, and its files."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from .. import tables
from ..errors import InputError, Problem
from ..tables import Column, RawTable, Report

FORMAT_VERSION = 1

_AMOUNTS = "on energy_mw sync_inertia_mws_per_hz virtual_inertia_mws_per_hz droop_mw_per_hz"
_REVENUES = "energy_revenue inertia_revenue droop_revenue uplift"
_COLUMNS = {
    "schedule": f"period unit kind {_AMOUNTS} stored_mwh",
    "der_schedule": f"period vpp der {_AMOUNTS}",
    "flows": "period line flow_mw",
    "frequency": "period disturbance_mw rocof_hz_per_s nadir_hz nadir_time_s qss_hz"
    " nadir_error_hz island",
    "energy_prices": "period bus price_per_mwh energy_part_per_mwh congestion_part_per_mwh",
    "service_prices": "period unit service price rocof_part nadir_part qss_part quantity",
    "settlement": f"unit kind cost {_REVENUES} profit",
    "der_settlement": f"vpp der {_REVENUES}",
    "violations": "check period element value allowed unit",
}
_TEXT = {"unit", "kind", "vpp", "der", "line", "bus", "service", "check", "element"}
_MONEY = ("total_cost", "load_payment", "congestion_rent")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `clear` found. Each table is also a file of that name; docs/formats.md has the columns.

    `summary["secure"]` is true when the verifier's `violations` has no rows.
    """

    summary: dict[str, Any]
    schedule: pd.DataFrame
    der_schedule: pd.DataFrame
    flows: pd.DataFrame
    frequency: pd.DataFrame
    energy_prices: pd.DataFrame
    service_prices: pd.DataFrame
    settlement: pd.DataFrame
    der_settlement: pd.DataFrame
    violations: pd.DataFrame

    def __repr__(self) -> str:
        verdict = "secure" if self.summary.get("secure") else "not secure"
        return f"<Result of {self.summary.get('case')!r}: {self.summary['total_cost']:,.2f}, {verdict}>"

    def save(self, path: str | PathLike[str]) -> None:
        """Write a folder, or a workbook if `path` ends in .xlsx. An earlier result is replaced
        whole or not at all; other files in the folder are left alone."""
        path, frames = Path(path), {name: getattr(self, name) for name in _COLUMNS}
        if path.suffix.lower() == ".xlsx":
            entries = [(key, json.dumps(value)) for key, value in self.summary.items()]
            summary = pd.DataFrame(entries, columns=["key", "json"])
            tables.write_workbook(path, {"summary": summary} | frames)
        else:
            files = {f"{name}.csv": frame for name, frame in frames.items()}
            text = json.dumps(self.summary, indent=2, ensure_ascii=False, allow_nan=False)
            tables.write_folder(path, files | {"summary.json": text + "\n"})


def load_result(path: str | PathLike[str]) -> Result:
    """Read a saved result, a folder or a workbook, without solving anything."""
    raise NotImplementedError
