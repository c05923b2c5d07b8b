"""The years in which each scenario's price per person-year is paid: those in which it is in force."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import pandas as pd

from abm._support.text import spans
from abm.ensemble.baselines import own_baselines
from abm.models.oster.parameters import CohortModel
from abm.models.oster.schedule import intervening
from abm.results.costs.accounting import LOSSES
from abm.results.folder import Run, scenarios_in
from abm.results.statistics.periods import has_calendar
from abm.scenario.scenario import Scenario

Schedule: TypeAlias = pd.DataFrame
"""A row for each `scenario` and `year`, for those scenarios whose timing is known. `in_force` is whether it
is. `first` names the scenario that it was set against, and `like_first` is whether it is given the same."""
_COLUMNS = ["scenario", "year", "in_force", "first", "like_first"]


def schedule_of_run(run: Run) -> Schedule:
    stored = {each.name: each for each in run.manifest.scenarios if each.name not in run.failures}
    parts = []
    if has_calendar(run):
        first_of = own_baselines(run.manifest.points)
        scenarios = scenarios_in(run)
        for first in dict.fromkeys(first_of.values()):
            others = [scenarios[name] for name in stored if first_of[name] == first != name]
            parts.append(dated_years(scenarios[first], others).assign(first=first))
    for name, each in stored.items():
        if each.model == "oster" and (p := each.scenario(str(run.path)).parameters).analytic is None:
            parts.append(intervention_years(p.cohort_model()).assign(scenario=name))
    return _schedule(parts)


def dated_years(first: Scenario, others: Sequence[Scenario]) -> pd.DataFrame:
    """The columns `scenario`, `year`, `in_force` and `like_first` of the life-course model."""
    from abm.models.life_course.in_force import years_in_force  # which imports numba

    found = years_in_force(first, others)
    return pd.concat(pd.DataFrame(own).assign(scenario=name) for name, own in found.items())


def intervention_years(model: CohortModel) -> pd.DataFrame:
    """The columns `year` and `in_force` of Oster's model. Without an intervention, every year counts."""
    in_force = intervening(model) | model.intervention.is_empty
    return pd.DataFrame({"year": range(len(in_force)), "in_force": in_force})


def schedule_of_table(years: pd.DataFrame) -> Schedule:
    if "in_force" not in years and {*LOSSES, "cost"} <= set(years):  # Oster's, which pays while it intervenes
        is_paid = years["cost"].gt(0)
        years = years.assign(in_force=is_paid)[is_paid.groupby(years["scenario"]).transform("any")]
    rows = years.reindex(columns=_COLUMNS).dropna(subset="in_force").astype({"scenario": str})
    by_year = rows.fillna({"like_first": 0}).groupby(["scenario", "year"], sort=False, as_index=False)
    found = by_year.agg(in_force=("in_force", "max"), like_first=("like_first", "min"))
    # The table may have been filtered, so its own first scenario need not be the one.
    is_first = found.groupby("scenario", sort=False)["like_first"].all()
    return _schedule([found.assign(first=is_first.idxmax() if is_first.any() else None)])


def _schedule(parts: list[pd.DataFrame]) -> Schedule:
    rows = (pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()).reindex(columns=_COLUMNS)
    return rows.assign(**{name: rows[name].astype(float) > 0 for name in ("in_force", "like_first")})


def yearly_prices(schedule: Schedule, prices: Mapping[str, float]) -> pd.Series:
    """By scenario and year, the price paid, for the scenarios that have one and whose years are known.

    Out of force, a scenario that is given the same as its first pays what that pays.
    """
    tables = {str(name): own.set_index("year") for name, own in schedule.groupby("scenario", sort=False)}
    found = {}
    for name in tables.keys() & prices.keys():
        own = tables[name]
        in_force, first = own["in_force"], own["first"].iloc[0]
        inherited = 0.0
        if first in tables and first != name:
            has_left = (~own["like_first"]).cummax()
            # One that ends or carries on a policy that is free is priced for that change alone.
            if not in_force.any() or (in_force[~has_left].any() and not prices.get(first)):
                in_force = ~own["like_first"]
            inherited = prices.get(first, 0.0) * (own["like_first"] & tables[first]["in_force"])[own.index]
        if in_force.any():
            found[name] = (prices[name] * in_force).where(in_force, inherited)
    return pd.concat(found) if found else pd.Series(dtype=float, index=pd.MultiIndex.from_arrays([[], []]))


def charge(
    rows: pd.DataFrame,
    prices: Mapping[str, float],
    yearly: pd.Series,
    starts: Mapping[str, int],
    *,
    is_dated: bool,
) -> tuple[pd.Series, list[str]]:
    """Each row's price, which is NaN without one, and notes on when it is paid.

    A scenario that `yearly` lacks pays from its year in `starts`, or else always. `is_dated` is whether the
    model's policies have dates of their own, so that this is worth a note.
    """
    scenario = rows["scenario"]
    known = yearly.reindex(pd.MultiIndex.from_frame(rows[["scenario", "year"]])).set_axis(rows.index)
    full = scenario.map(prices).astype(float)
    price = known.fillna(full * ~(rows["year"] < scenario.map(starts).astype(float)))
    notes = []
    for name, own in rows[full > 0].groupby("scenario", sort=False):
        paid = sorted(set(own["year"][price[own.index] == full[own.index]]))
        if is_dated and known[own.index].isna().all():
            notes.append(
                f"{name} is paid for in {_spans(paid)}, as these results do not say when it is in force. "
                "If it starts later or ends sooner, price a run's folder, or a path that is made anew."
            )
        elif len(paid) < own["year"].nunique():
            notes.append(f"{name}'s own cost is paid while it is in force: {_spans(paid)}.")
    return price, notes


def _spans(years: list[int]) -> str:
    if not years:
        return "none of the years counted"
    return f"{'years' if len(years) > 1 else 'year'} {spans(years, ' and ')}"
