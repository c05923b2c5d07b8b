"""The yardstick: the belief model a person at a time, in numba, on np.random.random.

It keeps the main tallies by age, and so does somewhat less than the cohort engine.
"""

# ruff: noqa: NPY002

import numba
import numpy as np

import abm
from abm.models.beliefs.economy import assumed_spouse_risks, type_shares
from abm.models.beliefs.grid import TABLE_POINTS

ALIVE, INFECTED, MARRIED, EVER_MARRIED, PARTNERS, PROTECTED, UNPROTECTED = range(7)


def plain_arguments(solution: abm.Solution) -> tuple:
    parameters, hazards = solution.scenario.parameters, solution.scenario.parameters.per_quarter
    chances = [solution.columns[f"chance_{market}"] for market in ("protected", "unprotected", "marriage")]
    horizon = parameters.conventions.marriage_horizon
    return (
        np.stack(chances, axis=-1).reshape(2, -1, 2, TABLE_POINTS, 3),
        np.array(solution.state["shares"]).reshape(2, 3),
        parameters.transmission.risks(),
        assumed_spouse_risks(parameters),
        type_shares(parameters).cumsum(),
        (hazards.symptoms, hazards.aids_death, hazards.death, hazards.divorce, hazards.maturing),
        parameters.births.mature_share,
        -1 if horizon == "none" else horizon,
    )


@numba.njit
def plain_loop(
    people: int,
    rules: np.ndarray,
    pools: np.ndarray,
    risks: np.ndarray,
    spouse_risks: np.ndarray,
    types: np.ndarray,
    hazards: tuple,
    born_mature: float,
    horizon: int,
) -> np.ndarray:
    """Counts by (sex, year since entry, tally)."""
    np.random.seed(0)
    symptoms, aids_death, death, divorce, maturing = hazards
    counts = np.zeros((2, 66, 7), np.int64)
    for person in range(people):
        sex = person % 2
        kind = np.searchsorted(types, np.random.random())
        mature = np.random.random() < born_mature
        infected = sick = spouse_infected = ever_married = False
        partners = duration = quarter = 0
        belief = neither = only_spouse = only_self = both = 0.0
        while True:
            row = counts[sex, min(quarter // 4, 65)]
            quarter += 1
            row[ALIVE] += 1
            row[INFECTED] += infected
            row[EVER_MARRIED] += ever_married
            if sick:
                if np.random.random() < aids_death:
                    break
                continue
            row[PARTNERS] += partners
            if duration == 0:
                point = int(np.sqrt(belief) * (TABLE_POINTS - 1) + 0.5)
                if np.random.random() < rules[sex, kind, int(mature), point, 2]:
                    pool = pools[1 - sex, 2]
                    duration, ever_married, spouse_infected = 1, True, np.random.random() < pool
                    partners += 1
                    neither, only_spouse = (1 - belief) * (1 - pool), (1 - belief) * pool
                    only_self, both = belief * (1 - pool), belief * pool
                else:
                    draw, protected = np.random.random(), rules[sex, kind, int(mature), point, 0]
                    if draw < protected + rules[sex, kind, int(mature), point, 1]:
                        market = 0 if draw < protected else 1
                        row[PROTECTED + market] += 1
                        partners += 1
                        risk = pools[1 - sex, market] * risks[sex, market]
                        infected = infected or np.random.random() < risk
                        belief += (1 - belief) * risk
                    belief = belief * (1 - symptoms) / (1 - belief * symptoms)
            if duration:
                row[MARRIED] += 1
                if spouse_infected and not infected:
                    infected = np.random.random() < risks[sex, 2]
                elif infected and not spouse_infected:
                    spouse_infected = np.random.random() < spouse_risks[sex]
                both += only_spouse * risks[sex, 2] + only_self * spouse_risks[sex]
                only_spouse *= 1 - risks[sex, 2]
                only_self *= 1 - spouse_risks[sex]
            if np.random.random() < death:
                break
            sick = infected and np.random.random() < symptoms
            if duration and not sick:
                if spouse_infected and np.random.random() < symptoms:
                    duration, belief = 0, both * (1 - symptoms) / (only_spouse + both * (1 - symptoms))
                else:
                    only_spouse, only_self = only_spouse * (1 - symptoms), only_self * (1 - symptoms)
                    both *= (1 - symptoms) ** 2
                    if np.random.random() < divorce:
                        duration, belief = 0, (only_self + both) / (neither + only_spouse + only_self + both)
                    elif duration == horizon:
                        break
                    else:
                        duration += 1
            mature = mature or np.random.random() < maturing
    return counts
