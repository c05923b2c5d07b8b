"""The known-status model's population."""

from abm.engines.cohort.known_status import KnownStatusCohort
from abm.engines.population.simulator import PopulationSimulator


class KnownStatusPopulation(PopulationSimulator):
    cohort_class = KnownStatusCohort
