"""A life-course run against its scenarios' own survey figures."""

import pandas as pd

from abm.errors import InputError
from abm.models.life_course.moments import SHARES
from abm.results.folder import load
from abm.results.statistics.ages import age_statistics
from abm.results.statistics.estimators import estimate_table
from abm.results.statistics.histories import Histories
from abm.results.statistics.periods import calendar_years, has_calendar
from abm.results.statistics.seed_totals import Names, RunLike
from abm.results.statistics.surveys import BOTH, ages_of, cells_of

_KEYS = ["scenario", "moment", "year", "sex", "age_from", "age_to"]
_GIVEN = {"value": "survey", "standard_error": "survey_error"}


def survey_statistics(run: RunLike, *, scenarios: Names = None) -> pd.DataFrame:
    """Set a life-course run's agents beside the survey figures that its scenarios hold.

    Args:
        run: A run, or its folder.
        scenarios: A scenario's name, or a list of them. By default, all.

    Returns:
        A row for each figure of `inputs.surveys`, with its `moment`, `year`, `sex`, `age_from` and `age_to`.
            The figure is `survey`, with its `survey_error`, and the agents' estimate is `mean`, from `low` to
            `high`. A figure of a year or of people that the run lacks is left out.

    Example:
        >>> small = {"seeds": 2, "agents": 1_000, "overrides": {"last_year": 2004}}
        >>> run = abm.run("malawi-history", out="runs/history", **small)
        >>> beside = abm.survey_statistics(run).query("moment == 'hiv' and year == 2004")
        >>> gaps = beside["mean"] - beside["survey"]
    """
    stored = load(run)
    if not has_calendar(stored):
        raise InputError(f"{stored.path} is not a run of the life-course model, so it holds no surveys.")
    lived, rows = calendar_years(stored, scenarios), []
    for name, own in Histories(stored, list(lived)).surveys.items():
        for obs in own.rename(columns=_GIVEN).itertuples(index=False):
            first, last = ages_of(obs)
            if obs.moment in SHARES and obs.year in lived[name] and cells_of(obs).any():
                sex = "men" if (obs.moment, obs.sex) == ("circumcised", BOTH) else obs.sex
                rows.append(obs._asdict() | {"scenario": name, "sex": sex, "age_from": first, "age_to": last})
    observations = pd.DataFrame(rows, columns=[*_KEYS, "source", "is_estimate", "fitted", *_GIVEN.values()])
    if observations.empty:
        return estimate_table([], list(observations), stored.draws)
    found = age_statistics(
        stored,
        moments=list(observations["moment"].unique()),
        bands=list(zip(observations["age_from"], observations["age_to"], strict=True)),
        year=list(observations["year"].unique()),
        scenarios=list(lived),
    )
    table = observations.merge(found, on=_KEYS)
    table.attrs = found.attrs
    return table
