"""The chance that a policy is worth its cost, across posterior draws, at each price of a unit of effect."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm._support.containers import as_list
from abm._support.text import number_option
from abm._support.wording import option
from abm.errors import InputError
from abm.results.statistics.bands import band_ends

Samples = Mapping[str, np.ndarray]
"""For each scenario, the baseline first, its cost and effect against the baseline; shape (2, draw)."""

_ROUND = (1, 2, 5)
_MAX_THRESHOLDS, _CURVE_POINTS = 12, 400


def ratio_band(costs: np.ndarray, effects: np.ndarray, confidence: float) -> tuple[float, float, float]:
    """Mean cost over mean effect, and the band of the draws' own ratios, which are infinite with no gain."""
    if not effects.mean() > 0:
        return math.nan, math.nan, math.nan
    ratios = np.divide(costs, effects, out=np.full(costs.size, np.inf), where=effects > 0)
    # A draw that saves money and does harm has no place in the order, so it widens both ends.
    lowest = np.where((effects <= 0) & (costs < 0), -np.inf, ratios)
    return (
        float(costs.mean() / effects.mean()),
        band_ends(lowest, confidence)[0],
        band_ends(ratios, confidence)[1],
    )


def check_thresholds(given: Any) -> list[float]:
    thresholds = sorted({number_option("threshold", value) for value in as_list(given)})
    if not thresholds or not 0 <= thresholds[0] <= thresholds[-1] <= 1e12:
        raise InputError(
            f"thresholds = {given}: give at least one, each from 0 to 1e12, as in "
            f"{option('thresholds', 500)}."
        )
    return thresholds


def round_thresholds(samples: Samples) -> list[float]:
    """Zero, and round numbers over the range in which most draws change their best choice."""
    stacked = np.array(list(samples.values()))
    costs, effects = (stacked[:, None, at] - stacked[None, :, at] for at in (0, 1))
    matters = (effects > 0) & (costs > 0)
    if not matters.any():
        return [0.0]
    low, high = np.quantile(costs[matters] / effects[matters], [0.025, 0.975])
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    steps = [float(f"{step}e{power}") for power in powers for step in _ROUND]
    first, last = bisect_right(steps, low) - 1, bisect_left(steps, high)
    steps = steps[max(first, 0) : last + 1]
    return [0.0, *steps[:: math.ceil(len(steps) / _MAX_THRESHOLDS)]]


def acceptability(samples: Samples, thresholds: Sequence[float]) -> pd.DataFrame:
    """A row for each threshold and scenario. Net benefit is the effect times the threshold, less the cost.

    `chance_cost_effective` is the share of draws in which that is above the baseline's, and `chance_best`
    the share in which it is the highest; a tie goes to the earlier scenario.
    """
    costs, effects = np.moveaxis(np.array(list(samples.values())), 1, 0)
    rows = []
    for threshold in thresholds:
        benefits = threshold * effects - costs
        best = benefits.argmax(axis=0)
        rows += [
            (threshold, name, own.mean(), (own > 0).mean() if at else np.nan, (best == at).mean())
            for at, (name, own) in enumerate(zip(samples, benefits, strict=True))
        ]
    return pd.DataFrame(
        rows, columns=["threshold", "scenario", "net_benefit", "chance_cost_effective", "chance_best"]
    )


def plot_curves(
    panels: Sequence[Any], samples: Samples, thresholds: list[float], colours: Mapping[str, str], unit: str
) -> None:
    """On two panels, the two chances against the threshold, over the range of `thresholds`."""
    from matplotlib.ticker import EngFormatter

    positive = [threshold for threshold in thresholds if threshold > 0] or [1.0]
    curves = acceptability(samples, np.geomspace(positive[0] / 2, positive[-1] * 2, _CURVE_POINTS).tolist())
    titles = {
        "chance_cost_effective": "Chance of beating the baseline (%)",
        "chance_best": "Chance of being the best (%)",
    }
    for panel, (column, title) in zip(panels, titles.items(), strict=True):
        for name, rows in curves.groupby("scenario", sort=False):
            panel.plot(rows["threshold"], 100 * rows[column], color=colours[str(name)], linewidth=1.6)
        panel.set(xscale="log", xlabel=f"Threshold: the most paid per {unit}", ylabel=title, ylim=(-2, 102))
        panel.xaxis.set_major_formatter(EngFormatter(sep="") if positive[0] >= 2 else "{x:g}")
        panel.xaxis.set_minor_formatter("")
        if positive[-1] < 100 * positive[0]:
            panel.set_xticks(positive)
