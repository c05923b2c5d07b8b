"""The life-course model's histories as tables."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm._support.wording import option
from abm.ensemble.plan import CALENDAR_REMEDIES
from abm.errors import InputError
from abm.models.life_course.moments import year_columns
from abm.models.life_course.solver import Solved, notes_on, solve_history
from abm.models.life_course.views import frozen_years
from abm.models.search.names import MARKETS
from abm.models.search.paths.timeline import ADAPTIVE, FROZEN
from abm.results.statistics.histories import age_table
from abm.results.statistics.policy_start import policy_start_year
from abm.results.statistics.surveys import beside_model, surveys_of, years_to_draw
from abm.scenario.notes import named_once
from abm.scenario.scenario import Scenario
from abm.studies.paths.effects import effect_of
from abm.studies.paths.request import Request
from abm.studies.paths.result import KEYS, TABLES, Paths, keyed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_YEARS_IN_ROW, _MAX_YEARS = 3, 6
_HEADLINE = (
    *("hiv_15_49", "incidence_15_49", "infections", "aids_deaths"),
    *("art_coverage", "casual_partner_12m_15_49", "condom_share"),
)


def find_paths(scenarios: Sequence[Scenario], request: Request) -> Paths:
    """The baseline, then each policy with behaviour responding, frozen at the baseline's, or both."""
    for name in request.options:
        remedy = CALENDAR_REMEDIES.get(name, "Leave it out.")
        raise InputError(f"{option(name)} does not apply to the life-course model's paths. {remedy}")
    base, *policies = scenarios
    wanted, remarks = _expectations(base, policies, request)
    solved = solve_history(base)
    found, notes = [tables_of(base, solved, ADAPTIVE)], [notes_on(base, solved)]
    for policy in policies:
        own = {
            each: solve_history(policy, frozen_at=base if each == FROZEN else None)
            for each in wanted[policy.name]
        }
        paths = {each: tables_of(policy, history, each) for each, history in own.items()}
        found += _with_effects(base, found[0]["years"], policy, paths)
        notes.append(notes_on(policy, next(iter(own.values()))))
    tables: dict = {
        name: pd.concat([each[name] for each in found if name in each], ignore_index=True)
        for name in TABLES
        if any(name in each for each in found)
    }
    named_notes = (
        (scenario.name, note) for scenario, own in zip(scenarios, notes, strict=True) for note in own
    )
    remarks += named_once(named_notes, everyone=len(scenarios))
    return Paths(**tables, headline=_HEADLINE, draw=_plot, notes=tuple(remarks), age_years=_age_years(tables))


def _expectations(
    base: Scenario, policies: Sequence[Scenario], request: Request
) -> tuple[dict[str, tuple[str, ...]], list[str]]:
    """The expectations under which to solve each policy, and notes on them."""
    chosen = request.expectations_among((ADAPTIVE, FROZEN), "life-course")
    if not policies and ADAPTIVE not in chosen:
        raise InputError(
            f"{option('expectations', 'frozen')} holds a policy to its baseline's rules: "
            "abm path BASE POLICY."
        )
    wanted, notes, theirs = {policy.name: chosen for policy in policies}, [], base.parameters
    for policy in () if request.expectations else policies:
        if (policy.parameters.years, list(policy.parameters.types)) != (theirs.years, list(theirs.types)):
            wanted[policy.name] = (ADAPTIVE,)
            notes.append(
                f"{policy.name} has other years or types than {base.name}, so it has no frozen path."
            )
    if any(FROZEN in each for each in wanted.values()):
        notes.append(
            f"On a frozen path, people seek partners and use condoms by each year's rules in {base.name}. "
            "Testing, treatment and PrEP still follow the policy. A man whom it circumcises takes the "
            "rules of circumcised men, so his own response is not frozen."
        )
    return wanted, notes


def _with_effects(
    base: Scenario, base_years: pd.DataFrame, policy: Scenario, paths: dict[str, dict[str, pd.DataFrame]]
) -> Iterator[dict[str, pd.DataFrame]]:
    first = policy_start_year(base, policy, base_years, (tables["years"] for tables in paths.values()))

    def frozen_infections() -> pd.Series:
        with suppress(InputError):  # a policy with no frozen path is not known to backfire
            years = paths[FROZEN]["years"] if FROZEN in paths else pd.DataFrame(frozen_years(base, policy))
            return years.set_index("year")["infections"]
        return pd.Series(dtype=float)

    for expectations, tables in paths.items():
        if tables["years"]["year"].isin(base_years["year"]).any():
            effect = {"baseline": base.name} | effect_of(
                tables["years"], base_years, first, frozen_infections
            )
            tables["effects"] = keyed(policy.name, expectations, pd.DataFrame([effect]))
        yield tables


def _age_years(tables: dict[str, pd.DataFrame]) -> tuple[int, ...]:
    """The survey years, with others to fill the last row: the last year, and every tenth before it."""
    known = sorted(set(tables["years"]["year"]))
    figures = tables["surveys"].drop(columns=[*KEYS, "model"]).drop_duplicates()
    years = years_to_draw(figures, known, "hiv", _MAX_YEARS)
    others = [year for year in dict.fromkeys([*known[::-10], *known[::-1]]) if year not in years]
    return tuple(sorted([*years, *(others + years * _YEARS_IN_ROW)[: -len(years) % _YEARS_IN_ROW]]))


def tables_of(scenario: Scenario, solved: Solved, expectations: str) -> dict[str, pd.DataFrame]:
    """One path's rows of each table."""
    years, history = np.array(solved.setting.years), solved.history
    calendar = solved.setting.calendar
    transfers = {f"transfer_{market}": history.transfers[..., at] for at, market in enumerate(MARKETS)}
    quarters, ages = 4 * years[0] + np.arange(4 * years.size), age_table(solved)
    tables = {
        "years": pd.DataFrame(
            {"year": years}
            | year_columns(history.counts)
            | {name: paid.mean(axis=1) for name, paid in transfers.items()}
            | {"input_people": (calendar.people * (1 - calendar.dies) ** 2).sum(axis=(1, 2))}
        ),
        "quarters": pd.DataFrame(
            {"year": quarters // 4, "quarter": quarters, "time": quarters / 4}
            | {name: paid.ravel() for name, paid in transfers.items()}
        ),
        "ages": ages,
        "surveys": beside_model(surveys_of(scenario), ages),
    }
    return {name: keyed(scenario.name, expectations, rows) for name, rows in tables.items()}


def _plot(paths: Paths) -> "Figure":
    from abm.studies.paths.life_course_plot import plot_histories

    return plot_histories(paths)
