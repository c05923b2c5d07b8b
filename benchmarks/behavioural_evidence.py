"""The life-course model's responses to what studies have changed or told people. Nothing here was fitted.

    python benchmarks/behavioural_evidence.py [DRAWS]

Each is one person's response, among ages 15 to 49 in 2016, with everyone else and the transfers as they were.
"""

import sys

import numpy as np
import pandas as pd
from measuring import describe_machine

import abm
from abm.models.draws_file import draws_of
from abm.models.life_course import states as s
from abm.models.life_course.solver import solve_history
from abm.scenario.scenario import Scenario

YEAR, LAST_AGE = 2016, 49
UNAWARE, DIAGNOSED = slice(s.UNAWARE, None, 3), slice(s.KNOWS, None, 3)


def responses(scenario: Scenario) -> dict[str, float]:
    scenario = scenario.with_values({"last_year": YEAR})
    _, history, rules = solve_history(scenario, keep_rules=True)
    shape = (2, 3, s.GROUPS, -1, s.AGES)
    paid = np.exp(np.outer(history.transfers[-1, 0], [-1, -1, 1]))[:, :, None, None]
    people = rules.people[-1, UNAWARE].reshape(2, *shape[2:]) * (np.arange(s.AGES) <= LAST_AGE - s.YOUNGEST)

    def behaviour(odds: np.ndarray, weights: np.ndarray = people) -> np.ndarray:
        """Protected and unprotected partners a quarter, condom use, and any unprotected in a year."""
        odds = odds.reshape(shape) * paid
        protected, unprotected, _ = np.moveaxis(odds / (1 + odds.sum(axis=1, keepdims=True)), 1, 0)
        a, b, ever = (
            np.average(each, weights=weights) for each in (protected, unprotected, 1 - (1 - unprotected) ** 4)
        )
        return np.array([a, b, a / (a + b), ever])

    def odds_under(**changes: float) -> np.ndarray:
        """The year's rules are made before anyone has acted on the change."""
        policy = scenario.with_values(
            {f"starting.{YEAR}.{key.replace('__', '.')}": value for key, value in changes.items()}
        )
        return solve_history(policy, keep_rules=True).rules.odds[-1, UNAWARE]

    own = rules.odds[-1, UNAWARE]
    usual, diagnosed = behaviour(own), behaviour(rules.odds[-1, DIAGNOSED])
    intact = people * (np.arange(s.GROUPS) == s.UNCIRCUMCISED_MEN)[:, None, None]
    circumcised = behaviour(own.reshape(shape)[:, :, [s.CIRCUMCISED_MEN] * s.GROUPS], intact) - behaviour(
        own, intact
    )
    untreated = scenario.with_values({"starting.2000.programme.treatment_scale": 0})
    without_treatment = behaviour(solve_history(untreated, keep_rules=True).rules.odds[-1, UNAWARE])
    return {
        "diagnosed: protected partners, times": diagnosed[0] / usual[0],
        "diagnosed: unprotected partners, times": diagnosed[1] / usual[1],
        "circumcised: condom use, points": 100 * circumcised[2],
        "circumcised: any unprotected partner in a year, points": 100 * circumcised[3],
        "on oral PrEP: unprotected partners, times": behaviour(odds_under(prep__cost=-30))[1] / usual[1],
        "believing half the risk: unprotected partners, times": behaviour(odds_under(awareness__level=0.5))[1]
        / usual[1],
        "a world with treatment: unprotected partners, times": usual[1] / without_treatment[1],
    }


if __name__ == "__main__":
    describe_machine()
    malawi = abm.load_scenario("malawi-history")
    draws = pd.DataFrame(
        responses(malawi.with_values(draw))
        for draw in draws_of(malawi, int(sys.argv[1]) if sys.argv[1:] else 200)
    )
    print(
        pd.concat([pd.Series(responses(malawi), name="fit"), draws.quantile([0.025, 0.975]).T], axis=1)
        .round(2)
        .to_string()
    )
