"""Downloads that hold several tables, or whose times run across: archives and workbooks."""

import io
import struct
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ipfr_support import InputError
from ipfr_support.case.importers import ProfileDays
from ipfr_support.tables import read_workbook, text, workbook

HOURS = np.arange(24)
RISING = (100 + HOURS) / 123


def rows(name, day="2024-05-06", values=100 + HOURS):
    return [["time", name], *([f"{day} {h}:00", int(v)] for h, v in enumerate(values))]


def csv(*arguments):
    return "".join(f"{stamp},{value}\n" for stamp, value in rows(*arguments))


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def xlsx(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, grid in sheets.items():
        sheet = book.create_sheet(title)
        for row in grid:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def with_header_field(data, offset, form, value):
    """Change a field of the last entry in an archive's central directory."""
    changed = bytearray(data)
    struct.pack_into(form, changed, data.rindex(b"PK\x01\x02") + offset, value)
    return bytes(changed)


@pytest.fixture
def read(ieee30, tmp_path):
    def run(data, name="data.zip"):
        (tmp_path / name).write_bytes(data)
        return ProfileDays(ieee30, tmp_path / name)

    return run


@pytest.mark.parametrize("name", ["data.zip", "SingleZip"])
def test_an_archive_gives_every_table_in_it(read, name):
    files = {
        "load/": "",
        "load/6.csv": csv("load"),
        "load/7.CSV": csv("load", "2024-05-07", 2 * (100 + HOURS)),
        "wind.xlsx": xlsx(a=rows("wind"), b=rows("wind", "2024-05-07")),
        "prices.csv": csv("price"),
        "README.txt": "About\nThis holds the load, by hour, for two days.\n",
        "terms.pdf": b"%PDF",
        "__MACOSX/load/._6.csv": b"\0\5\26\7",
        "~$wind.xlsx": b"\0",
    }
    case, notes = read(zipped(files), name).case_for("2024-05-06")
    peak_mw = 230.83
    np.testing.assert_allclose(case.profiles["load_mw"], peak_mw * RISING / 2, atol=1e-5)
    np.testing.assert_allclose(case.profiles["wind"], RISING, atol=1e-6)
    left_out = notes.query("kind == 'left out'").to_csv()
    assert all(file in left_out for file in ("prices.csv", "README.txt", "terms.pdf"))
    assert notes["note"].str.startswith("This is a table").sum() == 1


def test_a_file_in_an_archive_is_dated_by_its_own_name(read):
    files = {f"2024050{day}.csv": csv("load", "") for day in (6, 7)}
    assert read(zipped(files), "20240501.zip").dates == ["2024-05-06", "2024-05-07"]


GOOD = zipped({"a.csv": csv("load")})
BAD_CELL = csv("load", "2024-05-07").replace("105", "high")


@pytest.mark.parametrize(
    ("data", "said"),
    [
        (GOOD[:-30], "data.zip: this zip archive cannot be read"),
        (GOOD[:50] + b"xxxx" + GOOD[54:], "data.zip: this zip archive cannot be read"),
        (b"<html>Too many requests</html>", "cannot be read .* Download it again"),
        (with_header_field(GOOD, 8, "<H", 1), "protected by a password"),
        (zipped({"a.csv": csv("load")}, zipfile.ZIP_BZIP2), "other than Deflate"),
        (zipped({}), "no CSV file or workbook, but nothing"),
        (zipped({"INVALID_REQUEST.xml": "<a/>"}), "but data.zip/INVALID_REQUEST.xml"),
        (zipped({"prices.csv": csv("price")}), "data.zip/prices.csv, row 1: no load"),
        (zipped({"a.csv": csv("load"), "b.csv": BAD_CELL}), "data.zip/b.csv, row 7, column load"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_archive_that_cannot_be_used_says_why(read, data, said):
    with pytest.raises(InputError, match=said):
        read(data)


def test_the_limit_holds_for_all_that_is_unpacked_whatever_the_headers_say(
    read, tmp_path, monkeypatch
):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 1_000_000)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1_000_000)
    understated = with_header_field(zipped({"a.csv": bytes(50_000_000)}), 24, "<I", 10)
    part = bytes(600_000)
    books = dict.fromkeys(("a.xlsx", "b.xlsx"), zipped({"sheet.xml": part}))
    (tmp_path / "book.xlsx").write_bytes(understated)
    tracemalloc.start()
    try:
        for data in (understated, zipped({"a.csv": part, "b.csv": part}), zipped(books)):
            with pytest.raises(InputError, match=r"data.zip: over the limit of 1 MB unpacked"):
                read(data)
        with pytest.raises(InputError, match=r"book.xlsx: over the limit of 1 MB unpacked"):
            read_workbook(tmp_path / "book.xlsx")
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


def test_other_sheets_add_what_the_largest_lacks(read):
    working = [["time", "wind", "remark"], ["2024-05-06 0:00", "about 5", ""]]
    sheets = {"old": rows("load", values=[7] * 20), "new": rows("load"), "sun": rows("solar")}
    case, notes = read(xlsx(**sheets, working=working), "book.xlsx").case_for()
    np.testing.assert_allclose(case.profiles["load_mw"], 230.83 * RISING, atol=1e-5)
    np.testing.assert_allclose(case.profiles["pv"], RISING, atol=1e-6)
    assert notes.query("kind == 'left out'")["file"].tolist() == ["book.xlsx[old]"]
    assert notes.query("kind == 'warning'")["note"].str.contains("row 2, column wind").any()


QUARTERS = [f"{m // 60 % 24}:{m % 60:02}" for m in range(15, 1441, 15)]
REPEATED = ["01:15 (DST)", "01:30 (DST)", "01:45 (DST)", "02:00 (DST)"]


def fuel_mix(days, more=()):
    """ERCOT's sheet for a month, in MWh a quarter hour. Wind gives 100 MW plus the hour."""
    grid = [["Date", "Fuel", "Settlement Type", "Total", *QUARTERS, *more]]
    for day in days:
        mwh = list(np.repeat(100 + HOURS, 4) / 4)
        mwh[8:12] = [None] * 4 if day == "2023-03-12" else mwh[8:12]
        mwh += [101.5 / 4] * 4 * (day == "2023-11-05")
        for fuel, values in (("Coal", [9] * len(mwh)), ("Wind", mwh), ("Solar", mwh)):
            grid.append([pd.Timestamp(day), fuel, "FINAL", 1, *values])
    return grid


def test_ercots_fuel_mix_gives_each_month_and_both_clock_changes(read):
    book = xlsx(
        Summary=[["Energy, GWh", "Jan", "Feb"], ["Wind", 1, 2], ["Solar", 3, 4]],
        Mar=fuel_mix(["2023-03-12"]),
        Jul=fuel_mix(["2023-07-01", "2023-07-02"]),
        Nov=fuel_mix(["2023-11-04", "2023-11-05"], REPEATED),
        Dec=fuel_mix([]),
    )
    days = read(book, "mix.xlsx")
    usual = list(100.0 + HOURS)
    expected_mw = dict.fromkeys(("2023-07-01", "2023-07-02", "2023-11-04"), usual)
    expected_mw["2023-03-12"] = usual[:2] + usual[3:]
    expected_mw["2023-11-05"] = [*usual[:2], 101.5, *usual[2:]]
    assert days.dates == sorted(expected_mw)
    for date, mw in expected_mw.items():
        case, notes = days.case_for(date)
        np.testing.assert_allclose(case.profiles[["wind", "pv"]].T * 123, [mw, mw], atol=1e-3)
        assert notes["note"].str.contains("wind is 'Wind', from 100 to 123").any()
        assert "gap" not in set(notes["kind"])
