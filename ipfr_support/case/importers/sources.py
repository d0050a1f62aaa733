"""The downloads that are known by their headers. docs/importing.md says how each was checked."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

from ipfr_support.tables import key

PACIFIC, EASTERN, BERLIN = "America/Los_Angeles", "America/New_York", "Europe/Berlin"
_RUNS = "actual > rtd > rtpd > hasp > rtm > dam > 2da > 7da"
MEASURED = "actual|a"  # Every other run is a forecast.


@dataclass(frozen=True)
class Source:
    """Names are regular expressions for what `key` gives. `a > b` means a, or failing that b."""

    name: str
    header: str  # columns that must all be there
    time: str = ""  # the columns that together give the time
    zone: str | None = None  # where its days run, and its stamps unless they say otherwise
    ending: bool | None = None  # whether a stamp ends its interval; None leaves it to the file
    load: str = ""
    wind: str = ""  # Columns that match are added. `a / b` divides by a capacity.
    pv: str = ""
    supply: str = ""  # stands for the load if no file gives that
    unrelated: str = ""  # columns that name a quantity but hold something else
    title: str = ""  # a word above the header, or in the file's name
    utc: str = ""  # the column that gives the time in UTC
    # In long form, the column whose entries serve as headers.
    label: str = "(renewable_|fuel_|production_)?type|type_name|fuel(_category)?|variable|series"
    value: str = "mw|value|value_mw"  # the numbers that `label` names
    area: str = "zone|area|region"
    areas: str = ""  # those to add up; otherwise there must be just one
    # Each column that names a market run or a forecast, and the runs to prefer.
    runs: dict[str, str] = field(default_factory=lambda: {"market_run(_id)?": _RUNS})
    month_first: bool | None = True
    decimal: str | None = None  # the decimal mark, where a separator other than a comma hides it
    energy: bool = False  # whether values are MWh in each interval


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """The names that match the first of a pattern's alternatives to match any."""
    keys = {name: key(name) for name in names}
    for choice in filter(None, pattern.split(" > ")):
        if found := [name for name in keys if re.fullmatch(choice, keys[name])]:
            return found
    return []


def recognise(headers: list[str], title: str) -> Source:
    """The first source that fits."""
    words = key(title).split("_")
    titled = (source for source in SOURCES if not source.title or matching(source.title, words))
    return next(s for s in titled if all(matching(name, headers) for name in s.header.split()))


_FUELS = "solar|wind|renewables|geothermal|bio(mass|gas)|(small|large)_hydro|coal|nuclear"
_FUELS += "|natural_gas|batteries|imports|other"
_EIA = "net_generation_mw_from_{0}(_with.*age)?_adjusted > net_generation_mw_from_{0}(_with.*age)?"
_NINJA = "time electricity|national"

# fmt: off
_smard = partial(Source, time="datum(_von)?|(start_)?date anfang|uhrzeit|start|time_of_day",
                 zone=BERLIN, energy=True, load="((gesamt_)?netzlast|(total_)?grid_load)_mwh.*",
                 wind="wind_(on|off)shore_mwh.*", pv="photovoltai(k|cs)_mwh.*")
# A year of UTC runs from 01:00 to midnight in Berlin, yet each of its stamps starts an hour.
_ninja = partial(Source, time="local_time", utc="time", ending=False, month_first=None)
_pjm = partial(Source, time="datetime_beginning_ept", utc="datetime_beginning_utc", zone=EASTERN)
SOURCES = (
    Source("CAISO OASIS demand", "intervalstarttime_gmt tac_area_name mw", "intervalstarttime_gmt",
           PACIFIC, load="mw", area="tac_area_name", areas="ca_iso_tac",
           runs={"market_run_id": _RUNS, "execution_type": _RUNS}),
    Source("CAISO OASIS wind and solar", "intervalstarttime_gmt renewable_type mw",
           "intervalstarttime_gmt", PACIFIC, wind="wind", pv="solar", area="trading_hub",
           areas="np15|sp15|zp26 > .*"),
    Source("CAISO Today's Outlook supply", "time imports natural_gas", "time", PACIFIC,
           wind="wind", pv="solar", supply=_FUELS),
    Source("CAISO Today's Outlook", "time current_demand|hour_ahead_forecast|(small|large)_hydro",
           "time", PACIFIC, load="current_demand > demand", wind="wind", pv="solar"),
    Source("EIA-930 bulk", "balancing_authority local_time_at_end_of_hour demand_mw",
           "local_time_at_end_of_hour", ending=True, load="demand_mw_adjusted > demand_mw",
           wind=_EIA.format("wind"), pv=_EIA.format("solar"), utc="utc_time_at_end_of_hour",
           area="balancing_authority"),
    Source("EIA-930 API", "period respondent value", ending=True, load="demand",
           wind="wind(_with_.*)?", pv="solar(_with_.*)?", utc="period", area="respondent",
           label="type_name"),
    Source("EIA-930 dashboard", "timestamp_hour_ending (region|ba)_code", "timestamp_hour_ending",
           ending=True, load="(total_[a-z0-9]+_)?demand_mwh", area="(region|ba)_code"),
    Source("ENTSO-E load", "(time|mtu)(_.*)? actual_total_load_mw.*", "(time|mtu)(_.*)?",
           ending=False, load="actual_total_load_mw.*", month_first=False),
    Source("ENTSO-E generation", "mtu(_.*)? .*_actual_aggregated_mw|production_type", "mtu(_.*)?",
           wind="wind_(on|off)shore(_actual_aggregated_mw)?", pv="solar(_actual_aggregated_mw)?",
           value="generation_mw", month_first=False, ending=False,
           unrelated=".*_actual_consumption_mw"),
    Source("NESO demand", "settlement_date settlement_period nd",
           "settlement_date settlement_period", "Europe/London", True, load="nd",
           wind="embedded_wind_generation / embedded_wind_capacity",
           pv="embedded_solar_generation / embedded_solar_capacity",
           runs={"forecast_actual_indicator": "a"}, month_first=None),
    Source("ERCOT load", "hour_?end(ing)? coast ercot|total", "oper_?day hour_?end(ing)?",
           "America/Chicago", True, load="ercot > total"),
    Source("ERCOT fuel mix", "date fuel total time value", "date time", "America/Chicago", True,
           wind="wind", pv="solar", energy=True),
    Source("AEMO price and demand", "region settlementdate totaldemand", "settlementdate",
           "Australia/Brisbane", True, load="totaldemand", month_first=None),
    _pjm("PJM metered load", "datetime_beginning_(utc|ept) load_area mw", load="mw",
         area="load_area", areas="rto > .*"),
    _pjm("PJM generation", "datetime_beginning_(utc|ept) fuel_type|(wind|solar)_generation_mw",
         wind="wind(_generation_mw)?", pv="solar(_generation_mw)?", areas="rto"),
    Source("NYISO load", "time_stamp name ptid (integrated_)?load", "time_stamp time_zone", EASTERN,
           load="(integrated_)?load", area="name", areas=".*"),
    Source("NYISO fuel mix", "time_stamp fuel_category gen_mwh?", "time_stamp time_zone", EASTERN,
           wind="wind", value="gen_mwh?"),
    # With headers in both languages, only the numbers can show their decimal mark.
    _smard("SMARD in two languages", "datum(_von)? (total_)?(grid_load|photovoltaics)_mwh.*"),
    _smard("SMARD in German", "datum(_von)? (gesamt_)?(netzlast|photovoltaik|wind_o.*shore)_mwh.*",
           decimal=","),
    _smard("SMARD in English", "(start_)?date (total_)?(grid_load|photovoltaics)_mwh.*|wind_.*ions",
           decimal="."),
    Source("RTE éCO2mix", "date heures consommation", "date heures", "Europe/Paris",
           load="consommation", wind="[eé]olien", pv="solaire", month_first=False),
    _ninja("renewables.ninja wind", _NINJA, wind="electricity|national", title="wind"),
    _ninja("renewables.ninja solar", _NINJA, pv="electricity|national", title="pv|solar"),
    _ninja("renewables.ninja", "time local_time"),
    Source("a table from California", "", zone=PACIFIC, title="caiso"),
    Source("a table of no known source", "", month_first=None),
)
# fmt: on

# The EIA's API does not say where an area lies, and ENTSO-E names the zone in a header or a stamp.
AREA_ZONES = {"CISO": PACIFIC, "CAL": PACIFIC}
NAMED_ZONES = {"cet_per_cest": BERLIN, "eet_per_eest": "Europe/Athens"}
NAMED_ZONES |= {"wet_per_west|gmt_per_bst": "Europe/London", "utc|gmt": "UTC"}
