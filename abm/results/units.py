"""Shares are fractions in files and percentages on screen."""

import math
import re

_SHARE = re.compile(
    r"^(hiv|share_|pool_|incidence|single|married_by|ever_married|art_coverage|symptomatic|treated)|_share($|_)"
)


def is_share(moment: str) -> bool:
    return bool(_SHARE.search(moment))


def label_of(moment: str) -> str:
    return f"{moment} (%)" if is_share(moment) else moment


def on_screen(moment: str, value: float, *, signed: bool = False, digits: int = 2) -> str:
    """Blank if missing."""
    if math.isnan(value):
        return ""
    value *= 100 if is_share(moment) else 1
    is_small = not is_share(moment) and 1e-6 < abs(value) < 1
    return f"{value:{'+' if signed else ''}z.{digits + 2 * is_small}f}"


def as_printed(moment: str, value: float | None) -> str:
    """A published figure, with no more digits than it has."""
    return "" if value is None or math.isnan(value) else f"{value * (100 if is_share(moment) else 1):g}"
