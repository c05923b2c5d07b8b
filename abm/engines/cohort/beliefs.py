"""A quarter of the belief model, for a block of people at once.

The paper draws symptoms from beliefs. Drawing each person's and spouse's true status gives histories of
the same law, and true prevalence too. Every line runs for everyone, with no branches, so it vectorises.
"""

from typing import Any

import numpy as np
from numpy import int32

from abm.compiling import bare_kernel
from abm.engines.cohort.block import Block, Workspace, luck_of
from abm.engines.cohort.diaries import Diaries
from abm.engines.cohort.lifetimes import Cohort, live_lives
from abm.engines.cohort.simulator import CohortSimulator
from abm.engines.draws import threshold
from abm.engines.processor import use_widest_vectors
from abm.engines.search import flags as f
from abm.engines.search.belief_filter import (
    CELLS,
    ZERO,
    after_matching,
    after_parting,
    after_quarter,
    cell_of,
    select,
)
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
    """For the tile of `size` people from `start` on, whose luck has been drawn."""
    use_widest_vectors()
    # Read here, or LLVM would have to read them again after every store.
    protected_odds, unprotected_odds, spouse_odds = law.protected_odds, law.unprotected_odds, law.spouse_odds
    own_risk, spouse_risk, stays_well = law.own_risk, law.spouse_risk, law.stays_well
    catches_protected, catches_unprotected = law.catches_protected, law.catches_unprotected
    catches_from_spouse, passes_to_spouse = law.catches_from_spouse, law.passes_to_spouse
    dies, dies_or_sickens, dies_of_aids = law.dies, law.dies_or_sickens, law.dies_of_aids
    weds_infected, spouse_stays_well = law.weds_infected, law.spouse_stays_well
    divorces, divorces_if_well = law.divorces, law.divorces_if_well
    now, next_quarter, too_long_ago = int32(quarter), int32(quarter + 1), int32(quarter + 1 - law.horizon)

    for place in range(size):
        at = start + place
        state, luck = block.state[at], luck_of(extras, place)
        infection, fate, ending = luck.infection, luck.fate, luck.ending
        infected, symptomatic = f.has(state, f.INFECTED), f.has(state, f.SYMPTOMATIC)
        well = f.is_well(state)

        # Singles marry, find a casual partner or abstain.
        single = f.is_well(state) & ~f.has(state, f.MARRIED)
        weds = single & luck.marries
        protected, unprotected = single & luck.has_protected, single & luck.has_unprotected
        married = weds | (f.has(state, f.MARRIED))
        had_infected_spouse = (f.has(state, f.SPOUSE_INFECTED)) | (weds & (luck.spouse < weds_infected))
        wedded_at = now if weds else block.wedded_at[at]

        # Infection passes. At most one of a couple is at risk, so one draw serves both.
        caught = ~infected & (
            (protected & (infection < catches_protected))
            | (unprotected & (infection < catches_unprotected))
            | (had_infected_spouse & (infection < catches_from_spouse))
        )
        spouse_infected = had_infected_spouse | (married & infected & (infection < passes_to_spouse))

        # Then death, then symptoms, then the marriage may end.
        other_death, aids_death = well & (fate < dies), symptomatic & (fate < dies_of_aids)
        sickens = (infected | caught) & (fate < dies_or_sickens)
        spouse_sickens = spouse_infected & (ending >= spouse_stays_well)
        divorced = ending < (divorces_if_well if spouse_infected else divorces)
        stays_married = married & ~(sickens | spouse_sickens | divorced | other_death)
        leaves = stays_married & (wedded_at <= too_long_ago)

        # Those still well draw their conclusions, which pick next quarter's rule.
        belief = (block.only_spouse[at], block.only_self[at], block.both[at])
        casual_odds = select(protected, protected_odds, select(unprotected, unprotected_odds, ZERO))
        belief = after_matching(belief, weds, spouse_odds, casual_odds)
        belief = after_quarter(belief, own_risk, select(married, spouse_risk, ZERO), stays_well)
        belief = after_parting(belief, stays_married, spouse_sickens)
        block.only_spouse[at], block.only_self[at], block.both[at] = belief
        row = (block.matures_at[at] <= next_quarter) * CELLS + cell_of(belief[1])
        block.row[at] = block.first_row[at] + (0 if stays_married else row)
        block.wedded_at[at] = wedded_at

        block.record[at] = (
            state
            | weds * (f.WEDDING | f.MARRIED | f.EVER_MARRIED)
            | (weds & (~f.has(state, f.EVER_MARRIED))) * f.FIRST_WEDDING
            | had_infected_spouse * f.SPOUSE_INFECTED
            | protected * f.PROTECTED
            | unprotected * f.UNPROTECTED
            | caught * f.CAUGHT
            | aids_death * f.AIDS_DEATH
            | other_death * f.OTHER_DEATH
            | leaves * f.LEFT
        )
        after = (
            state & ~(f.MARRIED | f.SPOUSE_INFECTED)
            | weds * f.EVER_MARRIED
            | caught * f.INFECTED
            | sickens * f.SYMPTOMATIC
            | stays_married * f.MARRIED
            | (stays_married & spouse_infected) * f.SPOUSE_INFECTED
        )
        block.state[at] = 0 if other_death | aids_death | leaves else after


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
