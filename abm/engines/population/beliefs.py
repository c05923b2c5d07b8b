"""The belief model's population."""

from abm.engines.cohort.beliefs import BeliefCohort
from abm.engines.population.simulator import PopulationSimulator


class BeliefPopulation(PopulationSimulator):
    cohort_class = BeliefCohort
