"""The yearly chance of dying, from whichever column of a life table a file has."""

import math
from collections.abc import Mapping

from abm.data.captions import Captioned
from abm.data.csv_table import AgeBand, Row

YEARLY = "mortality"
MEASURES = {
    YEARLY: ("death", "value", "1qx"),
    "qx": ("nqx", "q(x,n)", "probability of dying", "probability of dying q(x,n)"),
    "5qx": (),
    "mx": ("nMx", "5Mx", "m(x,n)", "death rate", "mortality rate", "central death rate m(x,n)"),
    "px": ("npx", "p(x,n)", "probability of surviving p(x,n)"),
    "lx": ("survivors", "number of survivors l(x)"),
}
"""With their other headings. Of several, the first is read."""
WIDTH = {"n": ("age interval", "age interval (n)", "AgeGrpSpan")}
UNUSED = ("ax", "nax", "dx", "ndx", "Lx", "nLx", "Tx", "ex", "Sx", "nSx")
"""As they are written, for only its capital tells Lx, the years lived, from lx."""

_ABRIDGED_WIDTHS = {0: 1, 1: 4}


def measure_of(row: Row) -> str:
    return next((name for name in MEASURES if row.has(name)), YEARLY)


def bands_of(rows: list[Row]) -> list[AgeBand | None]:
    """Each row's ages. An abridged table may name a band by its first age alone: 0, 1, 5, 10 and so on."""
    bands = [row.ages("age") for row in rows]
    single = {band.first for band in bands if band and band.first == band.last} - _ABRIDGED_WIDTHS.keys()
    is_abridged = len(single) > 1 and not any(age % 5 for age in single)

    def widened(row: Row, band: AgeBand | None) -> AgeBand | None:
        if band is None or band.first != band.last:
            return band
        if row.has("n"):
            width = int(row.number("n", most=200))
            return AgeBand(band.first, band.first + width - 1 if width > 0 else None)
        if is_abridged and measure_of(row) != YEARLY:
            return AgeBand(band.first, band.first + _ABRIDGED_WIDTHS.get(band.first, 5) - 1)
        return band

    return [widened(row, band) for row, band in zip(rows, bands, strict=True)]


def yearly_chance(row: Row, band: AgeBand | None, following: Row | None, units: Mapping[str, float]) -> float:
    """At a constant hazard within the band. `following` is the row of the next ages."""

    def figure(name: str) -> float:
        return (
            row.share(name)
            if units[name] == 1
            else row.number(name, least=0, most=1 / units[name]) * units[name]
        )

    measure = measure_of(row)
    if measure == YEARLY:
        return figure(YEARLY)
    if measure == "qx" or measure == "5qx":
        surviving = 1 - figure(measure)
    elif measure == "px":
        surviving = figure(measure)
    elif measure == "lx":
        if following is None:
            raise row.error("lx", "deaths at this age need the survivors to the next. Add that row")
        survivors = row.number("lx", least=1e-9)
        surviving = following.number("lx", least=0, most=survivors) / survivors
    else:
        surviving = 0
    # A table's last band is open, and all who reach it die in it: only its death rate says how soon.
    if not surviving or (band is not None and band.last is None):
        if row.has("mx"):
            return -math.expm1(-figure("mx"))
        raise row.error(measure, "an open band has no span of years. Give closed bands up to 79, or add mx")
    years = 5 if measure == "5qx" else 1 if band is None or band.last is None else band.last - band.first + 1
    return figure(measure) if years == 1 and measure == "qx" else 1 - surviving ** (1 / years)


def units_of(table: Captioned) -> dict[str, float]:
    return {name: table.unit(name, is_count=False) for name in MEASURES}
