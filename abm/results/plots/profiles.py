"""Pictures of people's lives and of the epidemic, each a function from a run to a matplotlib figure.

A scenario has one colour throughout; bands and whiskers are 95% intervals across seeds, or across any
posterior draws. A picture of a life-course run names its calendar `year`: by default a lone scenario's last
survey year, or else the last. That model's modules import numba, so they are imported only for its runs.
"""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from abm.errors import InputError
from abm.models.search.names import MARKETS, SEXES, STAGES
from abm.results.folder import Run, load
from abm.results.plots.panels import (
    MAX_PERIODS,
    by_scenario,
    from_zero,
    legend_key,
    new_panels,
    not_empty,
    period_suffix,
    periods_to_plot,
    plot_band,
    scenario_colours,
    whiskers,
    with_legend,
    wrapped,
)
from abm.results.plots.style import COLOURS
from abm.results.statistics.ages import age_statistics, malawi_survey
from abm.results.statistics.knowledge import belief_accuracy
from abm.results.statistics.partner_counts import partner_distribution
from abm.results.statistics.periods import Periods, Years, has_calendar
from abm.results.statistics.seed_totals import Names, RunLike, choose, require
from abm.results.statistics.time_paths import time_paths, year_moments
from abm.results.titles import title_of
from abm.scenario.registry import MODELS

SURVEY = "Malawi's 2004 survey (DHS)"
LAST_AGE = 64
_SOLVER = "hiv_deterministic"
_GREY = COLOURS[-1]
_CHOICES = {
    "protected": "Protected sex, if not marrying",
    "unprotected": "Unprotected sex, if not marrying",
    "marriage": "Marrying",
}


def is_search_model(run: Run, scenario: str) -> bool:
    """Whether it is one of the search models, which are calibrated to Malawi."""
    return any(s.name == scenario and MODELS[s.model].economy for s in run.manifest.scenarios)


def plot_ages(
    run: RunLike,
    *,
    moment: str = "hiv",
    scenarios: Names = None,
    last_age: int = LAST_AGE,
    survey: bool = True,
    year: Years = None,
    birth_year: Years = None,
) -> Figure:
    """Draw prevalence, or another moment, by single year of age, with a panel for each sex.

    A life-course run comes with the solver's path, and has a row of panels for each year or birth cohort.

    Args:
        run: A run, or its folder.
        moment: One of those of `abm.age_statistics`.
        scenarios: The name of a scenario to draw, or a list of up to six.
        last_age: The oldest age to draw.
        survey: Whether to add survey figures: Malawi's of 2004 to a search model's prevalence, and its own to
            a life-course run.
        year: In a life-course run, up to six calendar years. By default, a lone scenario's last survey year,
            or else the last year.
        birth_year: In a life-course run, up to six birth cohorts, in place of `year`.

    Returns:
        A matplotlib figure. Bands and whiskers are 95% intervals.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> figure = abm.plot_ages(run, moment="ever_married", last_age=49)
    """
    stored = load(run)
    colours = scenario_colours(stored, scenarios)
    periods = periods_to_plot(stored, list(colours), year, birth_year, most=MAX_PERIODS, moment=moment)
    rows = age_statistics(stored, moments=[moment], scenarios=list(colours), **periods.options)
    if periods.key:
        from abm.results.plots.calendar import calendar_ages_figure
        from abm.results.statistics.histories import Histories

        return calendar_ages_figure(Histories(stored, list(colours)), rows, moment, colours, last_age, survey)
    return ages_figure(stored, rows, moment, colours, last_age, survey)


def ages_figure(
    stored: Run, rows: pd.DataFrame, moment: str, colours: dict[str, str], last_age: int, survey: bool
) -> Figure:
    """Draw a moment by age, with a panel for each sex.

    `rows` are `age_statistics` of one moment, by single age, of a run with no calendar.
    """
    rows = not_empty(stored, rows[(rows["age_to"] <= last_age).fillna(False)], f"{moment} by age")
    has_search_model = any(is_search_model(stored, name) for name in set(rows["scenario"]))
    surveyed = survey and moment == "hiv" and has_search_model
    figure, panels = new_panels(2, sharex=True, sharey=True)
    for panel, sex in zip(panels, SEXES, strict=True):
        for own, colour in by_scenario(rows[rows["sex"] == sex], colours):
            plot_band(panel, own["age_from"] + 0.5, own, moment, colour)
        if surveyed:
            observations = malawi_survey()
            bands = observations[observations["sex"] == sex]
            half = (bands["age_to"] + 1 - bands["age_from"]) / 2
            panel.hlines(100 * bands["survey"], bands["age_from"], bands["age_to"] + 1, "black", linewidth=1)
            panel.plot(bands["age_from"] + half, 100 * bands["survey"], "o", color="black", markersize=4)
        panel.set(title=sex.capitalize(), xlabel="Age (years)", ylabel=title_of(moment))
    from_zero(*panels)
    keys = [legend_key(SURVEY, "black", marker="o", markersize=4, linewidth=1)] if surveyed else []
    return with_legend(figure, rows, colours, *keys)


def default_age(rows: pd.DataFrame) -> int:
    return min(sorted(set(rows["age"])), key=lambda age: abs(age - 30))


def plot_partners(
    run: RunLike,
    *,
    age: int | None = None,
    recent: bool = False,
    year: Years = None,
    birth_year: Years = None,
    scenarios: Names = None,
) -> Figure:
    """Draw how many partners people of one age have had, with a panel for each sex.

    Args:
        run: A run, or its folder.
        age: One of the run's `partner_ages`. By default, the nearest to 30.
        recent: Whether to count only the last twelve months' partners, and not all so far.
        year: In a life-course run, the calendar year. By default, a lone scenario's last survey year, or else
            the last year.
        birth_year: In a life-course run, a birth cohort, in place of `year`.
        scenarios: The name of a scenario to draw, or a list of up to six.

    Returns:
        A matplotlib figure. Bands and whiskers are 95% intervals.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> figure = abm.plot_partners(run, age=30, recent=True)
    """
    stored = load(run)
    colours = scenario_colours(stored, scenarios)
    periods = periods_to_plot(stored, list(colours), year, birth_year)
    rows = partner_distribution(stored, recent=recent, scenarios=list(colours), **periods.options)
    rows = not_empty(stored, rows, "partners")
    ages = sorted(set(rows["age"]))
    age = default_age(rows) if age is None else age
    if age not in ages:
        raise InputError(f"{stored.path} counts partners at ages {', '.join(map(str, ages))}, not at {age}.")
    rows = rows[(rows["age"] == age) & (rows["moment"] == "share_exactly")]
    figure, panels = new_panels(2, sharex=True, sharey=True)
    width = 0.8 / rows["scenario"].nunique()
    for panel, sex in zip(panels, SEXES, strict=True):
        for at, (own, colour) in enumerate(by_scenario(rows[rows["sex"] == sex], colours)):
            if recent:
                place, errors = own["partners"] - 0.4 + (at + 0.5) * width, whiskers(own, "mean", 100)
                panel.bar(place, 100 * own["mean"], width, yerr=errors, color=colour, error_kw={"lw": 1})
            else:
                plot_band(panel, own["partners"], own, "share_exactly", colour, marker=".", markersize=4)
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        panel.set(
            title=f"{sex.capitalize()} at {age}{period_suffix(periods.key, *periods.values)}",
            xlabel="Partners in the last twelve months" if recent else "Partners so far",
            ylabel="Share of the symptom-free (%)",
        )
    from_zero(*panels)
    return with_legend(figure, rows, colours)


def plot_beliefs(run: RunLike, *, year: Years = None, scenarios: Names = None) -> Figure:
    """Draw the share truly infected against people's belief and, below it, how many hold each belief.

    Args:
        run: A run, or its folder.
        year: In a life-course run, the calendar year. By default, a lone scenario's last survey year, or else
            the last year.
        scenarios: The name of a scenario to draw, or a list of up to six.

    Returns:
        A matplotlib figure. Bands and whiskers are 95% intervals.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> figure = abm.plot_beliefs(run)
    """
    stored = load(run)
    colours = scenario_colours(stored, scenarios)
    periods = periods_to_plot(stored, list(colours), year)
    rows = not_empty(stored, belief_accuracy(stored, scenarios=list(colours), **periods.options), "beliefs")
    return beliefs_figure(rows, colours, periods)


def beliefs_figure(rows: pd.DataFrame, colours: dict[str, str], periods: Periods) -> Figure:
    """Draw beliefs against the truth. `rows` are `belief_accuracy`, of one year if the run has a calendar."""
    figure, panels = new_panels(4)
    for above, below, sex in zip(panels[:2], panels[2:], SEXES, strict=True):
        above.plot([0, 100], [0, 100], color=_GREY, linestyle="--", linewidth=1)
        for own, colour in by_scenario(rows[rows["sex"] == sex], colours):
            truth, belief, share = (
                own[own["moment"] == m] for m in ("hiv", "hiv_believed", "population_share")
            )
            errors = whiskers(truth, "mean", 100)
            above.errorbar(
                100 * belief["mean"], 100 * truth["mean"], errors, fmt="o", color=colour, ms=3.5, lw=1
            )
            middle, errors = 50 * (share["belief_from"] + share["belief_to"]), whiskers(share, "mean", 100)
            # The diagnosed are sure, and far from everyone else: a line would fill the empty bins between.
            dots = "o" if periods.key else "o-"
            below.errorbar(middle, 100 * share["mean"], errors, fmt=dots, color=colour, ms=3.5, lw=1)
        axis = {
            "title": sex.capitalize() + period_suffix(periods.key, *periods.values),
            "xlabel": "Believed chance of being infected (%)",
            "xlim": (-3, 103),
        }
        above.set(ylabel="Truly infected (%)", ylim=(-3, 103), **axis)
        below.set(ylabel="Share in a 5-point bin (%, log scale)", yscale="log", **axis)
        below.yaxis.set_major_formatter("{x:g}")
    rarest = rows.loc[rows["moment"] == "population_share", "mean"].min()
    for below in panels[2:]:
        below.set_ylim(min(50 * rarest, 0.5), 130)
    return with_legend(
        figure, rows, colours, legend_key("Belief equals truth", _GREY, linestyle="--", linewidth=1)
    )


def rule_groups(run: Run, scenario: str) -> list[str]:
    """What `plot_decision_rules` can draw: types, the commonest first, or else statuses."""
    if not is_search_model(run, scenario):
        return []
    solution = run.solution(scenario)
    if "type" not in solution.columns:
        return list(dict.fromkeys(map(str, solution.columns["status"])))
    types = solution.scenario.parameters.types
    return sorted(types, key=lambda name: -types[name].births)


def plot_decision_rules(
    run: RunLike, *, group: str | None = None, year: Years = None, scenarios: Names = None
) -> Figure:
    """Draw a single person's chances of casual sex and of marrying in a quarter, in each scenario's solution.

    In the belief model they are by belief. With known status they are by patience, and men are uncircumcised.
    In the life-course model they are by age, for the single and the married.

    Args:
        run: A run, or its folder.
        group: Whose rules to draw: a type (in the belief model, by default the commonest) or, with known
            status, a status (by default healthy).
        year: In a life-course run, the calendar year. By default, a lone scenario's last survey year, or else
            the last year.
        scenarios: The name of a scenario to draw, or a list of up to six.

    Returns:
        A matplotlib figure.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> figure = abm.plot_decision_rules(run, scenarios="malawi-2010")
    """
    stored = load(run)
    colours = scenario_colours(stored, scenarios)
    if years := periods_to_plot(stored, list(colours), year).values:
        from abm.results.plots.calendar import calendar_rules_figure

        return calendar_rules_figure(stored, colours, group, years[0], LAST_AGE)
    groups = {name: rule_groups(stored, name) for name in colours if stored.seeds_stored[name]}
    known = list(dict.fromkeys(name for names in groups.values() for name in names))
    if not known:
        raise InputError(f"{stored.path} has no stored scenario of a search model, whose rules this draws.")
    group = choose("type or status", group, known, stored.path)[0]
    tables = {name: stored.solution(name).table for name in groups if group in groups[name]}
    by_belief = "type" in next(iter(tables.values()))
    rows = pd.concat([t.assign(scenario=name) for name, t in tables.items() if ("type" in t) == by_belief])
    rows = (
        rows[rows["type"] == group] if by_belief else rows[(rows["status"] == group) & ~rows["circumcised"]]
    )
    figure, panels = new_panels(6, sharey="row")
    for at, panel in enumerate(panels):
        market, sex = MARKETS[at // 2], SEXES[at % 2]
        for stage, dashes in zip(STAGES, "-:", strict=True):
            for own, colour in by_scenario(
                rows[(rows["sex"] == sex) & (rows["discount_state"] == stage)], colours
            ):
                x = 100 * own["belief_infected"] if by_belief else own["patience"]
                panel.plot(x, 100 * own[f"chance_{market}"], dashes, color=colour, linewidth=1.6)
        who = sex if by_belief or sex == "women" else "uncircumcised men"
        panel.set(
            title=wrapped(f"{who.capitalize()}, {group}", 36),
            xlabel="Believed chance of being infected (%)"
            if by_belief
            else "Patience (discount factor a quarter)",
            ylabel=f"{_CHOICES[market]}\n(% chance a quarter)",
        )
    for row in zip(panels[::2], panels[1::2], strict=True):
        from_zero(*row)
    stages = [
        legend_key(stage, "black", linestyle=dashes) for stage, dashes in zip(STAGES, "-:", strict=True)
    ]
    return with_legend(figure, rows, colours, *stages)


def plot_time_paths(
    run: RunLike, *, moments: Names = ("hiv", "incidence"), scenarios: Names = None
) -> Figure:
    """Draw a population run over time, with the solver's prevalence if the run has it.

    A life-course run has the solver's path in every panel that it can, and its own surveys.

    Args:
        run: A run, or its folder.
        moments: Columns of the run's years table. Each gets a panel.
        scenarios: The name of a scenario to draw, or a list of up to six.

    Returns:
        A matplotlib figure. Bands and whiskers are 95% intervals.

    Example:
        >>> run = abm.run("kremer-one-group", seeds=2, agents=500, out="runs/kremer")
        >>> figure = abm.plot_time_paths(run, moments="hiv")
    """
    stored = load(run)
    colours = scenario_colours(stored, scenarios)
    known = year_moments(stored)
    require(stored, "years")
    names = choose("moment", moments, known, stored.path / "years")
    solver = [_SOLVER] if "hiv" in names and _SOLVER in known else []
    rows = not_empty(stored, time_paths(stored, moments=[*names, *solver], scenarios=list(colours)), "years")
    names = [name for name in names if name in set(rows["moment"])]
    figure, panels = new_panels(len(names))
    policy_year = stored.manifest.options.get("policy_year")
    for panel, moment in zip(panels, names, strict=True):
        for own, colour in by_scenario(rows[rows["moment"] == moment], colours):
            plot_band(panel, own["year"], own, moment, colour)
    keys = [legend_key("Solver's path", "black", linestyle="--", linewidth=1)] if solver else []
    if has_calendar(stored):
        from abm.results.plots.calendar import add_history
        from abm.results.statistics.histories import Histories

        keys += add_history(Histories(stored, list(colours)), panels, names, colours)
    for panel, moment in zip(panels, names, strict=True):
        for own, colour in by_scenario(rows[(rows["moment"] == _SOLVER) & (moment == "hiv")], colours):
            panel.plot(own["year"], 100 * own["mean"], color=colour, linestyle="--", linewidth=1)
        if policy_year is not None:
            panel.axvline(policy_year, color=_GREY, linestyle=":")
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        panel.set(xlabel="Year", ylabel=wrapped(title_of(moment), 36))
        if (rows.loc[rows["moment"] == moment, "mean"] >= 0).all():
            from_zero(panel)
    if policy_year is not None:
        keys.append(legend_key("Policy starts", _GREY, linestyle=":"))
    return with_legend(figure, rows, colours, *keys)
