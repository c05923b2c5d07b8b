"""A user's CSV file of one input, as figures for each year, sex and single age."""

import math
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from abm._support.text import first_few, spans
from abm.data.captions import MAX_ADULTS, Captioned, read_captioned
from abm.data.csv_table import AgeBand, Row
from abm.data.definitions import DISTRIBUTION, NEW_CASES
from abm.errors import InputError
from abm.models.life_course.country import life_table
from abm.models.life_course.country.input_table import FIRST_YEAR, LAST_YEAR, Layout, Yearly
from abm.models.life_course.country.plausibility import MAX_DYING_AT_OLDEST
from abm.models.life_course.states import OLDEST, YOUNGEST
from abm.models.search.names import SEXES

_OTHER_HEADINGS = {
    "year": ["years", "time"],
    "sex": ["gender"],
    "age": ["ages", "age group", "age band", "x", "age (x)"],
}
_SHARES_OF = {
    "treatment": ("infected adults", ("infected", "treated")),
    "diagnosis": ("infected adults", ("infected", "diagnosed")),
    "circumcision": ("men", ("everyone", "circumcised")),
}
"""Whom each coverage is a share of, and the groups that its file may name: those, and the ones counted."""
_YEARLY_CHANCE = r"(yearly|annual|one.year) (chance|probabilit\w+|risk|qx)"
_WITH_HIV = r"all.cause|including (hiv|aids)"
_WITHOUT_HIV = r"(non|no|without|excluding|except|but|other than|less|minus|net of).(hiv|aids)"
_YEAR_END = r"31(st)? dec\w*|dec\w*\.? 31|year.end|end.of.(the |each )?year"
_YEAR_START = r"\b1(st)? jan\w*|jan\w*\.? 1(st)?\b"
_MID_YEAR = r"mid.?year|\b(1(st)? july?|30(th)? june)\b|\b(july?|june)\b(?! \d{4})"


class _Entry(NamedTuple):
    row: Row
    year: int
    sex: str | None
    band: AgeBand | None

    @property
    def sexes(self) -> slice:
        return slice(None) if self.sex is None else slice(SEXES.index(self.sex), SEXES.index(self.sex) + 1)

    @property
    def ages(self) -> range:
        """An open band runs to the model's last age."""
        first, last = self.band or (0, None)
        return range(first, (max(first, OLDEST) if last is None else last) + 1)

    @property
    def cells(self) -> int:
        return len(self.ages) * (len(SEXES) if self.sex is None else 1)

    @property
    def model_ages(self) -> slice:
        return slice(max(self.ages.start - YOUNGEST, 0), max(self.ages.stop - YOUNGEST, 0))


def read_yearly(path: Path, layout: Layout) -> tuple[Yearly, list[str]]:
    """The table, and notes on how it was read. Each of its years must have every sex and age, once."""
    table = _read(path, layout)
    _check_definition(table, layout.name)
    rows = [row for row in table.rows if row.word("year") not in ("total", "grand_total")] or table.rows
    bands = life_table.bands_of(rows) if layout.name == "mortality" else [row.ages("age") for row in rows]
    entries = [_Entry(row, _year(row), row.sex("sex"), band) for row, band in zip(rows, bands, strict=True)]
    years = range(min(entry.year for entry in entries), max(entry.year for entry in entries) + 1)
    used, is_given = _without_totals(entries, years, layout)
    values = np.zeros((len(years), *layout.shape))
    if layout.name == "mortality":
        figures, notes = _mortality(table, used, entries)
    else:
        figures, notes = _counts(table, used, layout) if layout.columns[0].is_count else _shares(used, layout)
    for entry, of_entry in zip(used, figures, strict=True):
        for at, figure in enumerate(of_entry):
            values[entry.year - years.start, at, entry.sexes, entry.model_ages] = figure
    if not is_given.all():
        raise InputError(
            f"{path}: there is no row for {_gaps(~is_given, years.start, layout)}. Add what is missing."
        )
    if layout.name == "population":
        _graduate(values[:, 0], used, years.start)
        if (adults := values.sum(axis=(1, 2, 3)).max()) > MAX_ADULTS:
            raise InputError(f"{path}: no country has {adults:,.0f} adults. Check the unit that it states.")
    yearly, on_dates = _at_mid_year(table, layout.name, Yearly(years.start, values))
    return yearly, notes + on_dates


def _read(path: Path, layout: Layout) -> Captioned:
    by = {
        name: _OTHER_HEADINGS[name] for name, used in (("sex", layout.by_sex), ("age", layout.by_age)) if used
    }
    year = {"year": _OTHER_HEADINGS["year"]}
    columns = {column.name: column.other_headings for column in layout.columns}
    if layout.name == "mortality":
        optional = {**by, **life_table.MEASURES, **life_table.WIDTH}
        return read_captioned(
            path, required=year, optional=optional, with_units=life_table.MEASURES, skipped=life_table.UNUSED
        )
    # Counts cannot be left to stand for everyone by mistake; shares can.
    if layout.columns[0].is_count:
        return read_captioned(path, required={**year, **by, **columns}, with_units=columns)
    return read_captioned(path, required={**year, **columns}, optional=by)


def _check_definition(table: Captioned, name: str) -> None:
    """Refuse figures that the file itself says are something else."""
    if name in _SHARES_OF:
        whom, groups = _SHARES_OF[name]
        said = table.other_denominator(*groups) or table.says(NEW_CASES) or table.says(DISTRIBUTION)
        if name == "diagnosis":
            said = said or table.says(r"ever tested|\b(of|among) (the |those )?tested")
        _refuse(table, said, f"{name} is a share of all {whom}, at one time")
    elif name == "migration":
        _refuse(table, table.other_span(12), "migrants are counted over one year")


def _refuse(table: Captioned, said: str | None, meaning: str) -> None:
    if said:
        raise InputError(f"{table.path}: {said}, but {meaning}. Convert the figures, or correct those words.")


def _year(row: Row) -> int:
    year = row.number("year", least=FIRST_YEAR, most=LAST_YEAR)
    if year != math.floor(year):
        raise row.error("year", "it must be a whole calendar year")
    return int(year)


def _without_totals(entries: list[_Entry], years: range, layout: Layout) -> tuple[list[_Entry], np.ndarray]:
    """The entries that are read, and where they give figures, by year, sex and age.

    A total is a row whose sexes and ages are all given by rows of fewer.
    """
    lines, sizes = np.zeros((2, len(years), *layout.shape[1:]), int)
    used = []
    for entry in sorted(entries, key=lambda entry: entry.cells):
        place = entry.year - years.start, entry.sexes, entry.model_ages
        taken = lines[place]
        if not taken.size:
            continue
        if taken.any():
            if taken.all() and sizes[place].max() < entry.cells:
                continue
            raise entry.row.error(
                "year", f"line {taken.max()} already gives this year, sex and age. Keep one"
            )
        lines[place], sizes[place] = entry.row.line, entry.cells
        used.append(entry)
    return used, lines > 0


def _shares(used: list[_Entry], layout: Layout) -> tuple[list[list[float]], list[str]]:
    return [[entry.row.share(column.name) for column in layout.columns] for entry in used], []


def _counts(table: Captioned, used: list[_Entry], layout: Layout) -> tuple[list[list[float]], list[str]]:
    """Each row's count, shared evenly among its sexes and ages."""
    (column,) = layout.columns
    unit = table.unit(column.name, is_count=True)
    for entry in used:
        remedy = f"Give closed bands from {YOUNGEST} to {OLDEST}"
        if entry.ages.start == 0 and entry.ages.stop > OLDEST:
            raise entry.row.error("age", f"a count of all ages includes children. {remedy}")
        if entry.band and entry.band.last is None:
            raise entry.row.error("age", f"an open band's count cannot be shared out. {remedy}")
    figures = [[entry.row.number(column.name, least=column.least) * unit / entry.cells] for entry in used]
    return figures, table.unit_notes(column.name, is_count=True)


def _mortality(
    table: Captioned, used: list[_Entry], entries: list[_Entry]
) -> tuple[list[list[float]], list[str]]:
    filled = next((name for name in life_table.MEASURES if any(e.row.has(name) for e in entries)), None)
    if filled is None:
        raise InputError(f"{table.path}: it has no figures in a column mortality, qx, mx or lx. Add one.")
    for entry in used:
        if not entry.row.has(life_table.measure_of(entry.row)):
            raise entry.row.error(filled, "a number is needed here. Fill it in")
    units = life_table.units_of(table)
    starting = {(entry.year, entry.sex, entry.ages.start): entry.row for entry in entries}
    chances = [
        life_table.yearly_chance(e.row, e.band, starting.get((e.year, e.sex, e.ages.stop)), units)
        for e in used
    ]
    measures = sorted({life_table.measure_of(entry.row) for entry in used})
    notes = [note for name in measures if name != "lx" for note in table.unit_notes(name, is_count=False)]
    banded = [
        (e, q) for e, q in zip(used, chances, strict=True) if e.band and e.band.last and len(e.ages) > 1
    ]
    # Only a life table's chances run over a whole band of ages.
    widths = {len(entry.ages) for entry, _ in banded if {"qx", "px", "lx"} & set(measures)}
    months = [12 * years for years in {1, *widths, *([5] if "5qx" in measures else [])}]
    _refuse(table, table.other_span(*months), "mortality is the chance of dying within a year")
    if measures == [life_table.YEARLY]:
        if banded:
            _refuse_band_chances(table, [q for entry, q in banded if OLDEST in entry.ages and q < 1])
    elif banded and "qx" in measures and (said := table.says(_YEARLY_CHANCE)):
        raise InputError(
            f"{table.path}: {said}, but qx is the chance over a whole band of ages. "
            "If it is yearly, head the column mortality."
        )
    elif banded or "5qx" in measures:
        notes.append(
            f"{table.path}: {' and '.join(measures)} is read as in an abridged life table, and turned into a "
            "yearly chance of dying. If it is one already, head its column mortality."
        )
    if (said := table.says(_WITH_HIV)) and not table.says(_WITHOUT_HIV):
        notes.append(
            f"{table.path}: {said}, but the model adds its own deaths from HIV. Take "
            "them out of the file, or they count twice."
        )
    return [[chance] for chance in chances], notes


def _refuse_band_chances(table: Captioned, at_oldest: list[float]) -> None:
    """Refuse a column of yearly chances whose title or size is that of an abridged life table's qx."""
    if table.says(r"yearly|annual|per year|a year"):
        return
    if said := table.says(r"\b[n5]qx\b|abridged|between (exact )?ages"):
        why = said
    elif at_oldest and np.median(at_oldest) > MAX_DYING_AT_OLDEST:
        why = f"it is {np.median(at_oldest):.0%} at age {OLDEST}"
    else:
        return
    raise InputError(
        f"{table.path}: mortality is a yearly chance, but {why}, which suggests the chance over a whole "
        'band of ages. If so, head the column qx; if not, put "yearly" in a title above it.'
    )


def _at_mid_year(table: Captioned, name: str, given: Yearly) -> tuple[Yearly, list[str]]:
    """Move a programme's coverage to mid-year, if the file dates it at the turn of the year."""
    # A date in a name is as often that of the download.
    year_end = table.says(_YEAR_END, in_name=False) or table.says(r"year end|end of year")
    words = year_end or table.says(_YEAR_START, in_name=False)
    if not words or table.says(_MID_YEAR) or name not in ("population", "treatment", "diagnosis"):
        return given, []
    said = f"{table.path}: {words}"
    if name == "population":
        return given, [f"{said}, but people are counted on 1 July. Average two counts a year apart."]
    means = (given.values + given.over(range(given.first_year + 1, given.last_year + 2))) / 2
    first_year = given.first_year + 1 if year_end else given.first_year
    note = f"{said}, so each mid-year from {first_year} takes the mean of the two figures around it."
    return Yearly(first_year, means), [note]


def _graduate(people: np.ndarray, used: list[_Entry], first_year: int) -> None:
    """Tilt each band of `people`, by year, sex and age, along the slope of its neighbours, keeping its total.

    Each year's entrants are its 15-year-olds, of whom a growing population has more than a fifth of 15–19.
    """
    bands: dict[tuple[int, int], list[range]] = defaultdict(list)
    for entry in used:
        for sex in range(len(SEXES))[entry.sexes]:
            bands[entry.year - first_year, sex].append(entry.ages)
    for place, of_sex in bands.items():
        of_sex.sort(key=lambda ages: ages.start)
        by_age = people[place]
        if not 1 < len(of_sex) < len(by_age) or not by_age.all():
            continue
        means = by_age[[max(ages.start - YOUNGEST, 0) for ages in of_sex]]
        slopes = np.gradient(np.log(means), [(ages[0] + ages[-1]) / 2 for ages in of_sex])
        for ages, mean, slope in zip(of_sex, means, slopes, strict=True):
            each = np.array(ages)
            tilt = np.exp(slope * (each - each.mean()))
            within = (each >= YOUNGEST) & (each <= OLDEST)
            by_age[each[within] - YOUNGEST] = (mean * tilt / tilt.mean())[within]


def _gaps(missing: np.ndarray, first_year: int, layout: Layout) -> str:
    found = []
    for year in np.flatnonzero(missing.any(axis=(1, 2))):
        if missing[year].all():
            found.append(str(first_year + year))
            continue
        for sex in np.flatnonzero(missing[year].any(axis=1)):
            ages = YOUNGEST + np.flatnonzero(missing[year, sex])
            who = SEXES[sex] if layout.by_sex else "men"
            found.append(
                f"{who}{f' aged {spans(ages.tolist())}' if layout.by_age else ''} in {first_year + year}"
            )
    return first_few(found, 6, "; ", "; ")
