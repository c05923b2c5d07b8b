"""How hard to search.

A chance π of a match, at most `ceiling`, costs scale · x^(1+κ), where x = π/(ceiling − π) are the odds.
With a gain G from matching, the first-order condition is

    G = scale · (1+κ)/ceiling · x^κ (1+x)².

Nobody would search at G ≤ 0, which leaves an empty market without a price or a pool. So G is replaced
by G⁺ = (G + R)/2, with R = √(G² + 4τ²) for a tiny *tremble* τ, and the search is made with chance G⁺/R.
Everyone searches a little, the keenest most; at any κ, the effect on π is of the order of (τ/G)².
"""

import math
from typing import NamedTuple

from abm.compiling import bare_helper, bare_kernel

_MIN_LOG_ODDS = -600.0


class SearchCost(NamedTuple):
    scale: float
    curvature: float
    ceiling: float
    tremble: float


@bare_helper
def search_cost(chance: float, cost: SearchCost) -> float:
    """What that chance of a match costs, in utils."""
    return cost.scale * (chance / (cost.ceiling - chance)) ** (1.0 + cost.curvature)


@bare_helper
def smoothed_gain(gain: float, tremble: float) -> tuple[float, float]:
    """The smoothed gain G⁺, and the chance G⁺/R that the search is made."""
    root = math.sqrt(gain * gain + 4.0 * tremble * tremble) + 1e-300
    smoothed = 0.5 * (root + gain) if gain > 0 else 2.0 * tremble * tremble / (root - gain)
    return smoothed, smoothed / root


@bare_kernel
def best_chance(gain: float, cost: SearchCost) -> tuple[float, float]:
    """The chance of a match that maximises chance × gain − cost, and that cost."""
    kappa = cost.curvature
    gain, searches = smoothed_gain(gain, cost.tremble)
    target = math.log(gain * cost.ceiling / (cost.scale * (1.0 + kappa)) + 1e-300)

    # Halley's method on κ·y + 2·ln(1 + e^y) = target, for y = ln x, from the nearer asymptote.
    log_odds = max(min(target / kappa, target / (kappa + 2.0)), _MIN_LOG_ODDS)
    odds = math.exp(log_odds)
    while odds > 1e-18:
        share = odds / (1.0 + odds)
        gap = kappa * log_odds + 2.0 * math.log1p(odds) - target
        slope = kappa + 2.0 * share
        step = gap / max(slope - gap * share * (1.0 - share) / slope, 0.5 * slope)
        log_odds -= step
        if not abs(step) > 3e-5:  # cubic convergence: what is left is below 1e-13
            odds *= 1.0 - step * (1.0 - 0.5 * step)
            break
        odds = math.exp(log_odds)

    chance = cost.ceiling * odds / (1.0 + odds) * searches
    return chance, gain * chance / ((1.0 + odds) * (1.0 + kappa))


@bare_kernel
def best_casual_chances(
    gain_protected: float, gain_unprotected: float, cost: SearchCost
) -> tuple[float, float, float]:
    """Chances of a protected and an unprotected partner, which add up to at most 1, and their cost."""
    protected, cost_protected = best_chance(gain_protected, cost)
    unprotected, cost_unprotected = best_chance(gain_unprotected, cost)
    if protected + unprotected <= 1.0:
        return protected, unprotected, cost_protected + cost_unprotected

    lead = abs(gain_unprotected - gain_protected) / (8.0 * cost.scale * (1.0 + cost.curvature))
    lesser, spent = split_of_certainty(lead, cost.curvature)
    unprotected = lesser if gain_protected > gain_unprotected else 1.0 - lesser
    return 1.0 - unprotected, unprotected, cost.scale * spent


@bare_kernel
def split_of_certainty(lead: float, curvature: float) -> tuple[float, float]:
    """For someone sure of a casual partner: the chance of the worse kind, and the cost of both over scale.

    `lead` is the difference of the two gains, over 8 · scale · (1+κ).
    """
    # The limit binds, so the ceiling is 1 and the odds are e^−y and e^y. Equal net marginal gains give
    # cosh²(y/2)·sinh((1+κ)y) = lead. The left side is odd and convex, so Newton descends to the root.
    power = 1.0 + curvature
    log_odds = min(math.asinh(lead) / power, math.log(8.0 * lead + 1.0) / (power + 1.0))
    for _ in range(60):
        up, down = math.exp(log_odds), math.exp(-log_odds)
        steep = math.exp(power * log_odds)
        cosh_squared, sinh = 0.25 * (up + down + 2.0), 0.5 * (steep - 1.0 / steep)
        slope = 0.25 * (up - down) * sinh + cosh_squared * power * 0.5 * (steep + 1.0 / steep)
        step = (cosh_squared * sinh - lead) / slope
        log_odds -= step
        if abs(step) < 1e-7:
            break
    return 1.0 / (1.0 + math.exp(log_odds)), 2.0 * math.cosh(power * log_odds)
