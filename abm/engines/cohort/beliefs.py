"""A quarter of the belief model, for a block of people at once.

The paper draws symptoms from beliefs. Drawing each person's and spouse's true status gives histories of
the same law, and true prevalence too. Every line runs for everyone, with no branches, so it vectorises.
"""

from typing import Any

import numpy as np
from numpy import int32

from abm.compiling import bare_kernel
from abm.engines.cohort.block import Block, Workspace, signed_luck_of
from abm.engines.cohort.lifetimes import Cohort, live_lives
from abm.engines.cohort.logs import Diaries
from abm.engines.cohort.sign_masks import below, either, has, when
from abm.engines.cohort.simulator import CohortSimulator
from abm.engines.processor import use_widest_vectors
from abm.engines.random_numbers import threshold
from abm.engines.search import flags as f
from abm.engines.search.belief_filter import CELLS, assumptions, cell_of, concluded
from abm.engines.search.births import NEVER
from abm.engines.search.census import Census
from abm.engines.search.models import BeliefSociety, Society, law_records
from abm.engines.search.rules import short_threshold
from abm.models.beliefs.economy import assumed_spouse_risks
from abm.models.search.names import MARRIAGE, MEN, PROTECTED, UNPROTECTED, WOMEN


def belief_laws(society: Society) -> np.ndarray:
    """By sex: the chances that enter beliefs (float32), and the thresholds for draws (uint32)."""
    parameters, hazards = society.parameters, society.parameters.per_quarter
    horizon = parameters.conventions.marriage_horizon
    laws, minds = [], society.minds()
    for sex in (MEN, WOMEN):
        pools, risks = society.shares.reshape(2, 3)[1 - sex], parameters.transmission.risks()[sex]
        spouse_risk = assumed_spouse_risks(parameters)[sex]
        laws.append(
            {
                **{name: minds[sex][name] for name in minds.dtype.names or ()},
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
    return law_records(laws)


@bare_kernel
def step(block: Block, extras: Block, start: int, size: int, quarter: int, law: Any) -> None:
    """Live one quarter for the tile of `size` people from `start` on, whose luck has been drawn."""
    _befall(block, extras, start, size, quarter, law)
    _conclude(block, start, size, quarter, law)


@bare_kernel
def _befall(block: Block, extras: Block, start: int, size: int, quarter: int, law: Any) -> None:
    """Record what happens to each person in the quarter, and set the state in which they start the next."""
    use_widest_vectors()
    # Read here, or LLVM would have to read them again after every store.
    catches_protected, catches_unprotected = law.catches_protected, law.catches_unprotected
    catches_from_spouse, passes_to_spouse = law.catches_from_spouse, law.passes_to_spouse
    dies, dies_or_sickens, dies_of_aids = law.dies, law.dies_or_sickens, law.dies_of_aids
    weds_infected, spouse_stays_well = law.weds_infected, law.spouse_stays_well
    divorces, divorces_if_well = law.divorces, law.divorces_if_well
    now, next_quarter, horizon = int32(quarter), int32(quarter + 1), law.horizon

    for place in range(size):
        at = start + place
        state, luck = block.state[at], signed_luck_of(extras, place)
        infection, fate, ending = luck.infection, luck.fate, luck.ending
        infected, symptomatic = has(state, f.INFECTED), has(state, f.SYMPTOMATIC)
        well = has(state, f.ALIVE) & ~symptomatic

        # Singles marry, find a casual partner or abstain.
        single = well & ~has(state, f.MARRIED)
        weds = single & luck.marries
        protected, unprotected = single & luck.has_protected, single & luck.has_unprotected
        married = weds | has(state, f.MARRIED)
        had_infected_spouse = has(state, f.SPOUSE_INFECTED) | (weds & below(luck.spouse, weds_infected))
        block.wedded_at[at] = wedded_at = either(weds, now, block.wedded_at[at])

        # Infection passes. At most one of a couple is at risk, so one draw serves both.
        caught = ~infected & (
            (protected & below(infection, catches_protected))
            | (unprotected & below(infection, catches_unprotected))
            | (had_infected_spouse & below(infection, catches_from_spouse))
        )
        spouse_infected = had_infected_spouse | (married & infected & below(infection, passes_to_spouse))

        # Then death, then symptoms, then the marriage may end.
        other_death, aids_death = well & below(fate, dies), symptomatic & below(fate, dies_of_aids)
        sickens = (infected | caught) & below(fate, dies_or_sickens)
        spouse_sickens = spouse_infected & ~below(ending, spouse_stays_well)
        divorced = below(ending, either(spouse_infected, divorces_if_well, divorces))
        stays_married = married & ~(sickens | spouse_sickens | divorced | other_death)
        leaves = stays_married & ~below(next_quarter - wedded_at, horizon)

        block.record[at] = (
            state
            | when(weds, f.WEDDING | f.MARRIED | f.EVER_MARRIED)
            | when(weds & ~has(state, f.EVER_MARRIED), f.FIRST_WEDDING)
            | when(had_infected_spouse, f.SPOUSE_INFECTED)
            | when(protected, f.PROTECTED)
            | when(unprotected, f.UNPROTECTED)
            | when(caught, f.CAUGHT)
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
        block.state[at] = either(other_death | aids_death | leaves, 0, after)


@bare_kernel
def _conclude(block: Block, start: int, size: int, quarter: int, law: Any) -> None:
    """Update each person's belief from what they saw in the quarter. It picks their rule for the next."""
    use_widest_vectors()
    assumed, next_quarter = assumptions(law), int32(quarter + 1)
    for at in range(start, start + size):
        stays_married = f.has(block.state[at], f.MARRIED)
        belief = (block.only_spouse[at], block.only_self[at], block.both[at])
        belief = concluded(belief, block.record[at], stays_married, assumed)
        block.only_spouse[at], block.only_self[at], block.both[at] = belief

        row = (block.matures_at[at] <= next_quarter) * CELLS + cell_of(belief[1])
        block.row[at] = block.first_row[at] + (0 if stays_married else row)


@bare_kernel
def live(
    cohort: Cohort, seed: int, people: tuple[int, int], workspace: Workspace, census: Census, diaries: Diaries
) -> None:
    use_widest_vectors()
    live_lives(step, cohort, seed, people, workspace, census, diaries)


class BeliefCohort(CohortSimulator):
    society_class = BeliefSociety
    live = live

    def laws(self) -> np.ndarray:
        return belief_laws(self.society)
