"""Moments that several models share: shares of counts, and means over the end of a path."""

import math
from collections.abc import Mapping, Sequence

import numpy as np


def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Missing where there is nobody."""
    return np.divide(part, whole, out=np.full(np.shape(whole), np.nan), where=whole > 0)


AGENTS_ONLY = "only simulated agents use, and not the solver"


def closing_years(years: int) -> int:
    """The length of the last fifth of a path, over which its moments are averaged."""
    return math.ceil(years / 5)


def closing_means(path: Mapping[str, Sequence[float]], years: int, per_year: int = 1) -> dict[str, float]:
    """The moments of a path's first `years`, from its series with `per_year` entries a year."""
    closing = slice(per_year * (years - closing_years(years)), per_year * years)
    return {name: float(np.mean(series[closing])) for name, series in path.items()}
