"""The life years and DALYs that each row of a years table loses, counted in one of two ways.

- "horizon": the extra person-years lived within the years counted, less the extra disability in them;
- "lifetime": all that the infections of those years will ever cost, as in Oster (2004). It needs the columns
  life_years_lost and dalys_lost, and is used wherever they are filled in.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from abm._support.wording import Message, option, option_entry
from abm.errors import InputError
from abm.models.draws_file import DRAW
from abm.results.costs.years_of_life_lost import years_lost_to_aids

ACCOUNTINGS = ("horizon", "lifetime")
KEYS = ["scenario", "seed", "year"]
LOSSES = ["life_years_lost", "dalys_lost"]
BackgroundMortality = float | tuple[tuple[int, float], ...] | None
"""The quarterly chance of death from other causes: one for all, or each draw with its own, or unknown."""


class DisabilityWeights(NamedTuple):
    """The share of a year that is lost to ill health in each state, for `abm.cost_effectiveness`.

    The defaults are the Global Burden of Disease 2021 weights without anaemia: early HIV, AIDS without
    treatment and HIV on treatment, as quoted in the MIGHTI package, and symptomatic HIV before AIDS. Only
    horizon accounting uses them.

    Example:
        >>> abm.DisabilityWeights(treated=0.05)
        DisabilityWeights(infected=0.012, symptomatic=0.582, treated=0.05, late=0.274)
    """

    infected: float = 0.012
    """Untreated and free of symptoms."""
    symptomatic: float = 0.582
    """Untreated, with AIDS."""
    treated: float = 0.078
    """On treatment."""
    late: float = 0.274
    """Untreated, in late infection but without AIDS. Only the life-course model has this state."""


def has_lifetime_losses(rows: pd.DataFrame) -> bool:
    return bool(rows[LOSSES].notna().all(axis=None))


def choose_accounting(chosen: str | None, rows: pd.DataFrame) -> str:
    has_losses = has_lifetime_losses(rows)
    default = "lifetime" if has_losses else "horizon"
    accounting = str(chosen).strip().lower() if chosen else default
    if accounting not in ACCOUNTINGS:
        raise InputError(f"accounting = {chosen}: it must be horizon or lifetime.")
    if accounting == "lifetime" and not has_losses:
        raise InputError("Only Oster's cohort model records lifetime losses. Use horizon accounting.")
    return accounting


def lifetime_losses(rows: pd.DataFrame, losses: pd.DataFrame | None, rate: float) -> pd.DataFrame:
    """Life years and DALYs lost to each row's infections, discounted to the year of infection."""
    if rate == 0:
        return rows[LOSSES]
    if losses is None or any(column not in losses for column in [*KEYS, "years_later", *LOSSES]):
        raise InputError(
            "Lifetime losses fall decades after the infection, so discounting them needs the run's losses "
            "table. Pass it as losses, or pass the run's folder in place of its years table."
        )
    keys = [losses["scenario"].astype(str), losses["seed"], losses["year"]]
    wanted = pd.MultiIndex.from_frame(rows[KEYS])
    undiscounted, discounted = (
        losses[LOSSES].mul((1 + r) ** -losses["years_later"], axis=0).groupby(keys).sum().reindex(wanted)
        for r in (0.0, rate)
    )
    if not np.allclose(undiscounted, rows[LOSSES], rtol=1e-9, atol=0):
        raise InputError("The losses table does not add up to the years table. Take both from the same run.")
    return discounted.set_axis(rows.index)


def _counts_late(rows: pd.DataFrame) -> bool:
    """If only some rows did, the scenarios or seeds would not be weighed alike."""
    return bool(rows["late"].notna().all())


def late_notes(rows: pd.DataFrame, weights: DisabilityWeights, *, is_national: bool) -> list[str]:
    """A note if late infection is not given its own weight, where a reader would expect that."""
    if _counts_late(rows):
        return []
    if is_national or rows["late"].notna().any():
        return [
            "DALYs use three disability weights, and count late infection as early, because the column late "
            "is missing from some or all of these results. For all four, make them again in a new folder."
        ]
    if weights.late != DisabilityWeights().late:
        return ["The disability weight of late is not used: only the life-course model has that state."]
    return []


def _years_lost(history: pd.DataFrame, death: float | tuple[tuple[int, float], ...]) -> pd.Series:
    if not isinstance(death, tuple):
        return years_lost_to_aids(history, death)
    return pd.concat([years_lost_to_aids(own, dict(death)[draw]) for draw, own in history.groupby(DRAW)])


def horizon_losses(
    rows: pd.DataFrame,
    history: pd.DataFrame,
    weights: DisabilityWeights,
    baseline: str,
    death: BackgroundMortality,
    *,
    is_national: bool = False,
) -> tuple[pd.DataFrame, str]:
    """Life years and healthy life years lost, up to a constant, and what a reader should know about them.

    `history` is `rows` with the years before them. `death` is the quarterly chance of other deaths, if it
    is known and the same in every scenario.
    """
    if not all(0 <= weight <= 1 for weight in weights):
        raise InputError(f"{weights}: each disability weight must be from 0 to 1.")
    late = rows["late"] if _counts_late(rows) else 0.0
    early = rows["hiv"] - late - rows["symptomatic"] - rows["treated"]
    if (early < -1e-6).any():
        raise InputError(
            "In the years table, symptomatic, treated and any late must be separate parts of hiv."
        )
    disability = (
        weights.infected * early
        + weights.late * late
        + weights.symptomatic * rows["symptomatic"]
        + weights.treated * rows["treated"]
    )
    lost = -pd.concat([rows["person_years"], rows["person_years"] * (1 - disability)], axis=1)

    people = rows["person_years"]
    size = people.groupby(rows[DRAW]).transform("first") if DRAW in rows else people.iloc[0]
    if rows["aids_deaths"].any() and np.allclose(people, size, rtol=1e-9, atol=0):
        return lost * np.nan, (
            "The population is held at one size whoever dies, so life years and DALYs cannot be counted "
            "from its person-years."
        )
    births = rows.groupby(["seed", "scenario"])["births"].sum().groupby("seed")
    if (births.max() - births.min() > 1).any():  # One may be rounding.
        remedy = (
            "Give them the same inputs.mortality at age 15, from which entrants are worked out."
            if is_national
            else f"Run with {option('policy_year')}, and a policy that leaves births alone."
        )
        return lost * np.nan, (
            Message(
                "The scenarios differ in births, so extra person-years are not life years gained, and "
                f"neither those nor DALYs are counted. {remedy}"
            )
        )
    missing, method = -people, ""
    if (history["horizon_exits"] > 0).any():
        reason = "Couples leave the model alive at the marriage horizon, so"
        if death is None:
            return lost * np.nan, (
                Message(
                    f"{reason} life years and DALYs can be counted only from a run's folder, and only if its "
                    "scenarios share per_quarter.death. Or run with "
                    f"{option_entry('overrides', 'conventions.marriage_horizon', 'none')}."
                )
            )
        missing = _years_lost(history, death)[rows.index]
        lost = pd.concat([missing, missing + people * disability], axis=1)
        method = (
            f" {reason} life years are counted from the AIDS deaths averted. Those who have left are taken "
            "to be healthy, and cost nothing."
        )
    last = rows["year"].max()
    at_end = rows.assign(missing=missing)[rows["year"] == last].groupby("scenario")
    shortfall, size = at_end["missing"].mean(), at_end["person_years"].mean()[baseline]
    difference = (shortfall - shortfall[baseline]).abs().max() / size
    return lost, (
        f"Life years and DALYs are those lived by the end of year {last}. Later ones are left out, which "
        f"undervalues prevention; the populations then differ by up to {difference:.1%}.{method}"
    )
