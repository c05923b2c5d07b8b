"""The CSV files of a country, as text. Their comments hold no text from the Spectrum file."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from abm.data.spectrum.blocks import SEXES
from abm.data.spectrum.coverage import STAND_IN_CIRCUMCISED, Care
from abm.data.spectrum.demography import Demography, infected_entrants
from abm.data.spectrum.projection import Projection
from abm.data.spectrum.surveys import ESTIMATE, Target
from abm.results.export import csv_text

_AGES = [str(age) for age in range(15, 80)]
_BANDS = [f"{age}-{age + 4}" for age in range(15, 80, 5)]


def input_tables(
    projection: Projection, demography: Demography, care: Care, circumcised: np.ndarray | None
) -> dict[str, str]:
    """The text of each input, by its key in the scenario."""
    years = projection.model_years
    origin = [f"From a Spectrum file of {projection.saved}."]
    if projection.last_data_year < years[-1]:
        origin.append(f"Years after {projection.last_data_year} are its projections and not data.")

    def table(about: str, header: str, lines: Iterable[str]) -> str:
        return _text([about, " ".join(origin)], header, lines)

    def by_age(values: np.ndarray, ages: Sequence[str], style: str, start: int = 0) -> Iterable[str]:
        return (
            f"{year},{sex},{age},{value:{style}}"
            for at, year in list(enumerate(years))[start:]
            for sex, of_sex in zip(SEXES, values[..., at].tolist(), strict=True)
            for age, value in zip(ages, of_sex, strict=True)
        )

    def by_sex(*shares: np.ndarray) -> Iterable[str]:
        """From the first year with any, as the model takes earlier ones to be 0."""
        start = int(np.argmax(shares[0].round(6).any(axis=0)))
        return (
            f"{year},{sex},{','.join(_share(column[row, at]) for column in shares)}"
            for at, year in list(enumerate(years))[start:]
            for row, sex in enumerate(SEXES)
        )

    if circumcised is None:
        circumcision = _text(
            ["A STAND-IN: Malawi's level in 2004. Replace it with your country's share of men circumcised."],
            "year,age,coverage",
            (f"{year},15+,{STAND_IN_CIRCUMCISED}" for year in years),
        )
    else:
        circumcision = table(
            "Share of men circumcised. The figure for ages 15-49 is used at every age.",
            "year,age,coverage",
            (f"{year},15+,{_share(share)}" for year, share in zip(years, circumcised, strict=True)),
        )
    knowledge = (
        "A STAND-IN that follows treatment. Replace it with your country's figures."
        if care.diagnosis_is_stand_in
        else "Years that the file does not give are filled in from treatment."
    )
    return {
        "population": table(
            "People on 1 July.", "year,sex,age,people", by_age(demography.people, _AGES, ".0f")
        ),
        "mortality": table(
            "Chance of dying within the calendar year from causes other than HIV.",
            "year,sex,age,mortality",
            by_age(demography.mortality, _AGES, ".4g"),
        ),
        "migration": table(
            "Net number arriving between the previous 1 July and this one.",
            "year,sex,age,migrants",
            by_age(demography.migrants, _BANDS, "z.0f", start=1),
        ),
        "entrants": table(
            "Share of those turning 15 who have HIV; share of those on treatment.",
            "year,sex,hiv,treated",
            by_sex(*infected_entrants(projection)),
        ),
        "treatment": table(
            "Share of infected adults on treatment on 1 July.", "year,sex,coverage", by_sex(care.treatment)
        ),
        "diagnosis": table(
            f"Share of infected adults who know it on 1 July. {knowledge}",
            "year,sex,coverage",
            by_sex(care.diagnosis),
        ),
        "circumcision": circumcision,
    }


def targets_table(targets: list[Target]) -> str:
    rows = [
        target._replace(value=_digits(target.value, 4), standard_error=_digits(target.standard_error, 3))
        for target in targets
    ]
    header, *lines = csv_text(pd.DataFrame(rows, columns=Target._fields)).splitlines()
    return _text(
        [f"Surveys held in a Spectrum file. A {ESTIMATE} is modelled and is no survey."], header, lines
    )


def _text(comments: list[str], header: str, lines: Iterable[str]) -> str:
    return "\n".join([*(f"# {comment}" for comment in comments), header, *lines, ""])


def _share(value: float) -> str:
    return np.format_float_positional(value, precision=6, trim="-")


def _digits(value: float, count: int) -> float:
    return float(f"{value:.{count}g}")
