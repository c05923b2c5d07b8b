"""Where a path of prevalence leads, when it turns, and how long it takes to get there."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.signal import find_peaks

from abm.models.solution import Solution

SETTLED = 1e-3
"""A path has reached an equilibrium when prevalence and `_COMPARED` shares are all this close to it."""
_COMPARED = ("hiv", "single", "casual_share")
_MIN_CHANGE = 1e-4


def distance(moments: Mapping[str, float], other: Mapping[str, float]) -> float:
    return max(abs(moments[name] - other[name]) for name in _COMPARED)


def nearest_equilibrium(moments: Mapping[str, float], equilibria: Sequence[Solution]) -> Solution:
    """The equilibrium that `moments` have reached; failing that, the nearest that is stable."""
    candidates = [each for each in equilibria if each.stable or distance(moments, each.moments) < SETTLED]
    return min(candidates or equilibria, key=lambda each: distance(moments, each.moments))


def milestones(hiv: np.ndarray, news: int, long_run: float) -> dict[str, Any]:
    """When quarterly prevalence turns and settles, from the quarter `news` on.

    Times are in years from quarter 0; NaN is never.
    """
    after, start = hiv[news:], float(hiv[news])
    turns = sorted(at for sign in (1, -1) for at in find_peaks(sign * after, prominence=_MIN_CHANGE)[0])
    found = {
        "hiv_start": start,
        "hiv_end": float(hiv[-1]),
        "hiv_long_run": long_run,
        "turn_year": (news + turns[0]) / 4 if turns else np.nan,
        "hiv_turn": float(after[turns[0]]) if turns else np.nan,
    }
    for name, part in (("half_year", 0.5), ("nine_tenths_year", 0.9)):
        moves = abs(long_run - start) > _MIN_CHANGE
        passed = np.flatnonzero((after - start) / (long_run - start) >= part) if moves else np.zeros(0, int)
        found[name] = (news + passed[0]) / 4 if len(passed) else np.nan
    return found


def in_words(row: Mapping[str, Any], years: int) -> str:
    """A row of `Paths.milestones` as a few sentences."""
    words = [
        f"Prevalence goes from {row['hiv_start']:.2%} to {row['hiv_end']:.2%} by the end of year {years - 1}."
    ]
    if np.isnan(row["turn_year"]):
        words.append("It does not turn.")
    else:
        words.append(f"It first turns in year {row['turn_year']:g}, at {row['hiv_turn']:.2%}.")
    if not np.isnan(row["hiv_long_run"]):
        words.append(
            f"It {'ends at' if row['settled'] else 'has not settled, and is nearest to'} {row['long_run']}, "
            f"at {row['hiv_long_run']:.2%}."
        )
    if abs(row["hiv_long_run"] - row["hiv_start"]) > _MIN_CHANGE:
        half, most = (
            "not within these years" if np.isnan(row[name]) else f"in year {row[name]:g}"
            for name in ("half_year", "nine_tenths_year")
        )
        words.append(f"Half of the way there: {half}. Nine tenths: {most}.")
    if not np.isnan(row["residual"]):
        quarters = row["unravelled_quarters"]
        words.append(f"Residual {row['residual']:.0e}; quarters in which marriage unravelled: {quarters}.")
    return " ".join(words)
