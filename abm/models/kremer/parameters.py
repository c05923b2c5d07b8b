"""The keys of a Kremer scenario. Rates are per year."""

from typing import Literal, Self

from pydantic import model_validator

from abm._support import limits
from abm.models.moments import AGENTS_ONLY
from abm.scenario.schema import Chance, Count, Number, Parameters, Section, key

_MIN_SHARE = 1e-9
_KEYS_OF_FORM = {
    "quadratic": ("curvature", "infection_cost"),
    "isoelastic": ("elasticity", "reference_risk", "max_partners"),
    "fatalistic": ("max_partners",),
}
_EXAMPLE_OF_FORM = {"quadratic": "kremer", "isoelastic": "kremer-one-group", "fatalistic": "kremer-fatalism"}


class Utility(Section):
    form: Literal["quadratic", "isoelastic", "fatalistic"] = key(
        "quadratic (equation 4), isoelastic (sections I.A and IV) or fatalistic (equation 14)"
    )
    curvature: Number | None = key("how fast partners sate (ψ); quadratic", default=None, ge=1e-6, le=1e6)
    infection_cost: Number | None = key(
        "utility lost by infection (c), which the paper sets to 1/transmission; quadratic",
        default=None,
        ge=0,
        le=1e9,
    )
    elasticity: Number | None = key(
        "of partners to the risk from each (ε); isoelastic", default=None, ge=0, le=10
    )
    reference_risk: Chance | None = key(
        "the risk at which partners a year equal taste; isoelastic", "per partner", default=None, ge=1e-9
    )
    max_partners: Number | None = key(
        "the most anyone takes (i max); isoelastic and fatalistic", "per year", default=None, ge=1e-6, le=1e12
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {name for name, value in self if value is not None} - {"form"}
        own = _KEYS_OF_FORM[self.form]
        if given != set(own):
            extra = f", and not {' or '.join(sorted(given - set(own)))}" if given - set(own) else ""
            raise ValueError(
                f"form = {self.form} takes {' and '.join(own)}{extra}. Tastes differ in meaning between "
                f"forms too, so start from {_EXAMPLE_OF_FORM[self.form]}"
            )
        return self


class Group(Section):
    share: Chance | None = key(
        "of the population (α); one group may leave it out, to take the rest",
        "share",
        default=None,
        ge=_MIN_SHARE,
    )
    taste: Number = key(
        "for partners: θ if quadratic, τ if fatalistic, partners a year at the reference risk if isoelastic",
        ge=1e-12,
        le=1e6,
    )
    initial_hiv: Chance = key('infected in year 0, if start = "outbreak"', "share", default=0.0)


class Prevention(Section):
    efficacy: Chance = key("cut in transmission, by a vaccine or otherwise; 0 for none", "share", default=0.0)
    year: Number = key('when it begins, if start = "outbreak"', "years from the start", default=0.0, ge=0)
    behaviour: Literal["responds", "ignores"] = key(
        "whether people allow for the cut when they choose", default="responds"
    )


class KremerParameters(Parameters):
    transmission: Chance = key("chance of infection by an infected partner (β)", "per partner", ge=1e-9)
    death_rate: Number = key("and birth rate, infected or not (δ)", "per year", ge=1e-4, le=10)
    own_group_mixing: Chance = key(
        "partners reserved for one's own group (γ); 0 is random mixing", "share", default=0.0, le=0.999
    )
    start: Literal["steady-state", "outbreak"] = key(
        "take each steady state as it is, or follow the path from each group's initial_hiv",
        default="steady-state",
    )
    years: Count = key("length of the path", "years", default=200, ge=1, le=limits.YEARS)
    steps_per_year: Count = key("the agents' time step", "per year", default=12, ge=1, le=1_000)
    utility: Utility
    groups: dict[str, Group] = key("people who share a taste, by name")
    prevention: Prevention = Prevention()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 <= len(self.groups) <= limits.TYPES:
            raise ValueError(f"there are {len(self.groups)} groups; give from 1 to {limits.TYPES}")
        unsized = [f"groups.{name}.share" for name, group in self.groups.items() if group.share is None]
        if len(unsized) > 1:
            raise ValueError(f"only one group can take the rest. Give {' or '.join(unsized)}")
        if min(self.shares) < _MIN_SHARE or abs(sum(self.shares) - 1) > 1e-6:
            given = {
                f"groups.{name}.share": group.share for name, group in self.groups.items() if group.share
            }
            raise ValueError(
                f"{' + '.join(given)} = {sum(given.values()):.7g}. Make the shares add up to "
                + ("less than 1" if unsized else "1")
            )
        seeded = any(group.initial_hiv for group in self.groups.values())
        if self.start == "steady-state" and (seeded or self.prevention.year):
            raise ValueError(
                'initial_hiv and prevention.year have no effect with start = "steady-state". '
                'Set them to 0, or start = "outbreak"'
            )
        if self.start == "outbreak" and not seeded:
            raise ValueError(
                f'start = "outbreak" needs someone infected. Set groups.{[*self.groups][-1]}.initial_hiv'
            )
        if (
            self.utility.form == "fatalistic"
            and self.own_group_mixing
            and self.prevention.behaviour == "ignores"
        ):
            raise ValueError(
                "with fatalistic utility and own_group_mixing, ignored prevention lets a group settle in "
                'several ways, which the solver does not search. Set prevention.behaviour = "responds"'
            )
        if self.prevention.year >= self.years:
            raise ValueError(f"prevention.year = {self.prevention.year:g} is past the last year. Raise years")
        return self

    @property
    def years_lived(self) -> range | None:
        return range(self.years) if self.start == "outbreak" else None

    def key_caveats(self) -> dict[str, str]:
        keys = ["steps_per_year"] if self.start == "outbreak" else ["steps_per_year", "years"]
        cap = {"utility.max_partners": "changes nothing unless a group would take more"}
        return dict.fromkeys(keys, AGENTS_ONLY) | cap

    def unused_keys(self) -> dict[str, str]:
        unused = {}
        if len(self.groups) == 1:
            unused["own_group_mixing"] = "there is one group"
        if self.utility.infection_cost == 0:
            unused["prevention.behaviour"] = "utility.infection_cost is 0"
        if self.utility.elasticity == 0:
            keys = ("utility.reference_risk", "prevention.behaviour")
            unused |= dict.fromkeys(keys, "utility.elasticity is 0")
        if not self.prevention.efficacy:
            unused |= dict.fromkeys(("prevention.year", "prevention.behaviour"), "prevention.efficacy is 0")
        return unused

    @property
    def shares(self) -> list[float]:
        rest = 1 - sum(group.share or 0.0 for group in self.groups.values())
        return [group.share or rest for group in self.groups.values()]
