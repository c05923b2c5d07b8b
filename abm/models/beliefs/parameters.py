"""The belief model's scenario keys."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from abm._support import limits
from abm._support.text import parse_count
from abm.models.search.parameters import SearchParameters
from abm.scenario.schema import Chance, Count, Number, Section, key, none_or


def _parse_horizon(value: object) -> int:
    allowed = f'it must be "none" or a whole number of quarters from 1 to {limits.MARRIAGE_HORIZON:,}'
    try:
        quarters = parse_count(value)
    except ValueError:
        raise ValueError(allowed) from None
    if not 1 <= quarters <= limits.MARRIAGE_HORIZON:
        raise ValueError(allowed)
    return quarters


class PersonType(Section):
    births: Number = key("μ: births of this type, for each sex", "per quarter", ge=0, le=1e12)
    discount_young: Chance = key("ι̃: pure discount factor while young", "per quarter")
    discount_mature: Chance = key("β̃: pure discount factor once mature", "per quarter")


class Births(Section):
    mature_share: Chance = key("η_b: share born mature", "share")


class Conventions(Section):
    marriage_horizon: Annotated[int | Literal["none"], none_or(_parse_horizon)] = key(
        'H: a couple still married after this long leaves the model; or "none"', "quarters"
    )
    couple_transmission: Literal["own", "by_sex"] = key(
        'the risk assumed for a spouse: one\'s "own", as in the paper, or "by_sex"'
    )


class Solver(Section):
    grid_points: Count = key("beliefs at which values are solved", "points", default=151, ge=21, le=801)


class BeliefParameters(SearchParameters):
    births: Births
    types: dict[str, PersonType]
    conventions: Conventions
    solver: Solver = Solver()

    @model_validator(mode="after")
    def _types_are_usable(self) -> Self:
        if len(self.types) > limits.TYPES:
            raise ValueError(
                f"types has {len(self.types)} entries, and the limit is {limits.TYPES}; merge some"
            )
        if not sum(kind.births for kind in self.types.values()) > 0:
            raise ValueError("nobody is born: set types.NAME.births above 0 for at least one type")
        return self

    def key_caveats(self) -> dict[str, str]:
        return dict.fromkeys(("entry_age.men", "entry_age.women"), "only shifts the figures by age")

    def unused_keys(self) -> dict[str, str]:
        unused = super().unused_keys()
        if self.births.mature_share == 1:
            keys = [f"types.{name}.discount_young" for name in self.types]
            keys += ["income.young_supplement", "per_quarter.maturing"]
            unused |= dict.fromkeys(keys, "everyone is born mature")
        if self.births.mature_share == self.per_quarter.maturing == 0:
            unused |= {f"types.{name}.discount_mature": "nobody matures" for name in self.types}
        born = [name for name, kind in self.types.items() if kind.births]
        if len(born) == 1:
            unused[f"types.{born[0]}.births"] = "only the types' shares of births matter"
        for name in self.types:
            if name not in born:
                keys = [f"types.{name}.discount_young", f"types.{name}.discount_mature"]
                unused |= dict.fromkeys(keys, f"types.{name}.births is 0")
        return unused
