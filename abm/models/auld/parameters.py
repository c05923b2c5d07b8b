"""The keys of an Auld scenario. A period is six months."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from abm._support.text import parse_count
from abm.data.captions import read_captioned
from abm.data.csv_table import Row, read_table
from abm.errors import InputError
from abm.models.moments import AGENTS_ONLY
from abm.scenario.schema import Chance, Count, Number, Parameters, Ratio, Section, key, none_or
from abm.scenario.toml import Tree

MAX_TYPES = 1_000
MAX_PARTNERS = 10_000
MAX_CHOICES = 10_000_000
"""Periods × types × ages, the rows of the policy table."""
SHARES_OFF_BY = 0.02
"""How far from 1 rounded shares may add up."""

_FAMILY_KEYS = ("mean", "variation", "types", "core_share", "core_mean", "core_variation")
_TABLE_KEYS = ("per_period", "shares")

Family = Annotated[Literal["gamma", "lognormal", "table"], BeforeValidator(lambda v: str(v).strip().lower())]


class Partners(Section):
    """How many partners a period people would like with no risk (α/2)."""

    family: Family = key("gamma, lognormal, or table (which partners.file = FILE.csv sets)")
    mean: Number | None = key(
        "mean partners with no risk, outside the core", "per period", default=None, ge=0.001, le=1_000
    )
    variation: Ratio | None = key("their standard deviation over their mean", default=None, ge=0.01, le=10)
    types: Count | None = key(
        "equally common types, at evenly spaced quantiles (K)", default=None, ge=1, le=MAX_TYPES
    )
    core_share: Chance | None = key("people in a second cluster of the same family", "share", default=None)
    core_mean: Number | None = key(
        "mean partners with no risk, in the core", "per period", default=None, ge=0.001, le=1_000
    )
    core_variation: Ratio | None = key(
        "the core's standard deviation over its mean", default=None, ge=0.01, le=10
    )
    per_period: tuple[Number, ...] | None = key(
        "each type's partners with no risk, for a table", "per period", default=None
    )
    shares: tuple[Chance, ...] | None = key(
        "each type's share of people; equal if left out", "share", default=None
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_table = self.family == "table"
        given = {name for name, value in self if value is not None}
        if unused := [name for name in (_FAMILY_KEYS if is_table else _TABLE_KEYS) if name in given]:
            raise ValueError(
                f"{unused[0]} has no effect with family = {self.family}. Give either a table (file, or "
                "per_period and shares) or a family with its mean, variation and types"
            )
        needed = ["per_period"] if is_table else ["mean", "variation", "types"]
        if given & {"core_share", "core_mean", "core_variation"}:
            needed += ["core_share", "core_mean", "core_variation"]
        if missing := [name for name in needed if name not in given]:
            raise ValueError(f"give {' and '.join(missing)} too")
        if self.per_period is not None:
            _check_table(self.per_period, self.shares)
        return self

    @property
    def type_count(self) -> int:
        return self.types or len(self.per_period or ())


def _check_table(partners: tuple[float, ...], shares: tuple[float, ...] | None) -> None:
    if not 1 <= len(partners) <= MAX_TYPES:
        raise ValueError(f"it has {len(partners):,} types; give from 1 to {MAX_TYPES:,}, such as percentiles")
    if min(partners) < 0 or not 0 < max(partners) <= MAX_PARTNERS:
        raise ValueError(f"partners per period must be from 0 to {MAX_PARTNERS:,}, and not all 0")
    if shares is None:
        return
    if len(shares) != len(partners) or min(shares) == 0:
        raise ValueError(f"shares must have {len(partners)} entries above 0, one for each of per_period")
    if abs(sum(shares) - 1) > SHARES_OFF_BY + 1e-12:
        raise ValueError(f"the shares add up to {sum(shares):.4g}. Make them add up to 1")


class Utility(Section):
    discount_per_period: Chance = key("discount factor (β)", "per period")
    infected_activity: Chance = key("partners of the infected, relative to their type's ideal (γ)", "ratio")
    infection_loss: Number = key("utility lost while infected (D)", "per period", ge=0, le=1e9)
    exit_bonus: Number = key("utility of leaving the market uninfected (B)", ge=0, le=1e9)


class Vaccine(Section):
    efficacy: Chance = key("cut in transmission, for everyone; 0 for no vaccine", "share", default=0.0)
    year: Count = key("the year at whose start it is released", "years from the start", default=0, ge=0)
    announced_year: Annotated[int | Literal["none"], none_or(parse_count)] = key(
        'when people learn of it; "none" for a surprise', "years from the start", default="none"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 <= self.news_year <= self.year:
            raise ValueError(
                f"announced_year = {self.announced_year} must be from 0 to vaccine.year = {self.year}, "
                'or "none" for a surprise'
            )
        return self

    @property
    def news_year(self) -> int:
        return self.year if self.announced_year == "none" else self.announced_year


class AuldParameters(Parameters):
    expectations: Literal["myopic", "adaptive", "rational"] = key(
        "risk expected: none (myopic), last period's for ever (adaptive), or the true path (rational)"
    )
    transmission: Chance = key("chance of infection by an infected partner (φ)", "per partner", gt=0, lt=1)
    periods_in_market: Count = key("how long each person stays (T)", "periods", ge=2, le=200)
    start: Literal["outbreak", "steady-state"] = key(
        "follow an outbreak to where it leads, or take each steady state as it is", default="outbreak"
    )
    initial_hiv: Chance = key(
        "infected at the start of an outbreak, in each type and age but entrants",
        "share",
        default=0.001,
        gt=0,
    )
    years: Count = key("length of the path", "years", default=60, ge=1, le=500)
    partners: Partners
    utility: Utility
    vaccine: Vaccine = Vaccine()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start == "steady-state" and self.vaccine.year:
            raise ValueError(
                'start = "steady-state" has any vaccine in use for ever. Set vaccine.year = 0 (and '
                'vaccine.announced_year = "none"), or start = "outbreak"'
            )
        if self.vaccine.year >= self.years:
            raise ValueError(f"vaccine.year = {self.vaccine.year} is past the last year. Raise years")
        choices = 2 * self.years * self.partners.type_count * self.periods_in_market
        if choices > MAX_CHOICES:
            raise ValueError(
                f"periods × types × ages is {choices:,}, above the limit of {MAX_CHOICES:,}. "
                "Lower years, partners.types or periods_in_market"
            )
        return self

    @property
    def years_lived(self) -> range | None:
        return range(self.years) if self.start == "outbreak" else None

    def key_caveats(self) -> dict[str, str]:
        caveats = {}
        if self.vaccine.announced_year == self.vaccine.year:
            caveats["vaccine.announced_year"] = "is the year of release, so the vaccine is a surprise"
        if self.start == "steady-state":
            caveats["years"] = AGENTS_ONLY
            if self.expectations != "myopic":
                caveats["expectations"] = "has the same steady states whether adaptive or rational"
        return caveats

    def unused_keys(self) -> dict[str, str]:
        unused: dict[str, str] = {}
        if self.expectations == "myopic":
            keys = ("utility.discount_per_period", "utility.infection_loss", "utility.exit_bonus")
            unused |= dict.fromkeys(keys, "myopic people expect no risk")
        if self.expectations != "rational":
            unused["vaccine.announced_year"] = "only people with rational expectations act on news"
        if not self.vaccine.efficacy:
            unused |= dict.fromkeys(("vaccine.year", "vaccine.announced_year"), "vaccine.efficacy is 0")
        if self.partners.core_share == 0:
            core = ("partners.core_mean", "partners.core_variation")
            unused |= dict.fromkeys(core, "partners.core_share is 0")
        if self.start == "steady-state":
            unused["initial_hiv"] = 'start is "steady-state"'
        return unused

    @classmethod
    def read_linked_files(cls, layer: Tree, folder: Path) -> Tree:
        if not isinstance(layer.get("partners"), dict):
            return layer
        given = dict(layer["partners"])
        if "file" in given:
            name = given.pop("file")
            if not isinstance(name, str) or given.keys() & set(_TABLE_KEYS):
                raise InputError(
                    f'partners.file = {name}: give one path, as in file = "partners.csv", and no '
                    "partners.per_period or partners.shares beside it."
                )
            given |= read_partner_table(folder / Path(name.replace("\\", "/")).expanduser())
        # A table replaces an inherited family whole, and the other way round.
        cleared: tuple[str, ...] = ()
        if "per_period" in given:
            given.setdefault("family", "table")
            cleared = (*_FAMILY_KEYS, "shares")
        elif str(given.get("family", "table")).strip().lower() != "table":
            cleared = _TABLE_KEYS
        return layer | {"partners": dict.fromkeys(cleared) | given}


def read_partner_table(path: Path) -> dict[str, Any]:
    """A row a type: its `partners` in six months with no risk and, unless all are equal, its `share` or
    the `count` of its people."""
    required = {"partners": ["partners_per_period", "per_period"]}
    optional = {"share": ["shares"], "count": ["counts", "n", "people", "respondents", "frequency"]}
    table = read_captioned(path, required=required, optional=optional)
    if said := table.other_span(6):
        raise InputError(
            f"{path}: {said}, but partners are counted over six months. Convert them, or correct those words."
        )
    rows = [row for row in table.rows if row.word("partners") not in ("total", "all")] or table.rows
    _refuse_bands(rows)
    partners = [row.number("partners", least=0, most=MAX_PARTNERS) for row in rows]
    shares = _shares_of(rows)
    if shares is not None:
        partners = [count for count, share in zip(partners, shares, strict=True) if share]
        shares = [share for share in shares if share]
    else:
        try:
            read_table(path, required=required)
        except InputError:
            raise InputError(
                f"{path}: column share is empty, or count is. Fill it in, or remove it for equal shares."
            ) from None
    try:
        _check_table(tuple(partners), None if shares is None else tuple(shares))
    except ValueError as error:
        raise InputError(f"{path}: {error}.") from None
    return {"per_period": partners, "shares": shares}


def _refuse_bands(rows: list[Row]) -> None:
    """No midpoint is taken: the few with most partners drive the epidemic, and an open band has none."""
    band = re.compile(r"\d+ ?([-–—]|to) ?\d+|\d+ ?(\+|or more|and over)|[<>≤≥]=? ?\d+", re.IGNORECASE)
    if banded := [row for row in rows if band.fullmatch(row.text("partners"))]:
        bands = ", ".join(row.text("partners") for row in banded[:10])
        raise banded[0].error(
            "partners", f"a type has one number of partners. Replace each band ({bands}) by its people's mean"
        )


def _shares_of(rows: list[Row]) -> list[float] | None:
    if any(row.has("share") for row in rows):
        return [row.share("share") for row in rows]
    if not any(row.has("count") for row in rows):
        return None
    counts = [row.number("count", least=0, most=1e12) for row in rows]
    if not (people := sum(counts)):
        raise rows[0].error("count", "every count is 0. Give the number of people of each type")
    return [count / people for count in counts]
