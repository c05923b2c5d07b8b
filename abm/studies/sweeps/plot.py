"""Plotting a sweep: stable and unstable branches with their jumps, or a grid as a heat map."""

from typing import Any, Protocol

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from abm._support.text import suggest
from abm.errors import InputError
from abm.results.plots.style import COLOURS, escape_label, new_figure
from abm.results.units import is_share, label_of
from abm.studies.sweeps.line import POSITION

_STYLES = {True: ("stable", COLOURS[0], "-"), False: ("unstable", COLOURS[1], "--")}


class Swept(Protocol):
    """What the picture needs of a `Sweep`."""

    @property
    def title(self) -> str: ...
    @property
    def axes(self) -> tuple[str, ...]: ...
    @property
    def table(self) -> pd.DataFrame: ...
    @property
    def curves(self) -> pd.DataFrame: ...
    @property
    def folds(self) -> pd.DataFrame: ...


def plot_sweep(sweep: Swept, moment: str) -> Figure:
    """Draw a moment along the swept key, or over the grid of two."""
    if moment not in sweep.table.select_dtypes("number"):
        raise InputError(
            f"There is no moment {moment}. {suggest(moment, sweep.table.select_dtypes('number'))}"
        )
    figure, (axes,) = new_figure()
    scale = 100 if is_share(moment) else 1
    axes.set_title(escape_label(sweep.title))
    axes.set_xlabel(
        "share of the way between the two scenarios"
        if sweep.axes[0] == POSITION
        else escape_label(sweep.axes[0])
    )
    if len(sweep.axes) == 2:
        grid = sweep.table.pivot(index=sweep.axes[1], columns=sweep.axes[0], values=moment)
        mesh = axes.pcolormesh(grid.columns, grid.index, scale * grid, shading="nearest", cmap="viridis")
        figure.colorbar(mesh, label=label_of(moment))
        axes.set_ylabel(escape_label(sweep.axes[1]))
        axes.grid(visible=False)
        return figure

    axis, empty = sweep.axes[0], sweep.table["label"].str.count(" market")
    has_collapsed = empty > empty.groupby(sweep.table[axis]).transform("min")
    for stable, (name, colour, dashes) in _STYLES.items():
        for _, curve in sweep.curves.groupby("curve"):
            is_on = (curve["stable"] == stable) | curve["fold"]
            if not stable:  # reach the stable neighbours, so that the curve has no gaps
                is_off = is_on & ~curve["fold"]
                is_on |= is_off.shift(1, fill_value=False) | is_off.shift(-1, fill_value=False)
            axes.plot(curve[axis], scale * curve[moment].where(is_on), dashes, color=colour)
        points = sweep.table[(sweep.table["stable"] == stable) & ~has_collapsed].dropna(subset=moment)
        if len(points):
            face = colour if stable else "white"
            axes.plot(
                points[axis],
                scale * points[moment],
                "o",
                color=colour,
                markerfacecolor=face,
                markersize=4,
                label=name,
            )
    if len(collapsed := sweep.table[has_collapsed]):
        axes.plot(
            collapsed[axis], scale * collapsed[moment], "x", color=COLOURS[-1], label="a market has collapsed"
        )
    for number, fold in sweep.folds.iterrows():
        _plot_jump(
            axes,
            sweep.curves,
            fold,
            axis,
            moment,
            scale,
            label="fold, and the jump from it" if number == 0 else None,
        )
    axes.set_ylabel(label_of(moment))
    figure.legend(loc="outside lower center", ncols=4, frameon=False, handletextpad=0.1)
    return figure


def _plot_jump(
    axes: Any, curves: pd.DataFrame, fold: pd.Series, axis: str, moment: str, scale: float, label: str | None
) -> None:
    """An arrow to the other stable branch, if there is just one."""
    where, start = fold[axis], scale * fold[moment]
    axes.plot(where, start, "D", color="black", markersize=4, label=label)
    following = curves.groupby("curve").shift(-1)
    spans = (
        curves["stable"]
        & following["stable"].eq(True)
        & ((curves[axis] - where) * (following[axis] - where) < 0)
    )
    if spans.sum() == 1:
        one, other = curves[spans].iloc[0], following[spans].iloc[0]
        weight = (where - one[axis]) / (other[axis] - one[axis])
        landing = scale * np.interp(weight, [0, 1], [one[moment], other[moment]])
        axes.annotate("", (where, landing), (where, start), arrowprops={"arrowstyle": "->", "linewidth": 0.9})
