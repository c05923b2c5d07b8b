"""One person's problem: Auld's equations (8) to (16) with the utility of (B.1).

Someone whose ideal number of partners is m (α/2) gets 2ms − s² from s partners while uninfected, and
2γms − s² − D once infected. The uninfected weigh that against losing Δ, the worth of staying so:

    max over s ≥ 0 of   2ms − s² − βΔ(1 − e^(−λs)),      λ = −ln(1 − risk per partner).

This is not concave. Its one interior peak is at s = m + W₀(−½βΔλ²e^(−λm))/λ, where W₀ is Lambert's
function, and people abstain unless that peak pays more than nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.compiling import helper, kernel


class Preferences(NamedTuple):
    discount: float
    infected_activity: float
    infection_loss: float
    exit_bonus: float


class Choices(NamedTuple):
    """What the uninfected do, each as (period, type, age)."""

    partners: np.ndarray
    """At the interior peak, or 0 where there is none."""
    gain: np.ndarray
    """Of the peak over abstaining; −inf where there is no peak."""


@helper
def _lambert_w0(x: float) -> float:
    """For −1/e < x ≤ 0, by Halley's method; scipy's cannot be called from a kernel."""
    if x < -0.25:
        p = math.sqrt(max(2 * (1 + math.e * x), 0.0))
        w = -1 + p * (1 - p * (1 / 3 - p * 11 / 72))
        if p < 1e-4:
            return w
    else:
        w = x * (1 - x * (1 - 1.5 * x))
        if x > -1e-5:
            return w
    for _ in range(8):
        grown = math.exp(w)
        residual = w * grown - x
        step = residual / (grown * (w + 1) - (w + 2) * residual / (2 * w + 2))
        w -= step
        if abs(step) < 1e-6:  # convergence is cubic, so what remains is rounding
            break
    return w


@helper
def _peak(ideal: float, hazard: float, escape_at_ideal: float, stake: float) -> tuple[float, float]:
    """Partners and gain at the interior peak. `hazard` is λ and `stake` is βΔ."""
    if hazard == 0:
        return ideal, ideal * ideal
    argument = -0.5 * stake * hazard * hazard * escape_at_ideal
    if argument <= -1 / math.e:
        return 0.0, -math.inf
    partners = ideal + _lambert_w0(argument) / hazard
    if partners <= 0:
        return 0.0, -math.inf
    return partners, partners * (2 * ideal - partners) + stake * math.expm1(-hazard * partners)


@kernel
def _induce_backwards(
    ideals: np.ndarray, beliefs: np.ndarray, preferences: Preferences, partners: np.ndarray, gain: np.ndarray
) -> None:
    periods, types, ages = partners.shape
    # worth[age] is Δ for someone of that age now; the oldest leave, with the bonus if uninfected.
    worth = np.empty(ages)
    for kind in range(types):
        ideal = ideals[kind]
        infected_utility = (preferences.infected_activity * ideal) ** 2 - preferences.infection_loss
        worth[ages - 1] = preferences.exit_bonus
        for period in range(periods - 1, -1, -1):
            hazard = -math.log1p(-beliefs[period])
            escape = math.exp(-hazard * ideal)
            for turn in range(ages):
                # The last belief holds for ever, so there each age's Δ comes from the next age's in the
                # same period. Earlier periods go young to old, to use each Δ before it is overwritten.
                age = ages - 1 - turn if period == periods - 1 else turn
                stake = preferences.discount * worth[age]
                best, payoff = _peak(ideal, hazard, escape, stake)
                partners[period, kind, age] = best
                gain[period, kind, age] = payoff
                if age > 0:
                    worth[age - 1] = max(payoff, 0.0) - infected_utility + stake


def choose(ideals: np.ndarray, beliefs: np.ndarray, ages: int, preferences: Preferences) -> Choices:
    """The choices of each type in `ideals`, given the risk per partner expected in each period.

    The last of `beliefs` is expected to hold for ever.
    """
    shape = (len(beliefs), len(ideals), ages)
    choices = Choices(np.empty(shape), np.empty(shape))
    _induce_backwards(
        np.array(ideals, dtype=float),
        np.array(beliefs, dtype=float),
        Preferences(*map(float, preferences)),
        *choices,
    )
    return choices
