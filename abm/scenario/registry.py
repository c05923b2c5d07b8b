"""Every model, registered once. Parts are named as "module:attribute" and imported on first use."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class ModelEntry:
    title: str
    paper: str | None
    """The name that `abm replicate` takes, if the model is a paper's."""
    parameters: str
    """A subclass of `abm.scenario.schema.Parameters`."""
    solver: str
    """A function from a `Scenario` to a list with each `Solution` that it has."""
    engines: Mapping[str, str]
    """Subclasses of `abm.engines.base.Simulator` by name; the first is the default."""
    replicate: str | None
    """A function that returns an `abm.studies.replicate.result.Replication`."""
    stable_solver: str | None = None
    """A quicker `solver` that may leave out unstable equilibria."""
    economy: str | None = None
    """For search models, a subclass of `abm.models.search.economy.Economy`."""
    fit: str | None = None
    """The model's own way of calibrating, from an `abm.studies.calibration.request.Request`."""
    path: str | None = None
    """A function from a list of `Scenario`s and an `abm.studies.paths.request.Request` to their `Paths`."""
    dynamics: str | None = None
    """For search models, a subclass of `abm.models.search.paths.dynamics.Dynamics`."""
    has_calendar: bool = False
    """Whether its time is calendar years, by which its tables of ages, partners and beliefs are also kept."""
    views: str = "abm.models.search.views"
    """A module with `frozen_moments` and, if the model has years, `moments_over`."""
    policy_review: str | None = None
    """A function from a baseline and a policy to notes on keys that will not do what they seem to."""


MODELS: Mapping[str, ModelEntry] = {
    "beliefs": ModelEntry(
        title="Greenwood, Kircher and Tertilt (2010)",
        paper="2010",
        parameters="abm.models.beliefs.parameters:BeliefParameters",
        solver="abm.models.search.solver:find_solutions",
        stable_solver="abm.models.search.solver:find_stable_solutions",
        economy="abm.models.beliefs.economy:BeliefEconomy",
        dynamics="abm.models.beliefs.dynamics:BeliefDynamics",
        path="abm.studies.paths.search:find_paths",
        engines={
            "cohort": "abm.engines.cohort.beliefs:BeliefCohort",
            "population": "abm.engines.population.simulator:BeliefPopulation",
        },
        replicate="abm.studies.replicate.paper_2010:replicate",
    ),
    "known-status": ModelEntry(
        title="Greenwood, Kircher, Santos and Tertilt (2017)",
        paper="2017",
        parameters="abm.models.known_status.parameters:KnownStatusParameters",
        solver="abm.models.search.solver:find_solutions",
        stable_solver="abm.models.search.solver:find_stable_solutions",
        economy="abm.models.known_status.economy:KnownStatusEconomy",
        dynamics="abm.models.known_status.dynamics:KnownStatusDynamics",
        path="abm.studies.paths.search:find_paths",
        engines={
            "cohort": "abm.engines.cohort.known_status:KnownStatusCohort",
            "population": "abm.engines.population.simulator:KnownStatusPopulation",
        },
        replicate="abm.studies.replicate.slides_2017:replicate",
    ),
    "kremer": ModelEntry(
        title="Kremer (1996)",
        paper="kremer",
        parameters="abm.models.kremer.parameters:KremerParameters",
        solver="abm.models.kremer.solver:find_solutions",
        engines={"population": "abm.engines.mixing.kremer:KremerAgents"},
        replicate="abm.studies.replicate.kremer:replicate",
        views="abm.models.kremer.views",
    ),
    "auld": ModelEntry(
        title="Auld (2003)",
        paper="auld",
        parameters="abm.models.auld.parameters:AuldParameters",
        solver="abm.models.auld.solver:find_solutions",
        engines={"population": "abm.engines.mixing.auld:AuldAgents"},
        replicate="abm.studies.replicate.auld:replicate",
        views="abm.models.auld.views",
    ),
    "oster": ModelEntry(
        title="Oster (2004)",
        paper="oster",
        parameters="abm.models.oster.parameters:OsterParameters",
        solver="abm.models.oster.solver:find_solutions",
        engines={"population": "abm.engines.oster.simulator:OsterAgents"},
        replicate="abm.studies.replicate.oster:replicate",
        views="abm.models.oster.views",
    ),
    "life-course": ModelEntry(
        title="The life-course model",
        paper=None,
        parameters="abm.models.life_course.keys.parameters:LifeCourseParameters",
        solver="abm.models.life_course.solver:find_solutions",
        engines={"population": "abm.engines.life_course.simulator:LifeCourseAgents"},
        replicate=None,
        fit="abm.studies.calibration.history.fitting:fit_history",
        path="abm.studies.paths.life_course:find_paths",
        has_calendar=True,
        views="abm.models.life_course.views",
        policy_review="abm.models.life_course.keys.policy_review:review_policy",
    ),
}


def load_part(reference: str) -> Any:
    module, _, attribute = reference.partition(":")
    return getattr(import_module(module), attribute)
