"""The known-status model's scenario keys."""

from typing import Self

from pydantic import model_validator

from abm.models.search.parameters import PER_QUARTER, SearchParameters
from abm.scenario.schema import Chance, ChanceOrNone, Count, Section, key


class Patience(Section):
    lowest: Chance = key("b_min: pure discount factor of the least patient", PER_QUARTER)
    highest: Chance = key("b_max: of the most patient; uniform in between", PER_QUARTER)
    young_ratio: Chance = key("ι: multiplies the discount factor while young", "ratio")
    points: Count = key("equally likely levels of patience", "points", default=100, ge=1, le=1000)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lowest > self.highest:
            raise ValueError("patience.lowest must not be above patience.highest")
        return self


class Circumcision(Section):
    share: Chance = key("c: share of men who are circumcised", "share")
    risk_ratio: Chance = key("χ: multiplies a circumcised man's risks", "ratio")


class Treatment(Section):
    start_per_quarter: Chance = key("q: an infected person starts treatment, for good", PER_QUARTER)
    coverage: ChanceOrNone = key(
        'long-run share of the infected on treatment, instead of q; or "none"', "share", default="none"
    )
    infectiousness_ratio: Chance = key("multiplies the risk from a treated partner", "ratio")
    symptoms_ratio: Chance = key("multiplies a treated person's chance of symptoms", "ratio")


class KnownStatusParameters(SearchParameters):
    patience: Patience
    circumcision: Circumcision
    art: Treatment

    @model_validator(mode="after")
    def _coverage_is_reachable(self) -> Self:
        if self.art.coverage != "none":
            if self.art.start_per_quarter > 0:
                raise ValueError(
                    "art.coverage and art.start_per_quarter say the same thing; "
                    'set art.start_per_quarter = 0 or art.coverage = "none"'
                )
            if self.art.coverage > (most := self.coverage_at(1.0)):
                raise ValueError(
                    f"art.coverage must be at most {int(1000 * most) / 1000}, "
                    "which treating everyone at once "
                    "gives: the newly infected and those with symptoms count as untreated"
                )
        return self

    def key_caveats(self) -> dict[str, str]:
        return (
            {} if self.circumcision.share else {"circumcision.risk_ratio": "protects nobody at a share of 0"}
        )

    def unused_keys(self) -> dict[str, str]:
        unused = super().unused_keys()
        if not self.treatment_start:
            unused |= dict.fromkeys(("art.infectiousness_ratio", "art.symptoms_ratio"), "nobody is treated")
        if self.patience.lowest == self.patience.highest:
            unused["patience.points"] = "everyone is as patient"
        return unused

    @property
    def symptomatic_death(self) -> float:
        """The chance that someone with symptoms dies: natural death first, then AIDS among the rest."""
        return 1 - (1 - self.per_quarter.death) * (1 - self.per_quarter.aids_death)

    def _stocks_per_untreated(self) -> tuple[float, float, float]:
        """In the long run, for each untreated person: the treated per unit of q, then the symptomatic that
        come from the untreated person and from each treated one. Behaviour plays no part."""
        lives, symptoms = 1 - self.per_quarter.death, self.per_quarter.symptoms
        treated_symptoms = symptoms * self.art.symptoms_ratio
        return (
            lives * (1 - symptoms) / (1 - lives * (1 - treated_symptoms)),
            lives * symptoms / self.symptomatic_death,
            lives * treated_symptoms / self.symptomatic_death,
        )

    def coverage_at(self, start_per_quarter: float) -> float:
        treated, sick, sick_per_treated = self._stocks_per_untreated()
        treated *= start_per_quarter
        return treated / (1 + sick + treated * (1 + sick_per_treated))

    @property
    def treatment_start(self) -> float:
        """q, as given or as the coverage implies."""
        coverage = self.art.coverage
        if coverage == "none" or coverage == 0:
            return self.art.start_per_quarter
        treated, sick, sick_per_treated = self._stocks_per_untreated()
        return coverage * (1 + sick) / (treated * (1 - coverage * (1 + sick_per_treated)))
