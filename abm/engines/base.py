"""What the ensemble asks of an engine."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from abm.models.solution import Solution
from abm.scenario.registry import load_part
from abm.scenario.scenario import Scenario


class Labels(NamedTuple):
    """A column of text, as positions in `names`; a negative position is a missing value."""

    codes: np.ndarray
    names: tuple[str, ...]


Columns = dict[str, np.ndarray | Labels]
"""A table. Its first column is `seed`, as int64. NaN and masked entries are stored as missing."""
Tallies = dict[str, np.ndarray]
"""Arrays whose first axis is the seed."""
FEW_CASES = 30
"""An epidemic that starts with fewer is at the mercy of chance."""


# Loaded by name: kernels import this file, and an edit to the options or their help must not recompile them.
_Declared: Any = load_part("abm.engines.run_options:EngineFields")


@dataclass(frozen=True)
class EngineOptions(_Declared):
    """The options of a run that its engine sees, parsed. `run_options.py` declares each and its default."""

    if TYPE_CHECKING:  # to which the fields are Any; this one's default is read from the class
        initial_prevalence: ClassVar[float]


def changed_options(options: EngineOptions) -> dict[str, Any]:
    """The options that differ from their defaults, and `agents`, by name."""
    return {
        f.name: getattr(options, f.name) for f in fields(options) if getattr(options, f.name) != f.default
    }


def first_cases(initial_prevalence: float, people: int) -> int:
    """How many an outbreak starts with: the nearest whole number, but at least one unless the share is 0."""
    return max(round(initial_prevalence * people), int(initial_prevalence > 0))


@dataclass
class Output:
    tallies: Tallies
    rows: dict[str, Columns] = field(default_factory=dict)
    """Tables with a row a person or event, which go to disk as they come."""


class Simulator(ABC):
    """One scenario, ready to simulate. It is shared by threads and pickled for Dask, so it never changes."""

    draws_version: ClassVar[int]
    """Raise it whenever a seed would give other rows, so that old and new are never mixed."""
    default_agents: ClassVar[int] = 100_000
    accepts: ClassVar[frozenset[str]] = frozenset({"years"})
    """The fields of `EngineOptions` that apply, besides `agents`. Others are refused."""
    divisible: ClassVar[bool] = False
    """Whether people are independent, so a seed may be run in pieces and its integer tallies added."""
    compiles_ahead: ClassVar[bool] = False
    """Whether `compile_ahead` is worth a process of its own."""
    weights: Mapping[str, str] = MappingProxyType({})
    """For a ratio in the summary, the summary column with its denominator, by which seeds are pooled."""

    @classmethod
    def everyone(cls, scenario: Scenario) -> int | None:
        """The `agents` at which each stands for one person, if the scenario is of a real population."""
        return None

    @classmethod
    def compile_ahead(cls) -> None:
        """Call the kernels on made-up data, so that they are cached by the time a scenario is solved."""
        raise NotImplementedError

    def __init__(self, solution: Solution, options: EngineOptions, baseline: Solution | None = None) -> None:
        """Raises InputError if the options do not suit. `baseline` holds until `options.policy_year`."""
        self.options = options

    @abstractmethod
    def simulate(self, seeds: np.ndarray, people: range) -> Output:
        """Unless `divisible`, `people` is always `range(options.agents)`."""

    @abstractmethod
    def tables(self, seeds: np.ndarray, tallies: Tallies) -> dict[str, Columns]:
        """Tables of whole seeds. "summary" has one row a seed, named like the solver's moments.

        Which tables and columns there are may depend on the model and options, but not on the scenario.
        """

    def bytes_needed(self) -> int:
        """Peak memory for one seed, where it grows with the options."""
        return 0

    def notes(self) -> tuple[str, ...]:
        """What a reader of the results should know."""
        return ()
