"""What an importer tells the user."""

import os
import shlex
import subprocess
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ipfr_support.errors import InputError


class NoProfiles(InputError):
    """A table has no load, wind or solar through the day, as a summary or a read-me has none."""


class Notes(list[tuple[str, str, str, str]]):
    """What was read, assumed, changed or found wrong: its kind, file, time and note."""

    def __init__(self, file: str) -> None:
        self.file = file

    def add(self, kind: str, text: str, names: Iterable[Any] | None = None, time: str = "") -> None:
        """Add a note; one about `names` only if there are any."""
        if names is None or (listed := listing(names)):
            text += "." if names is None else f": {listed}."
            self.append((kind, self.file, time, text))

    def frame(self) -> pd.DataFrame:
        """The notes as a table, each once. What was taken comes last, and then the warnings."""
        notes = sorted(dict.fromkeys(self), key=lambda n: (n[0] == "warning", n[0] == "took"))
        table = pd.DataFrame(notes, columns=["kind", "file", "time", "note"])
        # An archive of daily files would otherwise say the same thing of each.
        files = table.groupby(["kind", "time", "note"], sort=False)["file"].agg(listing, most=3)
        return files.reset_index()[table.columns]


def column_flag(what: str, names: Iterable[str], file: str = "") -> str:
    """The flag that takes these columns, quoted for the user's shell."""
    # A plus sign joins names. Within a name it can go, since punctuation is not compared.
    names = list(names)
    text = "+".join(name.replace("+", " ") if names[1:] else name for name in names)
    word = f"{what.removesuffix('_mw')}={file and f'{file}:'}{text}"
    return f"--column {subprocess.list2cmdline([word]) if os.name == 'nt' else shlex.quote(word)}"


def listing(names: Iterable[object], most: int = 8) -> str:
    """Name the first few, and count the rest."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
