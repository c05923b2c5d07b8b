"""The second half of a quarter: infection, illness, death and divorce, couple by couple."""

from typing import Any

import numpy as np
from numpy import uint64

from abm.compiling import bare_helper, bare_kernel
from abm.engines.draws import high_draw, low_draw
from abm.engines.population import world as w
from abm.engines.population.counting import count_quarter
from abm.engines.population.logs import log_life, log_partnership, log_transmission
from abm.engines.population.markets import LOOK_AHEAD
from abm.engines.population.world import Person, Regime, World, luck_of
from abm.engines.processor import prefetch
from abm.engines.search import flags as f
from abm.engines.search.belief_filter import ZERO, after_matching, after_parting, after_quarter, select
from abm.engines.search.births import FATE, HEALTH, MATURING_NOW
from abm.engines.search.census import Census
from abm.models.search.names import MARRIAGE, MEN, PROTECTED, UNPROTECTED, WOMEN

_SETTLED = f.ALIVE | f.MARRIED | f.EVER_MARRIED


@bare_helper
def _fall_ill(world: World, regime: Regime, now: int, person: Person, partner: Person) -> bool:
    """Infection by an actual partner, then symptoms or treatment. True if symptoms begin.

    One of the two is infected; someone alone is passed as their own partner.
    """
    record, nature = person.record, regime.nature[0]
    luck = luck_of(world, now, person, HEALTH)
    if not f.has(record, f.INFECTED):
        market = (
            MARRIAGE if f.has(record, f.MARRIED) else PROTECTED if f.has(record, f.PROTECTED) else UNPROTECTED
        )
        group = regime.births.groups[person.id & 1, int(person.circumcised)]
        if low_draw(luck) >= regime.risks[group, market, int(f.has(partner.record, f.TREATED))]:
            return False
        person.record |= f.CAUGHT
        person.state |= f.INFECTED
        if world.transmissions.size:
            log_transmission(world, now, person, partner)
        if not nature.sickens_at_once:
            return False
    if high_draw(luck) < (nature.sickens_treated if f.has(record, f.TREATED) else nature.sickens):
        person.state = person.state & ~f.TREATED | f.SYMPTOMATIC
        return True
    if high_draw(luck) >= nature.not_treated:
        person.state |= f.TREATED
    return False


@bare_helper
def _update_belief(person: Person, mind: Any, stays_married: bool, spouse_sickens: bool) -> None:
    record = person.record
    unprotected_odds = select(f.has(record, f.UNPROTECTED), mind.unprotected_odds, ZERO)
    casual_odds = select(f.has(record, f.PROTECTED), mind.protected_odds, unprotected_odds)
    belief = (person.only_spouse, person.only_self, person.both)
    belief = after_matching(belief, f.has(record, f.WEDDING), mind.spouse_odds, casual_odds)
    belief = after_quarter(
        belief, mind.own_risk, select(f.has(record, f.MARRIED), mind.spouse_risk, ZERO), mind.stays_well
    )
    person.only_spouse, person.only_self, person.both = after_parting(belief, stays_married, spouse_sickens)


@bare_helper
def _finish(
    world: World,
    regime: Regime,
    census: Census,
    now: int,
    slot: uint64,
    stays_married: bool,
    spouse_sickens: bool,
) -> None:
    """Count the quarter, and make the person ready for the next or free their slot."""
    person = world.people[slot]
    record, sex = person.record, uint64(person.id & 1)
    count_quarter(world, census, regime.births.groups[sex, uint64(person.circumcised)], now, person, record)
    has_new_partner = f.has(record, f.NEW_PARTNER)
    person.partners += has_new_partner
    person.weddings += f.has(record, f.WEDDING)
    person.recent = person.recent << 2 | has_new_partner | (f.has(record, f.MARRIED) & ~has_new_partner) << 1
    person.state = person.state & ~f.MARRIED | record & f.EVER_MARRIED | stays_married * f.MARRIED
    if regime.minds.size:
        _update_belief(person, regime.minds[sex], stays_married, spouse_sickens)
    # Drawing for the mature too is quicker than a branch that cannot be predicted.
    person.mature |= low_draw(luck_of(world, now, person, MATURING_NOW)) < regime.nature[0].matures
    if world.diaries.size:
        log_life(world, now, int(slot))
    if f.has(record, f.GONE):
        person.state = 0
        world.free[world.counters[w.FREE_SLOTS]] = slot
        world.counters[w.FREE_SLOTS] += 1


@bare_helper
def _live_together(world: World, regime: Regime, census: Census, now: int, slot: uint64) -> None:
    man, nature = world.people[slot], regime.nature[0]
    her_slot = uint64(man.partner)
    woman = world.people[her_slot]
    he_sickens = she_sickens = False
    if f.has(man.record | woman.record, f.INFECTED):
        he_sickens, she_sickens = (
            _fall_ill(world, regime, now, man, woman),
            _fall_ill(world, regime, now, woman, man),
        )

    fate, married = luck_of(world, now, man, FATE), f.has(man.record, f.MARRIED)
    he_dies = low_draw(fate) < nature.dies
    she_dies = he_dies if married else low_draw(luck_of(world, now, woman, FATE)) < nature.dies
    lasts = married & ~(he_dies | he_sickens | she_sickens) & (high_draw(fate) >= nature.divorces)
    leaves = lasts & (now + 1 - man.wedded_at >= nature.horizon)
    man.record |= he_dies * f.OTHER_DEATH | leaves * f.LEFT
    woman.record |= she_dies * f.OTHER_DEATH | leaves * f.LEFT
    if world.partnerships.size and (leaves or not lasts):
        ending = (
            w.HORIZON
            if leaves
            else w.DEATH
            if he_dies
            else w.SYMPTOMS
            if he_sickens or she_sickens
            else w.DIVORCE
        )
        log_partnership(world, now, man, woman, ending if married else w.CASUAL)

    # A casual partner is gone before any symptoms show.
    _finish(world, regime, census, now, slot, lasts, married & she_sickens)
    _finish(world, regime, census, now, her_slot, lasts, married & he_sickens)


@bare_helper
def _live_alone(world: World, regime: Regime, census: Census, now: int, slot: uint64) -> None:
    person, nature = world.people[slot], regime.nature[0]
    fate = low_draw(luck_of(world, now, person, FATE))
    if not f.has(person.record, f.SYMPTOMATIC):
        if f.has(person.record, f.INFECTED):
            _fall_ill(world, regime, now, person, person)
        person.record |= (fate < nature.dies) * f.OTHER_DEATH
    elif fate < nature.dies_with_symptoms:
        person.record |= f.OTHER_DEATH if fate < nature.dies_anyway_with_symptoms else f.AIDS_DEATH
    _finish(world, regime, census, now, slot, False, False)


@bare_kernel
def _live_couples(world: World, regime: Regime, census: Census, now: int, men: np.ndarray) -> None:
    people, last = world.people, men.size - 1
    for at, slot in enumerate(men):
        prefetch(people, men[uint64(min(at + 2 * LOOK_AHEAD, last))])
        prefetch(people, people[uint64(men[uint64(min(at + LOOK_AHEAD, last))])].partner)
        _live_together(world, regime, census, now, uint64(slot))


@bare_kernel
def _pass_quiet_marriages(world: World, regime: Regime, census: Census, now: int, men: np.ndarray) -> int:
    """A short cut for most couples: both healthy and mature, and nothing befalls them.

    The others are moved to the front of `men`, and their number is returned.
    """
    people, last, others, nature = world.people, men.size - 1, uint64(0), regime.nature[0]
    dies, divorces, too_long_ago = nature.dies, nature.divorces, now + 1 - nature.horizon
    for at, slot in enumerate(men):
        prefetch(people, men[uint64(min(at + 2 * LOOK_AHEAD, last))])
        prefetch(people, people[uint64(men[uint64(min(at + LOOK_AHEAD, last))])].partner)
        man = people[uint64(slot)]
        woman, fate = people[uint64(man.partner)], luck_of(world, now, man, FATE)
        is_settled = (man.record | woman.record == _SETTLED) & man.mature & woman.mature
        if (
            is_settled
            & (low_draw(fate) >= dies)
            & (high_draw(fate) >= divorces)
            & (man.wedded_at > too_long_ago)
        ):
            _pass_quietly(world, regime, census, now, man, MEN)
            _pass_quietly(world, regime, census, now, woman, WOMEN)
        else:
            men[others] = slot
            others += uint64(1)
    return int(others)


@bare_helper
def _pass_quietly(world: World, regime: Regime, census: Census, now: int, person: Person, sex: int) -> None:
    count_quarter(world, census, regime.births.groups[sex, uint64(person.circumcised)], now, person, _SETTLED)
    person.recent = person.recent << 2 | 2
    if regime.minds.size:
        mind, belief = regime.minds[sex], (person.only_spouse, person.only_self, person.both)
        person.only_spouse, person.only_self, person.both = after_quarter(
            belief, mind.own_risk, mind.spouse_risk, mind.stays_well
        )


@bare_kernel
def _live_singles(world: World, regime: Regime, census: Census, now: int, unmarried: np.ndarray) -> None:
    """Live the quarter of those who found no partner."""
    people, last, alone = world.people, unmarried.size - 1, uint64(0)
    for at, slot in enumerate(unmarried):
        prefetch(people, unmarried[uint64(min(at + 2 * LOOK_AHEAD, last))])
        unmarried[alone] = slot
        alone += uint64(people[uint64(slot)].partner == w.NOBODY)
    for at, slot in enumerate(unmarried[:alone]):
        prefetch(people, unmarried[uint64(min(at + LOOK_AHEAD, last))])
        _live_alone(world, regime, census, now, uint64(slot))


@bare_kernel
def live_quarter(world: World, regime: Regime, census: Census, now: int) -> None:
    """Live the rest of everyone's quarter, once `match` has given them their partners."""
    _live_singles(world, regime, census, now, world.unmarried[: world.counters[w.UNMARRIED]])
    husbands = world.husbands[: world.counters[w.HUSBANDS]]
    if not world.diaries.size:
        husbands = husbands[: _pass_quiet_marriages(world, regime, census, now, husbands)]
    _live_couples(world, regime, census, now, husbands)
    for market in (PROTECTED, UNPROTECTED, MARRIAGE):
        couples = min(world.seeking[market, MEN], world.seeking[market, WOMEN])
        _live_couples(world, regime, census, now, world.seekers[market, MEN, :couples])
