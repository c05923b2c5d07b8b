"""A Spectrum file's country, population and epidemic, checked against the file's own totals."""

import csv
import io
import re
from dataclasses import dataclass
from datetime import date, timedelta
from importlib.resources import files

import numpy as np

from abm.data.spectrum.blocks import FIRST_DATA_COLUMN, SEXES, Block, Blocks, LayoutError, one_line

AGES = 81
BANDS = 17
ADULTS = slice(15, 80)

_COUNTS_AT_YEAR_END_FROM = 6.2
_DAY_ZERO = date(1899, 12, 30)
_FEWEST_YEARS = 10


@dataclass(frozen=True)
class Projection:
    """Arrays are by sex, age (0 to 79, then 80+) and year, as the file dates them."""

    years: range
    stored_years: range
    """`years`, and any after them that Spectrum filled with copies."""
    version: float
    saved: int
    """The year in which it was last projected."""
    people: np.ndarray
    infected: np.ndarray
    treated: np.ndarray
    aids_deaths: np.ndarray
    survival: np.ndarray
    """From other causes, of those who were a year younger at the count before."""
    migrants: np.ndarray
    """By five-year band, not single age."""
    is_rescaled: bool
    """Whether Spectrum was told to force its population to outside figures."""

    @property
    def counts_at_year_end(self) -> bool:
        return self.version >= _COUNTS_AT_YEAR_END_FROM

    @property
    def model_years(self) -> range:
        """The years with a mid-year count, for which a count at 31 December needs the one before it."""
        return self.years[self.counts_at_year_end :]

    @property
    def last_data_year(self) -> int:
        return min(self.saved - 1, self.years[-1])

    def at_mid_year(self, counts: np.ndarray) -> np.ndarray:
        """Counts over `years`, as at 1 July of `model_years`."""
        return between_years(counts) if self.counts_at_year_end else counts

    def at_year_end(self, counts: np.ndarray) -> np.ndarray:
        """Counts over `years`, as at 31 December of each."""
        if self.counts_at_year_end:
            return counts
        beyond = np.maximum(2 * counts[..., -1:] - counts[..., -2:-1], 0)
        return between_years(np.concatenate([counts, beyond], axis=-1))


def between_years(values: np.ndarray) -> np.ndarray:
    return (values[..., :-1] + values[..., 1:]) / 2


def in_bands(by_age: np.ndarray) -> np.ndarray:
    """Sums over five years of age, which is the second axis."""
    return np.add.reduceat(by_age, np.arange(0, by_age.shape[1], 5), axis=1)


def read_projection(blocks: Blocks) -> Projection:
    years = _years(blocks)
    people = _people(blocks.need("BigPop", 1, 2, 3), years)
    infected = _counts(blocks.need("HIVBySingleAge", 1, 2), years)
    aids_deaths = _counts(blocks.need("AidsDeathsByAge", 1, 2), years)
    treated = _treated(blocks, years, infected)
    totals = blocks.need("HIV", 1)
    _check_totals(totals, years, _band_totals(totals, years), infected)
    totals = blocks.need("AIDSDeaths", 2)
    _check_totals(totals, years, totals.by_sex_and_age(years, BANDS + 1)[:, 1:], aids_deaths)

    adults = people[:, ADULTS]
    is_projected = (adults[..., 1:] != adults[..., :-1]).any(axis=(0, 1)) & adults[..., 1:].any(axis=(0, 1))
    count = int(np.flatnonzero(is_projected).max(initial=-1)) + 2
    if count < _FEWEST_YEARS or not (people[:, 14:50, :count] > 0).all():
        raise LayoutError(blocks.path, "its population has not been projected")
    if not infected[:, ADULTS].any():
        raise LayoutError(blocks.path, "it has no adults with HIV in any year")
    if (infected[:, 14:80, :count] > people[:, 14:80, :count] + 1).any():
        raise LayoutError(blocks.path, "at some ages it has more people with HIV than people")

    survival = blocks.need("SurvRate", 2)
    ratios = survival.by_single_age(years, AGES + 1)[:, :AGES, :count]
    if not ((ratios[:, 15:] > 0) & (ratios[:, 15:] < 1.1)).all():
        raise survival.fault("has survival ratios that are missing or are not shares")
    return Projection(
        years=years[:count],
        stored_years=years,
        version=_version(blocks.need("ValidVers", 1)),
        saved=_year_saved(blocks.need("ValidDate", 1)),
        people=people[..., :count],
        infected=infected[..., :count],
        treated=treated[..., :count],
        aids_deaths=aids_deaths[..., :count],
        survival=ratios,
        migrants=_migrants(blocks, years)[..., :count],
        is_rescaled=_is_rescaled(blocks, years),
    )


def _years(blocks: Blocks) -> range:
    first, last = (int(blocks.need(name, 2).number()) for name in ("FirstYear", "FinalYear"))
    if not 1900 <= first < last < first + 200:
        raise LayoutError(blocks.path, f"its years, {first} to {last}, are not those of a projection")
    return range(first, last + 1)


def _version(block: Block) -> float:
    """Spectrum's version as a decimal, for 6.19 came before 6.2."""
    found = re.match(r"\d{1,2}([.,]\d+)?", "".join(block.texts()[:1]))
    if not found:
        raise block.fault("names no version of Spectrum, so the date of its counts is unknown")
    return float(found[0].replace(",", "."))


def _year_saved(block: Block) -> int:
    """The year in which the file was saved: from the count of days, as the date's text is local."""
    days = block.number()
    if not 36_000 < days < 80_000:
        raise block.fault("is not a date")
    return (_DAY_ZERO + timedelta(days=days)).year


def _people(block: Block, years: range) -> np.ndarray:
    if block.version != 2:
        return _counts(block, years)
    # Each sex has three runs of ages, of which the first is the whole country.
    rows = block.year_rows(years, 6 * AGES)
    return _usable(block, block.by_single_age(years, AGES, rows[:AGES] + rows[3 * AGES : 4 * AGES]))


def _counts(block: Block, years: range) -> np.ndarray:
    return _usable(block, block.by_single_age(years, AGES))


def _usable(block: Block, counts: np.ndarray) -> np.ndarray:
    # Spectrum's arithmetic leaves slightly negative counts where almost nobody is.
    if not (counts[:, 14:] > -1 - 1e-4 * counts.sum(axis=1, keepdims=True)).all():
        raise block.fault("has counts that are missing or negative")
    return np.maximum(counts, 0)


def _in_threes(block: Block, years: range, ages: int) -> np.ndarray:
    """By sex, age and year, from rows for both sexes, men and women at each age."""
    values = block.yearly(years, block.year_rows(years, 3 * ages))
    return values.reshape(ages, 3, len(years))[:, 1:].swapaxes(0, 1)


def _band_totals(block: Block, years: range) -> np.ndarray:
    """`_in_threes` for five-year bands, without the total over all ages that comes before them."""
    return _in_threes(block, years, BANDS + 1)[:, 1:]


def _treated(blocks: Blocks, years: range, infected: np.ndarray) -> np.ndarray:
    totals = blocks.need("OnART", 1)
    block = blocks.find("OnARTBySingleAge", 1)
    if block and (treated := _usable(block, _in_threes(block, years, AGES))).any():
        _check_totals(totals, years, _band_totals(totals, years), treated)
        return treated
    # Early files fill in only bands, so each age takes its band's coverage.
    coverage = _usable(totals, _band_totals(totals, years)) / np.maximum(in_bands(infected), 1e-9)
    return infected * np.repeat(coverage, 5, axis=1)[:, :AGES]


def adults_in_need(blocks: Blocks, projection: Projection) -> np.ndarray:
    """Those treated or eligible on 31 December, by sex and year. The file's totals may count children."""
    block = blocks.need("NeedARTDec31", 1)
    bands = _usable(block, _band_totals(block, projection.stored_years))
    return bands[:, 3:, : len(projection.years)].sum(axis=1)


def _check_totals(block: Block, years: range, bands: np.ndarray, by_age: np.ndarray) -> None:
    """Single ages must add up to the bands that the file stores apart from them, from 10–14 to 75–79."""
    totals, sums = bands[:, 2:-1], in_bands(by_age)[:, 2:-1]
    wrong = ~np.isclose(sums, totals, rtol=0.02, atol=5)
    if wrong.any():
        sex, band, year = at = tuple(np.argwhere(wrong)[0])
        raise block.fault(
            f"has {totals[at]:,.0f} {SEXES[sex]} aged {5 * band + 10}–{5 * band + 14} in "
            f"{years[year]}, but the file's single ages add up to {sums[at]:,.0f}"
        )


def _migrants(blocks: Blocks, years: range) -> np.ndarray:
    totals = np.nan_to_num(blocks.need("MigrRate", 2).by_sex(years))
    block = blocks.need("MigrAgeDist", 2)
    percents = np.nan_to_num(block.by_sex_and_age(years, BANDS))
    sums = percents.sum(axis=1)
    # Spectrum rescales shares that do not add up to 100.
    return percents * np.divide(totals, sums, out=np.zeros_like(sums), where=sums != 0)[:, None]


def _is_rescaled(blocks: Blocks, years: range) -> bool:
    adjustments = blocks.find("PopAdj", 1)
    is_adjusted = adjustments is not None and np.nan_to_num(adjustments.yearly(years)).any()
    return bool(is_adjusted) or blocks.is_on("RegionalAdjustPopCBState")


def country_name(blocks: Blocks, settings: str) -> str:
    """As the file names it, or else from its ISO 3166 code in `settings`, the .PJN member; or empty."""
    try:
        block = blocks.find("EPPCountryName", 1)
    except LayoutError:
        block = None
    name = one_line("".join(block.texts()[:1] if block else []))
    if name.lower() not in ("", "country"):
        return name
    names = dict(csv.reader(files(__package__).joinpath("iso3166.csv").read_text("utf-8").splitlines()[1:]))
    return names.get(_setting(settings, "Projection Parameters").zfill(3), "")


def region_name(settings: str) -> str:
    return _setting(settings, "Projection Parameters - Subnational Region Name2")


def _setting(settings: str, tag: str) -> str:
    """The .PJN member has tags but no <End>. A value is two rows below its tag."""
    after = settings.partition(f"<{tag}>")[2][:10_000]
    try:
        return one_line(list(csv.reader(io.StringIO(after)))[2][FIRST_DATA_COLUMN])
    except (IndexError, csv.Error):
        return ""
