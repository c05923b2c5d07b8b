"""What pricing a life-course run needs: it has no policy year, and its people migrate."""

from typing import NoReturn

import pandas as pd

from abm.errors import InputError
from abm.results.folder import Run
from abm.scenario.toml import flatten

SCALE = "people_per_agent"
"""Only the life-course model's years table has this column."""
NOTE = (
    "People are adults aged 15 to 79: years lived from 80, and children's infections, are not counted. "
    "Migrants count while they are in the country."
)
_DEMOGRAPHY = ("inputs.population", "inputs.migration")


def is_of_a_nation(years: pd.DataFrame) -> bool:
    return SCALE in years and bool(years[SCALE].notna().any())


def check_same_nation(run: Run, pairs: dict[str, str]) -> None:
    """Otherwise extra person-years would not be lives saved."""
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


def ask_for_start(parting: float) -> NoReturn:
    """A policy can be paid for before the year in which it changes anyone's luck, which is `parting`."""
    hint = "" if pd.isna(parting) else f" The scenarios first differ in {parting:.0f}."
    raise InputError(
        f"Give the year from which the policy is paid for, with --first-year or first_year.{hint}"
    )


def check_start(first: int, parting: float) -> None:
    """`parting` is the first year in which the scenarios differ."""
    if parting < first:
        raise InputError(
            f"The scenarios already differ in {parting:.0f}, so the years from {first} would count "
            f"gains that nobody paid for. Count from {parting:.0f}, or write a policy that starts later, "
            f"with its keys under [starting.{first}]."
        )
