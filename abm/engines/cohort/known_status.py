"""A quarter of the known-status model, for a block of people at once, with no branches."""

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
from abm.engines.search.census import Census
from abm.engines.search.models import KnownStatusSociety, Society, law_records
from abm.engines.search.rules import short_threshold
from abm.models.known_status import transitions as t
from abm.models.search.names import MARRIAGE, PROTECTED, UNPROTECTED

_STATUSES = len(t.STATUSES)
_SPOUSE = f.SPOUSE_INFECTED | f.SPOUSE_TREATED | f.SPOUSE_CIRCUMCISED


def known_status_laws(society: Society) -> np.ndarray:
    """By group, the thresholds for draws. Outcomes that share a draw take one stretch of it after another."""
    parameters, biology = society.parameters, t.biology_of(society.parameters)
    lives, lasts = 1 - parameters.per_quarter.death, 1 - parameters.per_quarter.divorce
    _, well, treated_well = 1 - biology.symptoms
    damping = biology.infectiousness[t.TREATED]
    laws = []
    for group, sex in enumerate(t.GROUP_SEX):
        risks, pools = biology.risks[group], society.shares[t.SHARES_PER_SEX * (1 - sex) :]
        plain_spouse = t.UNCIRCUMCISED_MEN if group == t.ALL_WOMEN else t.ALL_WOMEN
        spouse_risk, circumcised_risk = biology.risks[[plain_spouse, t.CIRCUMCISED_MEN], MARRIAGE]
        spouses = t.spouse_kinds(group, society.shares)[::-1].cumsum()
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
        laws.append(
            {name: threshold(chance) for name, chance in long.items()}
            | {name: short_threshold(chance) for name, chance in short.items()}
        )
    return law_records(laws)


@bare_kernel
def step(block: Block, extras: Block, start: int, size: int, quarter: int, law: Any) -> None:
    """Live one quarter for the tile of `size` people from `start` on, whose luck has been drawn."""
    use_widest_vectors()
    # Read here, or LLVM would have to read them again after every store.
    catches_protected, catches_unprotected = law.catches_protected, law.catches_unprotected
    catches_from_spouse, catches_from_treated = law.catches_from_spouse, law.catches_from_treated
    passes_to_spouse, passes_if_treated = law.passes_to_spouse, law.passes_if_treated
    to_circumcised, to_circumcised_if_treated = (
        law.passes_to_circumcised,
        law.passes_to_circumcised_if_treated,
    )
    dies, dies_with_symptoms, not_treated = law.dies, law.dies_with_symptoms, law.not_treated
    dies_or_sickens, dies_or_sickens_treated = law.dies_or_sickens, law.dies_or_sickens_treated
    weds_treated, weds_infected, weds_marked = (
        law.weds_treated,
        law.weds_infected,
        law.weds_infected_or_circumcised,
    )
    ends, ends_infected, ends_treated = law.ends, law.ends_infected, law.ends_treated
    spouse_not_treated, now, next_quarter = law.spouse_not_treated, int32(quarter), int32(quarter + 1)

    for place in range(size):
        at = start + place
        state, luck = block.state[at], signed_luck_of(extras, place)
        infection, fate, ending = luck.infection, luck.fate, luck.ending
        infected, treated, symptomatic = (
            has(state, f.INFECTED),
            has(state, f.TREATED),
            has(state, f.SYMPTOMATIC),
        )

        # Singles marry, find a casual partner or abstain.
        single = has(state, f.ALIVE) & ~symptomatic & ~has(state, f.MARRIED)
        weds = single & luck.marries
        protected, unprotected = single & luck.has_protected, single & luck.has_unprotected
        married = weds | has(state, f.MARRIED)
        spouse_infected = has(state, f.SPOUSE_INFECTED) | (weds & below(luck.spouse, weds_infected))
        spouse_treated = has(state, f.SPOUSE_TREATED) | (weds & below(luck.spouse, weds_treated))
        spouse_circumcised = has(state, f.SPOUSE_CIRCUMCISED) | (
            weds & below(luck.spouse, weds_marked) & ~spouse_infected
        )
        block.wedded_at[at] = either(weds, now, block.wedded_at[at])

        # Infection passes. At most one of a couple is at risk, so one draw serves both.
        caught = ~infected & (
            (protected & below(infection, catches_protected))
            | (unprotected & below(infection, catches_unprotected))
            | (
                spouse_infected
                & below(infection, either(spouse_treated, catches_from_treated, catches_from_spouse))
            )
        )
        passes = either(
            spouse_circumcised,
            either(treated, to_circumcised_if_treated, to_circumcised),
            either(treated, passes_if_treated, passes_to_spouse),
        )
        spouse_caught = married & infected & below(infection, passes)

        # Those infected before this quarter may sicken or start treatment; marriages end; people die.
        other_death = has(state, f.ALIVE) & below(fate, dies)
        aids_death = symptomatic & ~other_death & below(fate, dies_with_symptoms)
        sickens = symptomatic | (
            infected & below(fate, either(treated, dies_or_sickens_treated, dies_or_sickens))
        )
        on_treatment = ~sickens & (treated | (infected & ~below(fate, not_treated)))
        parted = below(
            ending, either(spouse_treated, ends_treated, either(spouse_infected, ends_infected, ends))
        )
        stays_married = married & ~(sickens | parted)

        status = when(on_treatment, 1) + when(infected | caught, 1)
        block.row[at] = block.first_row[at] + (block.matures_at[at] <= next_quarter) * _STATUSES + status
        block.record[at] = (
            state
            | when(weds, f.WEDDING | f.MARRIED | f.EVER_MARRIED)
            | when(weds & ~has(state, f.EVER_MARRIED), f.FIRST_WEDDING)
            | when(spouse_infected, f.SPOUSE_INFECTED)
            | when(protected, f.PROTECTED)
            | when(unprotected, f.UNPROTECTED)
            | when(caught, f.CAUGHT)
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
        block.state[at] = either(other_death | aids_death, 0, after)


@bare_kernel
def live(
    cohort: Cohort, seed: int, people: tuple[int, int], workspace: Workspace, census: Census, diaries: Diaries
) -> None:
    use_widest_vectors()
    live_lives(step, cohort, seed, people, workspace, census, diaries)


class KnownStatusCohort(CohortSimulator):
    society_class = KnownStatusSociety
    live = live

    def laws(self) -> np.ndarray:
        return known_status_laws(self.society)
