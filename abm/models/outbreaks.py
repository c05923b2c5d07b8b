"""What the models that follow an outbreak share."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

AGENTS_ONLY = "only simulated agents use, and not the solver"


def closing_years(years: int) -> int:
    """The length of the last fifth of a path, over which its moments are averaged."""
    return math.ceil(years / 5)


def closing_means(path: Mapping[str, Sequence[float]], years: int, per_year: int = 1) -> dict[str, float]:
    """The moments of a path's first `years`, from its series with `per_year` entries a year."""
    closing = slice(per_year * (years - closing_years(years)), per_year * years)
    return {name: float(np.mean(series[closing])) for name, series in path.items()}
