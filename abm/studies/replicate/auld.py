"""Auld (2003): the four published steady states and the claims of Figures 1 to 3."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from abm.engines.base import EngineOptions
from abm.engines.mixing.auld import AuldAgents
from abm.models.auld.distribution import market_of
from abm.models.auld.market import PERIODS_PER_YEAR, Behaviour
from abm.models.solution import Solution
from abm.models.solving import load_scenario, solve_quietly
from abm.results.plots.style import COLOURS, new_figure
from abm.results.published import PUBLISHED
from abm.scenario.scenario import Scenario
from abm.studies.replicate.result import Cell, Claim, Replication

EXPECTATIONS = ("myopic", "adaptive", "rational")
EARLY_LEVEL = 0.05
"""The paper does not define early speed. Here it is the time taken to reach this prevalence."""
_LATER_LEVEL = 0.25
_FIRST_YEAR = 1978
_SEEDS = 4
_DISTRIBUTIONS = {"gamma stand-in": "auld", "two clusters, fitted": "auld-fitted"}


class Experiments(NamedTuple):
    """The paper's runs under one partner distribution."""

    outbreaks: dict[str, Solution]
    """By expectations."""
    surprise: Solution
    announced: Solution
    myopic_vaccine: Solution


def published_steady_states() -> dict[tuple[str, bool], float]:
    """Prevalence by expectations and whether there is a vaccine."""
    table = pd.read_csv(PUBLISHED / "auld-2003.csv")
    return {(row.expectations, row.vaccine == "yes"): row.hiv for row in table.itertuples()}


def periods_to_reach(hiv: Sequence[float], level: float) -> float:
    """How long prevalence takes to reach a level.

    Interpolated in logarithms, as early growth is exponential; infinite if it is never reached.
    """
    after = next((period for period, value in enumerate(hiv) if value >= level), None)
    if not after:
        return math.inf if after is None else 0.0
    return after - math.log(hiv[after] / level) / math.log(hiv[after] / hiv[after - 1])


def replicate() -> Replication:
    cells: list[Cell] = []
    claims: list[Claim] = []
    runs = {name: _experiments(load_scenario(scenario)) for name, scenario in _DISTRIBUTIONS.items()}
    for name, experiments in runs.items():
        cells += _steady_cells(name, experiments)
        stated = [*_expectation_claims(experiments), *_vaccine_claims(experiments)]
        claims += [claim._replace(claim=f"{claim.claim} ({name})") for claim in stated]
    baseline = runs["gamma stand-in"].outbreaks["rational"]
    return Replication.of(
        "Auld (2003)",
        [*cells, _agents_cell(baseline)],
        claims,
        {
            "auld-demand": _plot_demand(baseline.scenario),
            "auld-expectations": _plot_expectations(runs),
            "auld-vaccine": _plot_vaccine(runs),
        },
        [
            "The paper does not print its partner distribution. Both used here are fitted, so a fitted "
            "figure is not evidence, and a miss does not show that the paper is wrong.",
            "No distribution that we found gives all four steady states: see docs/models/auld.md.",
            f"The paper gives no start date. Year 0 is taken as {_FIRST_YEAR}.",
        ],
    )


def _experiments(scenario: Scenario) -> Experiments:
    def solve(expectations: str, vaccine_of: str = "auld") -> Solution:
        vaccine = load_scenario(vaccine_of).tree()["vaccine"]
        return solve_quietly(scenario, overrides={"expectations": expectations, "vaccine": vaccine})

    return Experiments(
        {expectations: solve(expectations) for expectations in EXPECTATIONS},
        solve("rational", "auld-vaccine-surprise"),
        solve("rational", "auld-vaccine-announced"),
        solve("myopic", "auld-vaccine-surprise"),
    )


def _series(solution: Solution, name: str) -> np.ndarray:
    return np.array(solution.state["path"][name])


def _steady_cells(name: str, runs: Experiments) -> Iterator[Cell]:
    vaccinated = {"myopic": runs.myopic_vaccine, "rational": runs.surprise}
    for (expectations, vaccine), published in published_steady_states().items():
        ours = (vaccinated if vaccine else runs.outbreaks)[expectations].moments["hiv_steady_state"]
        yield Cell(
            "Steady-state prevalence, % (footnote 6)",
            f"{expectations}, {'after the' if vaccine else 'no'} vaccine",
            name,
            100 * published,
            100 * ours,
            "not fitted" if vaccine and name == "gamma stand-in" else "fitted",
        )


def _agents_cell(solution: Solution) -> Cell:
    agents = AuldAgents(solution, EngineOptions(agents=AuldAgents.default_agents))
    seeds = np.arange(_SEEDS)
    summary = agents.tables(seeds, agents.simulate(seeds, range(agents.options.agents)).tallies)["summary"]
    hiv = 100 * np.asarray(summary["hiv"])
    return Cell(
        "Steady-state prevalence, % (footnote 6)",
        f"rational, no vaccine, {agents.options.agents:,} agents",
        "gamma stand-in",
        100 * published_steady_states()["rational", False],
        float(hiv.mean()),
        f"fitted; standard error {hiv.std(ddof=1) / math.sqrt(_SEEDS):.3f} over {_SEEDS} seeds",
    )


def _expectation_claims(runs: Experiments) -> Iterator[Claim]:
    myopic, adaptive, rational = (runs.outbreaks[name].moments["hiv"] for name in EXPECTATIONS)
    yield Claim(
        "Adaptive and rational epidemics level off far below the myopic one",
        max(adaptive, rational) < myopic - 0.1,
        f"{adaptive:.1%} and {rational:.1%} against {myopic:.1%}",
    )
    for level in (EARLY_LEVEL, _LATER_LEVEL):
        myopic, adaptive, rational = (
            periods_to_reach(runs.outbreaks[name].state["path"]["hiv"], level) for name in EXPECTATIONS
        )
        yield Claim(
            f"Rational spreads fastest, then adaptive, then myopic, up to {level:.0%} prevalence",
            rational < adaptive < myopic,
            f"{rational:.3f}, {adaptive:.3f} and {myopic:.3f} periods",
        )


def _vaccine_claims(runs: Experiments) -> Iterator[Claim]:
    vaccine = runs.announced.scenario.parameters.vaccine
    news, release = PERIODS_PER_YEAR * vaccine.news_year, PERIODS_PER_YEAR * vaccine.year
    baseline, surprise, announced = (
        _series(run, "infections_per_1000")
        for run in (runs.outbreaks["rational"], runs.surprise, runs.announced)
    )
    for claim, series, period, rises in (
        ("Incidence falls when the vaccine is announced", announced, news, False),
        ("Incidence rises when an announced vaccine is released", announced, release, True),
        ("Incidence falls when a surprise vaccine is released", surprise, release, False),
    ):
        before, after = series[period - 1], series[period]
        # A fall counts only if it is more than would have come anyway.
        holds = after > before if rises else after < min(before, baseline[period])
        evidence = f"{before:.2f} to {after:.2f} per 1,000 a period; {baseline[period]:.2f} with no vaccine"
        yield Claim(claim, bool(holds), evidence)
    above = release + np.flatnonzero((np.maximum(surprise, announced) >= baseline)[release:])
    yield Claim(
        "From the release on, incidence stays below that with no vaccine",
        len(above) == 0,
        (f"first above in period {above[0]}, the release being in {release}; " if len(above) else "")
        + f"ends at {surprise[-1]:.2f} against {baseline[-1]:.2f}",
    )
    before, after = runs.outbreaks["rational"].moments["hiv"], runs.surprise.moments["hiv"]
    yield Claim("The vaccine lowers long-run prevalence", after < before, f"{before:.1%} to {after:.1%}")


def _plot_demand(scenario: Scenario) -> Figure:
    market = market_of(scenario.parameters)
    kind = int(np.abs(market.ideals - 15).argmin())
    risks = np.linspace(0, scenario.parameters.transmission, 400)
    figure, (panel,) = new_figure()
    for label, future in (("optimist: no risk from next period", 0.0), ("pessimist: 12% from then", 0.12)):
        plans = (Behaviour.best(market.choose(np.array([risk, future]))).at(0) for risk in risks)
        panel.plot(risks, [(plan.active * plan.partners)[kind, 0] for plan in plans], label=label)
    panel.set(xlabel="Risk per partner now", ylabel="Partners this period")
    panel.set_title(f"An uninfected entrant who would like {market.ideals[kind]:.0f} partners")
    panel.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    panel.legend(frameon=False)
    return figure


def _plot_path(panel: Any, solution: Solution, name: str, years: slice, **style: Any) -> None:
    series = _series(solution, name)
    dates = _FIRST_YEAR + np.arange(len(series)) / PERIODS_PER_YEAR
    shown = slice(PERIODS_PER_YEAR * years.start, PERIODS_PER_YEAR * years.stop + 1)
    panel.plot(dates[shown], series[shown], **style)
    panel.locator_params(axis="x", integer=True, nbins=6)


def _plot_expectations(runs: dict[str, Experiments]) -> Figure:
    figure, panels = new_figure(1, len(runs), sharey=True)
    for panel, (title, experiments) in zip(panels, runs.items(), strict=True):
        for (name, solution), dashes in zip(experiments.outbreaks.items(), ("-", "-", "--"), strict=True):
            _plot_path(panel, solution, "hiv", slice(0, 25), label=name, linestyle=dashes)
        panel.set(title=title.capitalize(), xlabel="Year")
        panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    panels[0].set_ylabel("Prevalence")
    panels[0].legend(frameon=False, title="Expectations")
    return figure


def _plot_vaccine(runs: dict[str, Experiments]) -> Figure:
    figure, panels = new_figure(1, len(runs), sharey=True)
    for panel, (title, experiments) in zip(panels, runs.items(), strict=True):
        for label, solution, colour, dashes in (
            ("announced", experiments.announced, COLOURS[0], "-"),
            ("surprise", experiments.surprise, COLOURS[1], "-"),
            ("no vaccine", experiments.outbreaks["rational"], COLOURS[6], ":"),
        ):
            style = {"label": label, "color": colour, "linestyle": dashes}
            _plot_path(panel, solution, "infections_per_1000", slice(8, 35), **style)
        panel.set(title=title.capitalize(), xlabel="Year")
    panels[0].set(ylabel="Infections per 1,000 people a period", ylim=(0, None))
    panels[0].legend(frameon=False, loc="lower right")
    return figure
