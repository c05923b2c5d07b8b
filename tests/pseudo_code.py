"""Section 10.2 of the 2010 paper in plain Python. It carries beliefs only, and draws symptoms from them.

It reads the policy table as a user would, and shares no code with the engines.
"""

import bisect
import functools
import random

import paper_formulas as paper

AT_QUARTERS = (8, 24, 40, 80, 120)


def live_lives(solution, sex, people, seed):
    """A dict for each person and chosen quarter at which they are alive, at its start."""
    values, moments, draw = solution.scenario.values(), solution.moments, random.Random(seed).random
    other = "women" if sex == "men" else "men"
    alpha, delta, divorce = (values[f"per_quarter.{name}"] for name in ("symptoms", "death", "divorce"))
    pool, safe = 1 - moments[f"pool_{other}_marriage"], 1 - values[f"transmission.{sex}_unprotected"]
    risks = {
        market: moments[f"pool_{other}_{market}"] * values[f"transmission.{sex}_{market}"]
        for market in ("protected", "unprotected")
    }
    table = solution.table.query("sex == @sex")
    grid = sorted(set(table["belief_infected"]))
    rules = {
        key: rows[["chance_marriage", "chance_unprotected", "chance_protected"]].to_numpy().tolist()
        for key, rows in table.groupby(["type", "discount_state"])
    }
    patient_share = values["types.patient.births"] / (
        values["types.patient.births"] + values["types.impatient.births"]
    )

    @functools.cache
    def endings(healthy, n):
        return [
            formula(healthy, pool, safe, alpha, n)
            for formula in (paper.no_symptoms, paper.partner_symptoms, paper.own_symptoms)
        ]

    def marriage_odds(healthy, n):
        neither, partner, own = (
            healthy * a + (1 - healthy) * b for a, b in zip(endings(1, n), endings(0, n), strict=True)
        )
        return neither / (neither + partner + own), partner / (neither + partner + own)

    def rule(kind, stage, healthy):
        above = min(max(bisect.bisect(grid, 1 - healthy), 1), len(grid) - 1)
        weight = (1 - healthy - grid[above - 1]) / (grid[above] - grid[above - 1])
        return [
            a + weight * (b - a)
            for a, b in zip(rules[kind, stage][above - 1], rules[kind, stage][above], strict=True)
        ]

    seen = []
    for _ in range(people):
        kind = "patient" if draw() < patient_share else "impatient"
        stage = "mature" if draw() < values["births.mature_share"] else "young"
        healthy, n, partners, weddings, sick = 1.0, 0, 0, 0, False
        for quarter in range(max(AT_QUARTERS) + 1):
            if quarter in AT_QUARTERS:
                now = paper.belief_after_divorce(healthy, pool, safe, alpha, n - 1) if n > 1 else healthy
                seen.append(
                    {
                        "quarter": quarter,
                        "sick": sick,
                        "hiv": 1 if sick else 1 - now,
                        "partners": partners,
                        "weddings": weddings,
                    }
                )
            if sick:  # step 4
                if draw() < values["per_quarter.aids_death"]:
                    break
                continue
            marries, unprotected, protected = rule(kind, stage, healthy) if n == 0 else (0, 0, 0)
            if n == 0 and draw() < marries:  # step 6
                n, partners, weddings = 1, partners + 1, weddings + 1
            if draw() < delta:
                break
            if n:  # step 5
                (neither, partner), luck = marriage_odds(healthy, n), draw()
                if luck < (1 - divorce) * neither:
                    if n == values["conventions.marriage_horizon"]:
                        break
                    n += 1
                elif luck < neither:
                    healthy, n = paper.belief_after_divorce(healthy, pool, safe, alpha, n), 0
                elif luck < neither + partner:
                    healthy, n = paper.belief_after_partner_sickens(healthy, pool, safe, alpha, n), 0
                else:
                    sick = True
            else:
                luck = draw()
                if luck < unprotected + protected:
                    healthy *= 1 - risks["unprotected" if luck < unprotected else "protected"]
                    partners += 1
                sick = draw() < alpha * (1 - healthy)
                healthy /= 1 - alpha * (1 - healthy)
            if draw() < values["per_quarter.maturing"]:
                stage = "mature"
    return seen
