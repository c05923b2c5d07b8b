"""A quarter of the known-status model, for a block of people at once, with no branches."""

from typing import Any

import numpy as np
from numpy import int32

from abm.compiling import bare_kernel
from abm.engines.cohort.block import Block, Workspace, variates_of
from abm.engines.cohort.lifetimes import Cohort, live_lives
from abm.engines.cohort.logs import Logs
from abm.engines.cohort.sign_masks import below, has, select, when
from abm.engines.cohort.simulator import CohortSimulator
from abm.engines.processor import use_widest_vectors
from abm.engines.random_numbers import threshold
from abm.engines.search import flags as f
from abm.engines.search.census import Census
from abm.engines.search.models import AgentModel, KnownStatusModel, as_records
from abm.engines.search.rules import short_threshold
from abm.models.known_status import transitions as t
from abm.models.search.names import MARRIAGE, PROTECTED, UNPROTECTED

_STATUSES = len(t.STATUSES)
_SPOUSE = f.SPOUSE_INFECTED | f.SPOUSE_TREATED | f.SPOUSE_CIRCUMCISED


def known_status_constants(model: AgentModel) -> np.ndarray:
    """By group, the thresholds for variates. Outcomes that share one take successive stretches of it."""
    parameters, biology = model.parameters, t.biology_of(model.parameters)
    lives, lasts = 1 - parameters.per_quarter.death, 1 - parameters.per_quarter.divorce
    _, well, treated_well = 1 - biology.symptoms
    damping = biology.infectiousness[t.TREATED]
    constants = []
    for group, sex in enumerate(t.GROUP_SEX):
        risks, pools = biology.risks[group], model.shares[t.SHARES_PER_SEX * (1 - sex) :]
        plain_spouse = t.UNCIRCUMCISED_MEN if group == t.ALL_WOMEN else t.ALL_WOMEN
        spouse_risk, circumcised_risk = biology.risks[[plain_spouse, t.CIRCUMCISED_MEN], MARRIAGE]
        spouses = t.spouse_kinds(group, model.shares)[::-1].cumsum()
        long = {
            "catches_protected": risks[PROTECTED] * pools[PROTECTED],
            "catches_unprotected": risks[UNPROTECTED] * pools[UNPROTECTED],
            "catches_from_spouse": risks[MARRIAGE],
            "catches_from_treated": risks[MARRIAGE] * damping,
            "passes_to_spouse": spouse_risk,
            "passes_if_treated": spouse_risk * damping,
            "passes_to_circumcised": circumcised_risk,
            "passes_to_circumcised_if_treated": circumcised_risk * damping,
            "dies": 1 - lives,
            "dies_with_symptoms": parameters.symptomatic_death,
            "dies_or_sickens": 1 - lives * well,
            "dies_or_sickens_treated": 1 - lives * treated_well,
            "not_treated": 1 - lives * well * biology.treatment,
        }
        short = {
            "weds_treated": spouses[0],
            "weds_infected": spouses[1],
            "weds_infected_or_circumcised": spouses[2],
            "ends": 1 - lasts,
            "ends_infected": 1 - lasts * well,
            "ends_treated": 1 - lasts * treated_well,
            "spouse_not_treated": 1 - lasts * well * biology.treatment,
        }
        constants.append(
            {name: threshold(chance) for name, chance in long.items()}
            | {name: short_threshold(chance) for name, chance in short.items()}
        )
    return as_records(constants)


@bare_kernel
def step(block: Block, extras: Block, start: int, size: int, quarter: int, constants: Any) -> None:
    """Live one quarter for the tile of `size` people from `start` on, after `prepare_tile`."""
    use_widest_vectors()
    # Read here, or LLVM would have to read them again after every store.
    catches_protected, catches_unprotected = constants.catches_protected, constants.catches_unprotected
    catches_from_spouse, catches_from_treated = constants.catches_from_spouse, constants.catches_from_treated
    passes_to_spouse, passes_if_treated = constants.passes_to_spouse, constants.passes_if_treated
    to_circumcised = constants.passes_to_circumcised
    to_circumcised_if_treated = constants.passes_to_circumcised_if_treated
    dies, dies_with_symptoms = constants.dies, constants.dies_with_symptoms
    not_treated = constants.not_treated
    dies_or_sickens, dies_or_sickens_treated = constants.dies_or_sickens, constants.dies_or_sickens_treated
    weds_treated, weds_infected = constants.weds_treated, constants.weds_infected
    weds_marked = constants.weds_infected_or_circumcised
    ends, ends_infected, ends_treated = constants.ends, constants.ends_infected, constants.ends_treated
    spouse_not_treated, now, next_quarter = constants.spouse_not_treated, int32(quarter), int32(quarter + 1)

    for place in range(size):
        at = start + place
        state, variates = block.state[at], variates_of(extras, place)
        infection, mortality, ending = variates.infection, variates.mortality, variates.ending
        infected, treated = has(state, f.INFECTED), has(state, f.TREATED)
        symptomatic = has(state, f.SYMPTOMATIC)

        # Singles marry, find a casual partner or abstain.
        single = has(state, f.ALIVE) & ~symptomatic & ~has(state, f.MARRIED)
        weds = single & variates.marries
        protected, unprotected = single & variates.has_protected, single & variates.has_unprotected
        married = weds | has(state, f.MARRIED)
        spouse_infected = has(state, f.SPOUSE_INFECTED) | (weds & below(variates.spouse, weds_infected))
        spouse_treated = has(state, f.SPOUSE_TREATED) | (weds & below(variates.spouse, weds_treated))
        spouse_circumcised = has(state, f.SPOUSE_CIRCUMCISED) | (
            weds & below(variates.spouse, weds_marked) & ~spouse_infected
        )
        block.wedded_at[at] = select(weds, now, block.wedded_at[at])

        # Infection passes. At most one of a couple is at risk, so one variate serves both.
        caught = ~infected & (
            (protected & below(infection, catches_protected))
            | (unprotected & below(infection, catches_unprotected))
            | (
                spouse_infected
                & below(infection, select(spouse_treated, catches_from_treated, catches_from_spouse))
            )
        )
        passes = select(
            spouse_circumcised,
            select(treated, to_circumcised_if_treated, to_circumcised),
            select(treated, passes_if_treated, passes_to_spouse),
        )
        spouse_caught = married & infected & below(infection, passes)

        # Those infected before this quarter may sicken or start treatment; marriages end; people die.
        other_death = has(state, f.ALIVE) & below(mortality, dies)
        aids_death = symptomatic & ~other_death & below(mortality, dies_with_symptoms)
        sickens = symptomatic | (
            infected & below(mortality, select(treated, dies_or_sickens_treated, dies_or_sickens))
        )
        on_treatment = ~sickens & (treated | (infected & ~below(mortality, not_treated)))
        dissolved = below(
            ending, select(spouse_treated, ends_treated, select(spouse_infected, ends_infected, ends))
        )
        stays_married = married & ~(sickens | dissolved)

        status = when(on_treatment, 1) + when(infected | caught, 1)
        block.row[at] = block.first_row[at] + (block.matures_at[at] <= next_quarter) * _STATUSES + status
        block.record[at] = (
            state
            | when(weds, f.WEDDING | f.MARRIED | f.EVER_MARRIED)
            | when(weds & ~has(state, f.EVER_MARRIED), f.FIRST_WEDDING)
            | when(spouse_infected, f.SPOUSE_INFECTED)
            | when(protected, f.PROTECTED)
            | when(unprotected, f.UNPROTECTED)
            | when(caught, f.NEWLY_INFECTED)
            | when(aids_death, f.AIDS_DEATH)
            | when(other_death, f.OTHER_DEATH)
        )
        marriage = (
            f.MARRIED
            | when(spouse_infected | spouse_caught, f.SPOUSE_INFECTED)
            | when(spouse_treated | (spouse_infected & ~below(ending, spouse_not_treated)), f.SPOUSE_TREATED)
            | when(spouse_circumcised, f.SPOUSE_CIRCUMCISED)
        )
        after = (
            state & ~(f.MARRIED | f.TREATED | _SPOUSE)
            | when(weds, f.EVER_MARRIED)
            | when(caught, f.INFECTED)
            | when(sickens, f.SYMPTOMATIC)
            | when(on_treatment, f.TREATED)
            | when(stays_married, marriage)
        )
        block.state[at] = select(other_death | aids_death, 0, after)


@bare_kernel
def live(
    cohort: Cohort, seed: int, people: tuple[int, int], workspace: Workspace, census: Census, logs: Logs
) -> None:
    use_widest_vectors()
    live_lives(step, cohort, seed, people, workspace, census, logs)


class KnownStatusCohort(CohortSimulator):
    model_class = KnownStatusModel
    live = live

    def constants(self) -> np.ndarray:
        return known_status_constants(self.model)
