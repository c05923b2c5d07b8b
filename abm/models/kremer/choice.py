"""One person's problem: a rate of partner change i, given the risk x that each partner brings.

    quadratic    max θi − ψi² − cxi          i = max(θ − cx, 0)/2ψ                  equation (4)
    isoelastic   risk is linear in i         i = taste · (x/reference risk)^−ε       sections I.A and IV
    fatalistic   max −τ/i − ix/(δ + ix)      i = δ/(√x (√(δ/τ) − √x))               equation (14)

The last two are capped. In the third, the cost is the lifetime chance of infection, which is concave:
past one half, more risk makes a further partner cheaper, and people take more.
"""

import numpy as np
from numpy.typing import ArrayLike

from abm.models.kremer.parameters import Utility


def partners_chosen(utility: Utility, taste: ArrayLike, risk: ArrayLike, death_rate: float) -> np.ndarray:
    """Partners a year; `taste` and `risk` broadcast."""
    taste, risk = np.asarray(taste), np.maximum(risk, 0.0)
    if utility.curvature is not None and utility.infection_cost is not None:
        return np.maximum(taste - utility.infection_cost * risk, 0.0) / (2 * utility.curvature)
    with np.errstate(divide="ignore", over="ignore"):
        if utility.elasticity is not None and utility.reference_risk is not None:
            wanted = taste * (risk / utility.reference_risk) ** -utility.elasticity
        else:
            wanted = death_rate / np.maximum(np.sqrt(risk * death_rate / taste) - risk, 0.0)
    return np.minimum(wanted, utility.max_partners or np.inf)


def lifetime_risk(partners: ArrayLike, risk: ArrayLike, death_rate: float) -> np.ndarray:
    """The chance of ever being infected, p(i). It is also a group's prevalence in a steady state."""
    hazard = np.multiply(partners, risk)
    return hazard / (death_rate + hazard)
