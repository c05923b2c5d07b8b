"""Population, mortality, migration and infected entrants, on the model's ages and dates.

The model's people of age a are exactly a + 0.5 on 1 July. Spectrum's survival ratio at age a carries those
who were a - 1 at one count to the next, so it is centred on exact age a, half a year before that count.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from abm.data.spectrum.blocks import SEXES, LayoutError, span
from abm.data.spectrum.projection import ADULTS, Projection, in_bands

_ADULT_BANDS = slice(3, 16)
_MAX_UNEXPLAINED = 0.01
_HOLE_DEPTH = 0.5
_REFERENCE_YEARS = 10
_MIN_MORTALITY = 1e-5
_ALONG_YEARS = np.pad(np.ones((1, 1, 3)), ((1, 1), (1, 1), (0, 0)))


@dataclass(frozen=True)
class Demography:
    """Arrays are by sex, age from 15 to 79 (migrants: five-year band) and model year."""

    people: np.ndarray
    mortality: np.ndarray
    migrants: np.ndarray
    population_gap: float
    notes: list[str]


def read_demography(projection: Projection, path: Path) -> Demography:
    notes = []
    migrants = _migrants_by_cohort(projection)
    unexplained = _unexplained(projection, migrants)
    if projection.is_rescaled:
        migrants[..., 1:] += unexplained
        notes.append(
            "The file forces its population to match outside figures. migration.csv counts the people "
            "whom that adds or removes as migrants."
        )
    else:
        _refuse_if_large(unexplained, projection, path)
    migrants = projection.at_mid_year(migrants)

    years = projection.model_years
    survival, is_mended = mend_holes(
        projection.survival[:, 15:], projection.last_data_year - projection.years[0]
    )
    mortality = _calendar_mortality(survival, projection)
    if is_mended.any():
        _, ages, at = np.nonzero(is_mended)
        notes.append(
            f"Mortality from causes other than HIV has holes, at some ages from {15 + ages.min()} to "
            f"{15 + ages.max()} in {span(projection.years[0] + at)}, where it falls to under half of its "
            f"usual level. {is_mended.sum():,} values were mended by raising them to that level."
        )
    # The model needs someone of every age.
    people = np.maximum(projection.at_mid_year(projection.people)[:, ADULTS], 1)
    deaths = projection.at_mid_year(projection.aids_deaths)[:, ADULTS]
    gaps = project_cohorts(people, mortality, migrants, deaths).sum(axis=(0, 1)) / people.sum(axis=(0, 1)) - 1
    worst = int(np.abs(gaps).argmax())
    if abs(gaps[worst]) > 0.03:
        notes.append(
            f"With the file's AIDS deaths, these inputs give an adult population that differs from the "
            f"file's by {gaps[worst]:+.1%} in {years[worst]}. Check mortality.csv and migration.csv."
        )
    return Demography(people, mortality, migrants, float(gaps[worst]), notes)


def _migrants_by_cohort(projection: Projection) -> np.ndarray:
    """Net migrants, by the band of ages that they are in at the next count."""
    migrants = projection.migrants
    if projection.counts_at_year_end:
        return migrants[:, _ADULT_BANDS].copy()
    # Older files give the age on moving. Half have a birthday before the count: a tenth of each band.
    return 0.9 * migrants[:, _ADULT_BANDS] + 0.1 * migrants[:, 2:15]


def _unexplained(projection: Projection, migrants: np.ndarray) -> np.ndarray:
    """Each count after the first, less what the one before it, deaths and migration lead to."""
    people = projection.people
    survivors = people[:, 14:79, :-1] * projection.survival[:, ADULTS, 1:]
    change = people[:, ADULTS, 1:] - survivors + projection.aids_deaths[:, ADULTS, 1:]
    return in_bands(change) - migrants[..., 1:]


def _refuse_if_large(unexplained: np.ndarray, projection: Projection, path: Path) -> None:
    adults = projection.people[:, ADULTS, 1:].sum(axis=1)
    shares = np.abs(unexplained).sum(axis=1) / adults
    # The first year's stored ages are not quite those that Spectrum projects from, but their total is.
    shares[:, 0] = np.abs(unexplained[..., 0].sum(axis=1)) / adults[:, 0]
    # Spectrum spreads bands of migrants over single ages in its own way, which shows when many move.
    moving = np.abs(projection.migrants[..., 1:]).sum(axis=1) / adults
    wrong = shares > _MAX_UNEXPLAINED + 0.1 * moving
    if wrong.any():
        sex, at = np.argwhere(wrong)[0]
        raise LayoutError(
            path,
            f"its population of {SEXES[sex]} in {projection.years[at + 1]} is {shares[sex, at]:.1%} away "
            "from what its own survival, migration and AIDS deaths give",
        )


def mend_holes(survival: np.ndarray, last_data: int) -> tuple[np.ndarray, np.ndarray]:
    """Survival ratios by sex, age and year with their holes filled, and where that was done.

    Taking AIDS deaths from a total that is too low leaves next to no other deaths. An age's usual level is
    the lower of its median mortality in the first ten years and in the ten up to index `last_data`. A hole
    is a run of years below that level which falls under half of it. It is raised to the level.
    """
    mortality = 1 - survival
    end = max(last_data + 1, _REFERENCE_YEARS)
    early = np.median(mortality[..., :_REFERENCE_YEARS], axis=-1, keepdims=True)
    late = np.median(mortality[..., end - _REFERENCE_YEARS : end], axis=-1, keepdims=True)
    # A hole may cover the late years too, so they count for no less than a tenth of the early ones.
    usual = np.maximum(np.clip(late, early / 10, early), _MIN_MORTALITY)
    is_low = mortality < usual
    # Mortality that is projected to go on falling is no hole, unless it vanishes.
    is_deep = mortality < np.where(np.arange(survival.shape[-1]) < end, _HOLE_DEPTH * usual, _MIN_MORTALITY)
    runs, count = ndimage.label(is_low, structure=_ALONG_YEARS)
    is_hole = is_low & (np.bincount(runs[is_deep], minlength=count + 1) > 0)[runs]
    return np.where(is_hole, 1 - usual, survival), is_hole


def _calendar_mortality(survival: np.ndarray, projection: Projection) -> np.ndarray:
    """From survival ratios at 15 to 80: a year of age has half of its own ratio and half of the next."""
    younger, older = survival[:, :-1], survival[:, 1:]
    if projection.counts_at_year_end:
        return 1 - np.sqrt(younger * older)[..., 1:]
    return 1 - np.sqrt(younger * np.concatenate([older[..., 1:], older[..., -1:]], axis=-1))


def project_cohorts(
    people: np.ndarray, mortality: np.ndarray, migrants: np.ndarray, aids_deaths: np.ndarray
) -> np.ndarray:
    """The population that follows from the first year's and from each year's 15-year-olds."""
    projected = people.copy()
    half_year = np.sqrt(1 - mortality)
    arriving = np.repeat(migrants / 5, 5, axis=1) - aids_deaths
    for year in range(1, people.shape[-1]):
        survivors = projected[:, :-1, year - 1] * half_year[:, :-1, year - 1] * half_year[:, 1:, year]
        projected[:, 1:, year] = np.maximum(survivors + arriving[:, 1:, year], 0)
    return projected


def infected_entrants(projection: Projection) -> tuple[np.ndarray, np.ndarray]:
    """By sex and model year, the share of those turning 15 who have HIV, and the share of those treated.

    They are the 14-year-olds of the July before. The first year, which has none, takes its own.
    """
    people, infected, treated = (
        projection.at_mid_year(counts[:, 14])
        for counts in (projection.people, projection.infected, projection.treated)
    )
    shares = np.minimum([infected / people, treated / np.maximum(infected, 1e-9)], 1)
    hiv, on_treatment = np.concatenate([shares[..., :1], shares[..., :-1]], axis=-1)
    return hiv, on_treatment
