"""A quarter of the belief model, for a block of people at once.

The paper draws symptoms from beliefs. Drawing each person's and spouse's true status gives histories of
the same distribution, and true prevalence too. Every line runs for everyone, with no branches, to vectorise.
"""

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
from abm.engines.search.belief_filter import CELLS, cell_of, read_perceived_risks, updated_belief
from abm.engines.search.births import NEVER
from abm.engines.search.census import Census
from abm.engines.search.models import AgentModel, BeliefModel, as_records
from abm.engines.search.rules import short_threshold
from abm.models.beliefs.economy import assumed_spouse_risks
from abm.models.search.names import MARRIAGE, MEN, PROTECTED, UNPROTECTED, WOMEN


def belief_constants(model: AgentModel) -> np.ndarray:
    """By sex: the chances that enter beliefs (float32), and the thresholds for variates (uint32)."""
    parameters, hazards = model.parameters, model.parameters.per_quarter
    horizon = parameters.conventions.marriage_horizon
    constants, perceived_risks = [], model.perceived_risks()
    for sex in (MEN, WOMEN):
        pools, risks = model.shares.reshape(2, 3)[1 - sex], parameters.transmission.risks()[sex]
        spouse_risk = assumed_spouse_risks(parameters)[sex]
        constants.append(
            {
                **{name: perceived_risks[sex][name] for name in perceived_risks.dtype.names or ()},
                "catches_protected": threshold(risks[PROTECTED] * pools[PROTECTED]),
                "catches_unprotected": threshold(risks[UNPROTECTED] * pools[UNPROTECTED]),
                "catches_from_spouse": threshold(risks[MARRIAGE]),
                "passes_to_spouse": threshold(spouse_risk),
                "dies": threshold(hazards.death),
                "dies_or_sickens": threshold(1 - (1 - hazards.death) * (1 - hazards.symptoms)),
                "dies_of_aids": threshold(hazards.aids_death),
                "weds_infected": short_threshold(pools[MARRIAGE]),
                "divorces": short_threshold(hazards.divorce),
                "spouse_stays_well": short_threshold(1 - hazards.symptoms),
                "divorces_if_well": short_threshold(hazards.divorce * (1 - hazards.symptoms)),
                "horizon": int32(NEVER if horizon == "none" else horizon),
            }
        )
    return as_records(constants)


@bare_kernel
def step(block: Block, extras: Block, start: int, size: int, quarter: int, constants: Any) -> None:
    """Live one quarter for the tile of `size` people from `start` on, after `prepare_tile`."""
    _apply_events(block, extras, start, size, quarter, constants)
    _update_beliefs(block, start, size, quarter, constants)


@bare_kernel
def _apply_events(block: Block, extras: Block, start: int, size: int, quarter: int, constants: Any) -> None:
    """Record what happens to each person in the quarter, and set the state in which they start the next."""
    use_widest_vectors()
    # Read here, or LLVM would have to read them again after every store.
    catches_protected, catches_unprotected = constants.catches_protected, constants.catches_unprotected
    catches_from_spouse, passes_to_spouse = constants.catches_from_spouse, constants.passes_to_spouse
    dies, dies_or_sickens, dies_of_aids = constants.dies, constants.dies_or_sickens, constants.dies_of_aids
    weds_infected, spouse_stays_well = constants.weds_infected, constants.spouse_stays_well
    divorces, divorces_if_well = constants.divorces, constants.divorces_if_well
    now, next_quarter, horizon = int32(quarter), int32(quarter + 1), constants.horizon

    for place in range(size):
        at = start + place
        state, variates = block.state[at], variates_of(extras, place)
        infection, mortality, ending = variates.infection, variates.mortality, variates.ending
        infected, symptomatic = has(state, f.INFECTED), has(state, f.SYMPTOMATIC)
        well = has(state, f.ALIVE) & ~symptomatic

        # Singles marry, find a casual partner or abstain.
        single = well & ~has(state, f.MARRIED)
        weds = single & variates.marries
        protected, unprotected = single & variates.has_protected, single & variates.has_unprotected
        married = weds | has(state, f.MARRIED)
        had_infected_spouse = has(state, f.SPOUSE_INFECTED) | (weds & below(variates.spouse, weds_infected))
        block.wedded_at[at] = wedded_at = select(weds, now, block.wedded_at[at])

        # Infection passes. At most one of a couple is at risk, so one variate serves both.
        caught = ~infected & (
            (protected & below(infection, catches_protected))
            | (unprotected & below(infection, catches_unprotected))
            | (had_infected_spouse & below(infection, catches_from_spouse))
        )
        spouse_infected = had_infected_spouse | (married & infected & below(infection, passes_to_spouse))

        # Then death, then symptoms, then the marriage may end.
        other_death, aids_death = well & below(mortality, dies), symptomatic & below(mortality, dies_of_aids)
        sickens = (infected | caught) & below(mortality, dies_or_sickens)
        spouse_sickens = spouse_infected & ~below(ending, spouse_stays_well)
        divorced = below(ending, select(spouse_infected, divorces_if_well, divorces))
        stays_married = married & ~(sickens | spouse_sickens | divorced | other_death)
        leaves = stays_married & ~below(next_quarter - wedded_at, horizon)

        block.record[at] = (
            state
            | when(weds, f.WEDDING | f.MARRIED | f.EVER_MARRIED)
            | when(weds & ~has(state, f.EVER_MARRIED), f.FIRST_WEDDING)
            | when(had_infected_spouse, f.SPOUSE_INFECTED)
            | when(protected, f.PROTECTED)
            | when(unprotected, f.UNPROTECTED)
            | when(caught, f.NEWLY_INFECTED)
            | when(aids_death, f.AIDS_DEATH)
            | when(other_death, f.OTHER_DEATH)
            | when(leaves, f.LEFT)
            | when(spouse_sickens, f.SPOUSE_SICKENS)
        )
        after = (
            state & ~(f.MARRIED | f.SPOUSE_INFECTED)
            | when(weds, f.EVER_MARRIED)
            | when(caught, f.INFECTED)
            | when(sickens, f.SYMPTOMATIC)
            | when(stays_married, f.MARRIED | when(spouse_infected, f.SPOUSE_INFECTED))
        )
        block.state[at] = select(other_death | aids_death | leaves, 0, after)


@bare_kernel
def _update_beliefs(block: Block, start: int, size: int, quarter: int, constants: Any) -> None:
    """Update each person's belief from what they saw in the quarter. It picks their rule for the next."""
    use_widest_vectors()
    assumed, next_quarter = read_perceived_risks(constants), int32(quarter + 1)
    for at in range(start, start + size):
        stays_married = f.has(block.state[at], f.MARRIED)
        belief = (block.only_spouse[at], block.only_self[at], block.both[at])
        belief = updated_belief(belief, block.record[at], stays_married, assumed)
        block.only_spouse[at], block.only_self[at], block.both[at] = belief

        row = (block.matures_at[at] <= next_quarter) * CELLS + cell_of(belief[1])
        block.row[at] = block.first_row[at] + (0 if stays_married else row)


@bare_kernel
def live(
    cohort: Cohort, seed: int, people: tuple[int, int], workspace: Workspace, census: Census, logs: Logs
) -> None:
    use_widest_vectors()
    live_lives(step, cohort, seed, people, workspace, census, logs)


class BeliefCohort(CohortSimulator):
    model_class = BeliefModel
    live = live

    def constants(self) -> np.ndarray:
        return belief_constants(self.model)
