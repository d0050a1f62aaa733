"""Every flag that `ipfr new` suggests is taken out of its message, and run as a shell would."""

import os
import re
import shlex

import pandas as pd
import pytest

from ipfr_support import load_case
from ipfr_support.cli import main

pytestmark = pytest.mark.skipif(os.name == "nt", reason="shlex splits words as a POSIX shell does")
# The word after a flag runs to the next space outside quotes, so a full stop would be part of it.
FLAG = re.compile(r"""(--[a-z]+) ?((?:'[^']*'|"[^"]*"|\S)*)""")


def table(header, row, days=("2024-05-06",), hours=range(24)):
    lines = (row.format(d=day, h=h, mw=100 + h) for day in days for h in hours)
    return "\n".join([header, *lines, ""])


LOAD = table("time,load", "{d} {h}:00,{mw}")
BROKEN_DAY = table("time,load", "{d} {h}:00,{mw}", ["2024-05-05"], [0, 1, 2, 20, 21, 22, 23])
# The files, and any options that are given from the start. Each load is 100 MW plus the hour.
CASES = {
    "a column of text comes first": [table("time,load_area,load_x", "{d} {h}:00,WEST,{mw}")],
    "a column of zeros comes first": [table("time,load_type,load_x", "{d} {h}:00,0,{mw}")],
    "no header names a quantity": [table("time,load_area,id,mw", "{d} {h}:00,WEST,7,{mw}")],
    "shell marks": [table("time,Bob's load ($; a+b)", "{d} {h}:00,{mw}")],
    "wind may be left out": [table("time,load,wind north", "{d} {h}:00,{mw},5")],
    "a known source": [table("Time,Current demand,Rooftop PV", "{h}:00,{mw},5")],
    "areas": [table("time,zone,load", "{d} {h}:00,N & E,{mw}\n{d} {h}:00,S,5")],
    "two stamps": [table("Valid at,Issued,load", "{d} {h}:00,2024-05-01 9:00,{mw}")],
    "two clocks": [table("Day,Time (+1),Issued,load", "{d},{h}:00,9:00,{mw}")],
    "two dates": [table("Day,Issued,hour,load", "{d},2024-05-01,{h},{mw}")],
    "day or month first": [table("time,load", "06/05/2024 {h}:00,{mw}")],
    "day or month first in two files": [
        table("time,load", "{d} {h}:00,{mw}", [day]) for day in ("06/05/2024", "07/05/2024")
    ],
    "the first day has a gap": [BROKEN_DAY + LOAD.partition("\n")[2]],
    "a day that is not there": [LOAD, "--date=2024-01-01"],
    "one file has no date": [LOAD, table("time,wind", "{h}:00,5")],
    "files disagree": [table("time,load", "{d} {h}:00,5"), LOAD],
    "zones disagree": [
        table("time,load", "{d} {h}:00Z,{mw}")
        .replace(" 5:00Z", " 8:00+03")
        .replace(" 6:00Z", " 8:00+02")
        .replace(" 7:00Z", " 8:00+01")
    ],
    "days in UTC": [table("time,load", "{d} {h}:00Z,{mw}", ["2024-01-15"])],
    "one doubt after another": [
        table("time,zone,load_x", "{d} {h}:00,N,{mw}\n{d} {h}:00,S,5", ["2024-05-06", "2024-05-07"])
    ],
}


@pytest.mark.parametrize("name", CASES)
def test_each_suggested_flag_leads_to_a_case(tmp_path, capsys, name):
    options = [text for text in CASES[name] if text.startswith("--")]
    files = [tmp_path / f"my file {i}.csv" for i in range(len(CASES[name]) - len(options))]
    for file, text in zip(files, CASES[name], strict=False):
        file.write_text(text, encoding="utf-8")

    def follow(options):
        """Run the command, and then again with each flag that it suggests. Count the flags."""
        target = tmp_path / f"case{len(list(tmp_path.iterdir()))}"
        status = main(["new", str(target), "--profiles", *map(str, files), *options])
        said = "".join(capsys.readouterr())
        flags = [[flag, *shlex.split(word)] for flag, word in FLAG.findall(said)]
        assert (status == 0 or flags) and len(options) < 8, said
        if status == 0:
            load_mw = load_case(target).profiles["load_mw"]
            pd.testing.assert_series_equal(
                load_mw,
                (100 + load_mw.index.to_series()) * 230.83 / 123,
                check_names=False,
                check_index=False,
            )
        return len(flags) + sum(follow(options + flag) for flag in flags)

    assert follow(options) > 0


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (table("time,load_area", "{d} {h}:00,WEST"), "Give a file that has numbers"),
        (BROKEN_DAY + BROKEN_DAY.partition("\n")[2].replace("05-05", "05-06"), "is missing from"),
        (table("date,n,load", "{d},{h},{mw}"), "head the column that counts hours 'hour'"),
        (LOAD + "2024-05-06 3:00,5\n", "Keep one"),
        (table("time,kind,mw", "{d} {h}:00,Wind,5\n{d} {h}:00,Coal,9"), "'type' or 'area'"),
        (table("time,state,load_x", "{d} {h}:00,N,5\n{d} {h}:00,S,9"), "'type' or 'area'"),
        ("Date-Fuel,1:00,2:00,3:00,4:00\n07/13/09-Wind,1,2,3,4\n", "not a supported layout"),
    ],
    ids=["no numbers", "no usable day", "no time", "a repeated stamp", "fuels", "areas", "joined"],
)
def test_no_flag_is_suggested_where_none_is_known_to_work(tmp_path, capsys, text, said):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    assert main(["new", str(tmp_path / "case"), "--profiles", str(tmp_path / "a.csv")]) == 2
    message = capsys.readouterr().err
    assert said in message and not FLAG.search(message)


def test_a_sweep_suggests_its_own_flag_for_a_date(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(CASES["day or month first"][0], encoding="utf-8")
    command = ["sweep", "--profiles", str(tmp_path / "a.csv"), "-j", "1", "--no-security", "--out"]
    assert main([*command, str(tmp_path / "refused")]) == 2
    flags = FLAG.findall(capsys.readouterr().err)
    assert flags == [("--days", "2024-05-06"), ("--days", "2024-06-05")]
    assert main([*command, str(tmp_path / "study"), *flags[1]]) == 0
    assert pd.read_csv(tmp_path / "study" / "sweep.csv")["day"].tolist() == ["2024-06-05"]
