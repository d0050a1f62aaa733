"""Write files so that a failure or Ctrl-C leaves what was there before."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd

from ipfr_support.errors import InputError, Problem
from ipfr_support.tables.read import FORMULA

PathLike = str | os.PathLike[str]


def csv_text(frame: pd.DataFrame) -> str:
    """A table as CSV. Floats keep every digit, and no text can run as a formula."""
    safe = frame.rename(columns=_disarm)
    for name, series in safe.items():
        if series.dtype.kind == "O" and any(_disarm(v) is not v for v in series.unique()):
            safe[name] = series.map(_disarm)
    return safe.to_csv(index=False, lineterminator="\n")


def _disarm(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell


def write_text(path: PathLike, text: str) -> None:
    """Replace one file with UTF-8 text, all at once."""
    with replacing(Path(path)) as draft:
        draft.write_bytes(text.encode())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, and move what was written there to `path` if nothing failed."""
    with _stage(path.parent, path) as stage:
        yield stage / "draft"
        os.replace(stage / "draft", path)


def write_folder(folder: PathLike, files: Mapping[str, pd.DataFrame | str | None]) -> None:
    """Replace all of these files or none, leaving the folder's other files alone.

    A name may lie in a subfolder. None removes a file that an earlier run wrote.
    """
    folder = Path(folder)
    fresh = not folder.is_dir()
    with _stage(folder.parent if fresh else folder, folder) as stage:
        new, old = stage / "new", stage / "old"
        new.mkdir()
        for name, content in files.items():
            if (folder / name).is_dir():
                raise IsADirectoryError(0, f"{name} is a folder")
            if content is not None:
                text = content if isinstance(content, str) else csv_text(content)
                (new / name).parent.mkdir(parents=True, exist_ok=True)
                (new / name).write_bytes(text.encode())
        if fresh:
            new.rename(folder)
        else:
            _swap(folder, new, old, list(files))


def _swap(folder: Path, new: Path, old: Path, names: list[str]) -> None:
    added = [name for name in names if not os.path.lexists(folder / name)]
    try:
        for name in names:
            if name not in added:
                (old / name).parent.mkdir(parents=True, exist_ok=True)
                os.replace(folder / name, old / name)
            if (new / name).exists():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                os.replace(new / name, folder / name)
    except BaseException:
        for name in names:
            if name in added:
                with suppress(FileNotFoundError, NotADirectoryError):
                    (folder / name).unlink()
            elif os.path.lexists(old / name):
                os.replace(old / name, folder / name)
        raise


@contextmanager
def _stage(home: Path, target: Path) -> Iterator[Path]:
    """A scratch folder on the target's own disk, where a rename is atomic."""
    try:
        home.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".writing-", dir=home))
        try:
            yield stage
        finally:
            shutil.rmtree(stage, ignore_errors=True)
    except OSError as error:
        remedy = "Close it in other programs, or choose another place"
        message = f"cannot be written ({error.strerror})"
        raise InputError(Problem(str(target), message, remedy)) from None
