"""What is settled at birth: group, kind, age of entry and when a person matures."""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64

from abm.compiling import bare_helper
from abm.engines.random_numbers import uniform
from abm.models.search.names import MEN, WOMEN
from abm.models.search.parameters import SearchParameters

NEVER = 2**31 - 1

# Purposes of random numbers: in any quarter, in a population's quarter, and once in a life.
MATCHING, HEALTH = 0, 1
PAIRING, MORTALITY, MATURING_NOW = 2, 9, 10
_CIRCUMCISION, _KIND, _BORN_MATURE, _MATURING, _ENTRY, SAMPLING = range(3, 9)


class Births(NamedTuple):
    groups: np.ndarray
    """Shape (sex, circumcised): the first axis of the policy table."""
    circumcised: float
    kinds: np.ndarray
    """The cumulative shares of types, or of levels of patience."""
    born_mature: float
    maturing: float
    entry: np.ndarray
    """By sex, in quarters of life."""
    enters_late: np.ndarray
    """By sex, the share who enter one quarter later."""
    states: int
    """Rows of the policy table for each group, kind and stage."""


def births_of(
    parameters: SearchParameters,
    *,
    groups: list[list[int]],
    circumcised: float,
    kinds: np.ndarray,
    born_mature: float,
    states: int,
) -> Births:
    entry, late = zip(*(parameters.entry_age.in_quarters(sex) for sex in (MEN, WOMEN)), strict=True)
    cumulative = np.cumsum(kinds)
    return Births(
        np.array(groups),
        circumcised,
        cumulative / cumulative[-1],
        born_mature,
        parameters.per_quarter.maturing,
        np.array(entry),
        np.array(late),
        states,
    )


@bare_helper
def is_circumcised(stream: uint64, sex: int, share: float) -> bool:
    return sex == MEN and share > 0 and uniform(stream, 0, _CIRCUMCISION) < share


@bare_helper
def entry_quarter(stream: uint64, sex: int, births: Births) -> int:
    late = births.enters_late[sex]
    return births.entry[sex] + (late > 0 and uniform(stream, 0, _ENTRY) < late)


@bare_helper
def kind_of(stream: uint64, births: Births) -> int:
    """The person's type, or level of patience."""
    variate, kind = uniform(stream, 0, _KIND), 0
    for at in range(uint64(births.kinds.size)):
        kind += births.kinds[at] <= variate
    return kind


@bare_helper
def is_born_mature(stream: uint64, births: Births) -> bool:
    """Whether the person with that stream is patient from the start."""
    return uniform(stream, 0, _BORN_MATURE) < births.born_mature


@bare_helper
def quarters_young(stream: uint64, births: Births) -> int:
    """Geometric, and drawn once, as in the paper."""
    if is_born_mature(stream, births):
        return 0
    if births.maturing == 0:
        return NEVER
    return int(min(1.0 + math.log(1.0 - uniform(stream, 0, _MATURING)) / math.log1p(-births.maturing), NEVER))


@bare_helper
def first_row(group: int, kind: int, births: Births) -> int:
    """Where the policy table's rows for the young of this group and kind begin; the mature follow."""
    return (group * births.kinds.size + kind) * 2 * births.states
