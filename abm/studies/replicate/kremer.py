"""Kremer (1996). The paper has no calibration, so its claims are checked on illustrative scenarios."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from abm.engines.base import EngineOptions
from abm.engines.mixing.kremer import KremerAgents
from abm.models.kremer.choice import lifetime_risk
from abm.models.kremer.market import Market
from abm.models.kremer.roots import turning_point
from abm.models.solving import Overrides, load_scenario, solve_all, solve_quietly
from abm.results.plots.style import COLOURS, new_figure
from abm.results.published import PUBLISHED
from abm.studies.replicate.result import Cell, Claim, Replication

_OURS = "Illustrative scenarios (none published)"
_AGENTS, _SEEDS = 1_000_000, 3
_FOOTNOTE_26 = {
    "own_group_mixing": 0.5,
    "utility": {"elasticity": 2, "max_partners": 1e12},
    "groups": {"low": {"share": 0.8, "taste": 1e-6}, "high": {"share": 0.2, "taste": 2e-4}},
}


def replicate() -> Replication:
    last_chance = last_year_to_eradicate()
    return Replication.of(
        "Kremer (1996)",
        [*_published_cells(), *_illustrative_cells(last_chance)],
        [*_one_group_claims(), *_two_group_claims(last_chance), *_fatalism_claims(), *_mixing_claims()],
        {
            "kremer-multiple-equilibria": _plot_region(),
            "kremer-timing": _plot_timing(last_chance),
            "kremer-fatalism": _plot_fatalism(),
            "kremer-vaccine": _plot_vaccine(),
        },
        [
            "The paper's claims are qualitative. All parameters here are illustrative and were chosen to "
            "show them, so a claim that holds is possible, not typical.",
            "Propositions I and III need corrections: see docs/models/kremer.md.",
        ],
    )


def equilibria_by_proposition(market: Market, hiv_low: ArrayLike, hiv_high: ArrayLike) -> np.ndarray:
    """Proposition I, corrected: how many equilibria two quadratic groups have under random mixing."""
    cost = (market.utility.infection_cost or math.nan) * market.perceived_transmission
    (low, high), (share_low, share_high) = market.tastes / cost, market.shares
    hiv_low, hiv_high = np.asarray(hiv_low), np.asarray(hiv_high)
    b = low - share_high * (high - low) - share_low * hiv_low - share_high * hiv_high
    discriminant = b**2 + 4 * share_high * (high - low) * (low - hiv_high)
    return np.where((hiv_high > low) & (b > 0) & (discriminant > 0), 3, 1)


def last_year_to_eradicate() -> float:
    """The start of prevention, to 0.05 years, that divides the early scenario's fate from the late one's."""
    early, late = (load_scenario(f"kremer-{when}-prevention") for when in ("early", "late"))
    low, high = early.parameters.prevention.year, late.parameters.prevention.year
    while high - low > 0.05:
        middle = (low + high) / 2
        endemic = solve_quietly(early, overrides={"prevention.year": middle, "years": 100}).endemic
        low, high = (low, middle) if endemic else (middle, high)
    return (low + high) / 2


def _market(name: str, overrides: Overrides = None) -> Market:
    return Market.of(load_scenario(name, overrides=overrides).parameters)


def _least_active_pool(market: Market) -> float:
    """The pool at which the fatalistic scenario's high group takes fewest partners."""
    return turning_point(lambda pool: float(market.partners(np.array(pool), 1)), 0.01, 0.5, 1)


def _published_cells() -> Iterator[Cell]:
    table = pd.read_csv(PUBLISHED / "kremer-1996.csv", index_col="figure")
    groups = {"low": {"share": 0.5, "taste": 5}, "high": {"share": 0.5, "taste": 10}}
    bar, only_high = _market("kremer", {"groups": groups}), np.array([0.0, 1.0])
    fatalism = _market("kremer-fatalism")
    pool = _least_active_pool(fatalism)
    turning = lifetime_risk(
        fatalism.partners(np.array(pool), 1), fatalism.transmission * pool, fatalism.death_rate
    )
    for figure, row, ours in (
        ("high_share_of_pool_before", "high group's share of the pool", bar.realised_pool(only_high, 0.0)),
        ("high_share_of_pool_after", "after all give up a partner", bar.realised_pool(only_high, 1.0)),
        ("lifetime_risk_at_fatalism", "lifetime risk at which fatalism begins", turning),
    ):
        yield Cell("Worked examples", row, "%", 100 * table.at[figure, "value"], 100 * float(ours))


def _illustrative_cells(last_chance: float) -> Iterator[Cell]:
    for name in (
        "kremer",
        "kremer-fatalism",
        "kremer-preferred-mixing",
        "kremer-one-group",
        "kremer-vaccine",
    ):
        for number, found in enumerate((s for s in solve_all(name) if s.endemic), start=1):
            note = ("stable" if found.stable else "unstable") + found.label.removeprefix("endemic")
            for column, moment in (("prevalence, %", "hiv"), ("pool prevalence, %", "pool_hiv")):
                yield Cell(
                    _OURS, f"{name}, state {number}", column, math.nan, 100 * found.moments[moment], note
                )
    yield Cell(_OURS, "last start of prevention that eradicates", "year", math.nan, last_chance)


def _vaccinated(elasticity: float, name: str = "kremer-vaccine") -> dict[str, float]:
    return dict(solve_quietly(name, overrides={"utility.elasticity": elasticity}).moments)


def _one_group_claims() -> Iterator[Claim]:
    before = solve_quietly("kremer-one-group").moments
    inelastic, unit, elastic = map(_vaccinated, (0.5, 1, 2))
    yield Claim(
        "An imperfect vaccine lowers, keeps or raises prevalence as the elasticity is below, at or above 1",
        inelastic["hiv"] < before["hiv"] < elastic["hiv"] and math.isclose(unit["hiv"], before["hiv"]),
        f"{before['hiv']:.1%} becomes {inelastic['hiv']:.1%}, {unit['hiv']:.1%} and {elastic['hiv']:.1%} "
        "at elasticities 0.5, 1 and 2",
    )
    yield Claim(
        "Even then it lowers the risk from each partner",
        elastic["risk_per_partner"] < before["risk_per_partner"],
        f"{before['risk_per_partner']:.2%} to {elastic['risk_per_partner']:.2%}",
    )


def _two_group_claims(last_chance: float) -> Iterator[Claim]:
    market = _market("kremer")
    points = [(low, high) for low in np.linspace(0, 0.06, 13) for high in np.linspace(0.0905, 0.1205, 16)]
    counts = np.array([len(market.equilibria(point)) for point in points])
    agree = counts == equilibria_by_proposition(market, *np.transpose(points))
    yield Claim(
        "Proposition I, corrected, gives the region of three equilibria",
        bool(agree.all() and (counts == 3).any()),
        f"root finding agrees at {agree.sum()} of {len(points)} points, {(counts == 3).sum()} inside it",
    )
    stable = [solution.moments for solution in solve_all("kremer") if solution.stable]
    clear, endemic = stable[0], stable[-1]
    yield Claim(
        "Proposition II: the disease can die out with more activity, and persist with less",
        clear["hiv"] == 0 < endemic["hiv"] and clear["partners_per_year"] > endemic["partners_per_year"],
        f"{clear['hiv']:.1%} at {clear['partners_per_year']:.3f} partners a year, "
        f"{endemic['hiv']:.1%} at {endemic['partners_per_year']:.3f}",
    )
    rare = solve_quietly("kremer", overrides={"groups.high.share": 0.01}, branch="high")
    yield Claim(
        "Proposition III: the endemic state is robust, unless the high group is small enough",
        endemic["behavioural_equilibria"] == 1 < rare.moments["behavioural_equilibria"],
        f"{endemic['behavioural_equilibria']:.0f} equilibrium of behaviour if it is 5% of people, "
        f"{rare.moments['behavioural_equilibria']:.0f} if 1%",
    )
    early, late = (solve_quietly(f"kremer-{when}-prevention") for when in ("early", "late"))
    yield Claim(
        "The timing of prevention can decide long-run prevalence",
        late.endemic and not early.endemic,
        f"{early.moments['hiv_steady_state']:.1%} if it starts before year {last_chance:.1f}, "
        f"{late.moments['hiv_steady_state']:.1%} if after",
    )


def _fatalism_claims() -> Iterator[Claim]:
    stable = [solution.moments for solution in solve_all("kremer-fatalism") if solution.stable]
    even, split = stable[0], stable[-1]
    yield Claim(
        "Fatalism can give two stable states, the worse pool having the more unequal activity",
        split["pool_hiv"] > even["pool_hiv"]
        and split["partners_low_group"] < even["partners_low_group"]
        and split["partners_high_group"] > even["partners_high_group"],
        "; ".join(
            f"{m['partners_low_group']:.2f} and {m['partners_high_group']:.1f} partners a year in a pool of "
            f"{m['pool_hiv']:.1%}"
            for m in (even, split)
        ),
    )


def _mixing_claims() -> Iterator[Claim]:
    none, some, more = (
        _market("kremer-preferred-mixing", {"own_group_mixing": mixing}).equilibria([0.02, 0.3])[0].feedback
        for mixing in (0, 0.3, 0.6)
    )
    yield Claim(
        "Preferred mixing gives positive feedback even if all groups respond in the same proportion",
        abs(none) < 1e-6 < some < more,
        f"slopes of {abs(none):.3f}, {some:.3f} and {more:.3f} with 0, 30% and 60% of partners reserved",
    )
    found = _market("kremer-preferred-mixing", _FOOTNOTE_26).equilibria([0.0002, 0.1])
    yield Claim(
        "Left open in footnote 26: with an elasticity above 1 it can give multiple equilibria",
        len(found) > 1,
        "pools of " + ", ".join(f"{one.pool_hiv:.2%}" for one in found) + " at elasticity 2",
    )


def _as_percent(*axes: Axis) -> None:
    for axis in axes:
        axis.set_major_formatter(PercentFormatter(1))


def _plot_region() -> Figure:
    market = _market("kremer")
    figure, (region, crossing) = new_figure(1, 2)
    low, high = np.meshgrid(np.linspace(0, 0.06, 600), np.linspace(0.09, 0.12, 600))
    region.contourf(low, high, equilibria_by_proposition(market, low, high), [2, 4], colors=[COLOURS[5]])
    saddle = next(found.moments for found in solve_all("kremer") if not found.stable)
    marks = region.plot(
        saddle["hiv_low_group"], saddle["hiv_high_group"], "ko", label="unstable steady state"
    )
    region.legend(handles=[Patch(color=COLOURS[5], label="three equilibria"), *marks], frameon=False)
    region.text(0.025, 0.108, "one: the low group abstains")
    region.text(0.002, 0.094, "one: both groups take partners")
    region.set(xlabel="Prevalence in the low group", ylabel="Prevalence in the high group")
    region.set_title("Where behaviour has multiple equilibria")

    expected = np.linspace(0.03, 0.13, 400)
    crossing.plot(expected, expected, color=COLOURS[7], linewidth=0.8)
    for colour, level in zip(COLOURS, (0.095, 0.11, 0.12), strict=False):
        hiv = np.array([0.0, level])
        crossing.plot(expected, market.realised_pool(hiv, expected), color=colour, label=f"{level:.1%}")
        for found in market.equilibria(hiv):
            face = colour if found.stable else "white"
            crossing.plot(found.pool_hiv, found.pool_hiv, "o", color=colour, markerfacecolor=face)
    crossing.legend(frameon=False, title="High group's prevalence")
    crossing.set(xlabel="Expected pool prevalence", ylabel="Realised pool prevalence")
    crossing.set_title("With the low group uninfected")
    _as_percent(region.xaxis, region.yaxis, crossing.xaxis, crossing.yaxis)
    return figure


def _plot_timing(last_chance: float) -> Figure:
    figure, (panel,) = new_figure()
    seeds = np.arange(_SEEDS)
    for colour, when in zip(COLOURS, ("early", "late"), strict=False):
        solution = solve_quietly(f"kremer-{when}-prevention", overrides={"years": 150, "steps_per_year": 4})
        agents = KremerAgents(solution, EngineOptions(_AGENTS))
        years = agents.tables(seeds, agents.simulate(seeds, range(_AGENTS)).tallies)["years"]
        panel.plot(
            np.asarray(years["hiv_high_group"]).reshape(_SEEDS, -1).T, color=colour, linewidth=0.7, alpha=0.5
        )
        label = f"prevention from year {solution.scenario.parameters.prevention.year:.0f}"
        panel.plot(solution.state["path"]["hiv_high_group"], color=colour, linewidth=2, label=label)
    panel.axvline(last_chance, color=COLOURS[7], linestyle=":", label="last chance to eradicate")
    panel.set(xlabel="Year", ylabel="Prevalence in the high group")
    panel.set_title(f"Timing decides the long run (thin lines: {_AGENTS:,} agents)")
    panel.legend(frameon=False)
    _as_percent(panel.yaxis)
    return figure


def _plot_fatalism() -> Figure:
    market, pools = _market("kremer-fatalism"), np.linspace(0.002, 1, 1000)
    figure, (panel,) = new_figure()
    panel.semilogy(pools, market.partners(pools[:, None]), label=["low group", "high group"])
    panel.axvline(
        _least_active_pool(market), color=COLOURS[7], linestyle=":", label="high group's lifetime risk is ½"
    )
    panel.set(xlabel="Pool prevalence", ylabel="Partners a year", title="Past a point, risk raises activity")
    panel.legend(frameon=False, loc="upper left", bbox_to_anchor=(0.5, 0.45))
    _as_percent(panel.xaxis)
    return figure


def _plot_vaccine() -> Figure:
    elasticities = np.linspace(0.1, 3, 30)
    figure, (panel,) = new_figure()
    for name, label in (("kremer-one-group", "no vaccine"), ("kremer-vaccine", "with a 30% vaccine")):
        panel.plot(elasticities, [_vaccinated(value, name)["hiv"] for value in elasticities], label=label)
    panel.set(xlabel="Elasticity of partners to risk", ylabel="Steady-state prevalence")
    panel.set_title("An imperfect vaccine can backfire")
    panel.legend(frameon=False)
    _as_percent(panel.yaxis)
    return figure
