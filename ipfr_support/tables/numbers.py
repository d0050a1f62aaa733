"""Numbers as people write them: 1,234.5, 1.234,5, 1 234, 5%, $20, (3)."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real

import numpy as np

_NOT_PLAIN = re.compile(r"[^0-9eE+\-.]")
_CURRENCY = re.compile(r"^([+-]?)[$€£¥] ?| ?[$€£¥]$")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"
        rf"|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"  # 12,34,567, as in India
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d{{1,3}})?"
    )
    for mark, group in (".,", ",.")
}


def decimal_mark(columns: Iterable[np.ndarray], usual: str | None) -> str | None:
    """The decimal mark that the unambiguous numbers of these columns use, or None if in doubt."""
    texts = [cell for cells in columns if cells.dtype.kind == "O" for cell in cells.tolist()]
    try:
        joined = "".join(texts)
    except TypeError:
        texts = [cell for cell in texts if isinstance(cell, str)]
        joined = "".join(texts)
    if "," not in joined and (usual == "." or "." not in joined):
        return "."
    seen = set()
    for cell in set(texts):
        if "." in cell or "," in cell:
            text = cell.strip("%$€£¥−() \xa0")
            fits = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
            if len(fits) == 1:
                seen.update(fits)
                if "," not in joined:
                    break
    return seen.pop() if len(seen) == 1 else None


def parse_number(cell: object, mark: str | None, *, percent: bool = False) -> float:
    """Read one cell; a blank is NaN. The ValueError says what is wrong with any other text."""
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return float(str(cell)) if isinstance(cell, int) else float(cell)  # A huge int gives inf.
    text = unicodedata.normalize("NFKC", str(cell)).strip().replace("−", "-").replace("–", "-")
    if not text:
        return math.nan
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return -math.inf if text[0] == "-" else math.inf
    if text[0] == "(" and text[-1] == ")":
        text = "-" + text[1:-1]
    text = _CURRENCY.sub(lambda found: found[1] or "", text.removeprefix("'"))
    shift = 0
    if percent and text.endswith("%"):
        text, shift = text[:-1].rstrip(), -2
    if _EITHER.fullmatch(text):
        if mark is None:
            small, large = text.replace(",", "."), re.sub("[.,]", "", text)
            raise ValueError(f"{cell!r} could mean {small} or {large}")
        marks = mark
    else:
        marks = ".,"
    for candidate in marks:
        if _SPELLINGS[candidate].fullmatch(text):
            digits = re.sub(rf"[^\deE+\-{candidate}]", "", text).replace(",", ".")
            return float(Decimal(digits).scaleb(shift) if shift else digits)
    raise ValueError(f"{str(cell)[:60]!r} is not a number")


def parse_numbers(
    cells: np.ndarray, mark: str | None, *, percent: bool = False
) -> tuple[np.ndarray, dict[int, str]]:
    """Read a column. Returns its values, and by position the reason for each unreadable cell."""
    if cells.dtype.kind in "fiu":
        return cells.astype(float), {}
    try:
        joined = "".join(cells)
        if not _NOT_PLAIN.search(joined) and (mark == "." or "." not in joined):
            return np.where(cells == "", math.nan, cells).astype(float), {}
    except (TypeError, ValueError):
        pass  # Some cell is not plain: the slow way names it.
    values, reasons = np.full(len(cells), math.nan), {}
    known: dict[str, float] = {}
    for position, cell in enumerate(cells):
        try:
            if not isinstance(cell, str):
                values[position] = parse_number(cell, mark)
                continue
            if cell not in known:
                known[cell] = parse_number(cell, mark, percent=percent)
            values[position] = known[cell]
        except ValueError as error:
            reasons[position] = str(error)
    return values, reasons
