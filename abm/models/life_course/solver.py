"""A life-course scenario's history, as a `Solution` whose table the agents follow."""

import json
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from abm._support.wording import Message, command
from abm.errors import InputError, SolveError
from abm.models.life_course.census import FIRST_CASES
from abm.models.life_course.discrepancies import discrepancies
from abm.models.life_course.held_rates import holding_rates
from abm.models.life_course.history import History, Rules, live_history
from abm.models.life_course.keys.parameters import Country, LifeCourseParameters
from abm.models.life_course.keys.policy_review import care_notes, dating_notes
from abm.models.life_course.markets import CLEARED
from abm.models.life_course.moments import named, summary_columns, year_columns
from abm.models.life_course.rules import policy_columns
from abm.models.life_course.setting import Setting, setting_of
from abm.models.solution import DISEASE_FREE, ENDEMIC, Solution
from abm.scenario.scenario import Scenario

_FOR_AGENTS = ("transfers", "care", "migration", "circumcision")


class Solved(NamedTuple):
    setting: Setting
    history: History
    rules: Rules


def solve_history(
    scenario: Scenario, *, keep_rules: bool = False, frozen_at: Scenario | None = None
) -> Solved:
    """Raises `SolveError` unless every market cleared in every quarter.

    With `frozen_at`, people seek partners by that scenario's rules, year by year, rather than by their own.
    """
    frozen = None
    if frozen_at is not None:
        own, other = scenario.parameters, frozen_at.parameters
        if own.years != other.years or list(own.types) != list(other.types):
            raise InputError(
                f"{scenario.name} must have the years and types of {frozen_at.name} to follow its rules."
            )
        frozen = _solved_baseline(other).rules
    setting = _setting_with_care(scenario.parameters)
    history, rules = live_history(setting, keep_rules=keep_rules, frozen=frozen)
    failed = ~(history.residual <= CLEARED) | ~np.isfinite(history.counts).all(axis=(1, 2, 3))
    if failed.any():
        raise SolveError(
            f"{scenario.name}: the markets did not clear in {setting.years[failed.argmax()]}. "
            "Bring the tastes closer to those of a scenario that solves."
        )
    return Solved(setting, history, rules)


def _setting_with_care(p: LifeCourseParameters) -> Setting:
    """From the first year of any policy, care has the rates of the baseline."""
    setting = setting_of(p)
    if (baseline := p.without_policies()) is p:
        return setting
    base, history, _ = _solved_baseline(baseline)
    return holding_rates(setting, base, history.care)


def _solved_baseline(p: LifeCourseParameters) -> Solved:
    return _solved_from(p.model_dump_json(exclude_none=True))


@lru_cache(maxsize=2)
def _solved_from(keys: str) -> Solved:
    """Several policies usually take their rates, or their frozen rules, from one baseline in turn."""
    setting = _setting_with_care(LifeCourseParameters.model_validate(json.loads(keys)))
    return Solved(setting, *live_history(setting, keep_rules=True))


def notes_on(scenario: Scenario, solved: Solved) -> list[str]:
    p = scenario.parameters
    inputs, baseline = p.in_force(p.last_year).inputs, p.without_policies()
    base = solved if baseline is p else _solved_baseline(baseline)
    return [
        *inputs.assumptions(p.last_year),
        *dating_notes(scenario),
        *care_notes(solved[:2], base[:2]),
        *_outbreak_notes(p, solved.history),
        *discrepancies(inputs, solved.setting, named(solved.history.counts)),
    ]


def _outbreak_notes(p: Country, history: History) -> list[str]:
    if p.outbreak.share and p.outbreak.year in p.years and not history.counts[:, FIRST_CASES].any():
        return [
            "The outbreak infects nobody: it passes over the least casual type, and no other has anyone "
            "healthy. Give another type some weight, or give every type the same casual."
        ]
    return []


def find_solutions(scenario: Scenario) -> list[Solution]:
    setting, history, rules = solved = solve_history(scenario, keep_rules=True)
    years, types = year_columns(history.counts), list(scenario.parameters.types)
    moments = {name: float(value) for name, value in summary_columns(years).items()}
    about = Message(
        f"Shares are those of {setting.years[-1]}; totals run from {setting.years[0]}. See {command('path')}."
    )
    return [
        Solution(
            scenario=scenario,
            moments=moments,
            residual=float(history.residual.max()),
            tabulate=partial(policy_columns, setting, types, rules, history.transfers[:, 0]),
            label=ENDEMIC if moments["hiv"] > 0 else DISEASE_FREE,
            notes=(about, *notes_on(scenario, solved)),
            state={name: history[name].tolist() for name in _FOR_AGENTS}
            | {
                "marriage_ends": rules.marriage_ends[0].tolist(),
                "years": {
                    "year": list(setting.years),
                    **{name: np.where(np.isnan(each), None, each).tolist() for name, each in years.items()},  # type: ignore[call-overload]
                },
            },
        )
    ]
