"""The table with a row a person."""

from typing import Any

import numpy as np

from abm.compiling import helper
from abm.engines.base import Columns, Labels
from abm.engines.search import flags as f
from abm.models.search.names import MARKETS, SEXES

NOT_YET = -1
# Times are ages in quarters.
LIFE = np.dtype(
    [
        *((name, "i4") for name in ("entry", "first_wedding", "infection", "symptoms", "treatment", "end")),
        ("partners", "u4"),
        ("weddings", "u4"),
        ("kind", "u2"),
        ("infection_record", "u2"),
        ("last_record", "u2"),
        ("circumcised", "?"),
        ("infected_at_start", "?"),
    ],
    align=True,
)
_ENDINGS = {"aids": f.AIDS_DEATH, "other": f.OTHER_DEATH, "marriage_horizon": f.LEFT}


@helper
def begin_life(life: Any, entry: int, kind: int, circumcised: bool) -> None:
    life.entry, life.kind, life.circumcised, life.infected_at_start = entry, kind, circumcised, False
    life.first_wedding = life.infection = life.symptoms = life.treatment = life.end = NOT_YET
    life.infection_record = 0


@helper
def note_quarter(life: Any, age: int, record: int, next_state: int, partners: int, weddings: int) -> None:
    """After the quarter in which someone was `age` quarters old. Uneventful ones may be skipped."""
    begins = 0 if record & f.GONE else np.int64(next_state & ~record)
    if record & f.FIRST_WEDDING:
        life.first_wedding = age
    if record & f.NEWLY_INFECTED:
        life.infection, life.infection_record = age, record
    if begins & f.SYMPTOMATIC:
        life.symptoms = age + 1
    if begins & f.TREATED:
        life.treatment = age + 1
    life.end, life.last_record, life.partners, life.weddings = age + 1, record, partners, weddings


def _first_of(records: np.ndarray, flags: dict[str, int]) -> Labels:
    codes = np.full(records.size, -1, np.int8)
    for code, flag in enumerate(flags.values()):
        codes[records & flag != 0] = code
    return Labels(codes, tuple(flags))


def market_of(records: np.ndarray) -> Labels:
    """Missing for someone who had no sex."""
    return _first_of(records, dict(zip(MARKETS, (f.PROTECTED, f.UNPROTECTED, f.MARRIED), strict=True)))


def ending_of(records: np.ndarray) -> Labels:
    return _first_of(records, _ENDINGS)


def years(quarters: np.ndarray) -> np.ndarray:
    return np.where(quarters == NOT_YET, np.nan, quarters / 4)


def lives_table(seed: np.ndarray, person: np.ndarray, lives: np.ndarray, traits: Columns) -> Columns:
    cause = ending_of(lives["last_record"])
    has_died = lives["last_record"] & (f.AIDS_DEATH | f.OTHER_DEATH) != 0
    return {
        "seed": seed,
        "person": person,
        "sex": Labels(person & 1, SEXES),
        **traits,
        "entry_age": lives["entry"] / 4,
        "partners": lives["partners"].astype(np.int64),
        "weddings": lives["weddings"].astype(np.int64),
        "first_marriage_age": years(lives["first_wedding"]),
        "infection_age": years(lives["infection"]),
        "route": market_of(lives["infection_record"]),
        "treatment_age": years(lives["treatment"]),
        "symptoms_age": years(lives["symptoms"]),
        "exit_age": lives["end"] / 4,
        "death_age": np.where(has_died, lives["end"] / 4, np.nan),
        "cause": cause,
    }
