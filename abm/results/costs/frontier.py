"""From each scenario's cost and effects to ratios and the incremental frontier, with seeds paired.

Differences have Student's t interval. A ratio of means has Fieller's: the values R for which cost − R·effect
cannot be told from zero. Unlike the delta method's, it opens to infinity when the effect may be nil.

With posterior draws, each draw's seeds are averaged, and an interval is the band of the draws' values.
"""

import math
import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from abm._support.display import Card, Displayed, counted, excerpt
from abm._support.wording import Message, marked, option
from abm.errors import InputError
from abm.models.draws_file import DRAW
from abm.results.costs.acceptability import (
    Samples,
    acceptability,
    check_thresholds,
    plot_curves,
    ratio_band,
    round_thresholds,
)
from abm.results.statistics.bands import band, describe_intervals
from abm.results.statistics.pooling import estimate, pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EFFECTS = {"infection": "infections_averted", "life_year": "life_years_gained", "daly": "dalys_averted"}
"""The column of each unit that a cost can be put per."""
ON_FRONTIER, DOMINATED, EXTENDED = "frontier", "dominated", "extendedly dominated"
_MAX_PLANES = 12
_TABLES = ("table", "frontier", "by_seed", "acceptability")

Interval = tuple[float, float, float]


@dataclass(frozen=True, repr=False)
class CostEffectiveness(Displayed):
    """What each policy costs and what it buys, as `abm.cost_effectiveness` returns it.

    Intervals show the noise of the simulation alone, and are NaN with one seed. With posterior draws they are
    bands across the draws, which also hold uncertainty about the parameters. Where each point of a grid has
    its own baseline, each has its own frontier too, and the tables end with a `baseline` column.

    Example:
        >>> priced = abm.oster_costs("oster", ["oster-bacterial", "oster-gradual"])
        >>> priced.frontier["status"].tolist()
        ['frontier', 'frontier', 'dominated']
        >>> figure = priced.plot()
    """

    table: pd.DataFrame
    """scenario, measure, value, low, high: each policy against the baseline. With draws, one measure is the
    `chance_of_backfire`: that of adding infections."""
    frontier: pd.DataFrame
    """scenario, cost, effect, status, versus, incremental_ratio, low, high: in order of cost."""
    by_seed: pd.DataFrame
    """scenario, any draw, seed, cost and the effects, each against the baseline's same seed."""
    baseline: str
    """The name of the scenario that the policies are compared with."""
    per: str
    """The frontier's unit of effect."""
    confidence: float
    """The intervals' level."""
    notes: tuple[str, ...] = ()
    """What a reader of the figures should know."""
    acceptability: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """With draws: threshold, scenario, net_benefit, chance_cost_effective (against the baseline), and
    chance_best (among all the scenarios)."""
    has_noise: bool = True
    """False if it prices the solver's paths."""

    @property
    def draws(self) -> int | None:
        """How many posterior draws it rests on, if any."""
        return self.by_seed[DRAW].nunique() if DRAW in self.by_seed else None

    @property
    def intervals(self) -> str:
        """What the intervals hold, in words."""
        has_intervals = self.draws or self.has_noise
        return describe_intervals(self.draws, with_noise=self.has_noise) if has_intervals else ""

    def values(self) -> pd.DataFrame:
        """The estimates alone, with a row a scenario and a column a measure."""
        wide = self.table.pivot(index="scenario", columns="measure", values="value")
        return wide.loc[self.table["scenario"].unique(), self.table["measure"].unique()]

    def by_baseline(self) -> list["CostEffectiveness"]:
        """One result for each baseline, so for each point of a grid."""
        if "baseline" not in self.table:
            return [self]
        tables = {
            name: {base: own.drop(columns="baseline") for base, own in rows.groupby("baseline", sort=False)}
            for name in _TABLES
            if len(rows := getattr(self, name))
        }
        return [
            replace(self, baseline=str(base), **{name: own[base] for name, own in tables.items()})
            for base in tables["table"]
        ]

    def with_notes(self, *notes: str) -> "CostEffectiveness":
        """Make a copy with further notes.

        Args:
            *notes: They follow the present ones. Repeated and empty ones are dropped.

        Returns:
            The copy.
        """
        return replace(self, notes=tuple(dict.fromkeys(filter(None, (*self.notes, *notes)))))

    def plot(self) -> "Figure":
        """The cost-effectiveness plane of each baseline: the scenarios' means and seeds, and the frontier.

        With draws, each dot is a draw, and beside the plane are the chances of being cost-effective.
        """
        from abm.results.plots.style import new_figure

        points = self.by_baseline()
        if len(points) > _MAX_PLANES:
            raise InputError(
                f"{len(points):,} points, each with its own frontier, are too many for one picture. "
                "Draw some in Python, with .by_baseline()[0].plot() and so on."
            )
        columns = 3 if self.draws else 1
        figure, panels = new_figure(len(points), columns)
        figure.set_size_inches(4.7 + 3.7 * columns, 4.4 if len(points) == 1 else 3.2 * len(points))
        for at, point in enumerate(points):
            plane, *curves = row = panels[columns * at : columns * (at + 1)]
            colours = point._plot_plane(plane)
            if curves:
                thresholds = list(point.acceptability["threshold"].unique())
                unit = measure_title(f"a {self.per}").removeprefix("A ")
                samples = _samples(point.by_seed, point.baseline, self.per)
                plot_curves(curves, samples, thresholds, colours, unit)
            if len(points) > 1:
                place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
                row[-1].legend(*plane.get_legend_handles_labels(), **place, frameon=False, fontsize="small")
        if len(points) == 1:
            figure.legend(loc="outside right upper", frameon=False, fontsize="small")
        return figure

    def _headline(self) -> tuple[str, str]:
        names, efficient = self.table["scenario"].unique(), self.frontier["status"] == ON_FRONTIER
        bought = self.frontier["scenario"][efficient].isin(names).sum()
        policies = counted(len(names), "policy", "policies")
        return self.baseline, f"{policies} against it, {bought:,} on the frontier per {self.per}"

    def _card(self) -> Card:
        tables = [
            excerpt("Frontier", self.frontier),
            excerpt("Each policy against the baseline", self.table, most=50),
            excerpt("Chances of being cost-effective", self.acceptability),
        ]
        more = ["table", "frontier", "by_seed", "values()", "plot()"]
        return Card({"Level of the intervals": self.confidence}, tables, [self.intervals, *self.notes], more)

    def _plot_plane(self, axes: Any) -> dict[str, str]:
        """Draw the cost-effectiveness plane, and return each scenario's colour."""
        from abm.results.plots.style import COLOURS, escape_label

        colours, dots = {}, _replicates(self.by_seed)
        line = self.frontier[self.frontier["status"] == ON_FRONTIER]
        axes.plot(line["effect"], line["cost"], color="0.4", linewidth=1, zorder=1)
        for index, point in enumerate(self.frontier.itertuples()):
            seeds = dots[dots["scenario"] == point.scenario].head(500)
            colour, efficient = COLOURS[index % len(COLOURS)], point.status == ON_FRONTIER
            colours[point.scenario] = colour
            axes.scatter(seeds[EFFECTS[self.per]], seeds["cost"], s=5, color=colour, alpha=0.3, linewidths=0)
            axes.plot(
                point.effect,
                point.cost,
                "osD^vP"[index % 6],
                color=colour,
                markerfacecolor=colour if efficient else "white",
                label=escape_label(point.scenario + ("" if efficient else f" ({point.status})")),
            )
        axes.set(
            xlabel=measure_title(EFFECTS[self.per]),
            ylabel=escape_label(textwrap.fill(f"Cost above {self.baseline}", 36)),
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:,.12g}")
        axes.locator_params(axis="x", nbins=3 if self.draws else 5)
        dot = "a seed: simulation noise only"
        if self.draws:
            dot = "a posterior draw, with simulation noise" if self.has_noise else "a posterior draw"
        if len(dots) > dots["scenario"].nunique():
            axes.set_title(f"A dot is {dot}", loc="right", fontsize="small", color="0.35")
        return colours


def join_points(points: Sequence[CostEffectiveness], source: str) -> CostEffectiveness:
    """One result from those at each point of a grid, whose baselines are points of `source`."""
    table, frontier, by_seed, chances = (
        pd.concat([getattr(p, name).assign(baseline=p.baseline) for p in points], ignore_index=True)
        for name in _TABLES
    )
    times = Counter(note for point in points for note in point.notes)
    notes = (
        n if times[n] == len(points) else Message(f"Against {p.baseline}: {marked(n)}")
        for p in points
        for n in p.notes
    )
    joined = CostEffectiveness(table, frontier, by_seed, source, points[0].per, points[0].confidence)
    joined = replace(joined, acceptability=chances) if len(chances) else joined
    return joined.with_notes(*notes)


def measure_title(measure: str) -> str:
    return measure.replace("_", " ").capitalize().replace("Daly", "DALY").replace("daly", "DALY")


def check_unit(per: str) -> str:
    unit = str(per).strip().lower().replace("-", "_").replace(" ", "_").removesuffix("s")
    if unit not in EFFECTS:
        raise InputError(f"per = {per}: it must be infection, life-year or daly.")
    return unit


def price_totals(
    totals: pd.DataFrame,
    *,
    baseline: str = "baseline",
    per: str = "daly",
    confidence: float = 0.95,
    thresholds: float | str | Sequence[float | str] | None = None,
) -> CostEffectiveness:
    """Give ratios and the frontier from your own totals, which are already differences from the baseline.

    A policy that does no good has no ratio (NaN). One that does good and saves money has a negative one.

    Args:
        totals: A row for each policy, with `scenario`, `cost` and any of `infections_averted`,
            `life_years_gained` and `dalys_averted`. With `seed` or `draw` columns, there is a row for each of
            those too.
        baseline: What to call the baseline, which has no row.
        per: The frontier's unit of effect: `"infection"`, `"life_year"` or `"daly"`.
        confidence: The intervals' level.
        thresholds: With draws, the prices of a unit at which to give the chance of being cost-effective. By
            default, round ones that span the draws.

    Returns:
        The prices, as from `abm.cost_effectiveness`.

    Example:
        >>> import pandas as pd
        >>> totals = pd.DataFrame({"scenario": ["a", "b"], "cost": [100, 400], "dalys_averted": [10, 20]})
        >>> abm.price_totals(totals).frontier["incremental_ratio"].tolist()
        [nan, 10.0, 30.0]
    """
    per = check_unit(per)
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence = {confidence}: it must be at least 0.5 and below 1, as in 0.95.")
    if missing := [name for name in ("scenario", "cost", EFFECTS[per]) if name not in totals]:
        raise InputError(f"The totals have no column {missing[0]}. Add it, or choose another unit with per.")
    by_seed = totals.assign(scenario=totals["scenario"].astype(str), seed=totals.get("seed", 0))
    keys = [DRAW, "seed"] if (has_draws := DRAW in totals) else ["seed"]
    by_seed = by_seed.reindex(columns=["scenario", *keys, "cost", *EFFECTS.values()])
    names, places = list(by_seed["scenario"].unique()), len(by_seed[keys].drop_duplicates())
    is_repeated = by_seed.duplicated(["scenario", *keys]).any()
    if not names or baseline in names or is_repeated or len(by_seed) != places * len(names):
        raise InputError("The totals need one row for each policy and seed, and none for the baseline.")
    if thresholds is not None and not has_draws:
        raise InputError(
            "The chance of being cost-effective at a threshold needs posterior draws. Run with "
            f"{option('draws', 'N')}."
        )
    if not np.isfinite(by_seed[["cost", EFFECTS[per]]].to_numpy(float)).all():
        raise InputError(f"Some cost or {EFFECTS[per]} is missing. Fill it in, or choose another unit.")

    of_mean, of_ratio = (_mean_band, ratio_band) if has_draws else (t_interval, fieller_interval)
    table = []
    for name, rows in _replicates(by_seed).groupby("scenario", sort=False):
        cost = rows["cost"].to_numpy(float)
        effects = {unit: rows[column].to_numpy(float) for unit, column in EFFECTS.items()}
        table.append((name, "cost", *of_mean(cost, confidence)))
        table += [(name, EFFECTS[unit], *of_mean(e, confidence)) for unit, e in effects.items()]
        table += [(name, f"cost_per_{u}", *of_ratio(cost, e, confidence)) for u, e in effects.items()]
        if has_draws and not np.isnan(averted := effects["infection"]).any():
            table.append((name, "chance_of_backfire", float((averted < 0).mean()), math.nan, math.nan))
    samples = _samples(by_seed, baseline, per)
    priced = CostEffectiveness(
        table=pd.DataFrame(table, columns=["scenario", "measure", "value", "low", "high"]),
        frontier=_frontier(samples, confidence, of_ratio),
        by_seed=by_seed.reset_index(drop=True),
        baseline=baseline,
        per=per,
        confidence=confidence,
    )
    if not has_draws:
        return priced
    prices = round_thresholds(samples) if thresholds is None else check_thresholds(thresholds)
    return replace(priced, acceptability=acceptability(samples, prices))


def _replicates(by_seed: pd.DataFrame) -> pd.DataFrame:
    """A row for each policy and seed, in the order of the seeds; with draws, each draw's mean."""
    key = DRAW if DRAW in by_seed else "seed"
    rows = by_seed.groupby(["scenario", key], sort=False, as_index=False).mean() if key == DRAW else by_seed
    return pd.concat([own.sort_values(key) for _, own in rows.groupby("scenario", sort=False)])


def _samples(by_seed: pd.DataFrame, baseline: str, per: str) -> Samples:
    policies = {
        str(name): rows[["cost", EFFECTS[per]]].to_numpy(float).T
        for name, rows in _replicates(by_seed).groupby("scenario", sort=False)
    }
    return {baseline: np.zeros_like(next(iter(policies.values())))} | policies


def _mean_band(values: np.ndarray, confidence: float) -> Interval:
    return band(values, confidence)[:3]


def t_interval(values: np.ndarray, confidence: float) -> Interval:
    return estimate(*pool(values), level=confidence)[:3]


def fieller_interval(costs: np.ndarray, effects: np.ndarray, confidence: float) -> Interval:
    """Mean cost over mean effect. Where Fieller's set is in two pieces, the one in which the policy helps."""
    effect, seeds = float(effects.mean()), len(costs)
    if not effect > 0:
        return math.nan, math.nan, math.nan
    ratio = float(costs.mean()) / effect
    if seeds < 2:
        return ratio, math.nan, math.nan
    # The ends are ratio + x, where a·x² + 2b·x = c. Centring on the ratio keeps the digits.
    cov = np.cov(costs - ratio * effects, effects) * stdtrit(seeds - 1, (1 + confidence) / 2) ** 2 / seeds
    a, b, c = effect**2 - cov[1, 1], cov[0, 1], cov[0, 0]
    if a <= 0 and b * b + a * c <= 0:
        return ratio, -math.inf, math.inf
    if a <= 0:
        nearest = ratio + float(c / (b + math.copysign(math.sqrt(b * b + a * c), b)))
        return (ratio, nearest, math.inf) if b < 0 else (ratio, -math.inf, nearest)
    root = math.sqrt(b * b + a * c)
    return ratio, ratio + float((-b - root) / a), ratio + float((-b + root) / a)


def _frontier(samples: Samples, confidence: float, of_ratio: Callable[..., Interval]) -> pd.DataFrame:
    """The scenarios in order of cost, with their incremental ratios. Status goes by the means."""
    cost, effect = ({name: float(sample[i].mean()) for name, sample in samples.items()} for i in (0, 1))

    def icer(cheaper: str, dearer: str) -> float:
        """The incremental cost-effectiveness ratio."""
        return (cost[dearer] - cost[cheaper]) / (effect[dearer] - effect[cheaper])

    status: dict[str, str] = {}
    hull: list[str] = []
    for name in sorted(samples, key=lambda name: (cost[name], -effect[name])):
        if hull and effect[name] <= effect[hull[-1]]:
            status[name] = DOMINATED
            continue
        while len(hull) > 1 and icer(hull[-2], hull[-1]) > icer(hull[-1], name):
            status[hull.pop()] = EXTENDED
        status[name] = ON_FRONTIER
        hull.append(name)

    versus = dict(zip(hull[1:], hull, strict=False))
    rows = []
    for name in status:
        ratio: Interval = (math.nan, math.nan, math.nan)
        if name in versus:
            extra_cost, extra_effect = samples[name] - samples[versus[name]]
            ratio = of_ratio(extra_cost, extra_effect, confidence)
        rows.append((name, cost[name], effect[name], status[name], versus.get(name), *ratio))
    columns = ["scenario", "cost", "effect", "status", "versus", "incremental_ratio", "low", "high"]
    return pd.DataFrame(rows, columns=columns)
