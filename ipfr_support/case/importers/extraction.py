"""Take load, wind and solar from a file: as the user names them, as its source does, or plainly."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ipfr_support.case.importers import layout
from ipfr_support.case.importers.notes import NoProfiles, Notes, column_flag, listing
from ipfr_support.case.importers.series import LOAD, SUPPLY, make_samples
from ipfr_support.case.importers.sources import AREA_ZONES, MEASURED, matching, recognise
from ipfr_support.case.importers.timeline import read_timeline, refuse_daily, time_columns
from ipfr_support.errors import InputError, Problem
from ipfr_support.tables import RawTable, Report, key
from ipfr_support.tables.columns import parse_text
from ipfr_support.tables.numbers import decimal_mark, parse_numbers

_WORDS = {
    LOAD: "load|demand|consumption|last|netzlast|verbrauch|consommation|demanda|carga",
    "wind": "wind|[eé]olien(ne)?|e[oó]lica",
    "pv": "pv|solar|photovoltaics?|photovoltaik|solaire|fotovoltaica",
}
# Words that leave a header plain, and words that make it something else.
_PLAIN = "[kmg]wh?|p|u|pu|in|cf|total|system|grid|actual|current|real|time|hourly|average|avg|mean"
_PLAIN += "|metered|power|energy|electric(al|ity)?|generation|gen|output|production|profile"
_PLAIN += "|availab(le|ility)|capacity_factor"
_OTHER = "net|residual|response|event|price|speed|dir(ection)?|gusts?|irradiance|rad(iation)?"
_OTHER += "|curtail.*|capacity(?!_factor)|updated?|modified"
_NO_VALUE = {"nan", "na", "n/a", "#n/a", "n/e", "nd", "null", "none", "-", "--", "–", "—"}
_UNSTACK = "Its stamps repeat, so head the column that tells those rows apart 'type' or 'area'"
_Choice = tuple[list[str], list[str]]  # the columns to add, and any capacity to divide them by


class Download:
    """One table. `columns` holds the user's choices, and `found` those that this table has met."""

    def __init__(
        self, raw: RawTable, profiles: Collection[str], columns: Mapping[str, str]
    ) -> None:
        if not len(raw.rows):
            raise NoProfiles(Problem(raw.file, "there are no rows of data", "Download it again"))
        self._profiles, self._columns, self.found = profiles, columns, set[str]()
        self._as_saved, (self._raw, self._rows) = raw, layout.turn(raw)
        # An archive's name may give a date or a quantity that is not this file's.
        self._title = f"{self._raw.title} {raw.file.split('/', 1)[-1]}"
        self._source = recognise(self._raw.headers, self._title)
        self.quantities: dict[str, pd.DataFrame] = {}
        self.notes = Notes(raw.file)
        self.notes.add("read", f"This is {self._source.name}")

    def read(self, day: pd.Timestamp | None) -> None:
        """Fill `quantities` with samples. `day` is the one that the user asked for, if any."""
        raw, source = self._raw, self._source
        table = pd.DataFrame(dict(zip(raw.headers, raw.columns, strict=True)), dtype=object)
        named = self._named("time", list(table))
        utc = matching(source.utc, named)
        local, utc = (named[len(utc) :], utc) if named else time_columns(raw.file, table, source)
        refuse_daily(raw.file, table[local or utc])
        layout.check_alignment(self._as_saved)
        label, value = matching(source.label, table)[:1], matching(source.value, table)[:1]
        long_form = label + value if label and value else []
        labels = _texts(table, long_form)
        table, areas = self._keep_areas(self._keep_runs(table, labels))
        time = read_timeline(raw.file, table, local, utc, source, self._title, day)
        self.zone = source.zone or AREA_ZONES.get(areas.iloc[0], time.zone)
        self.notes.add("read", time.description)
        series = {name: table[name] for name in table if name not in local + utc + long_form}
        if long_form:
            series |= dict(list(table[value[0]].groupby(labels)))
        self.names = list(dict.fromkeys([*table, *series]))
        repeats = time.stamps.assign(area=areas, label=labels[table.index]).duplicated()
        chosen = self._choose(series, stacked=repeats.mean() > 1 / 3)
        used = {name: series[name] for parts, per in chosen.values() for name in parts + per}
        self.notes.add("left out", "Not used", (repr(n) for n in series if n and n not in used))
        mark = decimal_mark((cells.to_numpy() for cells in used.values()), raw.decimal)
        mark = mark or source.decimal or (raw.decimal if source.header else None)
        report, numbers = Report(), {}
        for name, cells in used.items():
            samples = time.stamps.loc[cells.index].assign(cell=cells, part=name + "\n" + areas)
            samples["row"] = self._rows.get(name) or raw.rows[cells.index]
            numbers[name] = self._check(samples, name, (local or utc)[-1], mark, report)
        report.raise_any()
        for quantity, (parts, per) in chosen.items():
            samples = pd.concat(numbers[name] for name in parts).dropna(subset=["day", "minute"])
            for name in per:
                samples["value"] /= numbers[name]["value"].replace(0, np.nan)
            if samples["value"].count():
                column = " / ".join([" + ".join(map(repr, parts)), *map(repr, per)])
                samples = _add_up(samples).assign(file=raw.file, column=column)
                samples = make_samples(samples, quantity, time, source, self.notes)
                flag = column_flag(LOAD if quantity == SUPPLY else quantity, parts, raw.file)
                self.quantities[quantity] = samples.assign(flag=flag)

    def _refuse(self, message: str, remedy: str) -> InputError:
        return InputError(Problem(self._raw.file, message, remedy, self._raw.header_row))

    def _named(self, what: str, names: list[str]) -> list[str]:
        """The names that the user chose, if they are all here."""
        file, text = self._raw.file, self._columns.get(what, "")
        text = text.removeprefix(f"{file}:").removeprefix(f"{file.rpartition('[')[0]}:")
        known = {form(name): name for form in (key, str) for name in names if form(name)}
        for parts in ([text], text.split("+")):
            found = [known.get(part.strip(), known.get(key(part))) for part in parts]
            if None not in found:
                self.found.add(what)
                return list(dict.fromkeys(map(str, found)))
        return []

    def _keep_runs(self, table: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
        """Keep the best market run that each series of a long table has, and name it."""
        for pattern, runs in self._source.runs.items():
            for column in matching(pattern, table)[:1]:
                cells, kept = _texts(table, [column]), pd.Series(True, table.index)
                for _, own in cells.groupby(labels):
                    kept[own.index] = own.isin(matching(runs, own.unique()) or own)
                table, taken = table[kept], sorted(set(cells[kept]) - {""})
                self.notes.add("read", f"The rows taken are those whose {column!r} is", taken)
                forecasts = [run for run in taken if not matching(MEASURED, [run])]
                text = "Values are forecast, not measured, in the run"
                self.notes.add("warning", text, forecasts)
        return table

    def _keep_areas(self, table: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
        """Keep the areas that make up the system, and give each row's area."""
        areas = _texts(table, matching(self._source.area, table))
        there = sorted(set(areas) - {""})
        kept = self._named("area", there) or matching(self._source.areas, there)
        if len(there) <= 1:
            return table, areas
        if not kept:
            remedy = f"Choose with {column_flag('area', there[:1])} or another (+ adds areas)"
            raise self._refuse(f"it mixes the regions {listing(map(repr, there), 80)}", remedy)
        self.notes.add("read", f"Of {listing(there)}, the rows taken are", kept)
        return table[areas.isin(kept)], areas[areas.isin(kept)]

    def _choose(self, series: dict[str, pd.Series], *, stacked: bool) -> dict[str, _Choice]:
        """Choose each quantity's columns.

        A `stacked` table has several rows for each stamp, so naming a column would not settle it.
        """
        source, names = self._source, list(series)
        listed = f"among {listing(map(repr, names), 40) or 'its columns'}"
        wanted = [what for what in self._columns if what not in ("time", "area")]
        chosen = {what: (self._named(what, names), list[str]()) for what in wanted}
        free = [n for n in names if all(n not in parts for parts, _ in chosen.values())]
        filled = [n for n in free if not _blank(series[n].drop_duplicates()).all()]
        declared = {LOAD: source.load, "wind": source.wind, "pv": source.pv, SUPPLY: source.supply}
        for quantity, pattern in declared.items():
            pattern, _, capacity = pattern.partition(" / ")
            parts = matching(pattern, filled)
            unwanted = LOAD in wanted if quantity == SUPPLY else quantity == LOAD and parts[1:]
            if parts and not unwanted:
                chosen.setdefault(quantity, (parts, matching(capacity, filled)))
        for name in (name for name in filled if key(name) in self._profiles):
            chosen.setdefault(key(name), ([name], []))
        unrelated = matching(source.unrelated, filled)
        others = [n for n in filled if key(n) not in self._profiles and n not in unrelated]
        found = {q: _candidates(q, others) for q in _WORDS if q not in chosen}
        chosen |= {quantity: (plain, []) for quantity, (plain, _) in found.items() if plain}
        chosen = {quantity: choice for quantity, choice in chosen.items() if choice[0]}
        for quantity, (plain, near) in found.items():
            if not plain and (near := [name for name in near if _holds_power(series[name])]):
                what = quantity.removesuffix("_mw")
                remedy = f"Choose, as in {column_flag(what, near[:1])} (+ adds columns)"
                remedy += f", or take none with {column_flag(what, [])} instead" * bool(chosen)
                message = f"{listing(map(repr, near))} may or may not be the {what}, {listed}"
                raise self._refuse(message, _UNSTACK if stacked else remedy)
        if not chosen and not wanted:
            message = f"no load, wind or solar with values is {listed}"
            remedy = _UNSTACK if stacked else _name_one(series, filled)
            raise NoProfiles(Problem(self._raw.file, message, remedy, self._raw.header_row))
        if not chosen:  # The user's choices may rightly leave out one file of several.
            self.notes.add("warning", "With the columns that you named, this table gives nothing")
        return chosen

    def _check(
        self, samples: pd.DataFrame, name: str, time: str, mark: str | None, report: Report
    ) -> pd.DataFrame:
        """Give each cell its value. Only a row with none may lack a time, as a footnote does."""
        file, cells, rows = self._raw.file, samples["cell"], samples["row"].to_numpy()
        if self._raw.headers.count(name) > 1:
            report.add(file, "this column appears twice", "Keep one", self._raw.header_row, name)
        values, why = parse_numbers(cells.mask(_blank(cells), "").to_numpy(), mark, percent=True)
        remedy = "Write a plain number, with no thousands separator, or leave the cell empty"
        report.cells(file, rows, name, why, lambda i: (why[i], remedy))
        given = np.isfinite(values)
        needed = ["day", "minute", "offset"][: 2 + samples["offset"].notna().any()]
        untimed = np.flatnonzero(samples[needed].isna().any(axis=1) & given)
        reasons = samples["reason"].replace("", "the date, time or zone is missing or impossible")
        advice = "Write it as 2024-03-31 13:00"
        report.cells(file, rows, time, untimed, lambda i: (reasons.iloc[i], advice))
        # ENTSO-E writes n/e, 'not expected', while a country has no plant of that kind.
        return samples.assign(value=np.where(given, values, np.nan), known=given | (cells == "n/e"))


def read_download(
    path: Path, profiles: Collection[str], columns: Mapping[str, str], day: pd.Timestamp | None
) -> tuple[list[Download], Notes]:
    """Read each table of a file, a workbook or an archive, and note those that are passed over."""
    downloads, report, notes, passed_over = [], Report(), Notes(path.name), []
    for sheets in map(layout.tables_in, layout.files_in(path, notes)):
        days: dict[str, set[pd.Timestamp]] = defaultdict(set)
        for raw in sheets:
            try:
                (each := Download(raw, profiles, columns)).read(day)
            except InputError as error:
                # A sheet that is laid out unlike the largest may be the user's own working.
                if isinstance(error, NoProfiles) or set(raw.headers) - set(sheets[0].headers):
                    passed_over.append(error)
                else:
                    report.problems += error.problems
                continue
            downloads.append(each)
            for quantity, samples in list(each.quantities.items()):
                if (own := set(samples["day"].unique())) <= days[quantity]:
                    each.notes.add("left out", f"A larger sheet gives {quantity} for these days")
                    del each.quantities[quantity]
                days[quantity] |= own
    report.raise_any()
    if passed_over and not downloads:
        raise min(passed_over, key=lambda error: isinstance(error, NoProfiles))
    for refusal in passed_over:
        kind, problem = "warning", refusal.problems[0]
        text = f"A sheet is not read. {problem}"
        if isinstance(refusal, NoProfiles):
            kind, text = "left out", f"This table is not read: {problem.message}."
        notes.append((kind, problem.file, "", text))
    return downloads, notes


def _texts(table: pd.DataFrame, names: list[str]) -> pd.Series:
    """The first of these columns as text. If there is none, every row is blank."""
    return pd.Series(parse_text(table[names[0]].to_numpy()) if names else "", table.index, object)


def _holds_power(cells: pd.Series) -> bool:
    """Whether a column could be taken: most of its cells are numbers, and some are above zero."""
    cells = cells.drop_duplicates()[:1000]
    values, _ = parse_numbers(cells[~_blank(cells)].to_numpy(), ".", percent=True)
    return bool((values > 0).any() and np.isfinite(values).mean() > 0.5)


def _name_one(series: dict[str, pd.Series], names: list[str]) -> str:
    """The remedy for a table in which no header names a quantity."""
    numeric = [name for name in names if name and _holds_power(series[name])]
    for name in matching("(.*_)?([kmg]wh?|value)(_.*)? > .*", numeric)[:1]:
        return f"Name what to take, as in {column_flag(LOAD, [name])} or likewise wind or solar"
    return "Give a file that has numbers for one of them"


def _blank(cells: pd.Series) -> pd.Series:
    return cells.isin([c for c in cells.unique() if str(c).strip().lower() in _NO_VALUE | {""}])


def _candidates(quantity: str, names: list[str]) -> tuple[list[str], list[str]]:
    """The one plain column of a quantity or its two shores, and all the columns that name it."""
    word = f"(total|system)?({_WORDS[quantity]})(gen(eration)?|power|energ(y|ie)|mwh?)?"
    # WindNorth and Wind2 are two words each, but kW is one.
    keys = {name: key(re.sub(r"(?<=[a-z]{2})(?=[A-Z\d])", " ", name)) for name in names}
    pattern = f"(?!(.*_)?({_OTHER})(_|$))(.*_)?({word})(_.*)?"
    near = [name for name in names if re.fullmatch(pattern, keys[name])]
    rest = {n: re.sub(f"(^|_)({word}|{_PLAIN})(?=_|$)", "", keys[n]).strip("_") for n in near}
    for kinds in ([""], ["offshore", "onshore"], ["forecast", "day_ahead_forecast"]):
        if found := [name for name in near if rest[name] in kinds]:
            parts = "onshore" in kinds and len({rest[name] for name in found}) == len(found)
            # A forecast serves only where nothing else could be what happened.
            alone = len(found if "forecast" not in kinds else near) == 1
            return (found if parts or alone else []), near
    return [], near


def _add_up(samples: pd.DataFrame) -> pd.DataFrame:
    """Sum parts stamp by stamp. Where one is missing, so is the sum."""
    samples = samples[samples["value"].groupby(samples["part"].to_numpy()).transform("count") > 0]
    stamp = ["day", "minute", "offset"]
    # A stamp's second row meets the other parts' second rows, so repeats are not added together.
    repeat = samples.groupby([*stamp, "part"], dropna=False).cumcount().to_numpy()
    groups = samples.groupby([*stamp, repeat], dropna=False, sort=False)
    whole = groups["known"].sum() == samples["part"].nunique()
    total = groups["value"].sum(min_count=1).where(whole)
    return pd.DataFrame({"row": groups["row"].first(), "value": total}).reset_index(stamp)
