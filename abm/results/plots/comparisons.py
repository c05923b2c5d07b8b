"""Pictures that compare scenarios: paired differences, and the points of a grid."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm._support.containers import plain_value
from abm.ensemble.baselines import sources
from abm.errors import InputError
from abm.results.folder import Run, load
from abm.results.plots.panels import (
    MAX_SCENARIOS,
    add_legend,
    by_scenario,
    legend_key,
    name_intervals,
    new_panels,
    not_empty,
    scale_of,
    scenario_colours,
    whiskers,
    with_legend,
    wrapped,
)
from abm.results.plots.style import COLOURS, new_figure
from abm.results.statistics.seed_totals import Names, RunLike, choose, in_scenario_order
from abm.results.statistics.summary import differences, summary
from abm.results.titles import headline_moments, name_of, title_of
from abm.results.units import is_share

MAX_KEYS = 8
_MARKERS = "os^Dv<"


def plot_differences(
    run: RunLike, *, moments: Names = None, scenarios: Names = None, baseline: str | None = None
) -> Figure:
    """Draw what each policy changes: its figures less its baseline's.

    Args:
        run: A run, or its folder.
        moments: Those to draw. By default, the headline shares. One that is not a share gets a panel of its
            own.
        scenarios: The name of a scenario to draw, or a list of up to six.
        baseline: The scenario to compare with, as in `abm.differences`.

    Returns:
        A matplotlib figure. Bands and whiskers are 95% intervals.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> figure = abm.plot_differences(run, moments=["hiv", "single"])
    """
    stored = load(run)
    paired = differences(stored, baseline=baseline)
    if scenarios is None and len(stored.scenarios) > MAX_SCENARIOS and not paired.empty:
        scenarios = list(paired["scenario"].unique())  # baselines are not drawn, so they need no colours
    return differences_figure(stored, paired, moments, scenario_colours(stored, scenarios))


def differences_figure(run: Run, paired: pd.DataFrame, moments: Names, colours: dict[str, str]) -> Figure:
    rows = not_empty(run, paired[paired["scenario"].isin(colours)], "differences from a baseline")
    known = list(rows["moment"].unique())
    names = choose(
        "moment", plain_value(moments) or list(filter(is_share, headline_moments(known))), known, run.path
    )
    groups = [[name] for name in names if not is_share(name)]
    if shares := [name for name in names if is_share(name)]:
        groups.insert(0, shares)
    rows = in_scenario_order(rows, colours)
    count, pairs = rows["scenario"].nunique(), dict(zip(rows["scenario"], rows["baseline"], strict=True))
    figure, panels = new_figure(len(groups), height_ratios=[len(each) + 1 for each in groups])
    figure.set_size_inches(8.4, 0.9 * len(groups) + len(names) * (0.32 + 0.08 * count) + 0.3)
    for panel, each in zip(panels, groups, strict=True):
        for at, (own, colour) in enumerate(by_scenario(rows[rows["moment"].isin(each)], colours)):
            place, scale = own["moment"].map(each.index) + 0.7 * ((at + 0.5) / count - 0.5), scale_of(each[0])
            errors = whiskers(own, "difference", scale)
            panel.errorbar(
                scale * own["difference"], place, xerr=errors, fmt="o", color=colour, ms=4.5, lw=1.4
            )
        panel.axvline(0, color="black", linewidth=0.8)
        panel.set_yticks(range(len(each)), [wrapped(name_of(n), 20) for n in each])
        unit = " (percentage points)" if is_share(each[0]) else ""
        panel.set(xlabel=f"Difference{unit}", ylim=(len(each) - 0.5, -0.5))
    if rows["baseline"].nunique() > 1:
        name_intervals(figure, rows)
        add_legend(figure, [legend_key(f"{name} less {base}", colours[name]) for name, base in pairs.items()])
        return figure
    zero = legend_key(f"Baseline: {rows['baseline'].iloc[0]}", "black", linewidth=0.8)
    return with_legend(figure, rows, colours, zero)


def plot_grid(run: RunLike, *, moment: str = "hiv", keys: Names = None) -> Figure:
    """Draw a moment at every point of a run file's grid or sample, against each key that it varies.

    Args:
        run: A run, or its folder.
        moment: One of those of `abm.summary`.
        keys: The varied keys, each of which gets a panel. By default, the first eight.

    Returns:
        A matplotlib figure. Whiskers are 95% intervals, and a cross on the axis is a point that could not be
            solved.

    Example:
        >>> from pathlib import Path
        >>> plan = 'scenarios = ["kremer-one-group"]\\ngrid.transmission = [0.08, 0.1, 0.12]'
        >>> _ = Path("grid.toml").write_text(plan)
        >>> figure = abm.plot_grid(abm.run("grid.toml", seeds=2, agents=500))
    """
    stored = load(run)
    return grid_figure(stored, summary(stored), moment, keys)


def grid_figure(run: Run, moments: pd.DataFrame, moment: str, keys: Names) -> Figure:
    points = pd.DataFrame([s.point for s in run.manifest.scenarios], [s.name for s in run.manifest.scenarios])
    if points.columns.empty:
        raise InputError(f"{run.path} varies no key. This needs a run file with a [grid] or [sample].")
    varied = choose(
        "varied key", plain_value(keys) or list(points.columns[:MAX_KEYS]), list(points.columns), run.path
    )
    choose("moment", [moment], list(moments["moment"].unique()), run.path)
    rows = moments[moments["moment"] == moment]
    source_of = rows["scenario"].map(sources(run.manifest.points))
    figure, panels = new_panels(len(varied), sharey=True)
    legend = {}
    for panel, key in zip(panels, varied, strict=True):
        x = pd.to_numeric(points[key], errors="coerce")
        if x.isna().any() or points[key].dtype == bool:
            codes, words = pd.factorize(points[key].map(str))
            x = pd.Series(codes, points.index)
            panel.set_xticks(range(len(words)), [wrapped(word, 16) for word in words])
        for at, (source, own) in enumerate(rows.groupby(source_of, sort=False)):
            style = {"marker": _MARKERS[at % len(_MARKERS)], "markersize": 3.5, "linestyle": ""}
            colour, errors = COLOURS[at % len(COLOURS)], whiskers(own, "mean", scale_of(moment))
            y = scale_of(moment) * own["mean"]
            panel.errorbar(x[own["scenario"]], y, errors, color=colour, elinewidth=0.8, alpha=0.8, **style)
            legend[source] = legend_key(source, colour, **style)
        if run.failures:
            failed, floor = x[list(run.failures)], panel.get_xaxis_transform()
            panel.plot(failed, np.zeros(failed.size), "x", color="black", transform=floor, clip_on=False)
        panel.set(xlabel=wrapped(key), ylabel=wrapped(title_of(moment), 36))
    crosses = [legend_key("Not solved", "black", marker="x", linestyle="")] if run.failures else []
    name_intervals(figure, rows)
    add_legend(figure, [*legend.values(), *crosses])
    return figure
