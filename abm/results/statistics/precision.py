"""How many seeds a given precision needs."""

import numpy as np
import pandas as pd
from scipy.special import chdtri, stdtrit

from abm._support.text import number_option
from abm.errors import InputError
from abm.results.statistics.pooling import LEVEL

_MAX_SEEDS = 2**53


def _sample_size(deviation: np.ndarray) -> pd.Series:
    """The least n ≥ 2 with t(n − 1)·deviation/√n ≤ 1, by bisection. `deviation` is in margins."""
    too_few, enough = np.ones(deviation.size, np.int64), np.full(deviation.size, _MAX_SEEDS)
    while (enough - too_few > 1).any():
        tried = (too_few + enough + 1) // 2
        suffices = stdtrit(tried - 1, (1 + LEVEL) / 2) * deviation <= np.sqrt(tried)
        too_few, enough = np.where(suffices, too_few, tried), np.where(suffices, tried, enough)
    return pd.Series(enough, dtype="Int64").where((deviation > 0) & (enough < _MAX_SEEDS))


def seeds_needed(estimates: pd.DataFrame, *, margin: float, relative: bool = False) -> pd.DataFrame:
    """Estimate how many seeds would narrow each 95% interval of a table to a given margin.

    Args:
        estimates: A table from `abm.summary`, `abm.differences` or any other statistic.
        margin: Half the width wanted, in the table's units: 0.001 is a tenth of a percentage point.
        relative: Whether `margin` is a share of each estimate instead.

    Returns:
        The table with `seeds_needed`. The spread between seeds is itself estimated, so that has a 95%
            interval of its own, `seeds_needed_low` to `seeds_needed_high`. All three are missing where the
            seeds show no spread.

    Example:
        >>> run = abm.run("malawi-2010", "circumcision", seeds=2, agents=1_000, out="runs/example")
        >>> list(abm.seeds_needed(abm.differences(run), margin=0.001))[-3:]
        ['seeds_needed', 'seeds_needed_low', 'seeds_needed_high']
    """
    columns = set(estimates.columns) if isinstance(estimates, pd.DataFrame) else set()
    if "noise_share" in columns:
        raise InputError(
            "These are bands across posterior draws, which more seeds do not narrow. Their noise_share says "
            "how much of each is simulation noise."
        )
    if not ({"standard_error", "seeds"} <= columns and columns & {"mean", "difference"}):
        raise InputError("seeds_needed takes a table of estimates, such as abm.summary(run).")
    wanted = number_option("margin", margin)
    if not wanted > 0:
        raise InputError(f"margin = {margin}: it must be above 0, such as 0.001 for a tenth of a point.")
    errors, seeds = (estimates[name].to_numpy(float) for name in ("standard_error", "seeds"))
    size = np.abs(estimates["mean" if "mean" in columns else "difference"].to_numpy(float)) if relative else 1
    with np.errstate(divide="ignore", invalid="ignore"):
        deviation = errors * np.sqrt(seeds) / (wanted * size)
        # The chi-squared interval of a standard deviation.
        low, high = (
            deviation * np.sqrt((seeds - 1) / chdtri(seeds - 1, (1 + side * LEVEL) / 2)) for side in (-1, 1)
        )
    deviations = {"seeds_needed": deviation, "seeds_needed_low": low, "seeds_needed_high": high}
    return estimates.assign(**{name: _sample_size(values).array for name, values in deviations.items()})
