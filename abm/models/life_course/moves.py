"""A quarter, written as a list of moves: from one state to another, with a chance that varies by lane.

History applies the moves to numbers of people, in order. Planning applies them to values, backwards. So
what people plan with is exactly the transpose of what happens to them.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from abm.compiling import bare_kernel
from abm.models.life_course import states as s
from abm.models.life_course.vectors import VECTOR, blend
from abm.models.search.names import MARRIAGE, PROTECTED, UNPROTECTED

_rows = count()


def _rate(rows: int = 1) -> int:
    """Claim the next rows, and give the first."""
    return min(islice(_rows, rows))


# The rows of the array of chances. Risks of infection come first, as awareness scales them.
CASUAL_RISK = _rate(2)  # plus the market: from one casual partner
SPOUSE_INFECTS = _rate(s.STATUS_COUNT)  # plus the spouse's status
INFECTS_SPOUSE = _rate(s.CAUGHT + 1)  # plus one's own status; it includes the spouse's affairs
RISKS = ALWAYS = _rate()
SPOUSE_IS = _rate(s.STATUS_COUNT)  # plus a status: its chance, given that it is no later one
DIES, DIES_ILL, DIES_TREATED = _rate(), _rate(), _rate()
MARRIAGE_ENDS = _rate(s.STATUS_COUNT)  # plus the spouse's status: by divorce or the spouse's death
PROGRESSES, SPOUSE_PROGRESSES = _rate(), _rate()
LAPSES, TESTS, STARTS_EARLY, STARTS_LATE, STARTS_ILL = range(5)
CARE, SPOUSE_CARE = _rate(5), _rate(5)  # plus one of the five above
CONDITIONS = WEDS = _rate(len(s.KNOWLEDGE))  # plus knowledge. From here on, rows follow from choices
CASUAL_INFECTS = _rate(4)  # plus 2 × married, plus the market
RATES = next(_rows)

COURSE = (
    (s.LATE, s.ILL),
    (s.LATE_DIAGNOSED, s.ILL),
    (s.EARLY, s.LATE),
    (s.EARLY_DIAGNOSED, s.LATE_DIAGNOSED),
)
"""The later steps come first, so that nobody takes two in a quarter."""
CARE_STEPS = (
    (s.TREATED, s.LATE_DIAGNOSED, LAPSES),
    (s.EARLY, s.EARLY_DIAGNOSED, TESTS),
    (s.LATE, s.LATE_DIAGNOSED, TESTS),
    (s.EARLY_DIAGNOSED, s.TREATED, STARTS_EARLY),
    (s.LATE_DIAGNOSED, s.TREATED, STARTS_LATE),
    (s.ILL, s.TREATED, STARTS_ILL),
)

# The statuses that exist. Leaving out the others' moves makes the early years quick.
BEFORE_HIV = (s.HEALTHY,)
BEFORE_TESTING = (s.HEALTHY, s.ACUTE, s.EARLY, s.LATE, s.ILL)
WITH_TESTING = tuple(range(s.STATUS_COUNT))

_state = s.state_of.py_func  # type: ignore[attr-defined]


class Move(NamedTuple):
    source: int
    target: int
    rate: int
    market: int = -1
    """Where it is an infection to be counted."""


class Quarter(NamedTuple):
    """Arrays of `Move`s, in the order in which they happen."""

    statuses: np.ndarray
    choices: np.ndarray
    events: np.ndarray
    care: np.ndarray


@cache
def quarter_with(statuses: tuple[int, ...]) -> Quarter:
    care = (
        move
        for source, target, step in (CARE_STEPS if statuses == WITH_TESTING else ())
        for move in _for_both(statuses, source, target, CARE + step, SPOUSE_CARE + step)
    )
    events = (*_weddings(statuses), *_infections(statuses), *_deaths(statuses), *_course(statuses))
    return Quarter(np.array(statuses), _packed(_choices(statuses)), _packed(events), _packed(care))


def _packed(moves: Iterable[Move]) -> np.ndarray:
    return np.array(list(moves), np.int64).reshape(-1, len(Move._fields))


def _for_both(statuses: Sequence[int], source: int, target: int, own: int, spouse: int) -> Iterator[Move]:
    """A change of status that can befall a person, and independently their spouse."""
    for partner in (*statuses, s.SINGLE):
        yield Move(_state(source, partner), _state(target, partner), own)
    for status in statuses:
        yield Move(_state(status, source), _state(status, target), spouse)


def _choices(statuses: Sequence[int]) -> Iterator[Move]:
    for own in statuses:
        if own != s.ILL:
            yield Move(_state(own, s.SINGLE), _state(own, s.ENGAGED), WEDS + s.KNOWLEDGE_OF[own])
    for partner in (*statuses, s.SINGLE) if s.ACUTE in statuses else ():
        for market in (PROTECTED, UNPROTECTED):
            rate = CASUAL_INFECTS + 2 * (partner != s.SINGLE) + market
            yield Move(_state(s.HEALTHY, partner), _state(s.CAUGHT, partner), rate, market)


def _weddings(statuses: Sequence[int]) -> Iterator[Move]:
    well = [status for status in statuses if status != s.ILL]
    for own in well:
        for spouse in reversed(well):
            yield Move(_state(own, s.ENGAGED), _state(own, spouse), SPOUSE_IS + spouse)


def _infections(statuses: Sequence[int]) -> Iterator[Move]:
    if s.ACUTE not in statuses:
        return
    for spouse in statuses[1:]:
        yield Move(_state(s.HEALTHY, spouse), _state(s.CAUGHT, spouse), SPOUSE_INFECTS + spouse, MARRIAGE)
    with_caught = (*statuses, s.CAUGHT)
    for own in with_caught:
        yield Move(_state(own, s.HEALTHY), _state(own, s.CAUGHT), INFECTS_SPOUSE + own)
    yield from _for_both(with_caught, s.ACUTE, s.EARLY, ALWAYS, ALWAYS)
    yield from _for_both(with_caught, s.CAUGHT, s.ACUTE, ALWAYS, ALWAYS)


def _deaths(statuses: Sequence[int]) -> Iterator[Move]:
    for own in statuses:
        for partner in (*statuses, s.SINGLE):
            yield Move(_state(own, partner), s.DEAD_OTHERWISE, DIES)
            if own in (s.ILL, s.TREATED):
                yield Move(_state(own, partner), s.DEAD_OF_AIDS, DIES_ILL if own == s.ILL else DIES_TREATED)
        for spouse in statuses:
            yield Move(_state(own, spouse), _state(own, s.SINGLE), MARRIAGE_ENDS + spouse)


def _course(statuses: Sequence[int]) -> Iterator[Move]:
    for source, target in COURSE:
        if source in statuses:
            yield from _for_both(statuses, source, target, PROGRESSES, SPOUSE_PROGRESSES)


@bare_kernel
def move_people(people: np.ndarray, moves: np.ndarray, rates: np.ndarray, infections: np.ndarray) -> None:
    """`people` has shape (state, lane), `rates` (row, lane), and `infections` (market, lane)."""
    for move in moves:
        source, target, chance = people[move[0]], people[move[1]], rates[move[2]]
        if move[3] >= 0:
            counted = infections[move[3]]
            for lane in range(source.size):
                counted[lane] += source[lane] * chance[lane]
        for lane in range(source.size):
            flow = source[lane] * chance[lane]
            source[lane] -= flow
            target[lane] += flow


@bare_kernel
def move_values(values: np.ndarray, moves: np.ndarray, rates: np.ndarray) -> None:
    """From each state's value after the moves to its value before them. Lanes must come in whole vectors."""
    lanes = values.shape[1]
    for index in range(moves.shape[0] - 1, -1, -1):
        source, target, rate = moves[index, 0] * lanes, moves[index, 1] * lanes, moves[index, 2] * lanes
        for lane in range(0, lanes, VECTOR):
            blend(values, source + lane, target + lane, rates, rate + lane)
