"""What pricing a life-course run needs: its policies have dates and units, and its people migrate."""

import functools
from collections.abc import Mapping
from typing import NoReturn

import pandas as pd

from abm._support.text import suggest
from abm._support.wording import option, option_entry, option_given
from abm.errors import InputError
from abm.results.folder import Run
from abm.results.statistics.policy_start import policy_start_year
from abm.scenario.scenario import Scenario
from abm.scenario.toml import flatten

SCALE = "people_per_agent"
"""Only the life-course model's years table has this column."""
NOTE = (
    "People are adults aged 15 to 79: years lived from 80, and children's infections, are not counted. "
    "Migrants count while they are in the country."
)
_DEMOGRAPHY = ("inputs.population", "inputs.migration")
UNITS = {"tests": 1.0, "prep_years": 1.0, "circumcisions": 1.0, "protected_matches": 0.5}
"""The columns that can be priced, with the units in one of their counts. A match counts for both partners."""
_NOTICEABLE = 0.01


def policy_starts(run: Run, pairs: Mapping[str, str]) -> dict[str, int]:
    """By scenario, the year in which it leaves its baseline. One that changes nothing has none."""

    @functools.cache
    def solved(name: str) -> tuple[Scenario, pd.DataFrame]:
        solution = run.solution(name)
        return solution.scenario, pd.DataFrame(solution.state["years"], dtype=float)

    found = {
        name: policy_start_year(solved(base)[0], solved(name)[0], solved(base)[1], [solved(name)[1]])
        for name, base in pairs.items()
        if not {name, base} & run.failures.keys()
    }
    return {name: year for name, year in found.items() if year is not None}


def check_units(prices: Mapping[str, float], years: pd.DataFrame) -> None:
    for name in prices:
        if name not in UNITS:
            raise InputError(
                f"{option_given('cost_per_unit', name)}: it must be one of {', '.join(UNITS)}. "
                f"{suggest(name, UNITS)}".rstrip()
            )
        if name not in years or years[name].isna().any():
            raise InputError(
                f"{option_given('cost_per_unit', name)}: only the life-course model counts these. Use "
                f"{option_entry('cost_per_person_year', 'SCENARIO', 'AMOUNT')}."
            )


def unit_costs(rows: pd.DataFrame, prices: Mapping[str, float]) -> pd.Series | float:
    return sum((price * UNITS[name] * rows[name] for name, price in prices.items()), 0.0)


def unit_notes(rows: pd.DataFrame, prices: Mapping[str, float], baseline: str) -> list[str]:
    """What is priced in every scenario, and what a policy uses more or less of for nothing."""
    if not prices:
        return []
    notes = [
        f"In every scenario, a unit costs: {', '.join(f'{n} {price:,g}' for n, price in prices.items())}."
    ]
    if "protected_matches" in prices:
        notes.append(
            "A unit of protected_matches is one couple's quarter with condoms. The table counts it once for "
            "each partner, so that count is halved."
        )
    used = rows.groupby("scenario", sort=False)[list(UNITS)].sum()
    differs = (used - used.loc[baseline]).abs() > _NOTICEABLE * used.loc[baseline]
    if "tests" in prices and differs["tests"].any() and (usual := used["tests"][baseline]):
        changes = (
            f"{name} {tests / usual - 1:+.0%}" for name, tests in used["tests"][differs["tests"]].items()
        )
        notes.append(f"The tests that are priced differ from those of {baseline}: {', '.join(changes)}.")
    if free := [name for name in UNITS if name not in prices and differs[name].any()]:
        notes.append(f"The scenarios differ in {' and '.join(free)}, for which no unit cost was given.")
    return notes


def is_of_a_nation(years: pd.DataFrame) -> bool:
    return SCALE in years and bool(years[SCALE].notna().any())


def check_same_nation(run: Run, pairs: dict[str, str]) -> None:
    """Refuse scenarios of different nations, whose extra person-years would not be lives saved."""
    inputs = {
        s.name: {key: value for key, value in flatten(s.parameters).items() if key.endswith(_DEMOGRAPHY)}
        for s in run.manifest.scenarios
    }
    for name, base in pairs.items():
        for key in inputs[name] | inputs[base]:
            if inputs[name].get(key) != inputs[base].get(key):
                raise InputError(
                    f"{name} and {base} differ in {key}, so they are not the same people and cannot "
                    "be priced against each other. Give both the same file."
                )


def ask_for_start(diverged: float) -> NoReturn:
    """Ask for the year from which a policy is paid for.

    A policy can be paid for before it changes any outcome, which it first does in `diverged`.
    """
    hint = "" if pd.isna(diverged) else f" The scenarios first differ in {diverged:.0f}."
    raise InputError(f"Give the year from which the policy is paid for, with {option('first_year')}.{hint}")


def check_start(first: int, diverged: float) -> None:
    """Refuse to start counting after `diverged`, the first year in which the scenarios differ."""
    if diverged < first:
        raise InputError(
            f"The scenarios already differ in {diverged:.0f}, so the years from {first} would count "
            f"gains that nobody paid for. Count from {diverged:.0f}, or write a policy that starts later, "
            f"with its keys under [starting.{first}]."
        )
