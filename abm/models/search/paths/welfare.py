"""What a path is worth to the people who are alive when its news arrives."""

from abm.models.search.names import MARRIAGE
from abm.models.search.paths.dynamics import Fortunes, Population
from abm.models.search.paths.singles import value_of_rules
from abm.models.search.paths.transition import Transition


def fortunes_along(path: Transition, people: Population) -> Fortunes:
    """The lifetime utility that `people` really get from their quarter on, whatever they expect.

    Marriages that exist keep the bargain of the quarter before.
    """
    dynamics, news = path.dynamics, people.quarter
    outlook = dynamics.outlook(len(path.points), path.points[-1])
    for quarter in range(len(path.points) - 1, news - 1, -1):
        terms = dynamics.terms(quarter, path.points[quarter])
        prospects = outlook.step_back(terms.pools)
        outlook.settle(value_of_rules(dynamics.states(quarter), prospects, terms, path.rules[quarter].copy()))
    before = dynamics.terms(news - 1, path.points[news - 1] if news else dynamics.rest_point)
    return outlook.fortunes(people, before.flow[:, :, MARRIAGE])
