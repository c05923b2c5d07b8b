"""From a census, the solver's or the agents', to yearly totals and moments. The population of year 0 is 1.

As in the paper's section 5, everyone would live to 60 without HIV, and all that an infection costs is booked
to the year in which it happens.
"""

import numpy as np

from abm.models.moments import share
from abm.models.oster.analytic import AnalyticPath
from abm.models.oster.cohorts import Census, cohort_sizes
from abm.models.oster.country import AGES, FIRST_AGE, MEN, WOMEN
from abm.models.oster.parameters import CohortModel, Disease
from abm.models.oster.schedule import intervening

Years = dict[str, np.ndarray]

YEAR_COLUMNS = (
    "person_years",
    "hiv",
    "hiv_men",
    "hiv_women",
    "hiv_women_15_49",
    "hiv_sex_workers",
    "symptomatic",
    "treated",
    "incidence",
    "infections",
    "deaths",
    "aids_deaths",
    "life_years_lost",
    "dalys_lost",
    "cost",
)
COUNTS = ("person_years", *YEAR_COLUMNS[YEAR_COLUMNS.index("infections") :])
"""The columns that grow with the population."""

_IN_LAST_YEAR = ("hiv", "hiv_men", "hiv_women", "hiv_women_15_49", "hiv_sex_workers", "incidence")
_TOTALLED = ("infections", "life_years_lost", "dalys_lost", "cost")
PATH_MOMENTS = (*_IN_LAST_YEAR, "hiv_women_15_49_before_policy", *(f"{name}_per_1000" for name in _TOTALLED))


def losses_per_infection(disease: Disease) -> np.ndarray:
    """(life years or DALYs, age at infection, years later): what one infection costs, and when."""
    later = np.arange(AGES)
    dead = later >= disease.survival_years
    ill = np.where(
        later == disease.survival_years - 1, disease.disability_last_year, disease.disability_early
    )
    under_60 = np.arange(AGES)[:, None] + later < AGES
    return np.array([dead, np.where(dead, 1.0, ill)])[:, None] * under_60


def losses(model: CohortModel, census: Census) -> np.ndarray:
    """(life years or DALYs, year of infection, years later)."""
    by_age = (cohort_sizes(model, census.alive) * census.infections).sum(axis=1)
    # Not a matrix product, whose last bits depend on the processor.
    return (by_age[:, :, None] * losses_per_infection(model.disease)[:, None]).sum(axis=2)


def cohort_years(model: CohortModel, census: Census, among_sex_workers: np.ndarray) -> Years:
    sizes = cohort_sizes(model, census.alive)
    people = Census(*(sizes * shares for shares in census))
    total = Census(*(counts.sum(axis=(1, 2)) for counts in people))

    def hiv(sex: int, below: int = FIRST_AGE + AGES) -> np.ndarray:
        return share(*(n[:, sex, : below - FIRST_AGE].sum(axis=1) for n in (people.infected, people.alive)))

    life_years, dalys = losses(model, census).sum(axis=2)
    turning_60 = np.concatenate([[0.0], people.alive[:-1, :, -1].sum(axis=1)])
    heads = total.alive / model.country.adult_share
    return {
        "person_years": total.alive,
        "hiv": share(total.infected, total.alive),
        "hiv_men": hiv(MEN),
        "hiv_women": hiv(WOMEN),
        "hiv_women_15_49": hiv(WOMEN, below=50),
        "hiv_sex_workers": among_sex_workers,
        "symptomatic": share(total.symptomatic, total.alive),
        "treated": np.zeros_like(total.alive),
        "incidence": share(total.infections, total.alive - total.infected + total.infections),
        "infections": total.infections,
        "deaths": total.aids_deaths + turning_60,
        "aids_deaths": total.aids_deaths,
        "life_years_lost": life_years,
        "dalys_lost": dalys,
        "cost": intervening(model) * model.intervention.cost_per_head * heads,
    }


def analytic_years(path: AnalyticPath, growth: float) -> Years:
    """The analytic model has no ages, stages or costs: those columns are NaN."""
    years = {name: np.full(len(path.hiv), np.nan) for name in YEAR_COLUMNS}
    hiv, infections, deaths = (shares.mean(axis=1) for shares in path)
    # Last year's healthy, as a share of this year's population.
    at_risk = (1 - np.roll(path.hiv, 1, axis=0)) * (1 + path.aids_deaths) / (1 + growth)
    return years | {
        "person_years": np.ones_like(hiv),
        "hiv": hiv,
        "hiv_men": path.hiv[:, MEN],
        "hiv_women": path.hiv[:, WOMEN],
        "treated": np.zeros_like(hiv),
        "incidence": share(infections, at_risk.mean(axis=1)),
        "infections": infections,
        "deaths": deaths,
        "aids_deaths": deaths,
    }


def path_moments(years: Years, first_year: int | None) -> dict[str, float]:
    """The last year's shares, and totals from the intervention's first year on."""
    moments = dict.fromkeys(PATH_MOMENTS, np.nan) | {name: float(years[name][-1]) for name in _IN_LAST_YEAR}
    if first_year is not None and first_year <= len(years["hiv"]):
        moments["hiv_women_15_49_before_policy"] = float(years["hiv_women_15_49"][first_year - 1])
    if first_year is not None and first_year < len(years["hiv"]):
        moments |= {f"{name}_per_1000": 1000 * float(years[name][first_year:].sum()) for name in _TOTALLED}
    return moments
