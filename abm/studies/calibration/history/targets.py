"""Survey observations as the life-course model gives them, and how far each may be missed.

An observation's error is its standard error, and for what people say of themselves also a *reporting error*.
People misreport in much the same way in every survey, so most of that error is shared across the years: it
loosens the level of a behaviour far more than its trend.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter

import numpy as np
from scipy import sparse

from abm._support.wording import option
from abm.data.surveys import Observation
from abm.errors import InputError
from abm.models.life_course.moments import SHARES
from abm.models.life_course.states import OLDEST
from abm.results.statistics.surveys import ModelValues, cells_of
from abm.studies.calibration.posterior.covariance import Whitening, group_loadings

SELF_REPORTED = frozenset(
    {
        *("married", "single", "ever_married", "condom_share"),
        *("no_partner_12m", "spouse_only_12m", "casual_partner_12m", "casual_partner_rate"),
    }
)
_MARITAL = ("married", "single", "ever_married")
# The size of the reporting errors: one for a moment and sex, and another for each of its age bands.
_REPORTING, _REPORTING_OF_MARRIAGE = 0.06, 0.02
# A third, this share of that size, is common to one survey's values, which do not each prove a trend.
_OF_ONE_SURVEY = 1 / 3
_USUAL_ERRORS = {"hiv": 0.01, "incidence": 0.002}
_USUAL_ERROR = 0.03
_SERIES_WORTH = 7
_COUPLES_AGES = (15, 54)
"""The DHS's table of couples gives no ages. It interviews women up to 49, and men up to 54 or so."""


def standard_error_of(obs: Observation) -> float:
    return obs.standard_error or _USUAL_ERRORS.get(obs.moment, _USUAL_ERROR)


def usable(observations: Sequence[Observation], years: range) -> tuple[list[Observation], list[str]]:
    """Those that the model gives in these years, with both ends of their ages; and notes on others."""
    kept, skipped, notes = [], Counter[str](), set()
    for obs in observations:
        if obs.moment == "discordant" and obs.age_from is None:
            obs = obs._replace(age_from=_COUPLES_AGES[0], age_to=_COUPLES_AGES[1])
            notes.add(f"Discordance with no ages is taken as of ages {obs.age_from} to {obs.age_to}.")
        where = obs.place or "inputs.surveys"
        if obs.experiment:
            raise InputError(f"{where}: a history has no experiments. Leave that column out.")
        if obs.moment not in SHARES:
            skipped[f"of {obs.moment}, which the model does not give"] += 1
        elif obs.year is None:
            raise InputError(f"{where}: a history's targets need a year. Add a year column.")
        elif obs.age_from is None:
            raise InputError(
                f"{where}: it gives no ages. Write them in an age column or, if no row of the file has any, "
                f"give them as in {option('age', '15-49')}."
            )
        elif obs.year not in years:
            skipped[f"outside {years[0]} to {years[-1]}"] += 1
        elif not cells_of(obs).any() or (obs.moment, obs.sex) == ("circumcised", "women"):
            skipped["of people whom the model does not have"] += 1
        else:
            kept.append(obs._replace(age_to=min(obs.age_to or OLDEST, OLDEST)))
    listed = "; ".join(f"{count:,} {why}" for why, count in skipped.items())
    return kept, [*notes, f"Targets left out: {listed}."] if skipped else [*notes]


def downweighted_series(
    observations: Sequence[Observation], is_fitted: np.ndarray
) -> tuple[list[Observation], list[str]]:
    """The observations, with less weight on those of a long modelled series; and a note if there is one.

    A model's yearly estimates are no independent observations, and would otherwise swamp the surveys.
    """
    series = [
        (obs.moment, obs.source) if is_used and obs.is_estimate and obs.moment not in SELF_REPORTED else None
        for obs, is_used in zip(observations, is_fitted, strict=True)
    ]
    long = {name: size for name, size in Counter(series).items() if name and size > _SERIES_WORTH}
    weighted = [
        obs._replace(weight=obs.weight * _SERIES_WORTH / long[name]) if name in long else obs
        for obs, name in zip(observations, series, strict=True)
    ]
    listed = "; ".join(f"{size} of {moment} from {source}" for (moment, source), size in long.items())
    note = f"A modelled series counts as {_SERIES_WORTH} figures, however long: {listed}."
    return weighted, [note] if long else []


class Targets:
    def __init__(self, observations: Sequence[Observation], first_year: int) -> None:
        """`observations` are `usable` ones."""
        self.observations = list(observations)
        self.values = np.array([obs.value for obs in observations])
        self.errors = np.array([standard_error_of(obs) for obs in observations])
        self.modelled = ModelValues(observations, first_year)

    @cached_property
    def reporting_errors(self) -> sparse.csc_array:
        """The loadings of the errors that observations share."""
        reporting = np.array(
            [
                (f.moment in SELF_REPORTED) * (_REPORTING_OF_MARRIAGE if f.moment in _MARITAL else _REPORTING)
                for f in self.observations
            ]
        )

        def among(*fields: str) -> sparse.csc_array:
            return group_loadings(list(map(attrgetter(*fields), self.observations)), reporting)

        of_surveys = _OF_ONE_SURVEY * among("moment", "year", "source")
        parts = [among("moment", "sex"), among("moment", "sex", "age_from", "age_to"), of_surveys]
        return sparse.csc_array(sparse.hstack(parts))

    @cached_property
    def whitening(self) -> Whitening:
        """Turns residuals into independent standard ones, each still mostly its own observation's."""
        variances = self.errors**2 / [obs.weight for obs in self.observations]
        return Whitening(variances, self.reporting_errors, symmetric=True)
