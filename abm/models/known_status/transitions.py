"""How status and marriage change in a quarter, for each group of people."""

from typing import NamedTuple

import numpy as np

from abm.models.known_status.parameters import KnownStatusParameters
from abm.models.search.names import CASUAL_OUTCOMES, MARRIAGE, MEN, PROTECTED, UNPROTECTED, WOMEN

UNCIRCUMCISED_MEN, CIRCUMCISED_MEN, ALL_WOMEN = range(3)
GROUP_SEX = (MEN, MEN, WOMEN)

HEALTHY, UNTREATED, TREATED = range(3)
STATUSES = ("healthy", "infected", "treated")

# Kinds of spouse. Like statuses, they only ever move forward in this order.
HEALTHY_SPOUSE, CIRCUMCISED_SPOUSE, UNTREATED_SPOUSE, TREATED_SPOUSE = range(4)
KINDS = 4

# The shares, for each sex: mean infectiousness in the two casual markets, then the untreated and the
# treated among the newly wed. Last comes the circumcised share of healthy grooms.
WED_UNTREATED, WED_TREATED = 2, 3
SHARES_PER_SEX = 4
GROOMS_CIRCUMCISED = 8


class Biology(NamedTuple):
    risks: np.ndarray
    """Shape (group, market): with an untreated infected partner."""
    infectiousness: np.ndarray
    """By status."""
    symptoms: np.ndarray
    """By status."""
    treatment: float


class Transitions(NamedTuple):
    """One group's chances. Each is of ending the quarter symptom-free."""

    casual: np.ndarray
    """Shape (activity, status, next status)."""
    married: np.ndarray
    """Shape (kind of spouse, status, next status)."""
    lasts: np.ndarray
    """Shape (kind of spouse, status, next kind): the marriage goes on."""
    ends: np.ndarray
    """Shape (kind of spouse, status)."""
    spouses: np.ndarray
    """The chance of each kind at a wedding."""
    symptoms: np.ndarray
    """By status: the chance of ending the quarter with symptoms instead."""


def biology_of(parameters: KnownStatusParameters) -> Biology:
    """Each group's risks, and how the disease runs."""
    risks = parameters.transmission.risks()[list(GROUP_SEX)]
    risks[CIRCUMCISED_MEN] *= parameters.circumcision.risk_ratio
    art = parameters.art
    return Biology(
        risks,
        np.array([0.0, 1.0, art.infectiousness_ratio]),
        parameters.per_quarter.symptoms * np.array([0.0, 1.0, art.symptoms_ratio]),
        parameters.treatment_start,
    )


def spouse_kinds(group: int, shares: np.ndarray) -> np.ndarray:
    """The chance of each kind of spouse, for one of that group who marries."""
    partners = SHARES_PER_SEX * (1 - GROUP_SEX[group])
    untreated, treated = shares.item(partners + WED_UNTREATED), shares.item(partners + WED_TREATED)
    excess = max(untreated + treated, 1.0)  # only while searching, never in equilibrium
    healthy = 1.0 - (untreated + treated) / excess
    circumcised = shares.item(GROOMS_CIRCUMCISED) if group == ALL_WOMEN else 0.0
    return np.array(
        [healthy * (1.0 - circumcised), healthy * circumcised, untreated / excess, treated / excess]
    )


def _fill_progression(chances: np.ndarray, risk: float, biology: Biology) -> None:
    """Fill `chances` (status, next status). The newly infected get no symptoms or treatment this quarter."""
    chances[HEALTHY, HEALTHY], chances[HEALTHY, UNTREATED] = 1.0 - risk, risk
    chances[UNTREATED, UNTREATED] = (1.0 - biology.symptoms[UNTREATED]) * (1.0 - biology.treatment)
    chances[UNTREATED, TREATED] = (1.0 - biology.symptoms[UNTREATED]) * biology.treatment
    chances[TREATED, TREATED] = 1.0 - biology.symptoms[TREATED]


def group_transitions(
    group: int, own: Biology, others: Biology, divorce: float, shares: np.ndarray
) -> Transitions:
    """That group's chances. `others` is the spouses' biology, which differs from `own` only in a trial."""
    casual, married = np.zeros((4, 3, 3)), np.zeros((KINDS, 3, 3))
    lasts, ends = np.zeros((KINDS, 3, KINDS)), np.ones((KINDS, 3))
    for activity in CASUAL_OUTCOMES:
        _fill_progression(casual[activity], 0.0, own)

    spouse = np.zeros((3, 3))
    for kind in range(KINDS):
        their_status = max(kind - 1, HEALTHY)
        husband = CIRCUMCISED_MEN if kind == CIRCUMCISED_SPOUSE else UNCIRCUMCISED_MEN
        their_risk = others.risks[husband if group == ALL_WOMEN else ALL_WOMEN, MARRIAGE]
        _fill_progression(
            married[kind], own.risks[group, MARRIAGE] * others.infectiousness[their_status], own
        )
        for status in range(3):
            _fill_progression(spouse, their_risk * own.infectiousness[status], others)
            for later in range(their_status, 3):
                goes_on = (1.0 - divorce) * spouse[their_status, later]
                lasts[kind, status, kind if later == HEALTHY else later + 1] = goes_on
                ends[kind, status] -= goes_on
    moves = Transitions(casual, married, lasts, ends, np.empty(KINDS), own.symptoms)
    meet_partners(moves, group, own, shares)
    return moves


def meet_partners(moves: Transitions, group: int, own: Biology, shares: np.ndarray) -> None:
    """Rewrite the only chances that depend on the shares: of infection by casual sex, and of each spouse."""
    partners = SHARES_PER_SEX * (1 - GROUP_SEX[group])
    for market in (PROTECTED, UNPROTECTED):
        risk = own.risks.item(group, market) * shares.item(partners + market)
        moves.casual[market, HEALTHY, HEALTHY], moves.casual[market, HEALTHY, UNTREATED] = 1.0 - risk, risk
    moves.spouses[:] = spouse_kinds(group, shares)
