"""What both engines need to know about each search model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from abm.engines.base import Columns, Labels
from abm.engines.search.belief_filter import CELLS, cell_beliefs
from abm.engines.search.births import Births, births_of
from abm.engines.search.flags import TALLIES, TALLIES_WITHOUT_TREATMENT
from abm.models.beliefs.economy import type_shares
from abm.models.beliefs.grid import TABLE_POINTS
from abm.models.known_status import transitions as t
from abm.models.search.names import MARKETS, MEN, WOMEN
from abm.models.solution import Solution


def law_records(laws: Sequence[Mapping[str, Any]]) -> np.ndarray:
    """Named numpy scalars as a record array, which a kernel can read by name."""
    layout = np.dtype([(name, value.dtype) for name, value in laws[0].items()], align=True)
    return np.array([tuple(law.values()) for law in laws], layout)


class Society(ABC):
    """A solved scenario's kinds of people."""

    group_sex: ClassVar[tuple[int, ...]]
    tallies: ClassVar[int]
    has_beliefs: ClassVar[bool]
    births: Births

    def __init__(self, solution: Solution) -> None:
        self.parameters = solution.scenario.parameters
        self.table = solution.columns
        self.shares = np.array(solution.state["shares"])

    def chances(self) -> np.ndarray:
        """The rules, shape (state, market), in the kernels' order of states."""
        return np.stack([self.table[f"chance_{market}"] for market in MARKETS], axis=-1)

    @abstractmethod
    def traits(self, kinds: np.ndarray, circumcised: np.ndarray) -> Columns:
        """The columns that describe people of these kinds."""


class BeliefSociety(Society):
    group_sex = (MEN, WOMEN)
    tallies = TALLIES_WITHOUT_TREATMENT
    has_beliefs = True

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

    def traits(self, kinds: np.ndarray, circumcised: np.ndarray) -> Columns:
        return {"type": Labels(kinds, tuple(self.parameters.types))}


class KnownStatusSociety(Society):
    group_sex = t.GROUP_SEX
    tallies = len(TALLIES)
    has_beliefs = False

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

    def traits(self, kinds: np.ndarray, circumcised: np.ndarray) -> Columns:
        patience = self.table["patience"][:: 2 * len(t.STATUSES)]
        return {"patience": patience[kinds], "circumcised": np.ascontiguousarray(circumcised)}
