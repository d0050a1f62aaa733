"""Profiles extracted from each shape and fault of a download, on small files with known answers."""

import pickle

import numpy as np
import pandas as pd
import pytest

from ipfr_support import InputError, load_case, make_case, new_case
from ipfr_support.case.importers import ProfileDays
from ipfr_support.cli import main

HOURS = np.arange(24)
LOAD = 100.0 + HOURS


@pytest.fixture(scope="module")
def base():
    """A case whose peak is that of LOAD, so that LOAD comes through unscaled."""
    unit = {"name": "G", "p_min_mw": 0, "p_max_mw": 200, "energy_cost": 1}
    return make_case(
        generators=[unit | {"inertia_constant_s": 5, "droop_pu": 0}],
        profiles={
            "period": HOURS + 1,
            "load_mw": 123,
            "wind_a": 0,
            "wind_b": 0,
            "cars": HOURS / 100,
        },
        period_offers={"period": HOURS + 1, "unit": "G", "energy_cost": HOURS},
    )


@pytest.fixture
def read(base, tmp_path):
    def run(text, name="data.csv", date=None, case=base, **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return ProfileDays(case, tmp_path / name, date=date, **options).case_for(date)

    return run


def table(header, stamp, values=LOAD):
    return header + "\n" + "".join(f"{stamp(h)},{value}\n" for h, value in enumerate(values))


def stamped(values, start="2024-05-06", step="5min", form="%Y-%m-%d %H:%M", **options):
    times = pd.date_range(start, periods=len(values), freq=step, **options).strftime(form)
    return table("time,load_mw", times.__getitem__, values)


def utc(hour):
    return pd.Timestamp("2024-05-06 07:00") + pd.Timedelta(hours=hour)


SHAPES = {
    "plain": table("Timestamp,Load (MW)", lambda h: f"2024-05-06T{h:02}:00:00"),
    "title": "Date,2020-01-01\n\n" + table("Time,Demand", lambda h: f"6 May 2024 {h}:00"),
    "German": table("Zeit,Last", lambda h: f"06.05.2024 {h}:00"),
    "date and time": table("date,time,load", lambda h: f"20240506,{h:02}00"),
    "hour ending": table("Date,HE,Load", lambda h: f"2024-05-06,{h + 1}"),
    "hour from 0": table("Date,Hour,Load", lambda h: f"2024-05-06,{h}"),
    "up to 24:00": table("time,load", lambda h: f"2024-05-06 {h + 1}:00"),
    "year month day": table("Year,Month,Day,Period,Load", lambda h: f"2024,5,6,{h + 1}"),
    "intervals": table("time,load", lambda h: f"06.05.2024 {h}:00 - 06.05.2024 {h + 1}:00"),
    "spreadsheet days": table("date_time,load", lambda h: 45418 + h / 24),
    "time in a name": table("time,Real-time load", lambda h: f"2024-05-06 {h}:00", 200 * LOAD),
    "forecast beside": table(
        "time,Load forecast,Net load,Load", lambda h: f"2024-05-06 {h}:00,1,2"
    ),
    "total beside": table("time,load_n,Total load", lambda h: f"2024-05-06 {h}:00,40"),
    "start and end": table("From,Interval End,Load", lambda h: f"2024-05-06 {h}:00,{utc(h)}"),
    "local and UTC": table("utc_time,local,load", lambda h: f"{utc(h)},2024-05-06 {h}:00"),
    "sums beside": table("time,load,,", lambda h: f"2024-05-06 {h}:00", [f"{v},7," for v in LOAD]),
    "footnote": table("time,load", lambda h: f"2024-05-06 {h}:00") + "Not for trading.\n",
    "newest first": table("time,load", lambda h: f"2024-05-06 {23 - h}:00", LOAD[::-1]),
    "across": "Demand 05/06/2024undefined,{},00:00,\nHour-ahead forecast\nDemand,{},999,\n".format(
        ",".join(f"{h}:00" for h in HOURS), ",".join(map(str, LOAD))
    ),
    "dashboard": table(
        "Region Code,Timestamp (Hour Ending),Total CAL Demand (MWh)",
        lambda h: f"CAL,5/{6 + h // 23}/2024 {h % 12 + 1} {'ap'[10 < h < 23]}.m. PDT",
    ),
    "api": table(
        "period,respondent,type-name,value", lambda h: f"{utc(h + 1):%Y-%m-%dT%H},CISO,Demand"
    )
    + "2024-05-06T09,CISO,Net generation,5\n",
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_day(read, shape):
    case, _ = read(SHAPES[shape])
    assert case.day == "2024-05-06"
    np.testing.assert_allclose(case.profiles["load_mw"], LOAD)


def test_long_form_takes_one_market_run_and_adds_the_hubs(read):
    rows = [
        f"2024-05-06,{utc(h):%Y-%m-%dT%H:%M}-00:00,{hub},Wind,{mw},{run}\n"
        for h in np.random.default_rng(0).permutation(24)
        for hub, mw, run in (("N", 10 * h, "ACTUAL"), ("S", 20, "ACTUAL"), ("N", 999, "DAM"))
    ]
    header = "OPR_DT,INTERVALSTARTTIME_GMT,TRADING_HUB,RENEWABLE_TYPE,MW,MARKET_RUN_ID\n"
    case, notes = read(header + "".join(rows))
    for name in ("wind_a", "wind_b"):
        np.testing.assert_allclose(case.profiles[name], (10 * HOURS + 20) / 250)
    assert notes["note"].str.contains("do not give load_mw, cars").any()


def test_supply_stands_for_a_load_that_no_file_gives(read):
    case, notes = read(table("Time,Imports,Natural gas", lambda h: f"{h}:00,30", LOAD - 30))
    np.testing.assert_allclose(case.profiles["load_mw"], LOAD)
    assert case.day is None and notes["note"].str.contains("sum of all supply").any()
    text = table("Time,Imports,Natural gas,Wind", lambda h: f"{h}:00,30,{h}")
    assert set(read(text, columns={"load": ""})[0].profiles["load_mw"]) == {123}


def test_a_workbook_of_real_dates_is_read(base, tmp_path):
    times = pd.date_range("2024-05-06", periods=24, freq="h")
    frame = pd.DataFrame({"Date": times.normalize(), "Time": times.time, "Load": LOAD, "cars": 0.5})
    frame.to_excel(tmp_path / "day.xlsx", index=False, startrow=2)
    new_case(tmp_path / "case", source=base, profiles=[tmp_path / "day.xlsx"])
    profiles = load_case(tmp_path / "case").profiles
    assert profiles["load_mw"].tolist() == LOAD.tolist() and set(profiles["cars"]) == {0.5}


@pytest.mark.parametrize(("hours", "group"), [(2, 24), (0.25, 3), (1 / 3, 4)])
def test_periods_are_means_of_their_samples(read, base, hours, group):
    values = np.random.default_rng(1).uniform(100, 105, 288)
    case, _ = read(stamped(values), case=base.with_changes({"period_hours": hours}))
    means = values.reshape(-1, group).mean(axis=1)
    np.testing.assert_allclose(case.profiles["load_mw"], 123 * means / means.max(), atol=1e-5)


def test_one_scale_serves_all_days(base, tmp_path):
    (tmp_path / "two.csv").write_text(stamped([*LOAD, *(1.2 * LOAD[::-1]), 130], step="h"))
    days = pickle.loads(pickle.dumps(ProfileDays(base, [tmp_path / "two.csv"])))
    assert days.dates == ["2024-05-06", "2024-05-07"]
    first, _ = days.case_for("2024-05-06")
    np.testing.assert_allclose(first.profiles["load_mw"], LOAD / 1.2, atol=1e-5)
    with pytest.raises(InputError, match=r"several days.*2024-05-06, 2024-05-07"):
        days.case_for()


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M%z"])
@pytest.mark.parametrize(
    ("day", "zone", "wall"),
    [
        ("2024-03-10", "America/Chicago", [0, 1, *range(3, 24)]),
        ("2024-11-03", "America/Chicago", [0, 1, *range(1, 24)]),
        ("2024-03-31", "Europe/London", [0, *range(2, 24)]),
        ("2024-10-27", "Europe/Berlin", [0, 1, 2, *range(2, 24)]),
    ],
)
def test_a_clock_change_gives_23_or_25_periods(read, form, day, zone, wall):
    values = np.arange(124.0 - len(wall), 124)
    for text, timezone in (
        (stamped(values, day, "h", form, tz=zone), None),
        (
            stamped(values, pd.Timestamp(day, tz=zone).tz_convert("UTC"), "h", "%Y-%m-%d %H:%MZ"),
            zone,
        ),
    ):
        case, notes = read(text, timezone=timezone)
        assert case.profiles["load_mw"].tolist() == values.tolist()
        assert case.profiles["time"].tolist() == [f"{day} {hour:02}:00" for hour in wall]
        assert case.profiles["cars"].tolist() == [hour / 100 for hour in wall]
        assert case.period_offers.sort_values("period")["energy_cost"].tolist() == wall
        assert "clock change" in set(notes["kind"]) and "gap" not in set(notes["kind"])


def test_hours_counted_to_25_and_a_repeated_hour_given_once(read):
    case, _ = read(table("date,hour,load", lambda h: f"2024-11-03,{h + 1}", np.arange(99.0, 124)))
    assert case.profiles["load_mw"].tolist() == list(range(99, 124))
    case, notes = read(table("Time,Current demand", "{}:00".format), "20241103_demand.csv")
    assert case.profiles["load_mw"].tolist() == [100, 101, *range(101, 124)]
    assert notes["note"].str.contains("repeated hour once").any()


def test_faults_are_mended_and_listed_by_time(read):
    values = [*np.repeat(LOAD, 12)]
    values[30], values[62], values[120:132] = 900, -5, [""] * 12
    text = stamped(values) + "2024-05-06 20:00,120\n"
    case, notes = read(text)
    np.testing.assert_allclose(case.profiles["load_mw"], LOAD)
    assert notes[notes["time"] != ""][["kind", "time"]].to_numpy().tolist() == [
        ["duplicate", "2024-05-06 20:00"],
        ["spike", "2024-05-06 02:30"],
        ["spike", "2024-05-06 05:10"],
        ["gap", "2024-05-06 10:00 to 11:00"],
    ]


def test_an_hourly_spike_is_listed_but_kept(read):
    case, notes = read(stamped(np.where(HOURS == 5, 200, LOAD), step="h"))
    assert case.profiles["load_mw"][5] == 200
    assert notes.query("kind == 'spike'")["time"].tolist() == ["2024-05-06 05:00"]


def test_solar_is_raised_to_zero_and_a_fault_does_not_set_its_scale(read):
    values = np.repeat(np.where((HOURS >= 6) & (HOURS < 18), 50, -2), 12)
    values[150] = 900
    case, notes = read(stamped(values).replace("load_mw", "Solar"))
    assert case.profiles["pv"].tolist() == [0] * 6 + [1] * 12 + [0] * 6
    assert {"negative", "spike"} <= set(notes["kind"])


def test_a_lone_part_of_a_day_gives_a_shorter_horizon(read):
    case, notes = read(stamped(LOAD[-4:], "2024-05-06 12:00", "h"))
    assert case.profiles["load_mw"].tolist() == [120, 121, 122, 123]
    assert notes["note"].str.contains("only 12:00 to 16:00").any()


def test_the_date_asked_for_settles_day_and_month(read):
    text = stamped(LOAD, step="h", form="%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match="day or the month first"):
        read(text)
    assert read(text, date="2024-05-06")[0].profiles["load_mw"].tolist() == LOAD.tolist()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (stamped([*LOAD[:5], "", "", "", *LOAD[8:]], step="h"), "from 2024-05-06 05:00 to 08:00"),
        (SHAPES["plain"] + "2024-05-06T03:00:00,104\n", "row 26: load_mw at 03:00 is 104"),
        (SHAPES["plain"].replace("105.0", "high"), "row 7, column Load (MW): 'high'"),
        (SHAPES["plain"].replace("T05", "T35"), "row 7, column Timestamp"),
        (SHAPES["hour ending"].replace(",1,", ",0,"), "row 2, column HE"),
        (SHAPES["hour ending"].replace(",5,", ",inf,"), "row 6, column HE"),
        (SHAPES["api"].replace("CISO", "ERCO", 1), "mixes the regions"),
        (SHAPES["plain"].replace("Load (MW)", "Price"), "no load, wind or solar"),
        (SHAPES["plain"].replace("Load (MW)", "value"), "is among 'value'. Name what to take"),
        (SHAPES["plain"].replace("Load (MW)", "Pump load"), "as in --column 'load=Pump load'"),
        (SHAPES["total beside"].replace("load_n", "Demand"), "may or may not be the load"),
        (SHAPES["total beside"].replace("load_n", "wind_north"), "--column wind=wind_north"),
        (SHAPES["total beside"].replace("load_n,Total load", "wind_a,wind_a"), "appears twice"),
        (SHAPES["start and end"].replace("Interval End", "Issued"), "--column time=From "),
        (SHAPES["sums beside"].replace(",105.0,7,", ",,105.0,7"), "row 2: a value has no header"),
        (table("time,zone,load", lambda h: f"2024-05-06 {h // 2}:00,{'NS'[h % 2]}"), "area=N"),
        (table("time,load", lambda h: f"2024-05-06 {h}:00+0{h % 5}"), "disagree about their time"),
        (table("date,hour,load", "06/05/2024,{}".format), "day or the month first"),
        (table("date,time,load", "06/05/2024,{}:00".format), "day or the month first"),
        ("date,flags\n2024-05-06,odd\n", "no column gives the time of day"),
        (stamped(LOAD, step="8h"), "8 hours apart"),
        ("time,load\n", "no rows"),
    ],
)
def test_what_cannot_be_mended_is_refused(read, text, said):
    with pytest.raises(InputError) as caught:
        read(text)
    assert said in str(caught.value)


def test_files_for_different_days_are_not_joined(base, tmp_path):
    (tmp_path / "a.csv").write_text(stamped(LOAD, step="h"))
    (tmp_path / "b.csv").write_text(stamped(LOAD, "2024-05-09", "h").replace("load", "wind"))
    with pytest.raises(InputError, match="load_mw: 2024-05-06; wind: 2024-05-09"):
        ProfileDays(base, [tmp_path / "a.csv", tmp_path / "b.csv"])


def test_a_clock_change_far_from_the_common_zones_follows_from_the_offsets(read):
    text = stamped(LOAD[1:], "2024-09-08 01:00", "h", "%Y-%m-%dT%H:%M%z", tz="America/Santiago")
    case, _ = read(text + "2024-09-07T23:00-0400,100\n")
    assert case.profiles["load_mw"].tolist() == LOAD[1:].tolist()
    assert case.profiles["time"][0] == "2024-09-08 01:00"


def test_finer_data_in_mid_file_is_no_gap(read):
    later = stamped(np.repeat(LOAD, 4), "2024-05-07", "15min").partition("\n")[2]
    case, notes = read(stamped(LOAD, step="h") + later, date="2024-05-06")
    assert case.profiles["load_mw"].tolist() == LOAD.tolist() and "gap" not in set(notes["kind"])


def test_a_long_plain_file_is_read_like_a_short_one(read):
    text = stamped(np.tile(np.repeat(LOAD, 12), 20))
    assert len(text) > 100_000
    assert read(text, date="2024-05-20")[0].profiles["load_mw"].tolist() == LOAD.tolist()
    with pytest.raises(InputError, match="row 62, column load_mw: 'high'"):
        read(text.replace("105.0", "high", 1))


def test_named_columns_settle_every_doubt(read):
    text = table("a,b,N,S,w+1,wind_x,c", lambda h: f"2024-05-06,{h + 1},40,{60 + h},{h},9")
    columns = {"time": "a+b", "Load": "N + s", "solar": "w+1", "wind": "", "cars": "c"}
    case, _ = read(text, columns=columns)
    np.testing.assert_allclose(case.profiles["load_mw"], LOAD)
    np.testing.assert_allclose(case.profiles["pv"], HOURS / 23, atol=1e-6)
    np.testing.assert_allclose(case.profiles["cars"], LOAD / 123, atol=1e-6)
    assert not case.profiles["wind_a"].any()
    for wrong, said in (({"Load": "N+X"}, r"no file has 'N\+X'"), ({"lod": "N"}, "mean 'load'")):
        with pytest.raises(InputError, match=said):
            read(text, columns=columns | wrong)


def test_onshore_and_offshore_are_added(read):
    case, _ = read(table("time,Offshore wind,Wind onshore (MW)", "2024-05-06 {}:00,77".format))
    np.testing.assert_allclose(case.profiles["wind_a"], (LOAD + 77) / 200)


@pytest.mark.parametrize("step", ["h", "30min"])
def test_files_that_disagree_are_never_settled_by_their_order(base, tmp_path, step):
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    files[0].write_text(stamped(LOAD, step="h"))
    files[1].write_text(
        stamped(LOAD[::-1], "2024-05-06 00:15", step).replace("load_mw", "load,wind")
    )
    for order in (files, files[::-1]):
        with pytest.raises(InputError, match=r"b.csv, row 2: .* is 123 here but 100 in a.csv"):
            ProfileDays(base, order).case_for("2024-05-06")


def test_files_join_end_to_end_and_a_file_can_be_named(base, tmp_path):
    files = [tmp_path / "am.csv", tmp_path / "pm.csv"]
    files[0].write_text(stamped(LOAD[:13], step="h"))
    files[1].write_text(stamped(LOAD[12:], "2024-05-06 12:00", "h"))
    assert ProfileDays(base, files).case_for()[0].profiles["load_mw"].tolist() == LOAD.tolist()
    files[1].write_text(stamped(LOAD[:13] / 200, step="h"))
    columns = {"load": "am.csv:load_mw", "wind": "pm.csv:load_mw"}
    profiles = ProfileDays(base, files, columns=columns).case_for()[0].profiles
    assert profiles["wind_a"].tolist() == (LOAD[:13] / 200).tolist()


def test_the_commands_take_columns_and_end_with_what_was_taken(base, tmp_path, capsys):
    base.save(tmp_path / "base")
    file = tmp_path / "regions.csv"
    file.write_text(table("time,1,2", "2024-05-06 {}:00,100".format, 2 * LOAD - 100))
    choice = ["--profiles", str(file), "--column", "load=1+2"]
    assert main(["new", str(tmp_path / "out"), "--from", str(tmp_path / "base"), *choice]) == 0
    took, warning = capsys.readouterr().out.splitlines()[-2:]
    assert took == (
        "took (regions.csv): load_mw is '1' + '2', from 200 to 246 (100 to 123 in the case), "
        "highest at 23:00."
    )
    assert warning.startswith("warning") and "do not give wind_a, wind_b, cars" in warning
    options = ["--no-security", "-q", "-j", "1", "--out", str(tmp_path / "study")]
    assert main(["sweep", str(tmp_path / "base"), *choice, *options]) == 0
    row = pd.read_csv(tmp_path / "study/sweep.csv").iloc[0]
    assert row["total_cost"] == pytest.approx(LOAD @ HOURS) and "do not give" in row["data_notes"]
    assert main(["new", str(tmp_path / "none"), *choice[2:]]) == 2
