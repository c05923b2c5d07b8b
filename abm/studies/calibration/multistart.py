"""What both fits do with their starts: record, rank and tabulate them, and warn of the best."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from abm._support.wording import Message, option

MISSED = 3.0
"""A target is missed if its residual is more than this many tolerances."""
_AS_GOOD = 1.0

NOT_CONVERGED = Message(
    f"The best start was still improving when it ran out of steps. Raise {option('steps')}."
)
NOT_CONFIRMED = Message(f"No second start confirms this fit. More {option('starts')} may find a better one.")


class Descent(NamedTuple):
    """How far the search from one start has come. Plain data, stored as JSON."""

    values: dict[str, float] | None
    """None if no point could be solved."""
    loss: float | None
    steps: int
    failed: int
    """Points that could not be solved."""
    converged: bool


def ranked(descents: Mapping[int, Descent], same_loss: float) -> list[Descent]:
    """Those that solved, the best first. Of equal fits the first start leads: it is the scenario's own."""
    losses = {start: descent.loss for start, descent in descents.items() if descent.loss is not None}
    floor = min(losses.values(), default=0.0) + same_loss
    return [descents[start] for start in sorted(losses, key=lambda start: (max(losses[start], floor), start))]


def as_good_as(loss: float, descents: Mapping[int, Descent]) -> list[dict[str, float]]:
    """The ends of the starts whose loss is higher by less than the targets can tell."""
    most = loss + _AS_GOOD
    return [d.values for d in descents.values() if d.values and d.loss is not None and d.loss < most]


def starts_table(descents: Mapping[int, Descent], keys: list[str]) -> pd.DataFrame:
    rows = [
        {"start": start, **descent._asdict(), **(descent.values or dict.fromkeys(keys, math.nan))}
        for start, descent in sorted(descents.items())
    ]
    return pd.DataFrame(rows).drop(columns="values").astype({"loss": float})


def bound_warnings(at_bound: Sequence[str]) -> Iterator[str]:
    if at_bound:
        wider = option("free", "KEY=LOW:HIGH")
        yield Message(f"At a bound: {', '.join(at_bound)}. Wider bounds ({wider}) may fit better.")
