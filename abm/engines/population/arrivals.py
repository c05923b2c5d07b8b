"""How people enter the population: as its founders in year 0, or newly born."""

import numpy as np
from numpy import uint64

from abm.compiling import bare_kernel
from abm.engines.base import first_cases
from abm.engines.cohort.simulator import CohortSimulator
from abm.engines.population import state as st
from abm.engines.population.state import NO_PARTNER, Population, Regime
from abm.engines.random_numbers import mix, stream_of, uniform
from abm.engines.search import flags as f
from abm.engines.search.births import SAMPLING, entry_quarter, is_born_mature, is_circumcised, kind_of
from abm.engines.search.census import Census, count_waiting
from abm.engines.search.lives import NOT_YET, begin_life

# Founders are snapshots of independent lives, this far apart. Closer would be quicker, but more alike.
_SNAPSHOT_INTERVAL = 32
_LIVES_AT_ONCE = 1 << 14
_OWN_STATE = f.ALIVE | f.INFECTED | f.SYMPTOMATIC | f.TREATED | f.MARRIED | f.EVER_MARRIED
_COUPLE_CLASSES = 18


def sample_founders(pop: Population, cohort: CohortSimulator, agents: int) -> float:
    """Fill the first `agents` slots with a sample of the cohort's stationary state.

    Returns the births a quarter that keep up that number: every snapshot is one of a steady flow of lives.
    """
    cohort_seed = int(mix(uint64(pop.seed) ^ uint64(0x5851F42D4C957F2D))) >> 1
    births = cohort.model.births
    filled, lives, by_sex = 0, 0, np.zeros(2, np.int64)
    classes = np.empty(agents, np.int8)
    while filled < agents:
        batch = range(lives, lives + min(_LIVES_AT_ONCE, 2 * (agents // 64 + 64)))
        shots = cohort.snapshots(cohort_seed, batch, interval=_SNAPSHOT_INTERVAL, capacity=16 * len(batch))
        if shots.size >= agents - filled:  # the first lives only, so that no age is favoured
            shots = shots[np.argsort(shots["person"], kind="stable")[: agents - filled]]
        people, sex = np.zeros(shots.size, st.PERSON), shots["person"].astype(np.int64) & 1
        group, people["kind"] = np.divmod(shots["first_row"] // (2 * births.states), births.kinds.size)
        people["circumcised"] = people["acts_circumcised"] = group != births.groups[sex, 0]
        people["id"] = 2 * (by_sex[sex] + np.where(sex, sex.cumsum(), (1 - sex).cumsum()) - 1) + sex
        people["born"] = -(shots["entry"] + shots["quarter"])
        people["wedded_at"] = shots["wedded_at"] - shots["quarter"]
        people["state"] = shots["state"] & _OWN_STATE
        people["mature"] = shots["quarter"] >= shots["matures_at"]
        people["partner"] = NO_PARTNER
        for name in ("partners", "weddings", "only_spouse", "only_self", "both"):
            people[name] = shots[name]
        for name, column in pop.columns._asdict().items():
            column[filled : filled + shots.size] = people[name]
        classes[filled : filled + shots.size] = _couple_classes(shots["state"], sex, people["circumcised"])
        if pop.lives.size:
            pop.lives["entry"][filled : filled + shots.size] = shots["entry"]
        filled, by_sex = filled + shots.size, by_sex + np.bincount(sex, minlength=2)
        lives = batch.stop if filled < agents else batch.start + int(shots["person"][-1]) + 1
    pop.counters[st.SLOTS_USED], pop.counters[st.NEXT_ID] = agents, 2 * by_sex.max()
    _marry_founders(pop.columns._asdict(), classes)
    return lives / _SNAPSHOT_INTERVAL


def _couple_classes(state: np.ndarray, sex: np.ndarray, circumcised: np.ndarray) -> np.ndarray:
    """Twice a number for both statuses and a healthy husband's circumcision, plus the sex; −1 if single."""

    def status(infected: int, treated: int) -> np.ndarray:
        return (state & infected != 0).astype(np.int8) + (state & treated != 0)

    own, other = status(f.INFECTED, f.TREATED), status(f.SPOUSE_INFECTED, f.SPOUSE_TREATED)
    his, hers = np.where(sex, other, own), np.where(sex, own, other)
    marked = np.where(sex, state & f.SPOUSE_CIRCUMCISED != 0, circumcised) & (his == 0)
    return np.where(state & f.MARRIED != 0, 2 * (6 * his + 2 * hers + marked) + sex, -1)


def _marry_founders(people: dict[str, np.ndarray], classes: np.ndarray) -> None:
    """Give each married founder a spouse like the one they had, married about as long.

    Sampling leaves a few over in each class. They marry each other, and the very last become single.
    """
    spare: list[list[np.ndarray]] = [[], []]
    for couple_class in range(_COUPLE_CLASSES):
        sides = [np.flatnonzero(classes == 2 * couple_class + sex).astype(np.int32) for sex in (0, 1)]
        for sex, rest in enumerate(_marry(people, *sides)):
            spare[sex].append(rest)
    single = np.concatenate(_marry(people, np.concatenate(spare[0]), np.concatenate(spare[1])))
    people["state"][single] &= ~np.uint16(f.MARRIED)
    people["only_self"][single] = (people["only_self"][single] + people["both"][single]) / (
        1 + people["only_spouse"][single]
    )
    people["only_spouse"][single] = people["both"][single] = 0


def _marry(
    people: dict[str, np.ndarray], men: np.ndarray, women: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    couples = min(men.size, women.size)
    husbands, wives = (
        side[np.argsort(people["wedded_at"][side[:couples]], kind="stable")] for side in (men, women)
    )
    people["partner"][husbands], people["partner"][wives] = wives, husbands
    people["wedded_at"][wives] = people["wedded_at"][husbands]
    people["to_husband"][wives] = people["id"][husbands] - people["id"][wives]
    return men[couples:].copy(), women[couples:].copy()


def infect_founders(pop: Population, share: float) -> None:
    """That share of a healthy population, in whole people, at random."""
    _infect(pop, st.living(pop), first_cases(share, st.living(pop)))


@bare_kernel
def _infect(pop: Population, candidates: int, wanted: int) -> None:
    people = pop.columns
    for slot in range(pop.counters[st.SLOTS_USED]):
        if f.has(people.state[slot], f.ALIVE):
            if uniform(stream_of(pop.seed, people.id[slot]), 0, SAMPLING) * candidates < wanted:
                people.state[slot] |= f.INFECTED
                wanted -= 1
            candidates -= 1


def begin_founders_lives(pop: Population) -> None:
    agents = int(pop.counters[st.SLOTS_USED])
    lives, people = pop.lives[:agents], pop.columns
    for name in ("first_wedding", "infection", "symptoms", "treatment", "end"):
        lives[name] = NOT_YET
    lives["infection_record"] = 0
    lives["kind"] = people.kind[:agents]
    lives["infected_at_start"] = people.state[:agents] & f.INFECTED != 0


@bare_kernel
def give_birth(
    pop: Population, regime: Regime, census: Census, age_slots: np.ndarray, now: int, count: int
) -> None:
    """Boys and girls in turn enter at the start of quarter `now`."""
    births, counters, people = regime.births, pop.counters, pop.columns
    for _ in range(count):
        if counters[st.FREE_SLOTS]:
            counters[st.FREE_SLOTS] -= 1
            slot = pop.free[counters[st.FREE_SLOTS]]
        else:
            slot = counters[st.SLOTS_USED]
            counters[st.SLOTS_USED] += 1
        number = counters[st.NEXT_ID]
        counters[st.NEXT_ID] += 1
        sex, stream = number & 1, stream_of(pop.seed, number)
        entry, kind = entry_quarter(stream, sex, births), kind_of(stream, births)
        circumcised = is_circumcised(stream, sex, births.circumcised)
        people.id[slot], people.born[slot], people.kind[slot] = number, now - entry, kind
        people.state[slot], people.partner[slot] = f.ALIVE, NO_PARTNER
        people.mature[slot], people.circumcised[slot] = is_born_mature(stream, births), circumcised
        people.acts_circumcised[slot] = is_circumcised(stream, sex, regime.acts_circumcised)
        people.partners[slot] = people.weddings[slot] = people.recent[slot] = people.to_husband[slot] = 0
        people.only_spouse[slot] = people.only_self[slot] = people.both[slot] = 0
        count_waiting(census, age_slots, births.groups[sex, int(circumcised)], sex, entry, 1)
        if pop.lives.size:
            begin_life(pop.lives[slot], entry, kind, circumcised)


@bare_kernel
def circumcise(pop: Population, now: int, chance: float, acts_on_it: bool) -> None:
    """A campaign that reaches each uncircumcised man with that chance."""
    people = pop.columns
    for slot in range(pop.counters[st.SLOTS_USED]):
        is_offered = people.id[slot] & 1 == 0 and not people.circumcised[slot]
        if is_offered and uniform(stream_of(pop.seed, people.id[slot]), now + 1, SAMPLING) < chance:
            people.circumcised[slot], people.acts_circumcised[slot] = True, acts_on_it
