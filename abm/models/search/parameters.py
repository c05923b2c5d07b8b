"""The scenario keys that both search models have."""

from typing import Self

import numpy as np
from pydantic import model_validator

from abm.scenario.schema import Chance, Number, Parameters, Ratio, Section, key

PER_QUARTER = "per quarter"
# Below this, a life lasts millennia and a simulated cohort never ends.
MIN_DEATH_HAZARD = 1e-4


def _utility(meaning: str) -> float:
    return key(meaning, "utils", ge=-1e4, le=1e4)


class Utility(Section):
    unprotected: Number = _utility("u: a quarter of unprotected sex")
    protected: Number = _utility("p: a quarter of protected sex")
    marriage: Number = _utility("ℓ: added to u in marriage")
    aids: Number = _utility("A: lifetime value once symptoms start")


class Income(Section):
    men: Number = key("y: a man's income", "$ per quarter", ge=1e-6, le=1e12)
    women: Number = key("y: a woman's income", "$ per quarter", ge=1e-6, le=1e12)
    young_supplement: Number = key("extra income while young", "$ per quarter", default=0.0, ge=0, le=1e12)


class Prices(Section):
    condom: Number = key(
        "what a man pays for a quarter of protected sex; negative is a subsidy",
        "$ per quarter",
        default=0.0,
        ge=-1e12,
        le=1e12,
    )


class Transmission(Section):
    men_unprotected: Chance = key("1−γ: a man's risk with an infected partner", PER_QUARTER)
    women_unprotected: Chance = key("1−γ: a woman's risk with an infected partner", PER_QUARTER)
    men_protected: Chance = key("a man's risk with a condom", PER_QUARTER)
    women_protected: Chance = key("a woman's risk with a condom", PER_QUARTER)
    scale: Ratio = key("multiplies all four risks", "ratio", default=1.0, ge=0)

    @model_validator(mode="after")
    def _risks_stay_chances(self) -> Self:
        if self.risks().max() > 1:
            raise ValueError(f"transmission.scale = {self.scale:g} takes a risk above 1; lower it")
        return self

    def risks(self) -> np.ndarray:
        """The chance of infection by an infected partner, shape (sex, market). Marital sex is unprotected."""
        men = [self.men_protected, self.men_unprotected, self.men_unprotected]
        women = [self.women_protected, self.women_unprotected, self.women_unprotected]
        return self.scale * np.array([men, women])


class Hazards(Section):
    symptoms: Chance = key("α: an infected person develops symptoms", PER_QUARTER)
    aids_death: Chance = key("δ₂: a person with symptoms dies", PER_QUARTER, ge=MIN_DEATH_HAZARD)
    death: Chance = key("δ: natural death; spouses die together", PER_QUARTER, ge=MIN_DEATH_HAZARD)
    divorce: Chance = key("ε: a marriage breaks up", PER_QUARTER)
    maturing: Chance = key("η: a young person matures, for good", PER_QUARTER)


class Search(Section):
    casual_cost: Number = key("ω_s: scale of the cost of seeking a casual partner", "utils", ge=1e-6, le=1e9)
    marriage_cost: Number = key("ω_l: scale of the cost of seeking a spouse", "utils", ge=1e-6, le=1e9)
    curvature: Number = key("κ: how fast search costs rise", "", ge=0.05, le=20)


class EntryAge(Section):
    men: Number = key("age at which men start to search", "years", default=15.0, ge=0, le=40)
    women: Number = key("age at which women start to search", "years", default=15.0, ge=0, le=40)

    def in_quarters(self, sex: int) -> tuple[int, float]:
        """The quarter of life at entry, and the share who enter one later to make the mean exact."""
        whole, fraction = divmod(4 * (self.men, self.women)[sex], 1)
        return int(whole), fraction


class SearchParameters(Parameters):
    utility: Utility
    income: Income
    prices: Prices = Prices()
    transmission: Transmission
    per_quarter: Hazards
    search: Search
    entry_age: EntryAge = EntryAge()

    @model_validator(mode="after")
    def _condoms_are_affordable(self) -> Self:
        if self.prices.condom >= self.income.men + self.income.women:
            raise ValueError("prices.condom must be below a couple's income, income.men + income.women")
        return self

    def unused_keys(self) -> dict[str, str]:
        if self.transmission.scale:
            return {}
        risks = [f"transmission.{name}" for name, _ in self.transmission if name != "scale"]
        return dict.fromkeys(risks, "transmission.scale is 0")
