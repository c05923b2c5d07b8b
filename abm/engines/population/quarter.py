"""The second half of a quarter: infection and illness, then death and divorce, then what people conclude."""

from typing import Any

import numpy as np
from numpy import int32, uint32, uint64

from abm.compiling import bare_helper, bare_kernel
from abm.engines.cohort.sign_masks import below, has, when
from abm.engines.population.counting import count_tile
from abm.engines.population.endings import close_quarter
from abm.engines.population.state import SLOTS_USED, People, Population, Regime, Scratch
from abm.engines.population.tiles import TILE, Tile, slots_where, tile_at
from abm.engines.processor import PREFETCH_DISTANCE, assume_no_overlap, prefetch, use_widest_vectors
from abm.engines.random_numbers import high_variate, low_variate, quarters_stream, random_bits
from abm.engines.search import flags as f
from abm.engines.search.belief_filter import read_perceived_risks, updated_belief
from abm.engines.search.births import HEALTH, MATURING_NOW, MORTALITY
from abm.engines.search.census import Census
from abm.models.search.names import MARRIAGE, MEN, PROTECTED, UNPROTECTED, WOMEN

_PARTNERED = f.MARRIED | f.PROTECTED | f.UNPROTECTED


@bare_kernel
def live_quarter(pop: Population, regime: Regime, census: Census, now: int) -> None:
    """Live the rest of everyone's quarter, once `match` has given them their partners."""
    people, slots, scratch = pop.columns, pop.counters[SLOTS_USED], pop.scratch
    stream, hazards = quarters_stream(pop.seed, now), regime.hazards[0]
    for start in range(0, slots, TILE):
        tile = tile_at(start, slots)
        infected = slots_where(people.record, f.INFECTED | f.SYMPTOMATIC, f.INFECTED, tile, scratch.listed)
        _infect_and_sicken(people, regime, stream, infected)
    for start in range(0, slots, TILE):
        tile = tile_at(start, slots)
        _apply_deaths_and_divorces(people, hazards, stream, now, tile, scratch)
        count_tile(pop, census, regime.births.groups, now, tile)
        _remember_partners(people, tile)
        if regime.perceived_risks.size:
            _update_beliefs(people, regime.perceived_risks, tile)
        for slot in slots_where(people.mature, 1, 0, tile, scratch.listed):
            people.mature[slot] = (
                low_variate(random_bits(stream, people.id[slot], MATURING_NOW)) < hazards.matures
            )
    close_quarter(pop, now)


@bare_kernel
def _infect_and_sicken(people: People, regime: Regime, stream: uint64, infected: np.ndarray) -> None:
    """Each of those infected before this quarter may infect their partner, and may sicken or be treated."""
    assume_no_overlap()
    hazards = regime.hazards[0]
    for at, slot in enumerate(infected):
        ahead = people.partner[infected[uint64(min(at + PREFETCH_DISTANCE, infected.size - 1))]]
        prefetch(people.id, ahead)
        prefetch(people.record, ahead)
        prefetch(people.circumcised, ahead)

        _progress(people, hazards, slot, high_variate(random_bits(stream, people.id[slot], HEALTH)))
        # Someone alone stands in for their own partner, and so infects nobody.
        record = people.record[slot]
        partner = uint32(people.partner[slot]) if f.has(record, _PARTNERED) else slot
        bits, sex = random_bits(stream, people.id[partner], HEALTH), uint64(people.id[partner] & 1)
        group = regime.births.groups[sex, uint64(people.circumcised[partner])]
        casual = PROTECTED if f.has(record, f.PROTECTED) else UNPROTECTED
        market = MARRIAGE if f.has(record, f.MARRIED) else casual
        risk = regime.risks[uint64(group), uint64(market), uint64(f.has(record, f.TREATED))]
        if low_variate(bits) < risk * ~f.has(people.record[partner], f.INFECTED):
            people.record[partner] |= f.NEWLY_INFECTED
            people.state[partner] |= f.INFECTED
            if hazards.sickens_at_once:
                _progress(people, hazards, partner, high_variate(bits))


@bare_helper
def _progress(people: People, hazards: Any, slot: uint32, variate: uint32) -> None:
    """An infected person's symptoms or treatment may begin. A casual partner is gone before symptoms show."""
    record = people.record[slot]
    if variate < (hazards.sickens_treated if f.has(record, f.TREATED) else hazards.sickens):
        people.state[slot] = people.state[slot] & ~f.TREATED | f.SYMPTOMATIC
        if f.has(record, f.MARRIED):
            people.record[people.partner[slot]] |= f.SPOUSE_SICKENS
    elif variate >= hazards.not_treated:
        people.state[slot] |= f.TREATED


@bare_kernel
def _apply_deaths_and_divorces(
    people: People, hazards: Any, stream: uint64, now: int, tile: Tile, scratch: Scratch
) -> None:
    """People die, and marriages end. Spouses share their variates, and so die together, as in the papers."""
    assume_no_overlap()
    use_widest_vectors()
    mortalities, endings = records, states = scratch.words, scratch.more_words
    for slot in range(*tile):
        whose = uint32(people.id[slot] + when(has(people.record[slot], f.MARRIED), people.to_husband[slot]))
        bits = random_bits(stream, whose, MORTALITY)
        mortalities[slot - tile[0]], endings[slot - tile[0]] = low_variate(bits), high_variate(bits)

    dies, divorces, horizon = hazards.dies, hazards.divorces, hazards.horizon
    dies_with_symptoms, dies_anyway = hazards.dies_with_symptoms, hazards.dies_anyway_with_symptoms
    for slot in range(*tile):
        record, state = people.record[slot], people.state[slot]
        mortality, ending = mortalities[slot - tile[0]], endings[slot - tile[0]]
        symptomatic = has(record, f.SYMPTOMATIC)
        dies_ill = symptomatic & below(mortality, dies_with_symptoms)
        dies_well = has(record, f.ALIVE) & ~symptomatic & below(mortality, dies)
        aids_death = dies_ill & ~below(mortality, dies_anyway)
        other_death = dies_well | (dies_ill & ~aids_death)

        either_sickens = has(state, f.SYMPTOMATIC) | has(record, f.SPOUSE_SICKENS)
        lasts = has(record, f.MARRIED) & ~(other_death | either_sickens | below(ending, divorces))
        leaves = lasts & ~below(int32(now + 1) - people.wedded_at[slot], horizon)

        records[slot - tile[0]] = (
            record | when(aids_death, f.AIDS_DEATH) | when(other_death, f.OTHER_DEATH) | when(leaves, f.LEFT)
        )
        after = state & ~f.MARRIED | record & f.EVER_MARRIED | when(lasts, f.MARRIED)
        states[slot - tile[0]] = when(~(aids_death | other_death | leaves), after)

    # Narrowed apart: in the loop above, it would make LLVM work at 64 bits, and so at half the speed.
    for slot in range(*tile):
        people.record[slot], people.state[slot] = records[slot - tile[0]], states[slot - tile[0]]


@bare_kernel
def _remember_partners(people: People, tile: Tile) -> None:
    """Add this quarter's partner to each person's counts."""
    assume_no_overlap()
    use_widest_vectors()
    for slot in range(*tile):
        record = people.record[slot]
        is_new = f.has(record, f.NEW_PARTNER)
        people.partners[slot] += is_new
        people.weddings[slot] += f.has(record, f.WEDDING)
        people.recent[slot] = people.recent[slot] << 2 | is_new | (f.has(record, f.MARRIED) & ~is_new) << 1


@bare_kernel
def _update_beliefs(people: People, perceived_risks: np.ndarray, tile: Tile) -> None:
    """Update each person's belief from what they saw in the quarter."""
    assume_no_overlap()
    use_widest_vectors()
    his, hers = read_perceived_risks(perceived_risks[MEN]), read_perceived_risks(perceived_risks[WOMEN])
    for slot in range(*tile):
        record, perceived = people.record[slot], hers if people.id[slot] & 1 else his
        belief = (people.only_spouse[slot], people.only_self[slot], people.both[slot])
        belief = updated_belief(belief, record, f.has(people.state[slot], f.MARRIED), perceived)
        people.only_spouse[slot], people.only_self[slot], people.both[slot] = belief
