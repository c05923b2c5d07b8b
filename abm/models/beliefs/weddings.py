"""The marriages of one wedding date, while risks and hazards change around them.

A couple is in one of four states, 2 × own status + spouse's, and every chance is linear in the state at the
wedding. What is not linear is the belief with which a person leaves. As in the stationary solver, those who
leave within one bin of durations share their mean belief, so a path at rest is that solver's equilibrium.
"""

from typing import NamedTuple

import numpy as np

from abm.compiling import helper, kernel
from abm.models.beliefs.grid import locate
from abm.models.beliefs.marriage import MATURES, STAYS_MATURE, STAYS_YOUNG
from abm.models.search.names import MATURE, YOUNG

NEITHER, ONLY_SPOUSE, ONLY_SELF, BOTH = range(4)
# How a married quarter ends, after the four states in which the marriage goes on. An exit, by the spouse's
# symptoms or by divorce, takes two places: everyone who leaves that way, then the infected among them.
EXITS, OWN_SYMPTOMS, NEWLY_INFECTED, OUTCOMES = 4, 8, 9, 10
WAYS = 2
EVERYONE, INFECTED = 0, 1
_ALIVE = STAYS_MATURE
"""The weight of survival alone. Weights are numbered as in `abm.models.beliefs.marriage`."""
_NEGLIGIBLE = 1e-11


class Calendar(NamedTuple):
    """Parameters by row: row 0 for all quarters before 0, then one each, and the last for all later ones."""

    outcomes: np.ndarray
    """Shape (row, sex, state, outcome), natural death aside."""
    factors: np.ndarray
    """Shape (row, chain, stage): survival, then each type's discount factor."""
    maturing: np.ndarray
    married_flow: np.ndarray
    """Shape (row, stage)."""
    aids: np.ndarray
    outbreak: np.ndarray
    """Shape (state, state): what the start of quarter 0 does to couples."""


class Marriages(NamedTuple):
    """Sums over the quarters of one sex's marriages. The first axis is the state at the wedding."""

    quarters: np.ndarray
    """Shape (state, weight)."""
    utility: np.ndarray
    """Shape (state, weight): of those quarters, the bargain aside, and of symptoms."""
    exits: np.ndarray
    """Shape (state, bin, way, everyone or the infected, weight)."""
    timing: np.ndarray
    """Shape (state, way, duration): the infected who leave, and live."""
    remaining: np.ndarray
    """Shape (state, last state, passage): still married at the last duration."""
    lasted: np.ndarray
    """Shape (state, passage): still married when the sums begin."""
    mean_lengths: np.ndarray
    """By bin, in quarters: of the marriages that end in it."""


def married_outcomes(own_risk: float, spouse_risk: float, symptoms: float, divorce: float) -> np.ndarray:
    """The chances in one quarter of the four-state filter, shape (state, outcome)."""
    sex = np.diag([1.0, 1 - own_risk, 1 - spouse_risk, 1.0])
    sex[ONLY_SPOUSE, BOTH], sex[ONLY_SELF, BOTH] = own_risk, spouse_risk
    own, spouse = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
    spouse_sick = (1 - symptoms * own) * symptoms * spouse
    both_well = (1 - symptoms * own) * (1 - symptoms * spouse)
    endings = [spouse_sick, spouse_sick * own, divorce * both_well, divorce * both_well * own, symptoms * own]
    after_sex = np.column_stack([np.diag((1 - divorce) * both_well), *endings])
    return np.column_stack([sex @ after_sex, [0.0, own_risk, 0.0, 0.0]])


@helper
def _weigh_quarter(weights: np.ndarray, factors: np.ndarray, maturing: float) -> None:
    for chain in range(factors.shape[0]):
        young, mature, own = factors[chain, YOUNG], factors[chain, MATURE], 3 * chain
        grows_up = weights[own + STAYS_YOUNG] * young * maturing
        weights[own + MATURES] = weights[own + MATURES] * mature + grows_up + 1e-100  # never denormal
        weights[own + STAYS_YOUNG] = weights[own + STAYS_YOUNG] * young * (1.0 - maturing) + 1e-100
        weights[own + STAYS_MATURE] = weights[own + STAYS_MATURE] * mature + 1e-100


@helper
def _start_weights(weights: np.ndarray) -> None:
    for weight in range(weights.size):
        weights[weight] = weight % 3 != MATURES


@kernel
def follow_marriages(calendar: Calendar, sex: int, wedding: int, since: int, bins: np.ndarray) -> Marriages:
    """The marriages of the quarter `wedding`, summed and discounted from the quarter `since` on."""
    count, longest = 3 * calendar.factors.shape[1], bins[-1]
    sums = Marriages(
        np.zeros((4, count)),
        np.zeros((4, count)),
        np.zeros((4, bins.size - 1, WAYS, 2, count)),
        np.zeros((4, WAYS, longest)),
        np.zeros((4, 4, 3)),
        np.zeros((4, 3)),
        np.zeros(bins.size - 1),
    )
    ended = np.full(bins.size - 1, 1e-300)
    weights, later, couples, ends = np.empty(count), np.empty(count), np.empty(4), np.empty(OUTCOMES)
    for start in range(4):
        _start_weights(weights)
        for state in range(4):
            couples[state] = state == start
        span = 0
        for duration in range(longest):
            now, span = wedding + duration, span + (duration == bins[span + 1])
            row = min(max(now, -1) + 1, calendar.maturing.size - 1)
            if now == 0 and duration > 0:
                _carry(couples, calendar.outbreak, ends)
            together = couples[NEITHER] + couples[ONLY_SPOUSE] + couples[ONLY_SELF] + couples[BOTH]
            if now == since:
                for passage in range(3):
                    sums.lasted[start, passage] = together * weights[passage]
                _start_weights(weights)
            for weight in range(count):
                later[weight] = weights[weight]
            _weigh_quarter(later, calendar.factors[row], calendar.maturing[row])
            _carry(couples, calendar.outcomes[row, sex], ends)
            for weight in range(count if now >= since else 0):
                flow = calendar.married_flow[row, YOUNG if weight % 3 == STAYS_YOUNG else MATURE]
                sums.quarters[start, weight] += together * weights[weight]
                sums.utility[start, weight] += together * weights[weight] * flow
                sums.utility[start, weight] += ends[OWN_SYMPTOMS] * later[weight] * calendar.aids[row]
                for way in range(WAYS):
                    for who in (EVERYONE, INFECTED):
                        sums.exits[start, span, way, who, weight] += (
                            ends[EXITS + 2 * way + who] * later[weight]
                        )
            for way in range(WAYS):
                sums.timing[start, way, duration] = ends[EXITS + 2 * way + INFECTED] * later[_ALIVE]
            leaving = (ends[EXITS] + ends[EXITS + 2]) * later[_ALIVE] * (now >= since)
            ended[span] += leaving
            sums.mean_lengths[span] += leaving / ended[span] * (duration + 1 - sums.mean_lengths[span])
            weights, later = later, weights
        for state in range(4):
            for passage in range(3):
                sums.remaining[start, state, passage] = couples[state] * weights[passage]
    return sums


@helper
def _carry(couples: np.ndarray, chances: np.ndarray, ends: np.ndarray) -> None:
    """Fill `ends` with the outcomes of `couples`, and leave in `couples` those that go on."""
    for outcome in range(chances.shape[1]):
        ends[outcome] = 0.0
        for state in range(4):
            ends[outcome] += couples[state] * chances[state, outcome]
    for state in range(4):
        couples[state] = ends[state] if ends[state] > 1e-60 else 0.0  # denormals are slow


@helper
def _mix_spouses(mixed: np.ndarray, exits: np.ndarray, span: int, way: int, pool: float) -> None:
    """Fill `mixed` (own status, everyone or the infected, weight) for spouses drawn from the pool."""
    for own in range(2):
        for who in (EVERYONE, INFECTED):
            for weight in range(mixed.shape[2]):
                healthy = exits[2 * own, span, way, who, weight]
                infected = exits[2 * own + 1, span, way, who, weight]
                mixed[own, who, weight] = healthy + pool * (infected - healthy)


@helper
def _locate_exits(mixed: np.ndarray, grid: np.ndarray, below: np.ndarray, upper: np.ndarray) -> None:
    """Where on the grid each belief at the wedding ends up."""
    for point, belief in enumerate(grid):
        infected = (1.0 - belief) * mixed[0, INFECTED, _ALIVE] + belief * mixed[1, INFECTED, _ALIVE]
        everyone = (1.0 - belief) * mixed[0, EVERYONE, _ALIVE] + belief * mixed[1, EVERYONE, _ALIVE]
        below[point], upper[point] = locate(infected, everyone, grid)


@kernel
def values_at(values: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """From `values` by quarter, those at each of `dates`, which may fall between quarters."""
    found, by_quarter = np.empty((dates.size, *values.shape[1:])), values.reshape(values.shape[0], -1)
    for at in range(dates.size):
        row, part = found[at].reshape(-1), dates[at] - int(dates[at])
        before, after = by_quarter[int(dates[at])], by_quarter[int(np.ceil(dates[at]))]
        for cell in range(row.size):
            row[cell] = before[cell] + part * (after[cell] - before[cell])
    return found


@kernel
def worth_of_exits(exits: np.ndarray, pool: float, values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Shape (type, stage, belief at the wedding): the discounted value of being single again.

    `values` has shape (bin, type, stage, belief): those of the mean date of each bin's exits.
    """
    worth, mixed = np.zeros(values.shape[1:]), np.empty((2, 2, exits.shape[-1]))
    below, upper = np.empty(grid.size, np.uint32), np.empty(grid.size)
    for span in range(values.shape[0]):
        for way in range(WAYS):
            _mix_spouses(mixed, exits, span, way, pool)
            _locate_exits(mixed, grid, below, upper)
            for kind in range(values.shape[1]):
                young, mature, own = values[span, kind, YOUNG], values[span, kind, MATURE], 3 * (kind + 1)
                stays, grows, grown = _line(mixed, own), _line(mixed, own + 1), _line(mixed, own + 2)
                for point, belief in enumerate(grid):
                    low, high, share = below[point], below[point] + np.uint32(1), upper[point]
                    if_young = young[low] + share * (young[high] - young[low])
                    if_mature = mature[low] + share * (mature[high] - mature[low])
                    worth[kind, YOUNG, point] += (
                        _at(stays, belief) * if_young + _at(grows, belief) * if_mature
                    )
                    worth[kind, MATURE, point] += _at(grown, belief) * if_mature
    return worth


@helper
def _line(mixed: np.ndarray, weight: int) -> tuple[float, float]:
    """Everyone who leaves, as a level and a slope in the belief at the wedding."""
    return mixed[0, EVERYONE, weight], mixed[1, EVERYONE, weight] - mixed[0, EVERYONE, weight]


@helper
def _at(line: tuple[float, float], belief: float) -> float:
    return line[0] + line[1] * belief


@kernel
def worth_if_revealed(exits: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Shape (state, weight): `worth_of_exits` if people learned their status on leaving, which is linear."""
    worth = np.zeros((4, exits.shape[-1]))
    for weight in range(3, worth.shape[1]):
        kind, stage = weight // 3 - 1, YOUNG if weight % 3 == STAYS_YOUNG else MATURE
        for span in range(values.shape[0]):
            healthy, infected = values[span, kind, stage, 0], values[span, kind, stage, -1]
            for state in range(4):
                for way in range(WAYS):
                    worth[state, weight] += exits[state, span, way, EVERYONE, weight] * healthy
                    worth[state, weight] += exits[state, span, way, INFECTED, weight] * (infected - healthy)
    return worth


@kernel
def book_exits(
    corrections: np.ndarray,
    first: int,
    marriages: Marriages,
    weddings: np.ndarray,
    pool: float,
    bins: np.ndarray,
    grid: np.ndarray,
) -> None:
    """Move the future exits of `weddings` (type, stage, belief) from certainty to the beliefs they will hold.

    `corrections` has shape (quarter, type × stage × belief). Those who leave in a marriage's first quarter
    go in its row `first`, and any that fall outside it are left out.
    """
    kinds, mixed = weddings.shape[0], np.empty((2, 2, marriages.exits.shape[-1]))
    below, upper = np.empty(grid.size, np.uint32), np.empty(grid.size)
    landing, by_status = np.empty(weddings.shape), np.zeros((kinds, 2, 2))
    moved, states = landing.reshape(-1), np.zeros(4)
    for kind, stage, point in np.ndindex(weddings.shape):
        by_status[kind, stage, 0] += weddings[kind, stage, point] * (1.0 - grid[point])
        by_status[kind, stage, 1] += weddings[kind, stage, point] * grid[point]
    for kind, stage, state in np.ndindex((kinds, 2, 4)):
        states[state] += by_status[kind, stage, state // 2] * (pool if state % 2 else 1.0 - pool)
    for span in range(bins.size - 1):
        begin, end = max(bins[span], -first), min(bins[span + 1], corrections.shape[0] - first)
        for way in range(WAYS if begin < end else 0):
            infected = 0.0
            for state in range(4):
                infected += states[state] * marriages.exits[state, span, way, INFECTED, _ALIVE]
            if not infected > _NEGLIGIBLE:
                continue
            _mix_spouses(mixed, marriages.exits, span, way, pool)
            _locate_exits(mixed, grid, below, upper)
            moved[:] = 0.0
            for kind in range(kinds):
                _land(landing[kind], weddings[kind], mixed, grid, below, upper)
                _leave_certainty(landing[kind], by_status[kind], mixed)
            for duration in range(begin, end):
                share, row = 0.0, corrections[first + duration]
                for state in range(4):
                    share += states[state] * marriages.timing[state, way, duration]
                share /= infected
                for cell in range(moved.size):
                    row[cell] += share * moved[cell]


@helper
def _land(
    landing: np.ndarray,
    weddings: np.ndarray,
    mixed: np.ndarray,
    grid: np.ndarray,
    below: np.ndarray,
    upper: np.ndarray,
) -> None:
    stays, grows, grown = _line(mixed, STAYS_YOUNG), _line(mixed, MATURES), _line(mixed, STAYS_MATURE)
    for point, belief in enumerate(grid):
        low, high, share = below[point], below[point] + np.uint32(1), upper[point]
        young = weddings[YOUNG, point] * _at(stays, belief)
        mature = weddings[YOUNG, point] * _at(grows, belief) + weddings[MATURE, point] * _at(grown, belief)
        landing[YOUNG, low] += young * (1.0 - share)
        landing[YOUNG, high] += young * share
        landing[MATURE, low] += mature * (1.0 - share)
        landing[MATURE, high] += mature * share


@helper
def _leave_certainty(landing: np.ndarray, by_status: np.ndarray, mixed: np.ndarray) -> None:
    for passage in range(3):
        before = MATURE if passage == STAYS_MATURE else YOUNG
        after = YOUNG if passage == STAYS_YOUNG else MATURE
        for own in range(2):
            infected = by_status[before, own] * mixed[own, INFECTED, passage]
            landing[after, 0] -= by_status[before, own] * mixed[own, EVERYONE, passage] - infected
            landing[after, -1] -= infected
