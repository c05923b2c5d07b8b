"""Following an equilibrium as a scenario changes, round folds, by pseudo-arclength continuation.

The scenario's *position* along a line, from 0 to 1, becomes one more unknown. Each step goes along the
curve and returns to it at right angles, so it does not matter if the position turns back.

Discrete types scallop the curve, most of all in shares near zero. So steps follow the last chord rather
than the tangent, and lengths and angles weigh a share by its level rather than its logit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from abm.models.search.economy import Economy
from abm.models.search.finder import TOLERANCE, is_endemic, is_stable
from abm.models.search.roots import Constraint, Iterate, find_zero
from abm.models.search.system import PRICES, System, split

# The whole line is as long as this change in one price or logit share.
_LINE_LENGTH = 4.0
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.05, 0.25, 2e-4
_CORNER_STEP = 0.015
_STRAIGHT_ENOUGH = 0.9
_MAX_STEPS = 400
_PATH_TOLERANCE = 1e-7


class Node(NamedTuple):
    position: float
    point: np.ndarray
    stable: bool
    is_fold: bool = False


class Curve(NamedTuple):
    nodes: list[Node]
    is_complete: bool
    """False if it could not be followed to an end of the line, to eradication, to where a market
    empties or back to its start."""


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


def _node(place: Iterate) -> Node:
    return Node(_position_of(place.point), place.point[:-1], is_stable(place.jacobian[:-1, :-1]))


def _scales(point: np.ndarray) -> np.ndarray:
    shares = split(point[:-1])[1]
    return np.concatenate([np.ones(PRICES), np.maximum(4 * shares * (1 - shares), 0.02), [1.0]])


def trace(family: Family, position: float, point: np.ndarray) -> Curve:
    """The curve of endemic equilibria through `point`, in both directions."""
    with np.errstate(all="ignore"):
        start = np.append(point, (position - 0.5) * _LINE_LENGTH)
        forward, is_loop = _walk(family, start, 1.0)
        if is_loop:
            return forward
        backward, _ = _walk(family, start, -1.0)
    return Curve(backward.nodes[:0:-1] + forward.nodes, forward.is_complete and backward.is_complete)


def _tangent(place: Iterate, orientation: float) -> np.ndarray:
    tangent = np.linalg.svd(np.nan_to_num(place.jacobian[:-1]))[2][-1]
    # This determinant keeps its sign along a curve, even round a sharp corner.
    return tangent * (orientation * np.linalg.slogdet(np.vstack([place.jacobian[:-1], tangent]))[0] or 1.0)


def _advance(family: Family, place: Iterate, step: np.ndarray) -> Iterate | None:
    """The curve's point level with `place` + `step`, or at the line's end if that comes first."""
    guess, scales, last = place.point + step, _scales(place.point), np.eye(family.size)[-1:]
    if abs(guess[-1]) >= _LINE_LENGTH / 2:
        end = np.sign(guess[-1]) * _LINE_LENGTH / 2
        guess = place.point + (end - place.point[-1]) / step[-1] * step
        guess[-1], normal = end, last
    else:
        normal = (scales**2 * step)[None] / np.linalg.norm(scales**2 * step)
    constraint = Constraint(normal, normal @ guess, last)
    root = find_zero(
        family,
        guess,
        tolerance=_PATH_TOLERANCE,
        jacobian=place.jacobian,
        constraint=constraint,
        most_steps=40,
    )
    if root is None:
        return None
    if np.linalg.norm(scales * (root.point - guess)) > max(
        np.linalg.norm(scales * step) / 2, 2 * _CORNER_STEP
    ):
        return None
    return root._replace(jacobian=family.jacobian(root.point, root.residuals))


def _walk(family: Family, start: np.ndarray, orientation: float) -> tuple[Curve, bool]:
    """The curve one way from `start`, and whether it came back there."""
    residuals = family(start)
    behind = place = Iterate(start, residuals, family.jacobian(start, residuals))
    nodes, direction, length, has_left = [_node(place)], _tangent(place, orientation), _FIRST_STEP, False
    empty = family.count_empty_markets(start[:-1])
    for _ in range(_MAX_STEPS):
        if abs(place.point[-1]) >= _LINE_LENGTH / 2 - 1e-12 and place.point[-1] * direction[-1] > 0:
            return Curve(nodes, True), False
        scales = _scales(place.point)
        direction = direction / np.linalg.norm(scales * direction)
        ahead = _advance(family, place, length * direction)
        if ahead is not None:
            chord = ahead.point - place.point
            is_straight = (scales**2 * direction) @ chord >= _STRAIGHT_ENOUGH * np.linalg.norm(scales * chord)
            has_died_out = not is_endemic(family, ahead.point[:-1])
            if has_died_out and length <= _CORNER_STEP:
                return Curve([*nodes, _node(ahead)._replace(stable=nodes[-1].stable)], True), False
            if has_died_out or not (is_straight or length <= _CORNER_STEP):
                ahead = None
        if ahead is None:
            length /= 2
            if length < _CORNER_STEP / 4:
                direction = _tangent(place, orientation)
            if length < _SHORTEST_STEP:
                break
            continue

        if chord[-1] * (place.point[-1] - behind.point[-1]) < 0:
            nodes[-1] = _fold_near(family, behind, place, ahead)
        nodes.append(_node(ahead))
        if family.count_empty_markets(ahead.point[:-1]) > empty:
            return Curve(nodes, True), False
        distance = float(np.linalg.norm(scales * (ahead.point - start)))
        if has_left and distance < length:
            return Curve([*nodes, nodes[0]], True), True
        has_left = has_left or distance > 1.5 * _LONGEST_STEP
        behind, place, direction, length = place, ahead, chord, min(1.6 * length, _LONGEST_STEP)
    return Curve(nodes, False), False


def _fold_near(family: Family, behind: Iterate, place: Iterate, ahead: Iterate) -> Node:
    """The furthest point along the line, from a parabola through three places round it."""
    scales, chord = _scales(place.point), ahead.point - behind.point
    along = [(scales**2 * chord) @ (near.point - place.point) for near in (behind, place, ahead)]
    curvature, slope, _ = np.polyfit(along, [near.point[-1] for near in (behind, place, ahead)], 2)
    vertex = _advance(family, place, -slope / (2 * curvature) / (along[2] - along[0]) * chord)
    outward = place.point[-1] - behind.point[-1]
    furthest = vertex if vertex is not None and (vertex.point[-1] - place.point[-1]) * outward > 0 else place
    return _node(furthest)._replace(stable=False, is_fold=True)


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
