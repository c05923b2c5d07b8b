"""Which seeds and years of a years table are priced."""

import numpy as np
import pandas as pd

from abm._support.text import count_option
from abm._support.wording import Message, option
from abm.errors import InputError
from abm.models.draws_file import DRAW
from abm.results.costs import calendar
from abm.results.costs.accounting import KEYS, LOSSES

OUTCOMES = ["person_years", "hiv", "symptomatic", "treated", "infections", "aids_deaths"]
_SHARES = ("hiv", "late", "symptomatic", "treated")
_COUNTS = ("person_years", "infections", "aids_deaths", "births", "horizon_exits", *calendar.UNITS)
_ROUNDING = 1e-9


def _numbers(column: pd.Series) -> pd.Series:
    """A column of a years table, checked."""
    name, numbers = column.name, pd.to_numeric(column, errors="coerce").astype(float)
    is_wrong, rule = column.notna() & ~np.isfinite(numbers), "it must be a plain number"
    if name in _SHARES:
        is_wrong |= (numbers < -_ROUNDING) | (numbers > 1 + _ROUNDING)
        rule = "it must be a share of person_years, from 0 to 1. Write every share as a fraction: 10% is 0.1"
    elif name in _COUNTS:
        is_wrong |= numbers < -_ROUNDING
        rule = "it must be a plain number, at least 0"
    if is_wrong.any():
        raise InputError(f"The years table has {name} = {column[is_wrong].iloc[0]}: {rule}.")
    return numbers


def paired_rows(years: pd.DataFrame) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The rows of the seeds that every scenario has, the scenarios' names, and a note if any are dropped."""
    measures = [*_SHARES, *_COUNTS, *LOSSES, "cost"]
    rows = years.reindex(columns=[*KEYS, *measures]).reset_index(drop=True)
    rows = rows.assign(**{name: _numbers(rows[name]) for name in measures})
    rows = rows.astype({"scenario": str, "year": "int64"})
    if DRAW in years:
        rows[DRAW] = years[DRAW].to_numpy()
    names = list(rows["scenario"].unique())
    if rows.duplicated(KEYS).any():
        raise InputError("The years table has two rows for one scenario, seed and year. Keep one of each.")
    shared = rows.groupby("seed")["scenario"].transform("nunique") == len(names)
    if not shared.any():
        raise InputError("No seed has been run for every scenario. Finish the run, or use the same seeds.")
    dropped = rows["seed"][~shared].nunique()
    notes = [f"Seeds that only some scenarios have are left out: {dropped:,}."] if dropped else []
    return rows[shared], names, notes


def first_difference(rows: pd.DataFrame) -> float:
    """The first year in which any seed differs between scenarios; NaN if none does."""
    outcomes = rows.groupby(["year", "seed"])[OUTCOMES]
    differs = (outcomes.max() > outcomes.min()).any(axis=1)
    return differs[differs].index.to_frame()["year"].min()


def years_counted(rows: pd.DataFrame, first: int | str | None, last: int | str | None) -> tuple[int, int]:
    start, end = int(rows["year"].min()), int(rows["year"].max())
    if first is None and (rows["cost"] > 0).any():
        first = int(rows["year"][rows["cost"] > 0].min())
    elif first is None and (diverged := first_difference(rows)) > start:
        # A policy can be paid for before it changes any outcome, so the table cannot tell.
        raise InputError(
            f"The scenarios are the same until year {diverged:.0f}. Give the year from which the policy is "
            f"paid for, with {option('first_year')}."
        )
    first = count_option(option("first_year"), start if first is None else first, least=start, most=end)
    return first, count_option(option("last_year"), end if last is None else last, least=first, most=end)


def notes_on_history(rows: pd.DataFrame, first: int, *, start_alike: bool = False) -> list[str]:
    if first_difference(rows) < first:
        return [f"The scenarios already differ before year {first}, and what that cost is not counted."]
    if first == rows["year"].min() and not start_alike:
        return [
            Message(
                "The scenarios share no earlier years. If each started in its own equilibrium, this "
                "compares two long-run states, not a switch from one to the other: for that, run with "
                f"{option('policy_year')}."
            )
        ]
    return []


def check_complete(rows: pd.DataFrame, names: list[str], first: int, last: int) -> None:
    filled = rows.dropna(subset=["person_years", "infections", "treated"])["scenario"].value_counts()
    for name in names:
        if filled.get(name, 0) < max(rows["seed"].nunique(), 1) * (last - first + 1):
            raise InputError(
                f"{name} lacks some of the years from {first} to {last}, or has nobody alive in them. Count "
                f"fewer years, with {option('first_year')} and {option('last_year')}."
            )
