"""Survey figures as the life-course model gives them, and how far each may be missed.

A figure's error is its standard error, and for what people say of themselves also a *reporting error*. People
misreport in much the same way in every survey, so most of that error is shared across the years: it loosens
the level of a behaviour far more than its trend.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter

import numpy as np
from scipy import sparse

from abm.data.surveys import Figure
from abm.errors import InputError
from abm.models.life_course.moments import SHARES, named, part_of, share
from abm.models.life_course.states import AGES, OLDEST, YOUNGEST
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
# A third, this share of that size, is common to one survey's figures, which are no independent proof of a
# trend.
_OF_ONE_SURVEY = 1 / 3
_USUAL_ERRORS = {"hiv": 0.01, "incidence": 0.002}
_USUAL_ERROR = 0.03
_SERIES_WORTH = 7
_COUPLES_AGES = (15, 54)
"""The DHS's table of couples gives no ages. It interviews women up to 49, and men up to 54 or so."""


def standard_error_of(figure: Figure) -> float:
    return figure.standard_error or _USUAL_ERRORS.get(figure.moment, _USUAL_ERROR)


def usable(figures: Sequence[Figure], years: range) -> tuple[list[Figure], list[str]]:
    """The figures that the model gives in these years, with both ends of their ages; and notes on others."""
    kept, skipped, notes = [], Counter[str](), set()
    for figure in figures:
        if figure.moment == "discordant" and figure.age_from is None:
            figure = figure._replace(age_from=_COUPLES_AGES[0], age_to=_COUPLES_AGES[1])
            notes.add(f"Discordance with no ages is taken as of ages {figure.age_from} to {figure.age_to}.")
        where = figure.place or "inputs.surveys"
        if figure.experiment:
            raise InputError(f"{where}: a history has no experiments. Leave that column out.")
        if figure.moment not in SHARES:
            skipped[f"of {figure.moment}, which the model does not give"] += 1
        elif figure.year is None:
            raise InputError(f"{where}: a history's targets need a year. Add a year column.")
        elif figure.age_from is None:
            raise InputError(
                f"{where}: it gives no ages. Write them in an age column or, if no row of the file has any, "
                "give them as in --age 15-49."
            )
        elif figure.year not in years:
            skipped[f"outside {years[0]} to {years[-1]}"] += 1
        elif not YOUNGEST <= figure.age_from <= OLDEST or (figure.moment, figure.sex) == (
            "circumcised",
            "women",
        ):
            skipped["of people whom the model does not have"] += 1
        else:
            kept.append(figure._replace(age_to=min(figure.age_to or OLDEST, OLDEST)))
    listed = "; ".join(f"{count:,} {why}" for why, count in skipped.items())
    return kept, [*notes, *[f"Targets left out: {listed}."] * bool(skipped)]


def discounting_series(figures: Sequence[Figure], is_fitted: np.ndarray) -> tuple[list[Figure], list[str]]:
    """The figures, with less weight on those of a long modelled series; and a note if there is one.

    A model's yearly estimates are no independent observations, and would otherwise swamp the surveys.
    """
    series = [
        (figure.moment, figure.source)
        if is_used and figure.is_estimate and figure.moment not in SELF_REPORTED
        else None
        for figure, is_used in zip(figures, is_fitted, strict=True)
    ]
    long = {name: size for name, size in Counter(series).items() if name and size > _SERIES_WORTH}
    weighted = [
        figure._replace(weight=figure.weight * _SERIES_WORTH / long[name]) if name in long else figure
        for figure, name in zip(figures, series, strict=True)
    ]
    listed = "; ".join(f"{size} of {moment} from {source}" for (moment, source), size in long.items())
    return weighted, [f"A modelled series counts as {_SERIES_WORTH} figures, however long: {listed}."] * bool(
        long
    )


class Targets:
    def __init__(self, figures: Sequence[Figure], first_year: int) -> None:
        """`figures` are `usable` ones."""
        self.figures = list(figures)
        self.values = np.array([figure.value for figure in figures])
        self.errors = np.array([standard_error_of(figure) for figure in figures])
        self._years = np.array([(figure.year or 0) - first_year for figure in figures], int)
        self._cells = np.zeros((len(figures), 2, AGES))
        for cells, figure in zip(self._cells, figures, strict=True):
            cells[part_of(figure.sex, figure.age_from or YOUNGEST, figure.age_to or OLDEST)] = 1
        moments = np.array([figure.moment for figure in figures])
        self._places = {str(moment): np.flatnonzero(moments == moment) for moment in np.unique(moments)}

    def modelled(self, counts: np.ndarray) -> np.ndarray:
        """The model's value for each, from a history's counts. It is NaN where the denominator is empty."""
        c, values = named(counts), np.empty(len(self.figures))
        for moment, at in self._places.items():
            part, whole = (
                (c[name][self._years[at]] * self._cells[at]).sum(axis=(1, 2)) for name in SHARES[moment]
            )
            values[at] = share(part, whole)
        return values

    @cached_property
    def reporting_errors(self) -> sparse.csc_array:
        """The loadings of the errors that figures share."""
        reporting = np.array(
            [
                (f.moment in SELF_REPORTED) * (_REPORTING_OF_MARRIAGE if f.moment in _MARITAL else _REPORTING)
                for f in self.figures
            ]
        )

        def among(*fields: str) -> sparse.csc_array:
            return group_loadings(list(map(attrgetter(*fields), self.figures)), reporting)

        of_surveys = _OF_ONE_SURVEY * among("moment", "year", "source")
        parts = [among("moment", "sex"), among("moment", "sex", "age_from", "age_to"), of_surveys]
        return sparse.csc_array(sparse.hstack(parts))

    @cached_property
    def whitening(self) -> Whitening:
        """Turns gaps into independent standard ones, each still mostly its own figure's."""
        variances = self.errors**2 / [figure.weight for figure in self.figures]
        return Whitening(variances, self.reporting_errors, symmetric=True)
