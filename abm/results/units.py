"""Shares are fractions in files and percentages on screen."""

import math
import re

_SHARE = re.compile(
    r"^(hiv|share_|pool_|incidence|single|married_by|ever_married|art_coverage|symptomatic|treated)|_share($|_)"
    r"|^(diagnosed|married|no_partner_12m|spouse_only_12m|casual_partner_12m|circumcised|discordant|late)"
    r"(_men|_women)?(_15_49)?$"
)
_COUNT = re.compile(
    r"(total_|national_)?(people|healthy|infected|infections|aids_deaths|other_deaths)(_men|_women)?(_15_49)?"
    r"(_averted)?"
)


def is_share(moment: str) -> bool:
    return bool(_SHARE.search(moment))


def is_count(moment: str) -> bool:
    """Whether it is a number of people."""
    return bool(_COUNT.fullmatch(moment))


def label_of(moment: str) -> str:
    return f"{moment} (%)" if is_share(moment) else moment


def on_screen(moment: str, value: float, *, signed: bool = False, digits: int = 2) -> str:
    """A figure as it is printed, with a share in percent.

    Blank if missing. A nation's people are whole; a mean count per seed keeps its `digits`.
    """
    if math.isnan(value):
        return ""
    if is_count(moment) and (digits == 0 or moment.startswith(("total_", "national_"))):
        return f"{value:{'+' if signed else ''}z,.0f}"
    value *= 100 if is_share(moment) else 1
    if not is_share(moment) and 1e-6 < abs(value) < 1:
        digits += 2
    return f"{value:{'+' if signed else ''}z.{digits}f}"


def ends_on_screen(moment: str, low: float, high: float, *, signed: bool = False, digits: int = 2) -> str:
    """An interval as "LOW to HIGH"; blank if missing."""
    ends = [on_screen(moment, end, signed=signed, digits=digits) for end in (low, high)]
    return " to ".join(ends) if ends[0] else ""


def as_printed(moment: str, value: float | None) -> str:
    """A published figure, with no more digits than it has."""
    return "" if value is None or math.isnan(value) else f"{value * (100 if is_share(moment) else 1):g}"
