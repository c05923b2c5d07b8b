"""From solved scenarios to the constants of a quarter."""

import numpy as np

from abm.engines.population.state import Regime
from abm.engines.random_numbers import threshold
from abm.engines.search.births import NEVER
from abm.engines.search.models import AgentModel, as_records


def regime_of(model: AgentModel, *, rules_from: AgentModel | None = None) -> Regime:
    """`model`'s biology and births; its rules and beliefs too, unless people keep those of `rules_from`."""
    chooser = rules_from or model
    hazards, course = model.parameters.per_quarter, model.course()
    thresholds = {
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
        (chooser.chances() if rules_from is None else chooser.kept_chances()).astype(np.float32),
        chooser.perceived_risks(),
        as_records([thresholds]),
        np.vectorize(threshold)(risks),
        model.births,
        min(chooser.births.circumcised, model.births.circumcised),
        model.birth_level(),
    )
