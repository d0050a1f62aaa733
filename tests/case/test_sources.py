"""Each known source, in its own layout with invented numbers, on ordinary and odd days."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ipfr_support import InputError
from ipfr_support.case.importers import ProfileDays
from ipfr_support.case.importers.sources import SOURCES

LA, NY, BERLIN = "America/Los_Angeles", "America/New_York", "Europe/Berlin"
US, AMPM, DOTS = "%m/%d/%Y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H:%M"
# Spring and autumn clock changes, and a day that could be read with its month first or last.
DAYS = {"America": ["2024-03-10", "2024-11-03"], "Europe": ["2024-03-31", "2024-10-27"]}
PLAIN_DAY = "2024-06-12"


class Row:
    """One interval of a local day. Load, wind and solar each have their own rising shape."""

    def __init__(self, start, number, minutes):
        self.t, self.n, self.end = start, number, start + pd.Timedelta(minutes=minutes)
        self.utc, self.utc_end = start.tz_convert("UTC"), self.end.tz_convert("UTC")
        hour = number * minutes // 60
        self.load, self.wind, self.pv = 8000 + 100 * hour, 1000 + 30 * hour, 10 * hour
        self.ending = f"{start.hour + 1:02}:00"


def german(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


NINJA = (
    "# Renewables.ninja {} (Point API) - 47.7, 10.3\n# Units: time in UTC, electricity in kW\n"
    '# {{"units": {{"time": "UTC", "local_time": "Europe/Berlin"}}, "params": {{"raw": false}}}}\n'
)
EIA = (
    "Balancing Authority,Local Time at End of Hour,UTC Time at End of Hour,Demand Forecast (MW),"
    "Demand (MW),Demand (MW) (Adjusted),"
)
FROM = "Net Generation (MW) from "
# The zone, the minutes in a row, what the file gives, its header, and its rows for one interval.
FILES = {
    "CAISO OASIS demand": (
        LA, 60, "load", "INTERVALSTARTTIME_GMT,LOAD_TYPE,MARKET_RUN_ID,TAC_AREA_NAME,LABEL,MW",
        lambda r: "\n".join(
            f"{r.utc:%FT%T}-00:00,0,{run},{area},Total Load,{mw}"
            for run, area, mw in (
                ("DAM", "CA ISO-TAC", 7), ("ACTUAL", "CA ISO-TAC", r.load), ("ACTUAL", "PACE", 900)
            )
        ),
    ),
    "CAISO OASIS wind and solar": (
        LA, 60, "wind pv", "INTERVALSTARTTIME_GMT,TRADING_HUB,RENEWABLE_TYPE,MW,MARKET_RUN_ID",
        lambda r: "\n".join(
            f"{r.utc:%FT%T}-00:00,{rest},DAM"
            for rest in (
                "NP15,Wind,400", f"SP15,Wind,{r.wind - 400}", "PACE,Wind,900", f"ZP26,Solar,{r.pv}"
            )
        ),
    ),
    "CAISO Today's Outlook supply": (
        LA, 60, "load wind pv", "Time,Solar,Wind,Natural Gas,Imports,Total",
        lambda r: f"{r.t:%H:%M},{r.pv},{r.wind},{r.load - r.pv - r.wind - 9},9,77777",
    ),
    "CAISO Today's Outlook": (
        LA, 60, "load", "Time,Hour ahead forecast,Current demand",
        lambda r: f"{r.t:%H:%M},5,{r.load}",
    ),
    "EIA-930 bulk": (
        "America/Denver", 60, "load wind pv", f"{EIA}{FROM}Solar,{FROM}Wind",
        lambda r: f'PSCO,{r.end:{AMPM}},{r.utc_end:{AMPM}},1,2,"{r.load:,}",{r.pv},"{r.wind:,}"',
    ),
    "EIA-930 bulk, since batteries": (
        "America/Phoenix", 60, "load pv",
        f"{EIA}{FROM}Solar without Integrated Battery Storage,"
        f"{FROM}Solar without Integrated Battery Storage (Adjusted),"
        f"{FROM}Solar witho Integrated Battery Storage (Adjusted),{FROM}Wind (Adjusted)",
        lambda r: f"AZPS,{r.end:{AMPM}},{r.utc_end:{AMPM}},1,2,{r.load},3,{r.pv - 5},5,",
    ),
    "EIA-930 API": (
        LA, 60, "wind pv", "period,respondent,fueltype,type-name,value",
        lambda r: f"{r.utc_end:%FT%H},CISO,WND,Wind,{r.wind}\n"
        f"{r.utc_end:%FT%H},CISO,SUN,Solar,{r.pv}",
    ),
    "EIA-930 dashboard": (
        "America/Chicago", 60, "load",
        "BA Code,Timestamp (Hour Ending),Demand (MWh),Demand Forecast (MWh)",
        lambda r: f"ERCO,{r.end:%m/%d/%Y %I %p %Z},{r.load},4",
    ),
    "ENTSO-E load": (
        BERLIN, 15, "load",
        "Time (CET/CEST),Day-ahead Total Load Forecast [MW] - BZN|X,Actual Total Load [MW] - BZN|X",
        lambda r: f"{r.t:{DOTS}} - {r.end:{DOTS}},9,{r.load}",
    ),
    "ENTSO-E load, newer": (
        "Europe/Athens", 60, "load", "MTU (EET/EEST),Area,Actual Total Load (MW)",
        lambda r: f"{r.t:%d/%m/%Y %T (%Z)} - {r.end:%d/%m/%Y %T},BZN|GR,{r.load}",
    ),
    "ENTSO-E generation": (
        BERLIN, 60, "wind pv",
        "Area,MTU,Hydro Pumped Storage  - Actual Consumption [MW],Solar  - Actual Aggregated [MW],"
        "Solar  - Actual Consumption [MW],Wind Offshore  - Actual Aggregated [MW],"
        "Wind Onshore  - Actual Aggregated [MW]",
        lambda r: f"X,{r.t:{DOTS}} - {r.end:{DOTS}} (CET/CEST),400,{r.pv},3,n/e,{r.wind}",
    ),
    "ENTSO-E generation, newer": (
        BERLIN, 60, "wind pv", "MTU (CET/CEST),Area,Production Type,Generation (MW)",
        lambda r: "\n".join(
            f"{r.t:%d/%m/%Y %T} - {r.end:%d/%m/%Y %T},X,{rest}"
            for rest in (
                f"Solar,{r.pv}", f"Wind Onshore,{r.wind - 50 * (r.n > 9)}", "Nuclear,n/e",
                f"Wind Offshore,{50 if r.n > 9 else 'n/e'}",
            )
        ),
    ),
    "NESO demand": (
        "Europe/London", 30, "load",
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD,ENGLAND_WALES_DEMAND",
        lambda r: f"{r.t:%d-%b-%y},{r.n + 1},{r.load},{r.load + 500},{r.load - 900}",
    ),
    "ERCOT load": (
        "America/Chicago", 60, "load", "Hour Ending,COAST,WEST,ERCOT",
        lambda r: f'{r.t:%m/%d/%Y} {r.ending}{" DST" * r.t.fold},1,2,"{r.load:,.2f}"',
    ),
    "ERCOT load, daily": (
        "America/Chicago", 60, "load", "OperDay,HourEnding,COAST,TOTAL,DSTFlag",
        lambda r: f"{r.t:%m/%d/%Y},{r.ending},1,{r.load},{'NY'[r.t.fold]}",
    ),
    "AEMO price and demand": (
        "Australia/Brisbane", 5, "load", "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        lambda r: f"SA1,{r.end:%Y/%m/%d %T},{r.load},50,TRADE",
    ),
    "PJM metered load": (
        NY, 60, "load", "datetime_beginning_utc,datetime_beginning_ept,zone,load_area,mw",
        lambda r: "\n".join(
            f"{r.utc:{AMPM}},{r.t:{AMPM}},{rest}" for rest in ("AE,AECO,900", f"RTO,RTO,{r.load}")
        ),
    ),
    "PJM metered load, without UTC": (
        NY, 60, "load", "datetime_beginning_ept,zone,load_area,mw,is_verified",
        lambda r: f"{r.t:%m/%d/%y %H:%M},A,A1,900,TRUE\n{r.t:%m/%d/%y %H:%M},B,B1,{r.load - 900},",
    ),
    "PJM generation": (
        NY, 60, "wind pv", "datetime_beginning_utc,fuel_type,mw",
        lambda r: f"{r.utc:{AMPM}},Wind,{r.wind}\n{r.utc:{AMPM}},Solar,{r.pv}",
    ),
    "NYISO load": (
        NY, 5, "load", '"Time Stamp","Time Zone","Name","PTID","Load"',
        lambda r: f'"{r.t:{US}}","{r.t:%Z}","WEST",1,900\n'
        f'"{r.t:{US}}","{r.t:%Z}","N.Y.C.",2,{r.load - 900}',
    ),
    "NYISO fuel mix": (
        NY, 60, "wind", "Time Stamp,Time Zone,Fuel Category,Gen MW",
        lambda r: f"{r.t:{US},%Z},Nuclear,500\n{r.t:{US},%Z},Wind,{r.wind}",
    ),
    "SMARD in German": (
        BERLIN, 15, "load",
        "Datum von;Datum bis;Netzlast [MWh] Originalauflösungen;"
        "Netzlast inkl. Pumpspeicher [MWh] Originalauflösungen;Residuallast [MWh]",
        lambda r: f"{r.t:{DOTS}};{r.end:{DOTS}};{german(r.load / 4)};9.000,00;-",
    ),
    "SMARD in German, older": (
        BERLIN, 60, "wind pv",
        "Datum;Anfang;Ende;Wind Offshore[MWh];Wind Onshore[MWh];Photovoltaik[MWh]",
        lambda r: f"{r.t:%d.%m.%Y;%H:%M};{r.end:%H:%M};0;{german(r.wind)[:-3]};{r.pv}",
    ),
    "SMARD in English": (
        BERLIN, 60, "load pv",
        "Start date;End date;grid load [MWh] Calculated resolutions;"
        "Grid load incl. hydro pumped storage [MWh] Calculated resolutions;Photovoltaics [MWh]",
        lambda r: f"{r.t:%b %d, %Y %I:%M %p};;{r.load:,.2f};{r.load + 4000:,.2f};{r.pv}",
    ),
    "SMARD in two languages": (
        BERLIN, 60, "wind pv",
        "Datum;Anfang;Ende;Wind onshore [MWh] Originalauflösungen;"
        "Photovoltaics [MWh] Originalauflösungen",
        lambda r: f"{r.t:%b %d, %Y;%I:%M %p};{r.end:%I:%M %p};{r.wind:,.2f};{r.pv}",
    ),
    "RTE éCO2mix": (
        "Europe/Paris", 15, "load wind pv",
        "Périmètre\tDate\tHeures\tConsommation\tPrévision J-1\tEolien\tSolaire\tEolien terrestre",
        lambda r: f"France\t{r.t:%F\t%H:%M}\t"
        + ("\t5\t\t\t\t" if r.n % 2 else f"{r.load}\t5\t{r.wind}\t{r.pv}\tND\t"),
    ),
    "renewables.ninja wind": (
        BERLIN, 60, "wind", NINJA.format("Wind") + "time,local_time,electricity,wind_speed",
        lambda r: f"{r.utc:%F %H:%M},{r.t:%F %H:%M},{r.wind},7",
    ),
    "renewables.ninja solar": (
        "Asia/Kolkata", 60, "pv", NINJA.format("Solar PV") + "time,local_time,electricity",
        lambda r: f"{r.utc:%F %H:%M},{r.t:%F %H:%M},{r.pv}",
    ),
    "renewables.ninja": (
        LA, 60, "pv", "time,local_time,solar", lambda r: f"{r.utc:%F %H:%M},{r.t:%F %H:%M},{r.pv}"
    ),
}  # fmt: skip


def write(folder, name, day=PLAIN_DAY):
    """Write a source's file for a day. Returns it, with the rows that start each hour."""
    zone, minutes, _, header, line = FILES[name]
    end = pd.Timestamp(day) + pd.Timedelta(days=1)
    starts = pd.date_range(day, end, freq=f"{minutes}min", tz=zone, inclusive="left")
    rows = [Row(start, number, minutes) for number, start in enumerate(starts)]
    file = folder / f"{list(FILES).index(name)}_{day}.csv"
    file.write_text("\n".join([header, *map(line, rows), ""]), encoding="cp1252")
    return file, rows[:: 60 // minutes]


def assert_day(profiles, rows, gives):
    assert profiles["time"].tolist() == [f"{row.t:%F %H:%M}" for row in rows]
    for quantity in gives.split():
        column, peak = ("load_mw", 230.83) if quantity == "load" else (quantity, 1)
        values = np.array([getattr(row, quantity) for row in rows])
        np.testing.assert_allclose(profiles[column], peak * values / values.max(), atol=1e-5)


def test_every_source_has_a_file_here_and_a_row_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs/importing.md").read_text(encoding="utf-8")
    for name in (source.name for source in SOURCES if source.header):
        assert name in FILES or name == "ERCOT fuel mix"  # That workbook is in test_layouts.py.
        assert name.removesuffix(" wind").removesuffix(" solar") in manual


@pytest.mark.parametrize("name", FILES)
def test_a_source_gives_its_own_columns_on_its_own_clock(ieee30, tmp_path, name):
    zone, _, gives, *_ = FILES[name]
    days = [PLAIN_DAY, *DAYS.get(zone.partition("/")[0], [])]
    for day in days:
        file, rows = write(tmp_path, name, day)
        case, notes = ProfileDays(ieee30, file).case_for()
        assert_day(case.profiles, rows, gives)
        assert f"This is {name.partition(',')[0]}." in notes["note"][0]
        assert (notes["kind"] == "took").sum() == len(gives.split())
        assert "gap" not in set(notes["kind"])


@pytest.mark.parametrize("other", ["ENTSO-E generation", "renewables.ninja wind"])
def test_pumping_and_wind_are_no_load_in_either_order(ieee30, tmp_path, other):
    load, rows = write(tmp_path, "ENTSO-E load")
    wind, _ = write(tmp_path, other)
    for files in ([load, wind], [wind, load]):
        assert_day(ProfileDays(ieee30, files).case_for()[0].profiles, rows, "load wind")


def test_a_time_zone_moves_stamps_that_are_in_another(ieee30, tmp_path):
    file, _ = write(tmp_path, "renewables.ninja")
    days = ProfileDays(ieee30, file, timezone="America/Denver")
    assert days.case_for()[0].profiles["pv"][[1, 12]].tolist() == [0, round(110 / 220, 6)]


def test_quarter_hours_and_hours_of_energy_share_one_scale(ieee30, tmp_path):
    quarters, rows = write(tmp_path, "SMARD in German")
    hours, _ = write(tmp_path, "SMARD in English", "2024-06-13")
    days = ProfileDays(ieee30, [quarters, hours], columns={"solar": ""})
    assert_day(days.case_for(PLAIN_DAY)[0].profiles, rows, "load")


def test_the_hour_before_spring_may_end_at_three(ieee30, tmp_path):
    file, rows = write(tmp_path, "ERCOT load", "2024-03-10")
    file.write_text(file.read_text().replace(" 02:00", " 03:00"))
    assert_day(ProfileDays(ieee30, file).case_for()[0].profiles, rows, "load")


def test_neso_gives_availability_by_capacity_and_leaves_out_its_forecasts(ieee30, tmp_path):
    header = "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,FORECAST_ACTUAL_INDICATOR"
    header += "".join(f",EMBEDDED_{k}_GENERATION,EMBEDDED_{k}_CAPACITY" for k in ("WIND", "SOLAR"))
    lines = [f"2024-06-12,{n},900,A,150,600,40,400" for n in range(1, 49)]
    lines += [f"2024-06-13,{n},0,F,150,600,40,400" for n in range(1, 49)]
    (tmp_path / "update.csv").write_text("\n".join([header, *lines]))
    profiles = ProfileDays(ieee30, tmp_path / "update.csv").case_for()[0].profiles
    assert profiles[["wind", "pv"]].drop_duplicates().to_numpy().tolist() == [[0.25, 0.1]]


def test_one_of_many_balancing_authorities_is_chosen_by_name(ieee30, tmp_path):
    other, _ = write(tmp_path, "EIA-930 bulk", "2024-06-13")
    file, rows = write(tmp_path, "EIA-930 bulk")
    file.write_text(file.read_text() + other.read_text().partition("\n")[2].replace("PSCO", "PNM"))
    with pytest.raises(InputError, match=r"'PNM', 'PSCO'. Choose with --column area=PNM"):
        ProfileDays(ieee30, file)
    case, _ = ProfileDays(ieee30, file, columns={"area": "psco"}).case_for()
    assert_day(case.profiles, rows, "load wind pv")


def test_a_source_saved_again_with_semicolons_may_have_lost_its_decimal_mark(ieee30, tmp_path):
    file, _ = write(tmp_path, "NESO demand")
    file.write_text(file.read_text().replace(",", ";").replace(";8000;", ";8.000;"))
    with pytest.raises(InputError, match=r"row 2, column ND: '8.000' could mean"):
        ProfileDays(ieee30, file)


def test_doubled_tabs_never_put_a_column_under_its_neighbours_heading(ieee30, tmp_path):
    lines = ["06/12/24\t\tRenewables", "\tHour\t\tBIOGAS\tWIND TOTAL\tSOLAR PV\t\t\t"]
    lines += [f"\t{hour}\t\t10\t\t100\t\t0\t" for hour in range(1, 25)]
    (tmp_path / "watch.txt").write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"row 3: a value has no header .* doubled separators"):
        ProfileDays(ieee30, tmp_path / "watch.txt")


def day_of(tmp_path, header, line, case, **options):
    """Import 24 hourly rows, written by `line` from the hour."""
    (tmp_path / "day.csv").write_text("\n".join([header, *map(line, range(24))]), encoding="utf-8")
    return ProfileDays(case, tmp_path / "day.csv", **options).case_for()


@pytest.mark.parametrize("name", ["AEMO price and demand", "NYISO fuel mix", "ENTSO-E load"])
def test_a_known_source_never_drops_a_column_that_names_a_quantity(ieee30, tmp_path, name):
    file, rows = write(tmp_path, name)
    header, *lines = file.read_text().splitlines()
    lines = [f"{line},{1 + 24 * i // len(lines)}" for i, line in enumerate(lines)]
    for plain in ("Solar (MW)", "SolarOutput", "SOLARGEN", "Solaire"):
        file.write_text("\n".join([f"{header},{plain}", *lines]))
        profiles = ProfileDays(ieee30, file).case_for()[0].profiles
        np.testing.assert_allclose(profiles["pv"], np.arange(1, 25) / 24, atol=1e-6)
        assert_day(profiles, rows, FILES[name][2])
    file.write_text("\n".join([f"{header},Rooftop PV", *lines]))
    with pytest.raises(InputError, match="'Rooftop PV' may or may not be the pv"):
        ProfileDays(ieee30, file)


def test_smard_in_two_languages_gives_its_solar_and_guesses_no_decimal_mark(ieee30, tmp_path):
    header = FILES["SMARD in two languages"][3]
    row = "Jun 12, 2023;{}:00;;{};{}".format
    case, _ = day_of(tmp_path, header, lambda h: row(h, 20.5, 90 - 5 * abs(h - 13)), ieee30)
    assert case.profiles["pv"][[12, 13]].tolist() == [round(85 / 90, 6), 1]
    with pytest.raises(InputError, match=r"'1,250' could mean"):
        day_of(tmp_path, header, lambda h: row(h, "1,250", h), ieee30)


@pytest.mark.parametrize("minutes", [5, 15, 60])
@pytest.mark.parametrize("midnight", ["01/20/2016 00:00", "01/19/2016 24:00", "01/19/2016 00:00"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time Stamp,Time Zone,Fuel Category,Gen MWh", "{0} {1},EST,Hydro,7\n{0} {1},EST,Wind,{2}"),
        ("Time,Small hydro,Wind", "{1},7,{2}"),
        ("Date,Time,Wind", "{0},{1},{2}"),
    ],
)
def test_stamps_up_to_midnight_end_their_intervals(
    ieee30, tmp_path, header, row, midnight, minutes
):
    ends = [f"01/19/2016 {m // 60:02}:{m % 60:02}" for m in range(minutes, 1440, minutes)]
    mw = np.repeat(200 + 10 * np.arange(24), 60 // minutes)
    lines = [row.format(*end.split(), v) for end, v in zip([*ends, midnight], mw, strict=True)]
    (tmp_path / "20160119.csv").write_text("\n".join([header, *lines]))
    case, notes = ProfileDays(ieee30, tmp_path / "20160119.csv").case_for()
    np.testing.assert_allclose(case.profiles["wind"], np.unique(mw) / 430, atol=1e-6)
    assert case.day == "2016-01-19" and "gap" not in set(notes["kind"])
    assert notes["note"].str.contains("from 200 to 430 .* highest at 23:00").any()


@pytest.mark.parametrize(
    ("header", "row"),
    [("time,local_time,wind", "{0},{1},{2}"), ("Interval start,wind", "{1},{2}")],
)
def test_stamps_known_to_start_stay_so_though_they_run_to_midnight(ieee30, tmp_path, header, row):
    utc = pd.date_range("2024-01-15", periods=25, freq="h")
    case, _ = day_of(tmp_path, header, lambda h: row.format(utc[h], utc[h + 1], 100 + h), ieee30)
    assert case.profiles["wind"][[1, 23]].tolist() == [round(100 / 122, 6), 1]


@pytest.mark.parametrize(("run", "forecast"), [("7DA", True), ("RUC", True), ("ACTUAL", False)])
def test_the_notes_name_the_only_market_run(ieee30, tmp_path, run, forecast):
    header = "INTERVALSTARTTIME_GMT,MARKET_RUN_ID,TAC_AREA_NAME,MW"
    row = "2025-02-19T{:02}:00-08:00,{},CA ISO-TAC,900".format
    _, notes = day_of(tmp_path, header, lambda h: row(h, run), ieee30)
    assert f"The rows taken are those whose 'MARKET_RUN_ID' is: {run}." in set(notes["note"])
    warnings = notes.query("kind == 'warning'")["note"]
    assert warnings.str.contains(f"forecast.*{run}").any() == forecast


def test_wind_comes_from_a_forecast_if_only_solar_was_measured(ieee30, tmp_path):
    def line(h):
        rows = (f"Solar,{h},ACTUAL", "Solar,5,DAM", f"Wind,{h + 2},DAM")
        return "\n".join(f"2025-02-19T{h:02}:00-08:00,{row}" for row in rows)

    header = "INTERVALSTARTTIME_GMT,RENEWABLE_TYPE,MW,MARKET_RUN_ID"
    case, notes = day_of(tmp_path, header, line, ieee30)
    assert case.profiles.loc[0, ["pv", "wind"]].tolist() == [0, 2 / 25]
    assert notes["note"].str.contains("forecast.*: DAM").any()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("BA Code,Timestamp (Hour Ending),Wind Generation (MWh)", 'X,"1/{}/2025, Mountain Time",5'),
        ("period,respondent,type-name,value", "2025-01-{:02},CISO,Demand,5"),
        ("period,respondent,type-name,value", "20{0:02}-01,A,Demand,5\n20{0:02}-01,B,Demand,5"),
        ("time,load_north,load_south", "2025-01-{:02} 00:00,5,6"),
        ("date,time,load", "2025-01-{:02},12:00,5"),
        ("date,load", "2025-01-{:02},5"),
        ("month,load", "Jan 20{:02},5"),
    ],
)
def test_daily_or_coarser_data_is_refused_in_one_line(ieee30, tmp_path, header, row):
    with pytest.raises(InputError, match="this is daily or coarser data") as caught:
        day_of(tmp_path, header, lambda h: row.format(h + 1), ieee30)
    assert len(caught.value.problems) == 1


def test_hourly_stamps_that_cannot_be_read_are_not_called_daily(ieee30, tmp_path):
    header = "BA Code,Timestamp (Hour Ending),Demand (MWh)"
    with pytest.raises(InputError, match=r"row 2, .* is not a date or a time"):
        day_of(tmp_path, header, "X,1/1/2025 {}:00 Mountain Time,5".format, ieee30)
