"""From solved scenarios to the constants of a quarter."""

import numpy as np

from abm.engines.population.state import Regime
from abm.engines.random_numbers import threshold
from abm.engines.search.births import NEVER
from abm.engines.search.models import Society, law_records


def regime_of(society: Society, *, rules_from: Society | None = None) -> Regime:
    """`society`'s biology and births; its rules and beliefs too, unless people keep those of `rules_from`."""
    mind = rules_from or society
    hazards, course = society.parameters.per_quarter, society.course()
    nature = {
        "dies": threshold(hazards.death),
        "divorces": threshold(hazards.divorce),
        "matures": threshold(hazards.maturing),
        "sickens": threshold(hazards.symptoms),
        "sickens_treated": threshold(course.treated_symptoms),
        "not_treated": threshold(1 - (1 - hazards.symptoms) * course.treatment),
        "dies_anyway_with_symptoms": threshold(course.other_death_with_symptoms),
        "dies_with_symptoms": threshold(course.death_with_symptoms),
        "horizon": np.int32(course.marriage_horizon or NEVER),
        "sickens_at_once": np.bool_(course.sickens_in_quarter_of_infection),
    }
    risks = np.multiply.outer(course.risks, [1.0, course.treated_infectiousness])
    return Regime(
        (mind.chances() if rules_from is None else mind.kept_chances()).astype(np.float32),
        mind.minds(),
        law_records([nature]),
        np.vectorize(threshold)(risks),
        society.births,
        min(mind.births.circumcised, society.births.circumcised),
        society.birth_level(),
    )
