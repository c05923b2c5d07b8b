"""Summaries across posterior draws. A band is between two quantiles, so more draws do not narrow it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.results.statistics.pooling import LEVEL

NOISE_ONLY = "Intervals hold simulation noise only, not uncertainty about the parameters."
BANDS_HOLD = "Bands hold uncertainty about the parameters"


class Band(NamedTuple):
    """Of the draws that have a value. The ends are missing with fewer than two."""

    mean: float
    low: float
    high: float
    standard_deviation: float
    draws: int


def _quantile(ordered: np.ndarray, share: float) -> float:
    """A quantile of the draws.

    At rank share × (n + 1), below which that share of the posterior lies on average, whatever n is.
    """
    rank = min(max(share * (ordered.size + 1) - 1, 0), ordered.size - 1)
    below, above = float(ordered[math.floor(rank)]), float(ordered[math.ceil(rank)])
    if math.isinf(below) or math.isinf(above):
        return below if math.isinf(below) else above
    return below + (rank % 1) * (above - below)


def band_ends(values: np.ndarray, level: float = LEVEL) -> tuple[float, float]:
    if values.size < 2:
        return math.nan, math.nan
    ordered = np.sort(values)
    return _quantile(ordered, (1 - level) / 2), _quantile(ordered, (1 + level) / 2)


def band(values: np.ndarray, level: float = LEVEL) -> Band:
    known = values[~np.isnan(values)]
    if (count := known.size) < 2:
        return Band(float(known[0]) if count else math.nan, math.nan, math.nan, math.nan, count)
    mean = float(known.sum() / count)
    deviations = known - mean
    return Band(mean, *band_ends(known, level), math.sqrt(deviations @ deviations / (count - 1)), count)


def bands_of(rows: pd.DataFrame, keys: Sequence[str], columns: Sequence[str], name: str) -> pd.DataFrame:
    """From a row for each draw and `keys`, a `Band` for each of `columns`, listed under `name`."""
    values = rows[list(columns)].to_numpy(float)
    groups = sorted(rows.groupby(list(keys), sort=False).indices.items(), key=lambda group: group[1][0])
    found = [
        (*group, column, *band(own))
        for group, positions in groups
        for column, own in zip(columns, values[positions].T, strict=True)
    ]
    return pd.DataFrame(found, columns=[*keys, name, *Band._fields])


def describe_intervals(draws: int | None, *, with_noise: bool = True) -> str:
    """What the intervals of a result hold."""
    if not draws:
        return NOISE_ONLY
    noise = "and the simulation noise within a draw" if with_noise else "and no simulation noise"
    text = f"{BANDS_HOLD}, across {draws:,} posterior draws, {noise}."
    if (held := (draws - 1) / (draws + 1)) < LEVEL - 1e-9:
        text += f" With so few, a band is their whole range, and holds about {held:.0%} rather than 95%."
    return text


def chance_in_words(chance: float, draws: int) -> str:
    return f"{100 * chance:.3g}% ({round(chance * draws):,} of {draws:,} draws)"
