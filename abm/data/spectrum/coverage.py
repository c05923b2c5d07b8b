"""Treatment, knowledge of status and circumcision, as shares at mid-year."""

from dataclasses import dataclass

import numpy as np

from abm.data.spectrum.blocks import SEXES, Block, Blocks, LayoutError, span
from abm.data.spectrum.projection import Projection, adults_in_need, between_years

MAX_COVERAGE = 0.99
STAND_IN_CIRCUMCISED = 0.21
STAND_IN_UNTREATED_WHO_KNOW = 0.5

_KNOWLEDGE_FROM = 2010
_TESTING_LEAD = 5
_EARLY_CD4 = 500
_TREAT_ALL_CD4 = 999
_STAND_IN_EARLY_FROM = 2016
_WIDENING, _LEAP = 1.1, 0.1


@dataclass(frozen=True)
class Care:
    """Shares of infected adults, by sex and model year."""

    treatment: np.ndarray
    diagnosis: np.ndarray
    diagnosis_is_stand_in: bool
    early_from: int
    notes: list[str]


def read_care(blocks: Blocks, projection: Projection) -> Care:
    notes: list[str] = []
    infected = projection.infected[:, 15:].sum(axis=1)
    at_year_end = projection.at_year_end(infected)
    at_mid_year = projection.at_mid_year(infected)

    def mid_year(shares: np.ndarray) -> np.ndarray:
        counts = between_years(np.pad(shares * at_year_end, ((0, 0), (1, 0))))
        return _share(counts[:, projection.counts_at_year_end :], at_mid_year)

    thresholds = _thresholds(blocks, projection)
    treated = _treated_at_year_end(blocks, projection, at_year_end, thresholds, notes)
    treatment = _capped(mid_year(treated), "on treatment", projection, notes)
    _compare_with_results(treatment, projection, notes)

    known = _share(_knowing(blocks, projection, notes), at_year_end)
    filled = fill_knowledge(known, np.minimum(treated, MAX_COVERAGE), projection.years)
    notes += _knowledge_notes(known, treated, projection.years)
    diagnosis = _capped(mid_year(filled), "who know their status", projection, notes)
    return Care(
        treatment,
        np.maximum(diagnosis, treatment),
        bool(np.isnan(known).all()),
        _early_from(thresholds, projection, notes),
        notes,
    )


def _share(counts: np.ndarray, infected: np.ndarray) -> np.ndarray:
    """One count as a share of another. Of nobody, the share is 0; a missing count stays missing."""
    return counts / np.where(infected > 0, infected, np.inf)


def _treated_at_year_end(
    blocks: Blocks, projection: Projection, infected: np.ndarray, thresholds: np.ndarray, notes: list[str]
) -> np.ndarray:
    years = np.array(projection.years)
    block, units = blocks.need("HAARTBySex", 1), blocks.need("HAARTBySexPerNum", 1)
    given, unit = _by_sex(block, projection), _by_sex(units, projection)
    if not np.isin(unit[given > 0], (0, 1)).all():
        raise units.fault("does not say of each year whether it is a count or a percentage")
    is_percent = unit == 1
    if (given < 0).any() or (given[is_percent] > 150).any():
        raise block.fault("has a negative number, or a count where a percentage is announced")
    shares = np.where(is_percent, given / 100, _share(_adjusted(given, blocks, projection, notes), infected))
    # Spectrum's percentages are of those in need, who are all the infected once everyone is eligible.
    if (of_need := is_percent & (given > 0) & (thresholds < _TREAT_ALL_CD4)).any():
        in_need = np.minimum(_share(adults_in_need(blocks, projection), infected), 1)
        if not in_need[of_need].all():
            raise LayoutError(blocks.path, "it treats a percentage of those in need, but has nobody in need")
        notes += _need_notes(np.where(is_percent, shares, np.nan), in_need, years, of_need.any(axis=0))
        shares = np.where(of_need, shares * in_need, shares)
    # Spectrum leaves a year that nobody filled in at 0.
    is_given = given > 0
    is_gap = np.logical_or.accumulate(is_given, axis=1) & ~is_given
    for sex in (0, 1):
        known = is_given[sex]
        shares[sex] = np.interp(years, years[known], shares[sex, known], left=0) if known.any() else 0
    if is_gap.any():
        notes.append(
            f"Treatment is missing in some years of {span(years[is_gap.any(axis=0)])}. Coverage is "
            "interpolated there, and held after the last year given."
        )
    if not is_given.any():
        notes.append("The file has nobody on treatment in any year, so neither has treatment.csv.")
    return shares


def _need_notes(
    given: np.ndarray, in_need: np.ndarray, years: np.ndarray, restricted: np.ndarray
) -> list[str]:
    """`given` is the share treated of those in need, and `in_need` their share of the infected."""
    notes = [
        f"Treatment is given in {span(years[restricted])} as a percentage of those in need, who were then "
        "only some of the infected. treatment.csv has it as a share of them all."
    ]
    percent, need = given.mean(axis=0), in_need.mean(axis=0)
    treated = percent * need
    widens = np.flatnonzero((need[1:] > _WIDENING * need[:-1]) & (percent[:-1] > 0) & (percent[1:] > 0))
    if widens.size and (np.diff(percent)[widens] > 0).all():
        at = widens[np.diff(treated)[widens].argmax()]
        if treated[at + 1] - treated[at] > _LEAP:
            notes.append(
                "The file disagrees with itself: its percentages on treatment rise even when eligibility "
                f"widens, so coverage leaps from {treated[at]:.0%} to {treated[at + 1]:.0%} of the infected "
                f"in {years[at + 1]}. If they were typed as shares of all the infected, treatment.csv is too "
                f"low in {span(years[restricted])}, as are Spectrum's own results. Check it against counts "
                "of patients."
            )
    return notes


def _by_sex(block: Block, projection: Projection) -> np.ndarray:
    return block.by_sex(projection.stored_years)[:, : len(projection.years)]


def _adjusted(counts: np.ndarray, blocks: Blocks, projection: Projection, notes: list[str]) -> np.ndarray:
    """The counts with the team's own corrections, for patients from other regions and over-counting."""
    adjusted = counts
    if moved := blocks.find("AdultPatsAllocToFromOtherRegion", 0):
        adjusted = adjusted + np.nan_to_num(_by_sex(moved, projection))
    factors = blocks.find("AdultARTAdjFactor", 0)
    # The latest files have the factor without its tick box.
    if factors and (blocks.is_on("AdultARTAdjFactorFlag") or not blocks.find("AdultARTAdjFactorFlag", 0, 1)):
        adjusted = adjusted * np.nan_to_num(_by_sex(factors, projection), nan=1)
    if (adjusted != counts)[counts > 0].any():
        notes.append("The counts on treatment include the file's own adjustments to its programme data.")
    return np.maximum(adjusted, 0)


def _capped(shares: np.ndarray, who: str, projection: Projection, notes: list[str]) -> np.ndarray:
    over = (shares > MAX_COVERAGE + 0.001).any(axis=0)
    if over.any():
        notes.append(
            f"By the file's inputs, the share of infected adults {who} reaches {shares.max():.1%}. It is "
            f"capped at {MAX_COVERAGE:.0%}, which binds in {span(np.array(projection.model_years)[over])}."
        )
    return np.minimum(shares, MAX_COVERAGE)


def _compare_with_results(treatment: np.ndarray, projection: Projection, notes: list[str]) -> None:
    treated, infected = (
        projection.at_mid_year(counts[:, 15:].sum(axis=1))
        for counts in (projection.treated, projection.infected)
    )
    stored = _share(treated, infected)
    sex, at = np.unravel_index(np.abs(stored - treatment).argmax(), stored.shape)
    if abs(stored[sex, at] - treatment[sex, at]) > 0.05:
        notes.append(
            f"The file's stored results disagree with its treatment inputs: {stored[sex, at]:.0%} against "
            f"{treatment[sex, at]:.0%} of infected {SEXES[sex]} in {projection.model_years[at]}. The inputs "
            "are used."
        )


def _knowing(blocks: Blocks, projection: Projection, notes: list[str]) -> np.ndarray:
    """Adults who know their status on 31 December, by sex and year; NaN where it is not given."""
    years = projection.stored_years
    counts = np.full((2, len(years)), np.nan)
    try:
        block = blocks.find("KnowledgeOfStatusInput", 1, 2, 3, 4)
        if block is not None and block.data:
            # The rows are children, men and women. Early layouts have a blank cell, then 2010 onwards.
            blanks, start = (0, 0) if block.version == 4 else (1, max(_KNOWLEDGE_FROM - years[0], 0))
            for sex, row in enumerate(block.year_rows(years, 3)[1:]):
                if any(row.cells[:blanks]) or (block.version == 4 and len(row.cells) > len(years)):
                    raise block.fault("does not start in the year that its layout does")
                values = block.numbers(row.cells[blanks:])[: max(len(years) - start, 0)]
                counts[sex, start : start + len(values)] = values
    except LayoutError as error:
        counts[:] = np.nan
        notes.append(f"Knowledge of status was left out, as {error.problem}.")
    return np.where(counts > 0, counts, np.nan)[:, : len(projection.years)]


def fill_knowledge(known: np.ndarray, treated: np.ndarray, years: range) -> np.ndarray:
    """The share who know in every year, and never less than the share treated.

    What is filled in is the share of the untreated who know. It rises in a line from 0, five years before
    treatment reaches 1%, to the first year given, is interpolated between those given, and then holds.
    """
    filled, calendar = np.empty_like(treated), np.array(years)
    began = calendar[(treated >= 0.01).any(axis=0)].min(initial=_KNOWLEDGE_FROM)
    for sex in (0, 1):
        is_given = ~np.isnan(known[sex])
        of_untreated = np.clip((known[sex] - treated[sex]) / (1 - treated[sex]), 0, 1)
        when, values = calendar[is_given], of_untreated[is_given]
        if not is_given.any():
            when, values = np.array([_KNOWLEDGE_FROM]), np.array([STAND_IN_UNTREATED_WHO_KNOW])
        of_untreated = np.interp(calendar, [min(began, when[0]) - _TESTING_LEAD, *when], [0, *values])
        filled[sex] = np.fmax(treated[sex] + (1 - treated[sex]) * of_untreated, known[sex])
    return filled


def _knowledge_notes(known: np.ndarray, treated: np.ndarray, years: range) -> list[str]:
    calendar, is_given = np.array(years), ~np.isnan(known)
    if not is_given.any(axis=1).all():
        whose = f" for {SEXES[int(is_given[0].any())]}" if is_given.any() else ""
        return [
            f"The file gives no knowledge of status{whose}, so diagnosis.csv has a stand-in: the treated, "
            f"and a share of the untreated that rises to {STAND_IN_UNTREATED_WHO_KNOW:.0%} by "
            f"{_KNOWLEDGE_FROM}. Replace it with your country's figures."
        ]
    notes = [
        f"Knowledge of status is given for {span(calendar[is_given.any(axis=0)])}. In other years "
        "diagnosis.csv is filled in: the share of the untreated who know rises from 0, five years before "
        "treatment reached 1%, and holds after the last year given."
    ]
    if (below := (known < np.minimum(treated, MAX_COVERAGE)).any(axis=0)).any():
        notes.append(
            f"Fewer know their status than are treated in {span(calendar[below])}, so diagnosis.csv is "
            "raised to treatment's coverage there."
        )
    return notes


def _thresholds(blocks: Blocks, projection: Projection) -> np.ndarray:
    """The CD4 count below which adults are eligible, by year."""
    block = blocks.need("CD4ThreshHoldAdults", 1)
    years = projection.stored_years
    return block.yearly(years, block.year_rows(years, 1))[0, : len(projection.years)]


def _early_from(thresholds: np.ndarray, projection: Projection, notes: list[str]) -> int:
    """The year from which the threshold stays at 500 or more."""
    is_narrow = thresholds < _EARLY_CD4
    if is_narrow.any() and not is_narrow[-1]:
        return projection.years[np.flatnonzero(is_narrow)[-1] + 1]
    year = max(_STAND_IN_EARLY_FROM, projection.saved) if is_narrow.any() else _STAND_IN_EARLY_FROM
    notes.append(
        f"The file shows no year in which eligibility for treatment widened to a CD4 count of {_EARLY_CD4}, "
        f"so treatment.early_from = {year} is a stand-in. Set your country's year in country.toml."
    )
    return year


def read_circumcision(goals: Blocks, projection: Projection, notes: list[str]) -> np.ndarray | None:
    """The share of men aged 15–49 by model year, from the .RN member that Spectrum's Goals adds."""
    years = projection.stored_years
    try:
        block = goals.find("Coverage", 1)
        rows = [row for row in block.data if "males 15-49 circumcised" in row.label] if block else []
        if block is None or not rows:
            return None
        # Each row starts with the intervention's number.
        if len(rows) > 1 or block.texts()[1:] != [str(year) for year in years]:
            raise block.fault("does not have one row of circumcision over the file's years")
        percents = block.yearly(years, [rows[0]._replace(cells=rows[0].cells[1:])])[0]
        if (percents > 100).any():
            raise block.fault("has circumcision above 100%")
    except LayoutError as error:
        notes.append(f"Circumcision was left out, as {error.problem}.")
        return None
    is_given = percents > 0
    if not is_given.any():
        return None
    return np.interp(projection.model_years, np.array(years)[is_given], percents[is_given] / 100)
