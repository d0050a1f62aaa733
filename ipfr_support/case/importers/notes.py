"""What an importer tells the user."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd


class Note(NamedTuple):
    """One thing that was read, assumed, changed or found wrong, and when in the day it was."""

    kind: str
    file: str
    note: str
    time: str = ""


def notes_frame(notes: Iterable[Note]) -> pd.DataFrame:
    """The notes as a table, each once."""
    frame = pd.DataFrame(list(dict.fromkeys(notes)), columns=Note._fields)
    return frame[["kind", "file", "time", "note"]]


def listing(names: Iterable[object], most: int = 8) -> str:
    """Name the first few, and count the rest."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
