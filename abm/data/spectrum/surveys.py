"""The surveys that a Spectrum file holds, and its own prevalence for the years before them."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.data.spectrum.blocks import BOTH, SEXES, Block, Blocks, LayoutError, Row, one_line
from abm.data.spectrum.projection import Projection
from abm.data.surveys.parsing.labels import fieldwork_in, year_in

ESTIMATE = "Spectrum estimate"

_WHO = (*SEXES, "both")
_Z = 1.96
_STAND_IN_SAMPLE = 300
_ERROR_AT_TEN_PERCENT = 0.007
_ESTIMATE_EVERY = 3
_EARLIEST_SHARE_OF_PEAK = 0.05
_BAND = re.compile(r"(\d+) ?- ?(\d+)$")
# Each moment's tags start alike. Then come the known versions of its data.
_SURVEYS = {"hiv": ("PrevSurvey", range(1, 6)), "art_coverage": ("ARTCovSurvey", range(1, 3))}


class Target(NamedTuple):
    moment: str
    year: int
    sex: str
    age_from: int
    age_to: int
    value: float
    standard_error: float
    source: str


class _SurveyCell(NamedTuple):
    sex: int
    ages: range
    value: float
    error: float | None
    is_possible: bool


def read_targets(
    blocks: Blocks, projection: Projection, treatment: np.ndarray
) -> tuple[list[Target], list[str]]:
    """Estimates and then surveys, with notes on what was left out."""
    surveys: list[Target] = []
    notes: list[str] = []
    years = np.array(projection.model_years)
    possible = {"hiv": years, "art_coverage": years[treatment.any(axis=0)]}
    for moment, what in (("hiv", "prevalence"), ("art_coverage", "treatment")):
        try:
            surveys += list(_surveys(blocks, moment, what, possible[moment], notes))
        except LayoutError as error:
            notes.append(f"The surveys of {what} were left out of targets.csv, as {error.problem}.")
    first_survey = min((target.year for target in surveys if target.moment == "hiv"), default=None)
    if first_survey is None:
        notes.append(
            "targets.csv has no survey of prevalence, only Spectrum's own estimates, so a fit to it "
            "reproduces another model. Add any surveys that you have."
        )
    last = projection.last_data_year if first_survey is None else first_survey - _ESTIMATE_EVERY
    return _estimates(projection, last) + surveys, notes


def _estimates(projection: Projection, last_year: int) -> list[Target]:
    infected, people = (
        projection.at_mid_year(counts[:, 15:50].sum(axis=(0, 1)))
        for counts in (projection.infected, projection.people)
    )
    prevalence = infected / people
    began = projection.model_years[np.argmax(prevalence >= _EARLIEST_SHARE_OF_PEAK * prevalence.max())]
    return [
        Target("hiv", year, "both", 15, 49, share, _error_of_estimate(share), ESTIMATE)
        for year, share in zip(projection.model_years, prevalence.tolist(), strict=True)
        if began <= year <= last_year and (last_year - year) % _ESTIMATE_EVERY == 0 and share > 0
    ]


def _error_of_estimate(share: float) -> float:
    """A standard error for a modelled estimate.

    It scales as a survey's does, but for a small epidemic stays within half of the value.
    """
    return min(_ERROR_AT_TEN_PERCENT * math.sqrt(share * (1 - share) / 0.09), share / 2)


def _surveys(
    blocks: Blocks, moment: str, what: str, possible_years: np.ndarray, notes: list[str]
) -> Iterator[Target]:
    prefix, versions = _SURVEYS[moment]
    block = blocks.find(f"{prefix}Data", *versions)
    tables = [list(_survey_cells(block, rows)) for rows in _split_surveys(block)] if block else []
    if not any(tables):
        return
    names, years, used = (blocks.need(prefix + part, 1, 2, 3) for part in ("Name", "Year", "Used"))
    for at, cells in enumerate(tables):
        if not cells:
            continue
        name = one_line(_cell(names, at)) or f"Survey {at + 1}"
        year = fieldwork_year(name, int(np.nan_to_num(years.numbers([_cell(years, at)])[0])))
        if _cell(used, at) != "1":
            notes.append(f'The survey of {what} "{name}" was left out, as the file marks it as not used.')
            continue
        if year not in possible_years:
            notes.append(f'The survey of {what} "{name}" was left out, as its year, {year}, cannot be right.')
            continue
        if odd := [cell for cell in cells if not cell.is_possible]:
            where = ", ".join(f"{_WHO[each.sex]} {each.ages[0]}–{each.ages[-1]}" for each in odd)
            notes.append(
                f'Figures of "{name}" above 100% or outside their own interval were left out: {where}.'
            )
        kept = _finest([cell for cell in cells if cell.is_possible])
        if any(cell.error is None for cell in kept):
            notes.append(
                f'Some figures of "{name}" have neither an interval nor a sample size. Their standard errors '
                f"in targets.csv are stand-ins, for a sample of {_STAND_IN_SAMPLE}."
            )
        # That word would mark it as a modelled figure.
        source = re.sub("estimate", "est.", name, flags=re.IGNORECASE)
        for sex, ages, value, error, _ in kept:
            error = error or _binomial_error(value, _STAND_IN_SAMPLE)
            yield Target(moment, year, _WHO[sex], ages[0], ages[-1], value, error, source)


def _finest(cells: list[_SurveyCell]) -> list[_SurveyCell]:
    """Each person once: five-year bands before wider ones, and each sex before both."""
    kept: list[_SurveyCell] = []
    for cell in sorted(cells, key=lambda cell: (len(cell.ages), cell.sex == BOTH)):
        alike = (other for other in kept if other.sex == cell.sex or BOTH in (other.sex, cell.sex))
        if not any(other.ages[0] in cell.ages for other in alike):
            kept.append(cell)
    return [cell for cell in cells if cell in kept]


def _cell(block: Block, at: int) -> str:
    return "".join(block.texts()[at : at + 1])


def _split_surveys(block: Block) -> list[list[Row]]:
    """Divide the rows among the surveys.

    Each survey runs through both sexes, men and women, so a new one starts when that order does.
    """
    surveys: list[list[Row]] = []
    for row in block.data:
        if row.sex is None:
            raise block.fault("has rows that name no sex")
        if not surveys or (row.sex == BOTH and surveys[-1][-1].sex != BOTH):
            surveys.append([])
        surveys[-1].append(row)
    return surveys


def _adult_rows(rows: list[Row]) -> Iterator[tuple[Row, range]]:
    """The rows of one survey that are of adults, with their ages."""
    for row in rows:
        band = _BAND.search(row.label)
        if band and int(band[1]) in range(15, 80, 5) and int(band[2]) == int(band[1]) + 4:
            yield row, range(int(band[1]), int(band[2]) + 1)
    for sex in (BOTH, 0, 1):
        # A survey of treatment ends with 80+, 0–14, 15–49 and 50+, and all four are labelled 80+.
        last = [row for row in rows if row.sex == sex and row.label.endswith("80+")]
        if len(last) == 4:
            yield from zip(last[2:], (range(15, 50), range(50, 80)), strict=True)


def _survey_cells(block: Block, rows: list[Row]) -> Iterator[_SurveyCell]:
    seen = set()
    for row, ages in _adult_rows(rows):
        if len(row.cells) != 5 or (row.sex, ages) in seen:
            raise block.fault("does not have one row of five values for each sex and age")
        seen.add((row.sex, ages))
        _, value, lower, upper, sample = block.numbers(row.cells).tolist()
        # A band that was not surveyed is all zeros; a true zero has an upper limit.
        if not (value > 0 or (value == 0 and upper > 0)):
            continue
        has_interval = upper > lower >= 0
        is_possible = value <= 100 and (not has_interval or lower - 0.5 <= value <= upper + 0.5)
        error = _binomial_error(value / 100, sample) if sample > 0 and is_possible else None
        error = (upper - lower) / (200 * _Z) if has_interval else error
        yield _SurveyCell(row.sex or 0, ages, value / 100, error, is_possible)


def _binomial_error(share: float, sample: float) -> float:
    """Agresti and Coull's standard error of a share, which is not 0 at a share of 0 or 1."""
    centre = (share * sample + 2) / (sample + 4)
    return math.sqrt(centre * (1 - centre) / (sample + 4))


def fieldwork_year(name: str, stated: int) -> int:
    """The year that a span in a survey's name gives, as in any file of targets, or else the stated year."""
    if len(fieldwork_in(name) or ()) > 1:
        return year_in(name) or stated
    return stated
