"""A quarter, written as a list of moves: from one state to another, with a chance that varies by stratum.

History applies the moves to numbers of people, in order. Planning applies them to values, backwards. So
what people plan with is exactly the transpose of what happens to them.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import count, islice, product
from typing import NamedTuple

import numpy as np

from abm.compiling import bare_helper, bare_kernel
from abm.models.life_course import states as s
from abm.models.life_course.vectors import VECTOR, blend
from abm.models.search.names import MARRIAGE

_rows = count()


def _rate(rows: int = 1) -> int:
    """Claim the next rows, and give the first."""
    return min(islice(_rows, rows))


# The rows of the array of chances. Risks of infection come first, as awareness scales them.
CASUAL_RISK = _rate(len(s.CASUAL_MARKETS))  # plus the market: from one casual partner
SPOUSE_RISK = _rate(s.STATUS_COUNT)  # plus the spouse's status
INFECTS_SPOUSE = _rate(s.NEWLY_INFECTED + 1)  # plus one's own status; it includes the spouse's affairs
RISKS = ALWAYS = _rate()
SPOUSE_IS = _rate(s.STATUS_COUNT)  # plus a status: its chance, given that it is no later one
DIES, DIES_ILL, DIES_TREATED = _rate(), _rate(), _rate()
MARRIAGE_ENDS = _rate(s.STATUS_COUNT)  # plus the spouse's status: by divorce or the spouse's death
PROGRESSES, SPOUSE_PROGRESSES = _rate(), _rate()
CARE_STEPS = 5
LAPSES, TESTS, STARTS_EARLY, STARTS_LATE, STARTS_ILL = range(CARE_STEPS)
CARE = _rate(CARE_STEPS)  # plus a step; that of TESTS is the programme's effort
SPOUSE_CARE = _rate(CARE_STEPS)
CONDITIONS = WEDS = _rate(len(s.KNOWLEDGE))  # plus knowledge. From here on, rows follow from choices
CASUAL_INFECTS = _rate(len(s.CASUAL_MARKETS))  # plus the market, for singles
AFFAIR_INFECTS = _rate(len(s.CASUAL_MARKETS))  # the same for the married
SPOUSE_INFECTS = _rate(s.STATUS_COUNT)  # SPOUSE_RISK, less what PrEP prevents
TAKES_TEST = _rate(2)  # plus married
RATES = next(_rows)

COURSE = (
    (s.LATE, s.ILL),
    (s.LATE_DIAGNOSED, s.ILL),
    (s.EARLY, s.LATE),
    (s.EARLY_DIAGNOSED, s.LATE_DIAGNOSED),
)
"""The later steps come first, so that nobody takes two in a quarter."""
_STARTS = ((s.EARLY_DIAGNOSED, STARTS_EARLY), (s.LATE_DIAGNOSED, STARTS_LATE), (s.ILL, STARTS_ILL))
DIAGNOSES = ((s.EARLY, s.EARLY_DIAGNOSED), (s.LATE, s.LATE_DIAGNOSED))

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


_SOURCE, _TARGET, _RATE, _MARKET = range(len(Move._fields))


class QuarterMoves(NamedTuple):
    """Arrays of `Move`s, in the order in which they happen."""

    statuses: np.ndarray
    choices: np.ndarray
    events: np.ndarray
    tests: np.ndarray
    treatment: np.ndarray


@cache
def moves_among(statuses: tuple[int, ...]) -> QuarterMoves:
    steps = (_spouses_infections, _weddings, _new_infections, _deaths, _course)
    events = (move for step in steps for move in step(statuses))
    care = (_tests(statuses), _treatment(statuses)) if statuses == WITH_TESTING else ((), ())
    return QuarterMoves(np.array(statuses), _packed(_choices(statuses)), _packed(events), *map(_packed, care))


def _packed(moves: Iterable[Move]) -> np.ndarray:
    return np.array(list(moves), np.int64).reshape(-1, len(Move._fields))


def _for_both(statuses: Sequence[int], source: int, target: int, own: int, spouse: int) -> Iterator[Move]:
    """A change of status that can befall a person, and independently their spouse."""
    for partner in (*statuses, s.SINGLE):
        yield Move(_state(source, partner), _state(target, partner), own)
    for status in statuses:
        yield Move(_state(status, source), _state(status, target), spouse)


def _choices(statuses: Sequence[int]) -> Iterator[Move]:
    """Engagements, and the infections whose chance depends on what one chooses."""
    for own in statuses:
        if own != s.ILL:
            yield Move(_state(own, s.SINGLE), _state(own, s.ENGAGED), WEDS + s.KNOWLEDGE_OF[own])
    for market in s.CASUAL_MARKETS if s.ACUTE in statuses else ():
        for partner in (*statuses, s.SINGLE):
            rate = (CASUAL_INFECTS if partner == s.SINGLE else AFFAIR_INFECTS) + market
            yield Move(_state(s.HEALTHY, partner), _state(s.NEWLY_INFECTED, partner), rate, market)
    for spouse in statuses[1:]:
        yield Move(
            _state(s.HEALTHY, spouse), _state(s.NEWLY_INFECTED, spouse), SPOUSE_INFECTS + spouse, MARRIAGE
        )


def _spouses_infections(statuses: Sequence[int]) -> Iterator[Move]:
    for own in (*statuses, s.NEWLY_INFECTED) if s.ACUTE in statuses else ():
        yield Move(_state(own, s.HEALTHY), _state(own, s.NEWLY_INFECTED), INFECTS_SPOUSE + own)


def _weddings(statuses: Sequence[int]) -> Iterator[Move]:
    """They come after infections, so a marriage's risk starts with its second quarter."""
    well = [status for status in statuses if status != s.ILL]
    for spouse in reversed(well):
        for own in well:
            yield Move(_state(own, s.ENGAGED), _state(own, spouse), SPOUSE_IS + spouse)


def _new_infections(statuses: Sequence[int]) -> Iterator[Move]:
    if s.ACUTE in statuses:
        yield from _for_both((*statuses, s.NEWLY_INFECTED), s.ACUTE, s.EARLY, ALWAYS, ALWAYS)
        yield from _for_both((*statuses, s.NEWLY_INFECTED), s.NEWLY_INFECTED, s.ACUTE, ALWAYS, ALWAYS)


def _deaths(statuses: Sequence[int]) -> Iterator[Move]:
    states = list(product((*statuses, s.SINGLE), statuses))
    for partner, own in states:
        yield Move(_state(own, partner), s.DEAD_OTHERWISE, DIES)
    for partner, own in states:
        if own in (s.ILL, s.TREATED):
            yield Move(_state(own, partner), s.DEAD_OF_AIDS, DIES_ILL if own == s.ILL else DIES_TREATED)
    for partner, own in states:
        if partner != s.SINGLE:
            yield Move(_state(own, partner), _state(own, s.SINGLE), MARRIAGE_ENDS + partner)


def _tests(statuses: Sequence[int]) -> Iterator[Move]:
    for source, target in DIAGNOSES:
        for move in _for_both(statuses, source, target, TAKES_TEST + s.MARRIED, SPOUSE_CARE + TESTS):
            yield move._replace(rate=TAKES_TEST) if move.source == _state(source, s.SINGLE) else move


def _treatment(statuses: Sequence[int]) -> Iterator[Move]:
    yield from _for_both(statuses, s.TREATED, s.LATE_DIAGNOSED, CARE + LAPSES, SPOUSE_CARE + LAPSES)
    for source, step in _STARTS:
        yield from _for_both(statuses, source, s.TREATED, CARE + step, SPOUSE_CARE + step)


def _course(statuses: Sequence[int]) -> Iterator[Move]:
    for source, target in COURSE:
        if source in statuses:
            yield from _for_both(statuses, source, target, PROGRESSES, SPOUSE_PROGRESSES)


@bare_kernel
def move_people(people: np.ndarray, moves: np.ndarray, rates: np.ndarray, infections: np.ndarray) -> None:
    """`people` has shape (state, stratum), `rates` (row, stratum), and `infections` (market, stratum)."""
    for move in moves:
        source, target, chance = people[move[_SOURCE]], people[move[_TARGET]], rates[move[_RATE]]
        if move[_MARKET] >= 0:
            counted = infections[move[_MARKET]]
            for stratum in range(source.size):
                counted[stratum] += source[stratum] * chance[stratum]
        for stratum in range(source.size):
            flow = source[stratum] * chance[stratum]
            source[stratum] -= flow
            target[stratum] += flow


@bare_helper  # inlined where the number of kinds is a constant
def move_values(values: np.ndarray, moves: np.ndarray, rates: np.ndarray) -> None:
    """From each state's value after the moves to its value before them. Kinds must come in whole vectors."""
    width = values.shape[1]
    for index in range(moves.shape[0] - 1, -1, -1):
        source, target, rate = moves[index, _SOURCE], moves[index, _TARGET], moves[index, _RATE]
        for kind in range(0, width, VECTOR):
            blend(values, source * width + kind, target * width + kind, rates, rate * width + kind)
