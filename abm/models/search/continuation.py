"""Following an equilibrium as a scenario changes, round folds, by pseudo-arclength continuation.

The scenario's *position* along a line, from 0 to 1, becomes one more unknown. Each step goes along the
curve's tangent and returns to the curve at right angles, so it does not matter if the position turns back.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from abm.models.search.economy import Economy
from abm.models.search.finder import TOLERANCE, is_endemic, is_stable
from abm.models.search.roots import Iterate, Pin, find_zero
from abm.models.search.system import System

# The whole line is as long as this change in one price or logit share.
_LINE_LENGTH = 4.0
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.05, 0.25, 1e-5
_CORNER_STEP = 4e-3
_STRAIGHT_ENOUGH = 0.93
_MOST_STEPS = 1500
_PATH_TOLERANCE = 1e-7


class Node(NamedTuple):
    position: float
    point: np.ndarray
    stable: bool
    is_fold: bool = False


class Curve(NamedTuple):
    nodes: list[Node]
    is_complete: bool
    """False if it could not be followed to an end of the line, to eradication or back to its start."""


class Family(System):
    """The systems along a line. A point's last entry is the scaled position, and F's is always 0."""

    def __init__(self, economy_at: Callable[[float], Economy], position: float) -> None:
        super().__init__(economy_at(position))
        self._economy_at, self._position = economy_at, position
        self.size += 1

    def system_at(self, position: float) -> System:
        if position != self._position:
            economy = self._economy_at(position)
            economy.take_guess(self.economy)
            self.economy, self._position = economy, position
        return System(self.economy)

    def __call__(self, point: np.ndarray) -> np.ndarray:
        return np.append(self.system_at(_position_of(point))(point[:-1]), 0.0)

    def clip(self, point: np.ndarray) -> np.ndarray:
        return np.append(super().clip(point[:-1]), np.clip(point[-1], -_LINE_LENGTH / 2, _LINE_LENGTH / 2))


def _position_of(point: np.ndarray) -> float:
    return float(point[-1] / _LINE_LENGTH + 0.5)


class _Place(NamedTuple):
    iterate: Iterate
    tangent: np.ndarray

    @property
    def node(self) -> Node:
        point = self.iterate.point
        return Node(_position_of(point), point[:-1], is_stable(self.iterate.jacobian[:-1, :-1]))


def trace(family: Family, position: float, point: np.ndarray) -> Curve:
    """The curve of endemic equilibria through `point`, in both directions."""
    with np.errstate(all="ignore"):
        start = np.append(point, (position - 0.5) * _LINE_LENGTH)
        forward, is_loop = _walk(family, start, 1.0)
        if is_loop:
            return forward
        backward, _ = _walk(family, start, -1.0)
    return Curve(backward.nodes[:0:-1] + forward.nodes, forward.is_complete and backward.is_complete)


def _survey(family: Family, point: np.ndarray, gaps: np.ndarray, orientation: float) -> _Place:
    jacobian = family.jacobian(point, gaps)
    tangent = np.linalg.svd(np.nan_to_num(jacobian[:-1]))[2][-1]
    # This determinant keeps its sign along a curve, even round a sharp corner.
    tangent *= orientation * np.linalg.slogdet(np.vstack([jacobian[:-1], tangent]))[0] or 1.0
    return _Place(Iterate(point, gaps, jacobian), tangent)


def _advance(family: Family, place: _Place, length: float, orientation: float) -> _Place | None:
    guess = place.iterate.point + length * place.tangent
    last = np.eye(family.size)[-1:]
    if abs(guess[-1]) >= _LINE_LENGTH / 2:
        end = np.sign(guess[-1]) * _LINE_LENGTH / 2
        guess = place.iterate.point + (end - place.iterate.point[-1]) / place.tangent[-1] * place.tangent
        guess[-1] = end
        pin = Pin(last, guess[-1:])
    else:
        pin = Pin(place.tangent[None], place.tangent[None] @ guess, last)
    root = find_zero(
        family, guess, tolerance=_PATH_TOLERANCE, jacobian=place.iterate.jacobian, pin=pin, most_steps=25
    )
    if root is None or np.linalg.norm(root.point - guess) > max(length / 2, 3 * _CORNER_STEP):
        return None
    return _survey(family, root.point, root.gaps, orientation)


def _walk(family: Family, start: np.ndarray, orientation: float) -> tuple[Curve, bool]:
    """The curve one way from `start`, and whether it came back there."""
    place = _survey(family, start, family(start), orientation)
    nodes, length, has_left = [place.node], _FIRST_STEP, False
    for _ in range(_MOST_STEPS):
        here = place.iterate.point
        if abs(here[-1]) >= _LINE_LENGTH / 2 - 1e-12 and here[-1] * place.tangent[-1] > 0:
            return Curve(nodes, True), False
        ahead = _advance(family, place, length, orientation)
        if ahead is not None and not is_endemic(family, ahead.iterate.point[:-1]):
            if length <= _CORNER_STEP:
                return Curve([*nodes, ahead.node._replace(stable=nodes[-1].stable)], True), False
            ahead = None
        if ahead is None or (ahead.tangent @ place.tangent < _STRAIGHT_ENOUGH and length > _CORNER_STEP):
            length /= 2
            if length < _SHORTEST_STEP:
                break
            continue
        if ahead.tangent[-1] * place.tangent[-1] < 0:
            nodes.append(_fold_between(family, place, ahead, length, orientation))
        nodes.append(ahead.node)
        distance = np.linalg.norm(ahead.iterate.point - start)
        if has_left and distance < length:
            return Curve([*nodes, nodes[0]], True), True
        has_left = has_left or distance > 2 * _LONGEST_STEP
        place, length = ahead, min(1.6 * length, _LONGEST_STEP)
    return Curve(nodes, False), False


def _fold_between(family: Family, before: _Place, after: _Place, length: float, orientation: float) -> Node:
    """Where the tangent has no component along the line, by false position."""
    (short, short_slope), (long, long_slope) = (0.0, before.tangent[-1]), (length, after.tangent[-1])
    places = [before, after]
    for _ in range(3):
        middle = short + (long - short) * short_slope / (short_slope - long_slope)
        if (place := _advance(family, before, middle, orientation)) is None:
            break
        places.append(place)
        if place.tangent[-1] * short_slope > 0:
            short, short_slope = middle, place.tangent[-1]
        else:
            long, long_slope = middle, place.tangent[-1]
    furthest = max(places, key=lambda place: place.iterate.point[-1] * before.tangent[-1])
    return furthest.node._replace(stable=False, is_fold=True)


def crossings(family: Family, curve: Curve, position: float) -> list[Iterate]:
    """The equilibria on `curve` at `position`, solved in full."""
    roots = []
    for one, other in zip(curve.nodes, curve.nodes[1:] or curve.nodes, strict=False):
        if min(one.position, other.position) - 1e-12 <= position <= max(one.position, other.position) + 1e-12:
            span = other.position - one.position
            weight = min(max((position - one.position) / span, 0.0), 1.0) if span else 0.0
            # Next to a fold the curve is a parabola, not a line.
            weight = weight**0.5 if one.is_fold else 1 - (1 - weight) ** 0.5 if other.is_fold else weight
            guess = one.point + weight * (other.point - one.point)
            with np.errstate(all="ignore"):
                roots.append(find_zero(family.system_at(position), guess, tolerance=TOLERANCE))
    return [root for root in roots if root is not None]
