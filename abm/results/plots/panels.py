"""What the plots share: a colour for each scenario, bands, panels and legends."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from abm.errors import InputError
from abm.results.folder import Run
from abm.results.plots.style import COLOURS, escape_label, new_figure
from abm.results.statistics.periods import BIRTH_YEAR, YEAR, Periods, Years, periods_of
from abm.results.statistics.seed_totals import Names, choose
from abm.results.units import is_share

MAX_SCENARIOS = MAX_PERIODS = 6


def wrapped(text: object, width: int = 42) -> str:
    return escape_label(textwrap.fill(str(text), width))


def scale_of(moment: str) -> int:
    return 100 if is_share(moment) else 1


def scenario_colours(run: Run, scenarios: Names) -> dict[str, str]:
    names = choose("scenario", scenarios, run.scenarios, run.path)
    if len(names) > MAX_SCENARIOS:
        raise InputError(
            f"{run.path}: {len(names):,} scenarios are too many for one picture. "
            f"Choose up to {MAX_SCENARIOS} with scenarios=[...]."
        )
    order = run.scenarios if len(run.scenarios) <= MAX_SCENARIOS else names
    return {name: COLOURS[order.index(name)] for name in names}


def periods_to_plot(
    run: Run,
    scenarios: list[str],
    year: Years,
    birth_year: Years = None,
    *,
    most: int = 1,
    moment: str = "hiv",
) -> Periods:
    """The years or cohorts to draw: those asked for, or else the default year."""
    periods = periods_of(run, year, birth_year, scenarios)
    if periods.key and year is None and birth_year is None:
        from abm.results.statistics.histories import Histories

        return Periods(YEAR, [Histories(run, scenarios).default_year(moment)])
    if len(periods.values) > most:
        raise InputError(
            f"{periods.key}: this picture has room for {most}, and {len(periods.values)} are given."
        )
    return periods


def period_suffix(key: str | None, period: int | None = None) -> str:
    """The end of a panel's title."""
    return {None: "", YEAR: f" in {period}", BIRTH_YEAR: f" born in {period}"}[key]


def by_scenario(rows: pd.DataFrame, colours: dict[str, str]) -> Iterator[tuple[pd.DataFrame, str]]:
    return ((own, colours[name]) for name, own in rows.groupby("scenario", sort=False))


def not_empty(run: Run, rows: pd.DataFrame, what: str) -> pd.DataFrame:
    if rows.empty:
        raise InputError(f"{run.path} has no {what} to draw for these scenarios.")
    return rows


def plot_band(panel: Any, x: Any, rows: pd.DataFrame, moment: str, colour: str, **style: Any) -> None:
    mean, low, high = (scale_of(moment) * rows[name].to_numpy(float) for name in ("mean", "low", "high"))
    panel.plot(np.asarray(x, float), mean, color=colour, linewidth=1.6, **style)
    panel.fill_between(np.asarray(x, float), low, high, color=colour, alpha=0.2, linewidth=0)


def whiskers(rows: pd.DataFrame, value: str, scale: Any) -> np.ndarray:
    """The lengths of the error bars below and above each estimate.

    A few extreme draws can put their mean outside their band; its whisker then starts at the mean.
    """
    lengths = [scale * (rows[value] - rows["low"]), scale * (rows["high"] - rows[value])]
    return np.maximum(np.nan_to_num(lengths), 0)


def name_intervals(figure: Figure, rows: pd.DataFrame) -> None:
    """Say above the panels what the intervals of `rows` hold, if they have any."""
    if "draws" in rows:
        text = f"95% bands: parameter uncertainty ({rows['draws'].max():,} draws) and noise"
    else:
        text = "95% intervals: simulation noise only"
    if "low" in rows:
        figure.suptitle(text, x=0.99, ha="right", fontsize="small", color="0.35")


def legend_key(label: str, colour: str, **style: Any) -> Line2D:
    return Line2D([], [], color=colour, label=wrapped(label), **style)


def add_legend(figure: Figure, keys: Sequence[Any]) -> None:
    """Under the panels, in as many columns as fit; the figure grows to hold it."""
    lines = [key.get_label().splitlines() for key in keys]
    inches = 0.8 + 0.085 * max(len(line) for label in lines for line in label)
    columns = max(1, min(len(keys), int(figure.get_figwidth() / inches)))
    figure.legend(handles=keys, loc="outside lower center", ncols=columns, frameon=False)
    height = 0.2 * math.ceil(len(keys) / columns) * max(map(len, lines))
    figure.set_figheight(figure.get_figheight() + height)


def with_legend(figure: Figure, rows: pd.DataFrame, colours: dict[str, str], *others: Line2D) -> Figure:
    plotted = set(rows["scenario"])
    name_intervals(figure, rows)
    add_legend(
        figure, [*(legend_key(name, colour) for name, colour in colours.items() if name in plotted), *others]
    )
    return figure


def from_zero(*panels: Any) -> None:
    """One scale that takes in zero, with room above even a flat line."""
    top = max(panel.dataLim.y1 for panel in panels)
    for panel in panels:
        panel.set_ylim(0, 1.05 * top if top > 0 else 1)


def new_panels(count: int, **shared: Any) -> tuple[Figure, list[Any]]:
    figure, panels = new_figure(math.ceil(count / 2), min(count, 2), **shared)
    figure.get_layout_engine().set(hspace=0.08, wspace=0.04)  # type: ignore[call-arg, union-attr]
    for panel in panels:
        panel.set_axisbelow(True)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def stack_panels(figure: Figure) -> None:
    """Rearrange a finished figure in one column, for a narrow screen."""
    panels, legend = figure.axes, figure.legends[-1]
    legend.remove()
    if panels[0].get_gridspec().ncols > 1:  # type: ignore[union-attr]
        column = figure.add_gridspec(len(panels))
        for row, panel in enumerate(panels):
            panel.set_subplotspec(column[row])
            panel.tick_params(labelleft=True, labelbottom=True)
        figure.set_figheight(3.3 * len(panels))
    figure.set_figwidth(4.6)
    add_legend(figure, legend.legend_handles)
