"""Keeping one country's national rows, or the rows of the area that was asked for."""

import difflib
import re
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from abm._support.wording import option
from abm.data.surveys.findings import Findings, some
from abm.data.surveys.parsing import vocabulary as v
from abm.data.surveys.parsing.entries import Entry
from abm.data.surveys.parsing.labels import words_of
from abm.errors import InputError

Names = tuple[str, ...]
"""A place's name, code and so on, the longest first."""


class _Place(NamedTuple):
    country: Names
    area: Names
    """Empty for a whole country."""


def pick_place(entries: list[Entry], asked: str | None, findings: Findings) -> list[Entry]:
    """Keep the rows of one country or area.

    If no place can be picked, that is a problem, and some rows are given so that others are found too.
    """
    places: dict[Entry, _Place] = {}
    for _, own in groupby(entries, lambda entry: id(entry.table)):
        places |= _places(list(own))
    places = _spelt_alike(places)
    countries = list(dict.fromkeys(place.country for place in places.values() if place.country))
    areas = list(dict.fromkeys(place.area for place in places.values() if place.area))
    chosen = countries[:1] if asked is None else _matching(asked, countries)
    if asked is not None and not chosen:
        found = _matching(asked, areas)
        if len({place for place in places.values() if place.area in found}) == 1:
            return [entry for entry in entries if places[entry].area in found]
        if countries or found:
            names = [names[0] for names in (*countries, *areas)]
            near = difflib.get_close_matches(asked.title(), names, n=3, cutoff=0.6)
            near += [name for name in names if words_of(asked) in words_of(name)]
            findings.problem(
                f"it has {'several places' if found else 'no country'} called {asked[:60]}. "
                + (
                    f"Did you mean {some(near)}? Give one as {option('country')}"
                    if near
                    else f"It has {some(names)}"
                )
            )
            chosen = countries[:1]
    elif len(candidates := countries if asked is None else chosen) > 1:
        names = [names[0] for names in candidates]
        findings.problem(f"it has {len(names)} countries ({some(names)}). Pick one with {option('country')}")
        chosen = chosen[:1]

    kept = [entry for entry in entries if places[entry].country in (*chosen, ())]
    national = [entry for entry in kept if not places[entry].area]
    left_out = [places[entry].area[0] for entry in kept if places[entry].area]
    if asked is None and not national and len(areas) == 1:
        findings.note(f"all its rows are of one area, {areas[0][0]}. Check that it is the one that you model")
        return kept
    if left_out and not national:
        findings.problem(
            f"it has no national rows, only areas ({some(left_out)}). Pick one with {option('country')}"
        )
    for area in left_out:
        findings.skip("sub-national rows", area)
    return national


def _spelt_alike(places: dict[Entry, _Place]) -> dict[Entry, _Place]:
    """Rows that share a country's name or code, in any case, are of one country."""
    by_word: dict[str, Names] = {}
    usual: dict[Names, Names] = {}
    for names in dict.fromkeys(place.country for place in places.values()):
        words = [_spellings(name)[0] for name in names]
        usual[names] = next((by_word[word] for word in words if word in by_word), names)
        by_word |= dict.fromkeys(words, usual[names])
    return {entry: _Place(usual[place.country], place.area) for entry, place in places.items()}


def _places(entries: list[Entry]) -> dict[Entry, _Place]:
    """The places of one table's entries."""
    table = entries[0].table
    places = {entry: _place(entry) for entry in entries}
    countries = {place.country for place in places.values()}
    if table.having("country") and () in countries and len(countries) > 1:
        for entry in (entry for entry, place in places.items() if not place.country):
            problem = f"line {entry.cell.row.line} names no country, where others do. Fill it in."
            entry.problems.append(InputError(f"{table.sheet.origin}: {problem}"))
    if all(place.area for place in places.values()):
        if countries == {()} and not table.having("region", "level"):
            # Under "location", with no row marked as national, the names are those of countries.
            return {entry: _Place(place.area, ()) for entry, place in places.items()}
        if 1 < len(countries) == len(set(places.values())):
            # One region for each country is the part of the world that it is in.
            return {entry: _Place(place.country, ()) for entry, place in places.items()}
    return places


def _place(entry: Entry) -> _Place:
    def longest_first(names: Sequence[str]) -> Names:
        return tuple(sorted(names, key=lambda name: (name.isupper() or "_" in name, -len(name))))

    country, area = longest_first(entry.texts("country")), longest_first(entry.texts("place", "region"))
    named = tuple(name for name in area if words_of(name) not in v.TOTALS)
    if levels := entry.texts("level"):
        is_national = levels[0] in ("0", "0.0") or words_of(levels[0]) in v.TOTALS
    else:
        is_national = (
            len(named) < len(area)
            or not area
            or bool(set(map(words_of, area)) & set(map(words_of, country)))
            or (not country and any(re.fullmatch(r"[A-Z]{3}", name) for name in entry.texts("place")))
        )
    return _Place(country or named, ()) if is_national else _Place(country, area or (f"level {levels[0]}",))


def _spellings(name: str) -> tuple[str, ...]:
    word = words_of(name)
    return next((same for same in v.SAME_COUNTRY if word in same), (word,))


def _matching(asked: str, places: list[Names]) -> list[Names]:
    """Find the places that have the name asked for.

    Whole names only, so that Niger is not Nigeria nor Guinea Guinea-Bissau.
    """
    spellings = set(_spellings(asked))
    exact = [names for names in places if spellings & set(map(words_of, names))]
    return exact or [
        names for names in places if spellings & {words_of(re.split(r",| \(| - ", name)[0]) for name in names}
    ]
