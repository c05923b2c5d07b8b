"""Ranges of values for a key, as typed on the command line or in a run file."""

from typing import Any, NamedTuple

from abm._support.containers import plain_value
from abm._support.text import count_option, parse_number
from abm.errors import InputError


class Range(NamedTuple):
    start: float
    stop: float
    points: int

    def values(self) -> list[float]:
        """The range's points: evenly spaced, and rounded so that 0.1 to 0.3 passes through exactly 0.2."""
        steps = self.points - 1
        return [
            float(f"{(self.start * (steps - at) + self.stop * at) / steps:.13g}") for at in range(self.points)
        ]


def parse_bounds(name: str, given: Any) -> tuple[float, float]:
    """Read the two ends of a range from "FROM:TO" or a pair."""
    parts = given.split(":") if isinstance(given, str) else plain_value(given)
    if not isinstance(parts, list | tuple) or len(parts) != 2:
        raise InputError(f"{name} = {given}: give two values, as in 0.01:0.05 or [0.01, 0.05].")
    try:
        start, stop = (parse_number(part, percent=True) for part in parts)
    except ValueError as error:
        raise InputError(f"{name} = {given}: {error}.") from None
    if start == stop:
        raise InputError(f"{name} = {given}: the two ends must differ.")
    return start, stop


def parse_range(name: str, given: Any, *, most_points: int) -> Range:
    """Read a range from "FROM:TO:POINTS" or a triple."""
    parts = given.split(":") if isinstance(given, str) else plain_value(given)
    if not isinstance(parts, list | tuple) or len(parts) != 3:
        raise InputError(f"{name} = {given}: write FROM:TO:POINTS, as in 0.01:0.05:9.")
    return Range(
        *parse_bounds(name, parts[:2]), count_option(f"{name}: points", parts[2], least=2, most=most_points)
    )
