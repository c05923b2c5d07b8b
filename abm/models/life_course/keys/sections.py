"""The sections of a life-course scenario."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from abm._support.text import parse_number
from abm.models.life_course.states import OLDEST, YOUNGEST
from abm.scenario.schema import Chance, Count, Number, Ratio, Section, key, none_or

_TASTE = {"ge": -30, "le": 30}
_AGE = {"ge": 0, "le": 100}
YEAR = {"ge": 1900, "le": 2300}


def _parse_cost(value: object) -> float:
    if not -30 <= (cost := parse_number(value)) <= 30:
        raise ValueError('it must be from -30 to 30, or "none"')
    return cost


NumberOrNone = Annotated[float | Literal["none"], none_or(_parse_cost)]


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
    rise_until: Number = key("year from which the taste is steady", "year", **YEAR)
    arrival: Number = key("year around which condoms came to be had", "year", **YEAR)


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
    year: Number = key("year in which they have come half way", "year", **YEAR)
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
        **YEAR,
    )


class Testing(Section):
    cost: NumberOrNone = key(
        'of a test to whoever takes it; "none" makes it whatever meets the coverage of diagnosis',
        "log odds",
        default="none",
    )
    response: Number = key(
        "weight of the expected gain in the choice to test; 0 tests at random",
        "ratio",
        default=1.0,
        ge=0,
        le=100,
    )


class Prep(Section):
    product: Literal["oral", "long-acting"] = key('what is offered: "oral" or "long-acting"', default="oral")
    coverage: Chance = key("share on PrEP, of those offered it who have no diagnosis", "share", default=0.0)
    cost: NumberOrNone = key(
        'of a quarter on PrEP to whoever takes it; "none" makes it whatever meets prep.coverage',
        "log odds",
        default="none",
    )
    sex: Literal["men", "women", "both"] = key("who is offered it", default="both")
    age_from: Count = key("youngest age offered it", "years", default=YOUNGEST, ge=YOUNGEST, le=OLDEST)
    age_to: Count = key("oldest age offered it", "years", default=OLDEST, ge=YOUNGEST, le=OLDEST)
    oral_protection: Chance = key("share of infections that oral PrEP prevents", "share", default=0.6)
    long_acting_protection: Chance = key("the same for long-acting PrEP", "share", default=0.95)

    @model_validator(mode="after")
    def _is_one_programme(self) -> Self:
        if self.coverage and self.cost != "none":
            raise ValueError('give prep.coverage or prep.cost; set the other to 0 or "none"')
        if self.age_from > self.age_to:
            raise ValueError("prep.age_from must not be above prep.age_to")
        return self


class Programme(Section):
    treatment_scale: Chance = key(
        "multiplies the coverage of treatment, entrants' included", "ratio", default=1.0
    )
    least_treated: Chance = key("coverage of treatment, where its input is lower", "share", default=0.0)
    least_diagnosed: Chance = key("coverage of diagnosis, where its input is lower", "share", default=0.0)
    least_circumcised: Chance = key(
        "coverage of circumcision, where its input is lower", "share", default=0.0
    )
    circumcised_to: Count = key(
        "oldest age that least_circumcised holds for", "years", default=OLDEST, ge=YOUNGEST, le=OLDEST
    )
    condom_subsidy: Number = key(
        "added to the taste for a protected partner", "log odds", default=0.0, **_TASTE
    )


class Outbreak(Section):
    year: Count = key("year on whose first day HIV arrives", "year", **YEAR)
    share: Chance = key("infected then, of those aged 20 to 39 outside the least casual type", "share")
