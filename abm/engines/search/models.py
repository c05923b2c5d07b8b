"""What both engines need to know about each search model."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from abm.engines.base import Columns, Labels
from abm.engines.search.belief_filter import CELLS, cell_beliefs, odds_of
from abm.engines.search.births import Births, births_of
from abm.engines.search.flags import TALLIES, TALLIES_WITHOUT_TREATMENT
from abm.models.beliefs.economy import assumed_spouse_risks, type_shares
from abm.models.beliefs.grid import TABLE_POINTS
from abm.models.known_status import transitions as t
from abm.models.search.names import MARKETS, MARRIAGE, MEN, WOMEN
from abm.models.solution import Solution
from abm.models.solving import load_scenario


def as_records(rows: Sequence[Mapping[str, Any]]) -> np.ndarray:
    """Named numpy scalars as a record array, which a kernel can read by name."""
    layout = np.dtype([(name, value.dtype) for name, value in rows[0].items()], align=True)
    return np.array([tuple(row.values()) for row in rows], layout)


class Course(NamedTuple):
    """How the disease and a marriage run, where the two models differ."""

    risks: np.ndarray
    """Shape (group, market): with an untreated infected partner."""
    sickens_in_quarter_of_infection: bool
    death_with_symptoms: float
    other_death_with_symptoms: float = 0.0
    treatment: float = 0.0
    treated_symptoms: float = 0.0
    treated_infectiousness: float = 1.0
    marriage_horizon: int | None = None


_PERCEIVED = ("protected_odds", "unprotected_odds", "spouse_odds", "own_risk", "spouse_risk", "stays_well")
_PERCEIVED_RISKS = np.dtype([(name, "f4") for name in _PERCEIVED], align=True)


class AgentModel(ABC):
    """A solved search model as the agents see it: its kinds of people, their rules and their risks."""

    group_sex: ClassVar[tuple[int, ...]]
    tallies: ClassVar[int]
    has_beliefs: ClassVar[bool]
    example: ClassVar[str]
    """A shipped scenario of this model."""
    births: Births

    def __init__(self, solution: Solution) -> None:
        self.parameters = solution.scenario.parameters
        self.table = solution.columns
        self.shares = np.array(solution.state["shares"])

    @classmethod
    def unsolved_example(cls) -> Solution:
        """Arbitrary numbers with the types of a solution's, which is all that compiling needs."""
        scenario = load_scenario(cls.example)
        rows, shares = cls._sizes(scenario.parameters)
        numbers = np.full(2 * len(cls.group_sex) * rows, 0.1)
        table = defaultdict[str, np.ndarray](lambda: numbers)
        state = {"shares": [0.1] * shares, "life_quarters": 100.0}
        return Solution(scenario, {}, 0.0, lambda: table, state=state)

    @staticmethod
    def _sizes(parameters: Any) -> tuple[int, int]:
        """How many rows the table has for one group and discount state, and how many shares there are."""
        raise NotImplementedError

    def chances(self) -> np.ndarray:
        """The rules, shape (state, market), in the kernels' order of states."""
        return np.stack([self.table[f"chance_{market}"] for market in MARKETS], axis=-1)

    def kept_chances(self) -> np.ndarray:
        """The rules as followed by people who take no notice of a policy."""
        return self.chances()

    def perceived_risks(self) -> np.ndarray:
        """By sex, what people assume in updating their beliefs."""
        return np.zeros(0, _PERCEIVED_RISKS)

    def birth_level(self) -> float:
        return 1.0

    def population_notes(self) -> tuple[str, ...]:
        return ()

    @abstractmethod
    def course(self) -> Course: ...

    @abstractmethod
    def kind_names(self) -> list[Any]: ...

    @abstractmethod
    def traits(self, kinds: np.ndarray, circumcised: np.ndarray) -> Columns:
        """The columns that describe people of these kinds."""


class BeliefModel(AgentModel):
    group_sex = (MEN, WOMEN)
    tallies = TALLIES_WITHOUT_TREATMENT
    has_beliefs = True
    example = "malawi-2010"

    @staticmethod
    def _sizes(parameters: Any) -> tuple[int, int]:
        return len(parameters.types) * TABLE_POINTS, 2 * len(MARKETS)

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution)
        self.births = births_of(
            self.parameters,
            groups=[[MEN, MEN], [WOMEN, WOMEN]],
            circumcised=0.0,
            kinds=type_shares(self.parameters),
            born_mature=self.parameters.births.mature_share,
            states=CELLS,
        )

    def chances(self) -> np.ndarray:
        """Interpolated from the table's beliefs to the kernels' cells."""
        beliefs, cells = self.table["belief_infected"][:TABLE_POINTS], cell_beliefs()
        rules = super().chances().reshape(-1, TABLE_POINTS, len(MARKETS))
        return np.concatenate(
            [np.stack([np.interp(cells, beliefs, chance) for chance in rule.T], axis=-1) for rule in rules]
        )

    def perceived_risks(self) -> np.ndarray:
        risks, pools = self.parameters.transmission.risks(), self.shares.reshape(2, 3)[::-1]
        spouse_risks = assumed_spouse_risks(self.parameters)
        stays_well = 1 - self.parameters.per_quarter.symptoms
        perceived_risks = []
        for sex in (MEN, WOMEN):
            odds = map(odds_of, (*(risks * pools)[sex, :MARRIAGE], pools[sex, MARRIAGE]))
            perceived_risks.append((*odds, risks[sex, MARRIAGE], spouse_risks[sex], stays_well))
        return np.array(perceived_risks, _PERCEIVED_RISKS)

    def birth_level(self) -> float:
        return sum(kind.births for kind in self.parameters.types.values())

    def population_notes(self) -> tuple[str, ...]:
        if np.array_equal(
            assumed_spouse_risks(self.parameters), self.parameters.transmission.risks()[::-1, MARRIAGE]
        ):
            return ()
        return (
            "Real spouses each run the risk of their own sex, "
            'but with conventions.couple_transmission = "own" '
            "people assume otherwise, so the population settles slightly off the equilibrium.",
        )

    def course(self) -> Course:
        parameters, horizon = self.parameters, self.parameters.conventions.marriage_horizon
        return Course(
            parameters.transmission.risks(),
            sickens_in_quarter_of_infection=True,
            death_with_symptoms=parameters.per_quarter.aids_death,
            marriage_horizon=None if horizon == "none" else horizon,
        )

    def kind_names(self) -> list[Any]:
        return list(self.parameters.types)

    def traits(self, kinds: np.ndarray, circumcised: np.ndarray) -> Columns:
        return {"type": Labels(kinds, tuple(self.parameters.types))}


class KnownStatusModel(AgentModel):
    group_sex = t.GROUP_SEX
    tallies = len(TALLIES)
    has_beliefs = False
    example = "malawi-2017"

    @staticmethod
    def _sizes(parameters: Any) -> tuple[int, int]:
        return parameters.patience.points * len(t.STATUSES), 2 * t.SHARES_PER_SEX + 1

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution)
        self.births = births_of(
            self.parameters,
            groups=[[t.UNCIRCUMCISED_MEN, t.CIRCUMCISED_MEN], [t.ALL_WOMEN, t.ALL_WOMEN]],
            circumcised=self.parameters.circumcision.share,
            kinds=np.ones(self.parameters.patience.points),
            born_mature=0.0,
            states=len(t.STATUSES),
        )

    def kept_chances(self) -> np.ndarray:
        """Where treatment is new, the treated act like the untreated."""
        chances = self.chances()
        if self.parameters.treatment_start == 0:
            chances[t.TREATED :: len(t.STATUSES)] = chances[t.UNTREATED :: len(t.STATUSES)]
        return chances

    def course(self) -> Course:
        biology = t.biology_of(self.parameters)
        return Course(
            biology.risks,
            sickens_in_quarter_of_infection=False,
            death_with_symptoms=self.parameters.symptomatic_death,
            other_death_with_symptoms=self.parameters.per_quarter.death,
            treatment=biology.treatment,
            treated_symptoms=biology.symptoms[t.TREATED],
            treated_infectiousness=biology.infectiousness[t.TREATED],
        )

    def kind_names(self) -> list[Any]:
        return list(range(self.parameters.patience.points))

    def traits(self, kinds: np.ndarray, circumcised: np.ndarray) -> Columns:
        patience = self.table["patience"][:: 2 * len(t.STATUSES)]
        return {"patience": patience[kinds], "circumcised": np.ascontiguousarray(circumcised)}
