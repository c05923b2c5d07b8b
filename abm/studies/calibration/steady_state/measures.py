"""A target's counterpart in the model: one of the solver's moments, or a share within an age band."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from abm.models.search import names as n
from abm.models.search.ages import by_age, profile_moments
from abm.models.search.economy import Economy
from abm.models.search.solver import economy_of, point_in
from abm.models.search.system import split
from abm.models.solution import Solution


class Measure(NamedTuple):
    moment: str
    """The solver's name for it or, with `ages`, one of `PROFILE_MOMENTS`."""
    sex: str | None = None
    ages: tuple[int, int] | None = None
    """Whole years, both ends included."""

    @property
    def people(self) -> str:
        """Whom it measures, for messages, as in "women 15-49"; empty for everyone."""
        return " ".join(filter(None, (self.sex, self.ages and "{}-{}".format(*self.ages))))


def measure_solution(solution: Solution, measures: Sequence[Measure]) -> np.ndarray:
    if any(measure.ages for measure in measures):
        return measure_point(economy_of(solution.scenario), point_in(solution), measures)
    return np.array([solution.moments.get(measure.moment, np.nan) for measure in measures])


def measure_point(economy: Economy, point: np.ndarray, measures: Sequence[Measure]) -> np.ndarray:
    """Work out a search model's figures at a point that need not be an equilibrium."""
    prices, shares = split(point)
    outcome = economy.respond(prices, shares)
    moments: Mapping[str, float] = economy.moments(prices, shares, outcome)
    quarters = max((4 * (measure.ages[1] + 1) for measure in measures if measure.ages), default=0)
    counts = np.zeros((2, quarters, n.COHORT_COUNTS))
    entry = economy.parameters.entry_age
    # The recursion's cost grows with the square of its length, so the years before entry are left out.
    if (lived := quarters - int(4 * min(entry.men, entry.women))) > 0:
        counts[:, :lived] = economy.cohort(shares, outcome.rules, lived)
    counts = by_age(counts, entry)
    return np.array([_in_band(counts, m) if m.ages else moments[m.moment] for m in measures])


def _in_band(counts: np.ndarray, measure: Measure) -> float:
    assert measure.ages is not None
    first, last = measure.ages
    sexes = counts if measure.sex is None else counts[[n.SEXES.index(measure.sex)]]
    return float(profile_moments(sexes[:, 4 * first : 4 * (last + 1)].sum(axis=(0, 1)))[measure.moment])
