"""Writing loses nothing: no digit, no earlier file, and no text to a formula."""

import csv
import math
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ipfr_support import InputError
from ipfr_support.tables import (
    Column,
    convert,
    read_table,
    read_workbook,
    write_folder,
    write_text,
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
    write_text(tmp_path / "r.xlsx", "old")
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
