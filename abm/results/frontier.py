"""From each scenario's cost and effects to ratios and the incremental frontier, with seeds paired.

Differences have Student's t interval. A ratio of means has Fieller's: the values R for which cost − R·effect
cannot be told from zero. Unlike the delta method's, it opens to infinity when the effect may be nil.
"""

import math
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from abm.errors import InputError
from abm.results.pooling import estimate, pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EFFECTS = {"infection": "infections_averted", "life_year": "life_years_gained", "daly": "dalys_averted"}
"""The column of each unit that a cost can be put per."""
ON_FRONTIER, DOMINATED, EXTENDED = "frontier", "dominated", "extendedly dominated"
_MOST_PLANES = 12

Interval = tuple[float, float, float]


@dataclass(frozen=True)
class CostEffectiveness:
    """Intervals show the noise of the simulation alone, and are NaN with one seed.

    Where each point of a grid has its own baseline, each has its own frontier too, and the three tables end
    with a `baseline` column.
    """

    table: pd.DataFrame
    """scenario, measure, value, low, high: each policy against the baseline."""
    frontier: pd.DataFrame
    """scenario, cost, effect, status, versus, incremental_ratio, low, high: in order of cost."""
    by_seed: pd.DataFrame
    """scenario, seed, cost and the effects, each against the baseline's same seed."""
    baseline: str
    per: str
    """The frontier's unit of effect."""
    confidence: float
    notes: tuple[str, ...] = ()

    def values(self) -> pd.DataFrame:
        """The estimates alone, with a row a scenario and a column a measure."""
        wide = self.table.pivot(index="scenario", columns="measure", values="value")
        return wide.loc[self.table["scenario"].unique(), self.table["measure"].unique()]

    def by_baseline(self) -> list["CostEffectiveness"]:
        """One result for each baseline, so for each point of a grid."""
        if "baseline" not in self.table:
            return [self]
        tables = [
            {name: rows.drop(columns="baseline") for name, rows in table.groupby("baseline", sort=False)}
            for table in (self.table, self.frontier, self.by_seed)
        ]
        return [
            replace(self, table=table, frontier=tables[1][name], by_seed=tables[2][name], baseline=str(name))
            for name, table in tables[0].items()
        ]

    def with_notes(self, *notes: str) -> "CostEffectiveness":
        return replace(self, notes=tuple(dict.fromkeys(filter(None, (*self.notes, *notes)))))

    def plot(self) -> "Figure":
        """The cost-effectiveness plane of each baseline: the scenarios' means and seeds, and the frontier."""
        from abm.results.style import new_figure

        points = self.by_baseline()
        if len(points) > _MOST_PLANES:
            raise InputError(
                f"{len(points):,} points, each with its own frontier, are too many for one picture. "
                "Draw some in Python, with .by_baseline()[0].plot() and so on."
            )
        figure, panels = new_figure(len(points))
        figure.set_size_inches(8.4, 4.4 if len(points) == 1 else 3.2 * len(points))
        for point, axes in zip(points, panels, strict=True):
            point._draw(axes)
            if len(points) > 1:
                axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
        if len(points) == 1:
            figure.legend(loc="outside right upper", frameon=False, fontsize="small")
        return figure

    def _draw(self, axes: Any) -> None:
        from abm.results.style import COLOURS, plain

        line = self.frontier[self.frontier["status"] == ON_FRONTIER]
        axes.plot(line["effect"], line["cost"], color="0.4", linewidth=1, zorder=1)
        for index, point in enumerate(self.frontier.itertuples()):
            seeds = self.by_seed[self.by_seed["scenario"] == point.scenario].head(500)
            colour, efficient = COLOURS[index % len(COLOURS)], point.status == ON_FRONTIER
            axes.scatter(seeds[EFFECTS[self.per]], seeds["cost"], s=5, color=colour, alpha=0.3, linewidths=0)
            axes.plot(
                point.effect,
                point.cost,
                "osD^vP"[index % 6],
                color=colour,
                markerfacecolor=colour if efficient else "white",
                label=plain(point.scenario + ("" if efficient else f" ({point.status})")),
            )
        axes.set(
            xlabel=describe(EFFECTS[self.per]), ylabel=plain(textwrap.fill(f"Cost above {self.baseline}", 36))
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:,.12g}")
        axes.locator_params(axis="x", nbins=5)


def join_points(points: Sequence[CostEffectiveness], source: str) -> CostEffectiveness:
    """One result from those at each point of a grid, whose baselines are points of `source`."""
    table, frontier, by_seed = (
        pd.concat([getattr(p, name).assign(baseline=p.baseline) for p in points], ignore_index=True)
        for name in ("table", "frontier", "by_seed")
    )
    times = Counter(note for point in points for note in point.notes)
    notes = (n if times[n] == len(points) else f"Against {p.baseline}: {n}" for p in points for n in p.notes)
    joined = CostEffectiveness(table, frontier, by_seed, source, points[0].per, points[0].confidence)
    return joined.with_notes(*notes)


def describe(measure: str) -> str:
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
) -> CostEffectiveness:
    """Ratios and the frontier from totals that are already differences from the baseline.

    `totals` has scenario, cost, any of the columns in `EFFECTS`, and optionally seed. A policy that does
    no good has no ratio (NaN); one that does good and saves money has a negative one.
    """
    per = check_unit(per)
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence = {confidence}: it must be at least 0.5 and below 1, as in 0.95.")
    if missing := [name for name in ("scenario", "cost", EFFECTS[per]) if name not in totals]:
        raise InputError(f"The totals have no column {missing[0]}. Add it, or choose another unit with per.")
    by_seed = totals.assign(scenario=totals["scenario"].astype(str), seed=totals.get("seed", 0))
    by_seed = by_seed.reindex(columns=["scenario", "seed", "cost", *EFFECTS.values()])
    policies = {name: rows.sort_values("seed") for name, rows in by_seed.groupby("scenario", sort=False)}
    seeds = sorted(set(by_seed["seed"]))
    if not policies or baseline in policies or any(list(r["seed"]) != seeds for r in policies.values()):
        raise InputError("The totals need one row for each policy and seed, and none for the baseline.")
    if not np.isfinite(by_seed[["cost", EFFECTS[per]]].to_numpy(float)).all():
        raise InputError(f"Some cost or {EFFECTS[per]} is missing. Fill it in, or choose another unit.")

    table = []
    for name, rows in policies.items():
        cost = rows["cost"].to_numpy(float)
        effects = {unit: rows[column].to_numpy(float) for unit, column in EFFECTS.items()}
        table.append((name, "cost", *mean_interval(cost, confidence)))
        table += [(name, EFFECTS[unit], *mean_interval(e, confidence)) for unit, e in effects.items()]
        table += [(name, f"cost_per_{u}", *ratio_interval(cost, e, confidence)) for u, e in effects.items()]
    points = {baseline: np.zeros((2, len(seeds)))}
    points |= {name: rows[["cost", EFFECTS[per]]].to_numpy(float).T for name, rows in policies.items()}
    return CostEffectiveness(
        table=pd.DataFrame(table, columns=["scenario", "measure", "value", "low", "high"]),
        frontier=_frontier(points, confidence),
        by_seed=by_seed.reset_index(drop=True),
        baseline=baseline,
        per=per,
        confidence=confidence,
    )


def mean_interval(values: np.ndarray, confidence: float) -> Interval:
    return estimate(*pool(values), level=confidence)[:3]


def ratio_interval(costs: np.ndarray, effects: np.ndarray, confidence: float) -> Interval:
    """Mean cost over mean effect. Where Fieller's set is in two pieces, the one in which the policy helps."""
    effect, seeds = float(effects.mean()), len(costs)
    if not effect > 0:
        return math.nan, math.nan, math.nan
    ratio = float(costs.mean()) / effect
    if seeds < 2:
        return ratio, math.nan, math.nan
    # The ends are ratio + x, where a·x² + 2b·x = c. Centring on the ratio keeps the digits.
    spread = np.cov(costs - ratio * effects, effects) * stdtrit(seeds - 1, (1 + confidence) / 2) ** 2 / seeds
    a, b, c = effect**2 - spread[1, 1], spread[0, 1], spread[0, 0]
    if a <= 0 and b * b + a * c <= 0:
        return ratio, -math.inf, math.inf
    if a <= 0:
        nearest = ratio + float(c / (b + math.copysign(math.sqrt(b * b + a * c), b)))
        return (ratio, nearest, math.inf) if b < 0 else (ratio, -math.inf, nearest)
    root = math.sqrt(b * b + a * c)
    return ratio, ratio + float((-b - root) / a), ratio + float((-b + root) / a)


def _frontier(points: dict[str, np.ndarray], confidence: float) -> pd.DataFrame:
    """`points` are (cost or effect, seed). Status goes by the means."""
    cost, effect = ({name: float(point[i].mean()) for name, point in points.items()} for i in (0, 1))

    def step(cheaper: str, dearer: str) -> float:
        return (cost[dearer] - cost[cheaper]) / (effect[dearer] - effect[cheaper])

    status: dict[str, str] = {}
    hull: list[str] = []
    for name in sorted(points, key=lambda name: (cost[name], -effect[name])):
        if hull and effect[name] <= effect[hull[-1]]:
            status[name] = DOMINATED
            continue
        while len(hull) > 1 and step(hull[-2], hull[-1]) > step(hull[-1], name):
            status[hull.pop()] = EXTENDED
        status[name] = ON_FRONTIER
        hull.append(name)

    versus = dict(zip(hull[1:], hull, strict=False))
    rows = []
    for name in status:
        ratio: Interval = (math.nan, math.nan, math.nan)
        if name in versus:
            more_cost, more_effect = points[name] - points[versus[name]]
            ratio = ratio_interval(more_cost, more_effect, confidence)
        rows.append((name, cost[name], effect[name], status[name], versus.get(name), *ratio))
    columns = ["scenario", "cost", "effect", "status", "versus", "incremental_ratio", "low", "high"]
    return pd.DataFrame(rows, columns=columns)
