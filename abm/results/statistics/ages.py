"""Statistics by age: profiles, first marriage and deaths."""

import math
from collections.abc import Iterator, Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from abm._support.text import count_option
from abm.errors import InputError
from abm.models.search.names import SEXES
from abm.results.folder import Run, load
from abm.results.published import read_published
from abm.results.statistics.periods import BIRTH_YEAR, Years, has_calendar, periods_of
from abm.results.statistics.seed_totals import (
    Cell,
    Names,
    Pooled,
    RunLike,
    Tally,
    Totals,
    choose,
    columns_of,
    numerator,
    ratio,
    require,
)

AgeBand = tuple[int, int | None]
"""First and last age, both included; None leaves the band open."""
Groups = dict[object, dict[int, np.ndarray]]
"""Totals by group, then by age."""
YOUNGEST, OPEN_AGE = 15, 80
"""Every age table starts by the first; the row of the second is open-ended, where lives go that far."""
SURVEY_BANDS: tuple[AgeBand, ...] = (*((age, age + 4) for age in range(15, 50, 5)), (15, 49))
BOTH = "both"
AGE_WEIGHTS = {
    "hiv": "person_quarters",
    "incidence": "healthy_quarters",
    "ever_married": "person_quarters",
    "single": "person_quarters",
    "mean_partners": "symptom_free_quarters",
}
# A year's events over a count at mid-year. The rate is missing where that count is 0, but the events count.
_CALENDAR_RATES = ("incidence", "casual_partner_rate", "prep_share")
_TABLES = {"sex": "ages", "circumcised": "circumcision"}
_MARRIED_BEFORE = 50
# Tables hold whole years of age. Weddings open a quarter and deaths close one: these are their mean places.
_WEDDING_IN_YEAR, _DEATH_IN_YEAR = 3 / 8, 5 / 8


def _check_bands(given: str | Sequence[AgeBand]) -> list[AgeBand] | None:
    """Check the bands of ages that were asked for. None stands for single years."""
    remedy = 'Give "single", "survey" or pairs such as [(15, 24), (25, None)].'
    if isinstance(given, str):
        if given not in ("single", "survey"):
            raise InputError(f"bands = {given}: not known. {remedy}")
        return None if given == "single" else list(SURVEY_BANDS)
    try:
        bands = list(dict.fromkeys((first, last) for first, last in given))
    except (TypeError, ValueError):
        bands = []
    if not bands or not all(isinstance(a, Integral) and isinstance(b, Integral | None) for a, b in bands):
        raise InputError(f"bands = {given}: not pairs of whole ages. {remedy}")
    for first, last in bands:
        if not (YOUNGEST <= first <= OPEN_AGE and (last is None or first <= last < OPEN_AGE)):
            raise InputError(
                f"bands: ({first}, {last}) must run upwards, within {YOUNGEST} to {OPEN_AGE - 1}. "
                f"Ages from {OPEN_AGE} are stored together: end a band with None to take them in."
            )
    return bands


def _censoring_age(run: Run, scenario: str, groups: Groups, group: object) -> float:
    """The age up to which all of a group were followed: finite if a cohort's lives were cut, and in the
    life-course model, whose table has a row for each age that a year or a birth cohort reached."""
    if has_calendar(run):
        return max(groups[group]) + 1
    years = run.manifest.options.get("years")
    if run.manifest.engine != "cohort" or years is None:
        return math.inf
    entry = next(s for s in run.manifest.scenarios if s.name == scenario).parameters["entry_age"]
    entry = {
        sex: min(run.drawn_values(scenario, f"entry_age.{sex}").values(), default=entry[sex]) for sex in SEXES
    }
    return years + (min(entry.values()) if group == BOTH else entry["women" if group == "women" else "men"])


def _by_group(totals: Totals) -> Groups:
    """Totals by age for each sex and for both, or for men by circumcision."""
    groups: Groups = {}
    for (group, age), sums in totals.cells.items():
        groups.setdefault(group, {})[age] = sums
    if set(SEXES) <= groups.keys():
        men, women = (groups[sex] for sex in SEXES)
        ages = sorted(men.keys() | women.keys())
        groups[BOTH] = {age: np.add(men.get(age, 0), women.get(age, 0)) for age in ages}
    return groups


def _first_age(run: Run, groups: Groups, group: object) -> int:
    """From this age the whole group is counted. Before 15, tables leave out a sex that has not entered; and
    a birth cohort may be adult when a life-course run begins."""
    if has_calendar(run):
        return min(groups[group])
    return min(max(min(groups[part]) for part in (SEXES if group == BOTH else [group])), YOUNGEST)


def _calendar_shares() -> dict[str, tuple[str, str]]:
    from abm.models.life_course.moments import SHARES  # which imports numba

    return SHARES


def _age_weights(run: Run) -> dict[str, str]:
    if not has_calendar(run):
        return AGE_WEIGHTS
    # Only men's rows have a share circumcised, so it is missing for women and for both.
    weights = {name: "people" if whole == "men" else whole for name, (_, whole) in _calendar_shares().items()}
    return weights | dict.fromkeys(("mean_partners", "mean_partners_12m"), "symptom_free_quarters")


def age_moments(run: Run, table: str = "ages") -> list[str]:
    """The moments that `age_statistics` can give for this run."""
    present = columns_of(run, table)
    return [moment for moment, weight in _age_weights(run).items() if moment in present and weight in present]


def age_statistics(
    run: RunLike,
    *,
    moments: Names = None,
    bands: str | Sequence[AgeBand] = "single",
    by: str = "sex",
    year: Years = None,
    birth_year: Years = None,
    scenarios: Names = None,
    baseline: str | None = None,
) -> pd.DataFrame:
    """Give prevalence, incidence, marriage and partners by age, for each sex and for both.

    A band of ages that the run's lives do not fill is left out. A life-course run's open bands end at 79, and
    a birth cohort has only the bands that it lived through within the run.

    Args:
        run: A run, or its folder.
        moments: Any of `hiv`, `incidence`, `ever_married`, `single` and `mean_partners`; a life-course run
            has further shares. By default, all.
        bands: `"single"` for single years, `"survey"` for five-year bands and 15 to 49, or pairs of first and
            last age, such as `[(15, 24), (25, None)]`.
        by: `"sex"`, or `"circumcised"` to split the men of a known-status run instead.
        year: In a life-course run, a calendar year or a list of them. By default, every year.
        birth_year: In a life-course run, a birth cohort or a list of them, in place of `year`.
        scenarios: A scenario's name, or a list of them. By default, all.
        baseline: A scenario's name. Each other scenario is then compared with it seed by seed, and `mean`
            becomes `difference`.

    Returns:
        A row for each `scenario`, `sex`, band (`age_from`, `age_to`) and `moment`. Its estimate is `mean`,
            with a 95% interval from `low` to `high`. `age_to` is included in its band, and missing if the
            band is open.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> adults = abm.age_statistics(run, moments="hiv", bands=[(15, 49)], scenarios="malawi-2010")
        >>> adults["sex"].tolist()
        ['men', 'women', 'both']
    """
    stored, chosen = load(run), _check_bands(bands)
    periods, weight_of = periods_of(stored, year, birth_year, scenarios), _age_weights(stored)
    events = {name: _calendar_shares()[name][0] for name in _CALENDAR_RATES} if periods.key else {}
    if chosen and periods.key:
        closed = ((first, OPEN_AGE - 1 if last is None else last) for first, last in chosen)
        chosen = list(dict.fromkeys(closed))
    if by not in _TABLES:
        raise InputError(f"by = {by}: it must be {' or '.join(_TABLES)}.")
    require(stored, table := _TABLES[by])
    names = choose("moment", moments, age_moments(stored, table), stored.path / table)
    weights = list(dict.fromkeys(weight_of[name] for name in names))

    def measures(rows: pd.DataFrame) -> list[pd.Series]:
        numerators = [
            rows[events[name]] if name in events else numerator(rows[name], rows[weight_of[name]])
            for name in names
        ]
        return numerators + [rows[weight] for weight in weights]

    def statistic(totals: Totals) -> Iterator[tuple[Cell, Pooled]]:
        for group, by_age in (groups := _by_group(totals)).items():
            start = _first_age(stored, groups, group)
            limit = _censoring_age(stored, totals.scenario, groups, group)
            for first, last in chosen or [(age, None if age == OPEN_AGE else age) for age in by_age]:
                end = math.inf if last is None else last + 1
                inside = [sums for age, sums in by_age.items() if first <= age < end]
                if inside and start <= first and end <= limit:
                    sums = sum(inside[1:], inside[0])
                    for at, name in enumerate(names):
                        denominator = sums[len(names) + weights.index(weight_of[name])]
                        yield (group, first, last, name), ratio(sums[at], denominator)

    tally = Tally(table, (by, "age"), [*(events.get(name, name) for name in names), *weights], measures)
    found = periods.estimates(
        stored, tally, statistic, (by, "age_from", "age_to", "moment"), scenarios, baseline
    )
    return found.astype({"age_to": "Int64"})


def malawi_survey() -> pd.DataFrame:
    """Prevalence by `sex`, `age_from` and `age_to` in Malawi's 2004 survey, as a fraction in `survey`."""
    table = read_published("malawi-dhs-2004.csv")
    return table.drop(columns="hiv").assign(moment="hiv", survey=table["hiv"] / 100)


def _median_age(ever_married: dict[int, Pooled]) -> Iterator[Pooled]:
    """Where the share ever married, taken at mid-year, first reaches a half; nothing if it never does."""
    before = None
    for age, (share, influence) in ever_married.items():
        age_before, share_before, influence_before = before or (age, 0.0, np.zeros_like(influence))
        if share >= 0.5:
            years_per_share = (age + 0.5 - age_before) / (share - share_before)
            fraction = (0.5 - share_before) / (share - share_before)
            median = age_before + fraction * (age + 0.5 - age_before)
            yield median, -years_per_share * ((1 - fraction) * influence_before + fraction * influence)
            return
        before = age + 0.5, share, influence


def _ever_married(groups: Groups, sex: object, start: int) -> dict[int, Pooled]:
    """The share ever married, by age.

    A sex that is not yet counted has not married, and is as numerous as when it first is.
    """
    shares: dict[int, Pooled] = {}
    for age, (_, married, people) in groups[sex].items():
        uncounted = [groups[part] for part in SEXES if age < start and age not in groups[part]]
        not_entered = sum(rows[start][2] for rows in uncounted if start in rows)
        shares[age] = ratio(married, people + not_entered)
    return shares


def first_marriage(
    run: RunLike,
    *,
    year: Years = None,
    birth_year: Years = None,
    scenarios: Names = None,
    baseline: str | None = None,
) -> pd.DataFrame:
    """Give the age at first marriage, by sex.

    `median_age` is a survey's: the age by which half of those alive have married. `mean_age` is over the
    first weddings that take place before 50.

    Args:
        run: A run, or its folder.
        year: In a life-course run, a calendar year or a list of them. By default, every year.
        birth_year: In a life-course run, cohorts that it follows from 15, in place of `year`.
        scenarios: A scenario's name, or a list of them. By default, all.
        baseline: A scenario's name. Each other scenario is then compared with it seed by seed, and `mean`
            becomes `difference`.

    Returns:
        A row for each `scenario`, `sex` and `moment`. Its estimate is `mean`, with a 95% interval from `low`
            to `high`.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> sorted(set(abm.first_marriage(run)["moment"]))
        ['mean_age', 'median_age']
    """
    stored = load(run)
    periods = periods_of(stored, year, birth_year, scenarios)

    def measures(rows: pd.DataFrame) -> list[pd.Series]:
        people = rows["person_quarters"]
        return [rows["first_weddings"], numerator(rows["ever_married"], people), people]

    def statistic(totals: Totals) -> Iterator[tuple[Cell, Pooled]]:
        for sex, by_age in (groups := _by_group(totals)).items():
            if (start := _first_age(stored, groups, sex)) > YOUNGEST:
                continue
            limit = _censoring_age(stored, totals.scenario, groups, sex)
            shares = _ever_married(groups, sex, start)
            shares = {age: share for age, share in shares.items() if age + 1 <= min(limit, OPEN_AGE)}
            for median in _median_age(shares):
                yield (sex, "median_age"), median
            ages = np.array([age for age in by_age if age < _MARRIED_BEFORE])
            if ages.size and limit >= _MARRIED_BEFORE:
                weddings = np.array([by_age[age][0] for age in ages])
                yield (sex, "mean_age"), ratio((ages + _WEDDING_IN_YEAR) @ weddings, weddings.sum(axis=0))

    tally = Tally("ages", ("sex", "age"), ("first_weddings", "ever_married", "person_quarters"), measures)
    return periods.estimates(stored, tally, statistic, ("sex", "moment"), scenarios, baseline)


def mortality(
    run: RunLike,
    *,
    before_age: int = 75,
    year: Years = None,
    birth_year: Years = None,
    scenarios: Names = None,
    baseline: str | None = None,
) -> pd.DataFrame:
    """Give deaths by sex and cause, and the potential years of life that they lose.

    `death_share` and `deaths_per_1000` person-years cover all ages, which in a life-course run are 15 to 79.
    A death before `before_age` loses the years up to it: `years_lost_per_death` is their mean, and
    `years_lost_per_1000` their total per 1,000 person-years lived before that age.

    In the belief model every death with symptoms is "aids". In the known-status model those with symptoms
    also die naturally, as everyone does, and such a death is "other".

    Args:
        run: A run, or its folder.
        before_age: The age up to which years are lost, from 16 to 80.
        year: In a life-course run, a calendar year or a list of them. By default, every year.
        birth_year: In a life-course run, cohorts that it follows from 15 to `before_age`, in place of `year`.
            All four moments are then of those ages.
        scenarios: A scenario's name, or a list of them. By default, all.
        baseline: A scenario's name. Each other scenario is then compared with it seed by seed, and `mean`
            becomes `difference`.

    Returns:
        A row for each `scenario`, `sex`, `cause` and `moment`. Its estimate is `mean`, with a 95% interval
            from `low` to `high`.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> sorted(set(abm.mortality(run, before_age=65)["cause"]))
        ['aids', 'other']
    """
    stored, horizon = load(run), count_option("before_age", before_age, least=YOUNGEST + 1, most=OPEN_AGE)
    periods = periods_of(stored, year, birth_year, scenarios)

    def statistic(totals: Totals) -> Iterator[tuple[Cell, Pooled]]:
        for sex, by_age in (groups := _by_group(totals)).items():
            is_followed = horizon <= _censoring_age(stored, totals.scenario, groups, sex)
            if periods.key == BIRTH_YEAR:
                # Cohorts are comparable only over the same ages.
                if not is_followed or _first_age(stored, groups, sex) > YOUNGEST:
                    continue
                by_age = {age: sums for age, sums in by_age.items() if age < horizon}
            ages = np.array(list(by_age))
            quarters, aids, other = np.stack(list(by_age.values()), axis=1)
            is_early = ages < horizon
            for cause, deaths in (("aids", aids), ("other", other)):
                died, lost = deaths.sum(axis=0), (is_early * (horizon - ages - _DEATH_IN_YEAR)) @ deaths
                yield (sex, cause, "death_share"), ratio(died, (aids + other).sum(axis=0))
                yield (sex, cause, "deaths_per_1000"), ratio(4000 * died, quarters.sum(axis=0))
                if is_followed:
                    yield (sex, cause, "years_lost_per_death"), ratio(lost, is_early @ deaths)
                    yield (sex, cause, "years_lost_per_1000"), ratio(4000 * lost, is_early @ quarters)

    tally = Tally("ages", ("sex", "age"), ("person_quarters", "aids_deaths", "other_deaths"))
    return periods.estimates(stored, tally, statistic, ("sex", "cause", "moment"), scenarios, baseline)
