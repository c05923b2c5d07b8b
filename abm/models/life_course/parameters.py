"""The life-course model's scenario keys."""

from pathlib import Path
from typing import Self

from pydantic import model_validator

from abm import limits
from abm.models.life_course.inputs import Inputs, read_inputs
from abm.scenario.schema import Chance, Count, Number, Parameters, Ratio, Section, key
from abm.scenario.toml import Tree

_TASTE = {"ge": -30, "le": 30}
_AGE = {"ge": 0, "le": 100}
_YEAR = {"ge": 1900, "le": 2300}
_MOST_YEARS = 200


class PersonType(Section):
    weight: Number = key("its share of 15-year-olds, relative to the other types' weights", ge=0, le=1e9)
    casual: Number = key("added to its taste for casual partners", "log odds", **_TASTE)
    discount_young: Chance = key("its discount factor at 15", "per quarter")
    discount_mature: Chance = key("its discount factor once mature", "per quarter")


class CasualBySex(Section):
    debut_age: Number = key("age at which the taste for casual partners is half grown", "years", **_AGE)
    fade: Number = key("fall in that taste for each ten years of age past 25", "log odds", **_TASTE)
    faithful: Number = key("fall in that taste while married", "log odds", **_TASTE)


class Casual(Section):
    taste: Number = key("for an unprotected casual partner, against none", "log odds", **_TASTE)
    debut_width: Number = key("how gradually that taste grows with age", "years", ge=0.1, le=20)
    age_gap: Number = key("by how much a man is preferred to be the older", "years", ge=-30, le=30)
    age_width: Number = key("how far partners stray from that gap", "years", ge=0.5, le=100)
    men: CasualBySex
    women: CasualBySex


class Condoms(Section):
    taste: Number = key("for a protected casual partner, against an unprotected one", "log odds", **_TASTE)
    rise: Number = key("rise in that taste in each ten years up to rise_until", "log odds", **_TASTE)
    rise_until: Number = key("year from which the taste is steady", "year", **_YEAR)
    arrival: Number = key("year around which condoms came to be had", "year", **_YEAR)


class MarriageBySex(Section):
    ready_age: Number = key("age at which the taste for a wedding is half grown", "years", **_AGE)
    fade: Number = key("fall in that taste for each ten years of age past 25", "log odds", **_TASTE)


class Marriage(Section):
    taste: Number = key("for a wedding, against staying single this quarter", "log odds", **_TASTE)
    ready_width: Number = key("how gradually that taste grows with age", "years", ge=0.1, le=20)
    divorce: Chance = key("chance that a marriage ends in divorce", "per quarter")
    age_gap: Number = key("by how much a groom is preferred to be the older", "years", ge=-30, le=30)
    age_width: Number = key("how far spouses stray from that gap", "years", ge=0.5, le=100)
    men: MarriageBySex
    women: MarriageBySex


class Utility(Section):
    life: Number = key("worth of being alive", "log odds per quarter", ge=0, le=30)
    ill_share: Chance = key("what is left of that worth when ill", "share")
    marriage: Number = key("added worth of being married", "log odds per quarter", **_TASTE)
    maturing: Chance = key("share of the way from young to mature patience that is gone", "per quarter")


class Awareness(Section):
    level: Chance = key("share of the true risk of infection that people come to plan with", "share")
    year: Number = key("year in which they have come half way", "year", **_YEAR)
    width: Number = key("how gradually they do", "years", ge=0.1, le=50)


class Transmission(Section):
    casual: Number = key(
        "hazard to an uncircumcised man from an unprotected casual partner in early infection",
        "per quarter",
        ge=0,
        le=100,
    )
    marriage: Number = key("the same from a wife", "per quarter", ge=0, le=100)
    women: Ratio = key("multiplies the hazard to a woman", "ratio", ge=0, le=100)
    circumcised: Ratio = key("multiplies the hazard to a circumcised man", "ratio", ge=0, le=100)
    protected: Ratio = key("multiplies the hazard with condoms", "ratio", ge=0, le=100)
    acute: Ratio = key("multiplies the hazard from someone in their first quarter", "ratio", ge=0, le=1000)
    late: Ratio = key("multiplies the hazard from someone in late infection, or ill", "ratio", ge=0, le=100)
    treated: Ratio = key("multiplies the hazard from someone on treatment", "ratio", ge=0, le=100)


class Course(Section):
    stage_years: Number = key("mean length at 25 of early infection, and of late", "years", ge=0.25, le=1e6)
    shortening: Ratio = key(
        "share of that length lost with each year of age, up to 55", "per year", ge=-0.03, le=0.03
    )
    ill_death: Chance = key("chance that the ill die of AIDS", "per quarter")


class Treatment(Section):
    death: Chance = key("chance that the treated die of AIDS", "per quarter")
    lapse: Chance = key("chance that the treated stop; it rises if coverage must fall", "per quarter")
    early_from: Number = key(
        "year around which those in early infection came to start as readily as those in late",
        "year",
        **_YEAR,
    )


class Outbreak(Section):
    year: Count = key("year on whose first day HIV arrives", "year", **_YEAR)
    share: Chance = key("infected then, of those aged 20 to 39 outside the least casual type", "share")


class LifeCourseParameters(Parameters):
    last_year: Count = key("last year simulated; the first is that of inputs.population", "year", **_YEAR)
    inputs: Inputs
    outbreak: Outbreak
    transmission: Transmission
    course: Course
    treatment: Treatment
    types: dict[str, PersonType]
    casual: Casual
    condoms: Condoms
    marriage: Marriage
    utility: Utility
    awareness: Awareness

    @property
    def years(self) -> range:
        return range(self.inputs.first_year, self.last_year + 1)

    @classmethod
    def read_linked_files(cls, layer: Tree, folder: Path) -> Tree:
        inputs = layer.get("inputs")
        return {**layer, "inputs": read_inputs(inputs, folder)} if isinstance(inputs, dict) else layer

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        first = self.inputs.first_year
        if not 0 < len(self.years) <= _MOST_YEARS:
            raise ValueError(
                f"last_year = {self.last_year} must be from {first}, the first year of inputs.population, "
                f"to {first + _MOST_YEARS - 1}"
            )
        if self.outbreak.year < first:
            raise ValueError(
                f"outbreak.year = {self.outbreak.year} is before {first}, the first year of "
                "inputs.population. Give the population from an earlier year, or a later outbreak"
            )
        if len(self.types) > limits.TYPES:
            raise ValueError(f"types has {len(self.types)} entries; merge some, to at most {limits.TYPES}")
        if not sum(kind.weight for kind in self.types.values()) > 0:
            raise ValueError("nobody enters: set types.NAME.weight above 0 for at least one type")
        return self
