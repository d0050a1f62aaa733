"""Writing loses nothing: no digit, no earlier file, and no text to a formula."""

import csv
import io
import math
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ipfr_support import InputError, load_result
from ipfr_support.tables import (
    Column,
    convert,
    csv_text,
    read_table,
    read_workbook,
    require_writable,
    write,
    write_file,
    write_folder,
    write_workbook,
)

NAMES = ["=1+1", "+1", "-x", "@a", "'=b", "#N/A", "<b>x</b>", "$a_$", "Ω"]


def contents(folder):
    return {str(f.relative_to(folder)): f.read_text() for f in folder.rglob("*") if f.is_file()}


def test_every_float_and_name_comes_back(tmp_path):
    rng = np.random.default_rng(0)
    values = [*(rng.normal(size=177) * 10.0 ** rng.integers(-20, 20, 177)), math.inf, -math.inf, 0]
    frame = pd.DataFrame({"name": NAMES * 20, "value": values})
    write_folder(tmp_path, {"t.csv": frame})
    write_workbook(tmp_path / "t.xlsx", {"t": frame})
    for raw in (read_table(tmp_path / "t.csv"), read_workbook(tmp_path / "t.xlsx")["t"]):
        back = convert(raw, [Column("name", "text"), Column("value")])
        assert back.to_numpy().tolist() == frame.to_numpy().tolist()


def test_text_cannot_run_in_a_spreadsheet(tmp_path):
    frame = pd.DataFrame({"=name": NAMES, "value": -1.5})
    write_folder(tmp_path, {"t.csv": frame})
    rows = list(csv.reader((tmp_path / "t.csv").read_text(encoding="utf-8").splitlines()))
    assert not any(row[0][0] in "=+-@" for row in rows) and rows[1] == ["'=1+1", "-1.5"]
    write_workbook(tmp_path / "t.xlsx", {"t": frame})
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx")["t"]["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(n, "s") for n in ["=name", *NAMES]]


@pytest.mark.parametrize("failure", [KeyboardInterrupt, PermissionError])
@pytest.mark.parametrize("step", range(6))
def test_a_failure_at_any_step_leaves_the_earlier_files(tmp_path, monkeypatch, failure, step):
    earlier = {"a": "old", "b": "old", "stale": "old", "mine": "keep"}
    write_folder(tmp_path, earlier)
    steps, replace = iter(range(99)), os.replace

    def failing(*paths):
        replace(*paths)
        if next(steps) == step:
            raise failure

    files = {"a": "new", "added": "new", "stale": None, "b": "new"}
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", failing)
        with pytest.raises(InputError if failure is PermissionError else failure):
            write_folder(tmp_path, files)
    assert contents(tmp_path) == earlier
    write_folder(tmp_path, files)
    assert contents(tmp_path) == {"a": "new", "added": "new", "b": "new", "mine": "keep"}


def test_an_interrupted_workbook_leaves_the_earlier_one(tmp_path, monkeypatch):
    def interrupted(book, path):
        save(book, path)
        raise KeyboardInterrupt

    save = openpyxl.Workbook.save
    write_file(tmp_path / "r.xlsx", "old")
    monkeypatch.setattr(openpyxl.Workbook, "save", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_workbook(tmp_path / "r.xlsx", {"t": pd.DataFrame({"a": [1]})})
    assert contents(tmp_path) == {"r.xlsx": "old"}


def test_a_file_or_folder_in_the_way_is_kept(tmp_path):
    write_folder(tmp_path, {"file": "mine", "folder/inner": "mine"})
    for target, files in ((tmp_path / "file", {"a": "x"}), (tmp_path, {"folder": "x"})):
        with pytest.raises(InputError, match="cannot be written"):
            write_folder(target, files)
    assert list(contents(tmp_path).values()) == ["mine", "mine"]


def test_csv_is_what_pandas_writes(monkeypatch):
    monkeypatch.setattr(write, "_ROWS_AT_ONCE", 3)
    frame = pd.DataFrame(
        {
            "a,b": ["x", 'say "y"', None, "two\nlines"],
            "whole": [1.0, -2.0, math.nan, 0.0],
            "float": [0.1 + 0.2, math.inf, -math.inf, 1e300],
            "count": pd.array([1, None, -3, 4], "Int64"),
            "truth": [True, False, True, True],
            "mixed": [-1.5, "word", [1, 2], None],
            "ones": pd.Series([1, True, 1.0, None], dtype=object),
            "nothing": [None] * 4,
        }
    )
    for part in (frame, frame[:0], frame[["whole"]], pd.concat([frame, frame])):
        assert csv_text(part) == part.to_csv(index=False, lineterminator="\n")


def test_any_float_comes_back_bit_for_bit():
    values = np.frombuffer(np.random.default_rng(1).bytes(80_000))
    values = np.append(values[np.isfinite(values)], [5e-324, -0.0, 1e15, 1e16, 1e21, 1e22, 1e-7])
    _, *rows = io.StringIO(csv_text(pd.DataFrame({"x": values})))
    assert np.array([float(row) for row in rows]).tobytes() == values.tobytes()


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_death_at_any_step_leaves_a_whole_folder_or_one_that_is_refused(
    tmp_path, monkeypatch, interrupted
):
    """A copy taken after each rename is what a kill at that moment would leave."""
    folder, replace, deaths = tmp_path / "r", os.replace, []
    old = {"a": "old", "stale": "old", "last": "old"}
    new = {"a": "new", "added": "new", "last": "new"}
    write_folder(folder, old)

    def copying(source, target):
        replace(source, target)
        deaths.append(shutil.copytree(folder, tmp_path / str(len(deaths))))
        if interrupted and len(deaths) == 6:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", copying)
    with pytest.raises(KeyboardInterrupt) if interrupted else nullcontext():
        write_folder(folder, {"stale": None} | new)
    assert len(deaths) == (12 if interrupted else 6)
    for left in deaths:
        if (left / "last").exists():
            assert {f.name: f.read_text() for f in left.iterdir() if f.is_file()} in (old, new)
            write.require_whole(left, "last")
        else:
            with pytest.raises(InputError, match="cut short"):
                write.require_whole(left, "last")


def test_a_result_whose_save_was_killed_is_refused_and_can_be_saved_again(tmp_path):
    sound = Path(__file__).parents[1] / "formats" / "v1" / "result"
    folder = shutil.copytree(sound, tmp_path / "r")
    script = """
import os, sys
from ipfr_support import load_result
def replace(source, target, replace=os.replace):
    replace(source, target)
    if str(target) == os.path.join(sys.argv[1], "flows.csv"):
        os.kill(os.getpid(), 9)
os.replace = replace
load_result(sys.argv[1]).save(sys.argv[1])
"""
    assert abs(subprocess.run([sys.executable, "-c", script, folder]).returncode) == 9
    with pytest.raises(InputError, match="cut short"):
        load_result(folder)
    (left,) = folder.glob(".*")
    os.utime(left, (0, 0))
    load_result(sound).save(folder)
    assert load_result(folder).schedule.equals(load_result(sound).schedule)
    assert not left.exists()


def test_no_output_passes_through_a_private_folder(tmp_path, monkeypatch):
    """On Windows, `tempfile` spins on a denied folder, and its files keep their owner-only ACL."""
    monkeypatch.setattr(tempfile, "_get_candidate_names", None)
    (tmp_path / "plain").mkdir()
    require_writable(tmp_path / "new" / "deep")
    with write.replacing(tmp_path / "file") as draft:
        draft.write_text("x")
        assert draft.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode
    assert {path.name for path in tmp_path.iterdir()} == {"plain", "file"}


def test_a_rename_waits_for_a_scanner_to_let_go(tmp_path, monkeypatch):
    def held(*paths):
        monkeypatch.undo()
        raise PermissionError

    monkeypatch.setattr(write, "_WAITS_S", (0,))
    monkeypatch.setattr(os, "replace", held)
    write_file(tmp_path / "a", "x")
    assert contents(tmp_path) == {"a": "x"}
