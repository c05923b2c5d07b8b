"""Whether figures are fractions, percentages or rates per 1,000.

The unit comes from a % sign in the cell; else from the options, the row's label, the heading, the title or
the publisher; else from the values, all those of one moment being judged together. If in doubt, it asks.
"""

import math
from collections import defaultdict
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from abm._support.wording import option
from abm.data.surveys.filters import Options
from abm.data.surveys.parsing import vocabulary as v
from abm.data.surveys.parsing.entries import Cell, Entry
from abm.data.surveys.parsing.labels import words_of
from abm.errors import InputError

COUNTS = 0
"""In place of a unit, for numbers of people."""
_HIGHEST_INCIDENCE = 0.1
_HIGHEST_PREVALENCE = 0.7
_HIGHEST_ADULT_PREVALENCE = 0.4


class Unit(NamedTuple):
    per: int
    note: str = ""
    question: str = ""
    """If there is one, no bare value can be read."""


def divided(number: float, per: int) -> float:
    """Divide in decimal, so that 0.3 percent is exactly the float 0.003."""
    return float(Decimal(repr(number)) / per)


def has_sign(cell: Cell) -> bool:
    return cell.text.endswith("%")


def units_of(entries: list[Entry], options: Options) -> dict[Entry, Unit]:
    """Work out the unit of each entry.

    It takes all the entries of one table, so that no choice of rows changes how a figure is read.
    """
    bare: dict[Entry, float] = {}
    for entry in entries:
        if entry.cell.has_number and not has_sign(entry.cell):
            with suppress(InputError):
                bare[entry] = entry.cell.row.number(entry.cell.key)
    groups = defaultdict(list)
    for entry in entries:
        groups[_judged_as(entry), entry.label.per, entry.texts("unit")].append(entry)
    signed = {entry.cell.key for entry in entries if has_sign(entry.cell)}
    above_one = {(e.cell.key, e.label.per) for e, n in bare.items() if n > 1 and (e.is_share or e.label.per)}
    units: dict[Entry, Unit] = {}
    for group in groups.values():
        keys = {entry.cell.key for entry in group}
        numbers = {entry: bare[entry] for entry in group if bare.get(entry)}
        has_large = any((key, group[0].label.per) in above_one for key in keys)
        unit = _unit(group[0], numbers, bool(keys & signed), has_large, options)
        units |= dict.fromkeys(group, unit)
    return units


def _judged_as(entry: Entry) -> str:
    """Few may live together, so their unit shows only beside the married."""
    return "married" if entry.label.moment == "living_together" else entry.label.moment or ""


def _unit(first: Entry, numbers: dict[Entry, float], signed: bool, above_one: bool, options: Options) -> Unit:
    """Decide the unit in which one moment's figures are written.

    `signed` and `above_one` are about the whole column, which may hold other moments.
    """
    moment, publisher = _judged_as(first), first.table.publisher
    if not first.is_share or not numbers or not moment:
        return Unit(first.label.per or 1 if first.is_share else 1)
    asked = options.moments[moment].per if moment in options.moments else None
    usual = publisher.incidence_per if moment == "incidence" else publisher.shares_per
    largest, per = max(numbers.values()), first.label.per
    # Percent is the one stated unit to doubt: a spreadsheet stores 4.2% as 0.042.
    if per and (per != 100 or publisher.shares_per):
        if asked not in (None, per):
            return Unit(
                1, question=f"the file and {option('moment')} give different units. Change one of the two"
            )
        return Unit(per)
    if asked:
        return Unit(asked)
    if per:
        is_round = first.table.sheet.shows_percent and all(_decimals(n) <= 1 for n in numbers.values())
        is_clear = above_one or is_round or _is_absurd(moment, numbers)
        if not is_clear:
            return _ask(moment, "this is marked as percent, but looks like a fraction")
        if above_one or moment in ("hiv", "incidence"):
            return Unit(100)
        return Unit(100, f"{moment} is marked as percent, so {largest:g} is {largest:g}%. Check its unit")
    if not first.table.is_own and 2 * sum(n > 100 for n in numbers.values()) >= len(numbers):
        return Unit(COUNTS)
    if usual:
        said = {1: "a fraction", 100: "percent"}.get(usual, f"per {usual:,}")
        return Unit(usual, f"{_spoken(moment)} is read as {said}, as {publisher.name} publishes it")
    return _unit_from_values(first, numbers, signed, above_one) if largest > 0 else Unit(1)


def _unit_from_values(first: Entry, numbers: dict[Entry, float], signed: bool, above_one: bool) -> Unit:
    moment, table = _judged_as(first), first.table
    large = [number for number in numbers.values() if number > 1]
    if not large:
        if signed or above_one:
            return _ask(moment, "other values in this column are in percent, but this looks like a fraction")
        if not _is_absurd(moment, numbers):
            return Unit(1)
        doubt = f"{moment} of {max(numbers.values()):g} as a fraction is {100 * max(numbers.values()):g}%"
        doubt += f"{' a year' if moment == 'incidence' else ''}, which is higher than in any country"
        if table.is_own:
            return Unit(1, f"{doubt}. It is read so; if you mean percent, put % after each value")
        return _ask(moment, doubt)
    if not signed and any(v.IN_THOUSANDS.search(words_of(title)) for title in table.titles):
        return Unit(COUNTS)
    if moment == "incidence":
        return _ask(moment, "incidence is published both in percent and per 1,000")
    texts = " ".join((first.cell.column.heading, *first.texts("moment")))
    is_whole = all(number.is_integer() for number in numbers.values())
    if is_whole and not (table.is_own or signed or v.SAYS_RATE.search(words_of(texts))):
        return Unit(
            1,
            question="whole numbers could be counts of people. If they are percentages, put (%) in "
            "the heading; if they are counts, give the shares instead",
        )
    for small in (number for number in numbers.values() if number <= 1):
        is_apart = 10 * small < min(large) and _decimals(small) > max(map(_decimals, large))
        if is_apart and min(large) / 3 <= 100 * small <= 2 * max(large):
            return Unit(
                1,
                question=f"{moment} has both {small:g} and {large[0]:g}, so fractions and "
                "percentages may be mixed. Put % after every percentage, and write the fractions so too",
            )
    return Unit(100, "" if signed else f"{_spoken(moment)} is read as percent, since it has values above 1")


def _ask(moment: str, doubt: str) -> Unit:
    units = ("%", "fraction", *(["per 1000"] if moment == "incidence" else []))
    answers = " or ".join(f'"{moment} {unit}"' for unit in units)
    other = f", or give {option('moment')} {answers}" if moment in v.MOMENTS else ""
    return Unit(1, question=f"{doubt}. Write each as a percentage with its % sign{other}")


def _is_absurd(moment: str, numbers: dict[Entry, float]) -> bool:
    """Whether, as fractions, they are beyond what any national survey has found."""
    for entry, number in numbers.items():
        ages = entry.label.ages
        is_wide = ages is None or (ages.first < 20 and (ages.last or 99) - ages.first >= 25)
        is_young = ages is not None and ages.last is not None and ages.last < 20
        prevalence = _HIGHEST_ADULT_PREVALENCE if is_wide or is_young else _HIGHEST_PREVALENCE
        if number >= {"incidence": _HIGHEST_INCIDENCE, "hiv": prevalence}.get(moment, math.inf):
            return True
    return False


def _decimals(number: float) -> int:
    return len(f"{number:.12f}".rstrip("0").partition(".")[2])


def _spoken(moment: str) -> str:
    return "the status of couples" if moment in v.COUPLES.values() else moment
