"""The known-status model through time.

People and values are arrays of shape (group, stage, place, status, patience), where a *place* is marriage
to each kind of spouse, or single life. With Q a quarter's chances of each next place and status for someone
who is married or abstains, values go back by `flow + Q @ ahead` and people go on by `Qᵀ @ people`. Casual
sex only moves some of the healthy singles to the infected.

A married value leaves out the wedding's bargain, which is multiplied by an annuity with the same recursion.
"""

import copy
from typing import Any, NamedTuple, Self

import numpy as np

from abm.models.known_status import transitions as t
from abm.models.known_status.economy import KnownStatusEconomy
from abm.models.search import names as n
from abm.models.search.odds import SearchCost
from abm.models.search.paths.dynamics import Dynamics, Fortunes, Outlook, Population
from abm.models.search.paths.singles import Prospects, States
from abm.models.search.paths.timeline import Timeline
from abm.models.solution import Solution

_SINGLE, _PLACES = t.KINDS, t.KINDS + 1
_CELLS, _MARRIED_CELLS = 3 * _PLACES, 3 * t.KINDS
# Frozen behaviour adds a group: the newly circumcised, who act as they did before.
_NEWLY_CIRCUMCISED = 3
_BIOLOGY_OF = (t.UNCIRCUMCISED_MEN, t.CIRCUMCISED_MEN, t.ALL_WOMEN, t.CIRCUMCISED_MEN)
_CIRCUMCISED_POOL, _UNTREATED_POOL, _TREATED_POOL = 2, 3, 4


class _Constants(NamedTuple):
    """One scenario's constants."""

    moves: np.ndarray
    """Q, shape (group, 1, cell, cell), natural death aside. A cell is a place and a status."""
    risks: np.ndarray
    """Shape (group, casual market)."""
    symptoms: np.ndarray
    """Shape (status, 1)."""
    discounts: np.ndarray
    """Shape (stage, 1, 1, patience)."""
    entrants: np.ndarray
    """By group."""
    parameters: Any


def _constants_of(parameters: Any, groups: int, acts_circumcised: float) -> _Constants:
    biology, hazards, patience = t.biology_of(parameters), parameters.per_quarter, parameters.patience
    moves = np.zeros((groups, _PLACES, 3, _PLACES, 3))
    for group, biological_group in enumerate(_BIOLOGY_OF[:groups]):
        own = t.group_transitions(biological_group, biology, biology, hazards.divorce, np.zeros(9))
        moves[group, :_SINGLE, :, :_SINGLE] = np.einsum("jst,jsk->jskt", own.married, own.lasts)
        moves[group, :_SINGLE, :, _SINGLE] = own.married * own.ends[..., None]
        moves[group, _SINGLE, :, _SINGLE] = own.casual[n.ABSTINENT]
    levels = (np.arange(patience.points) + 0.5) / patience.points
    pure = np.outer(
        [patience.young_ratio, 1.0], patience.lowest + (patience.highest - patience.lowest) * levels
    )
    share = parameters.circumcision.share
    acting = min(share, acts_circumcised)
    return _Constants(
        moves.reshape(groups, 1, _CELLS, _CELLS),
        biology.risks[list(_BIOLOGY_OF[:groups]), : n.MARRIAGE],
        biology.symptoms[:, None],
        (1 - hazards.death) * pure[:, None, None],
        np.array([1 - share, acting, 1.0, share - acting][:groups]),
        parameters,
    )


def _times(matrices: np.ndarray, array: np.ndarray) -> np.ndarray:
    return (matrices @ array.reshape(*array.shape[:-3], _CELLS, -1)).reshape(array.shape)


def _ahead(constants: _Constants, values: np.ndarray) -> np.ndarray:
    """Next quarter's values, discounted and averaged over next quarter's stage."""
    ahead, maturing = values.copy(), constants.parameters.per_quarter.maturing
    ahead[..., n.YOUNG, :, :, :] += maturing * (
        values[..., n.MATURE, :, :, :] - values[..., n.YOUNG, :, :, :]
    )
    ahead *= constants.discounts
    return ahead


def _lasting(constants: _Constants, flows: np.ndarray, singles: np.ndarray) -> np.ndarray:
    """Stationary values, from the married's `flows` (an array of values) and the values of `singles`."""
    values = np.zeros(flows.shape)
    values[:, :, _SINGLE] = singles
    maturing = constants.parameters.per_quarter.maturing
    stays = constants.moves[..., :_MARRIED_CELLS, :_MARRIED_CELLS]
    for stage, same_stage in ((n.MATURE, 1.0), (n.YOUNG, 1 - maturing)):
        known = (flows + _times(constants.moves, _ahead(constants, values)))[:, stage, :_SINGLE]
        repeats = np.eye(_MARRIED_CELLS) - same_stage * constants.discounts[stage].reshape(-1, 1, 1) * stays
        solved = np.linalg.solve(repeats, known.reshape(len(known), _MARRIED_CELLS, -1, 1).swapaxes(1, 2))
        values[:, stage, :_SINGLE] = solved.swapaxes(1, 2).reshape(known.shape)
    return values


def _before_campaign(values: np.ndarray, chance: float) -> np.ndarray:
    """Values just before each uncircumcised man, husbands too, is circumcised with that chance."""
    if not chance:
        return values
    values = values.copy()
    men, wives = values[..., t.UNCIRCUMCISED_MEN, :, :, :, :], values[..., t.ALL_WOMEN, :, :, :, :]
    men += chance * (values[..., t.CIRCUMCISED_MEN, :, :, :, :] - men)
    husbands = wives[..., t.HEALTHY_SPOUSE, :, :]
    husbands += chance * (wives[..., t.CIRCUMCISED_SPOUSE, :, :] - husbands)
    return values


def _by_kind(values: np.ndarray) -> np.ndarray:
    """The married's, as shape (kind of spouse, state)."""
    return values[:, :, :_SINGLE].transpose(2, 0, 1, 3, 4).reshape(t.KINDS, -1)


class KnownStatusDynamics(Dynamics):
    economy_class = KnownStatusEconomy
    infected_spouses = (_UNTREATED_POOL, _TREATED_POOL)
    prefers_clean_marriages = True

    def __init__(self, timeline: Timeline, start: Solution, *, frozen: bool = False) -> None:
        base = timeline.base.parameters
        groups, points = 4 if frozen else 3, base.patience.points
        self.shape = (groups, 2, _PLACES, 3, points)
        self.sexes = np.array([t.GROUP_SEX[biological_group] for biological_group in _BIOLOGY_OF[:groups]])
        self.by_sex = (self.sexes == np.arange(2)[:, None]).astype(float)
        super().__init__(timeline, start, frozen=frozen)
        acting = base.circumcision.share if frozen else 1.0
        self._constants = [_constants_of(each.parameters, groups, acting) for each in timeline.scenarios]
        self._states = [self._states_of(each.parameters) for each in timeline.scenarios]
        self.campaigns = timeline.campaigns()
        self._annuities: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _states_of(self, parameters: Any) -> States:
        group, stage, status, _ = np.indices((self.shape[0], 2, 3, self.shape[-1])).reshape(4, -1)
        infectious = t.biology_of(parameters).infectiousness[status]
        shielded = (np.array(_BIOLOGY_OF)[group] == t.CIRCUMCISED_MEN) & (status == t.HEALTHY)
        traits = [infectious, infectious, shielded, status == t.UNTREATED, status == t.TREATED]
        return States(self.sexes[group], stage.copy(), (status != t.HEALTHY) * 1.0, np.column_stack(traits))

    def states(self, quarter: int) -> States:
        return self._states[self.timeline.place(quarter)]

    def constants(self, quarter: int) -> _Constants:
        return self._constants[self.timeline.place(quarter)]

    def search_costs(self, economy: Any) -> tuple[SearchCost, SearchCost]:
        return economy.search_costs(divisor=1 + economy.parameters.search.curvature, ceiling=0.5)

    def pools_of(self, shares: np.ndarray) -> np.ndarray:
        pools = np.insert(shares[: t.GROOMS_CIRCUMCISED].reshape(2, -1), _CIRCUMCISED_POOL, 0.0, axis=1)
        pools[n.MEN, _CIRCUMCISED_POOL] = t.spouse_kinds(t.ALL_WOMEN, shares)[t.CIRCUMCISED_SPOUSE]
        return pools

    def shares_of(self, pools: np.ndarray) -> np.ndarray:
        healthy_grooms = max(1 - pools[n.MEN, _UNTREATED_POOL:].sum(), 1e-12)
        circumcised = min(pools[n.MEN, _CIRCUMCISED_POOL] / healthy_grooms, 1.0)
        return np.append(pools[:, [0, 1, _UNTREATED_POOL, _TREATED_POOL]], circumcised)

    def by_state(self, array: np.ndarray) -> np.ndarray:
        acts_like = [t.UNCIRCUMCISED_MEN, t.CIRCUMCISED_MEN, t.ALL_WOMEN, t.UNCIRCUMCISED_MEN]
        return np.moveaxis(array[acts_like[: self.shape[0]]], 1, 3).reshape(-1, array.shape[-1])

    def as_in_table(self, rules: np.ndarray) -> np.ndarray:
        return np.moveaxis(rules.reshape(len(rules), 3, 2, 3, -1, 3), 4, 2).reshape(rules.shape)

    def frozen_rules(self) -> np.ndarray:
        """The rules at rest. Where treatment is new, the treated act like the untreated."""
        rules = self.rest_rules.reshape(self.shape[0], 2, 3, -1).copy()
        if self.timeline.base.parameters.treatment_start == 0:
            rules[:, :, t.TREATED] = rules[:, :, t.UNTREATED]
        return rules.reshape(-1, 3)

    def nobody(self, first: int, last: int) -> "_People":
        return _People(self, first)

    def at_rest(self, last: int) -> Population:
        """Everyone in quarter 0. Levels of patience do not mix, so one quarter gives all their matrices."""
        groups, points, size, pools = self.shape[0], self.shape[-1], 2 * _CELLS, self.rest_pools()
        step = np.empty((groups, points, size, size))
        for cell in range(size):
            probe = _People(self, -2)
            probe.people.reshape(groups, size, points)[:, cell] = 1.0
            probe.advance(self.rest_rules, pools, entrants=False)
            step[..., cell] = probe.people.reshape(groups, size, points).swapaxes(1, 2)
        everyone = _People(self, -2)
        everyone.advance(self.rest_rules, pools)
        entrants = everyone.people.reshape(groups, size, points, 1).swapaxes(1, 2)
        everyone.people[:] = np.linalg.solve(np.eye(size) - step, entrants).swapaxes(1, 2).reshape(self.shape)
        constants = self.constants(-1)
        everyone.symptomatic = everyone.sickening(constants) / constants.parameters.symptomatic_death
        everyone.advance(self.rest_rules, pools)
        return everyone

    def annuities(self, quarter: int) -> tuple[np.ndarray, np.ndarray]:
        """The discounted quarters that a marriage has left while young, and while mature.

        They come as two arrays of values, after that quarter's campaign, and then as in `Prospects`.
        """
        last = self.timeline.last_change
        if not self._annuities:
            flows = np.zeros((2, *self.shape))
            flows[n.YOUNG, :, n.YOUNG, :_SINGLE] = flows[n.MATURE, :, n.MATURE, :_SINGLE] = 1.0
            annuities = np.array([_lasting(self.constants(last), flow, np.zeros(1)) for flow in flows])
            for now in range(last, -1, -1):
                self._annuities[now] = annuities, np.array([*map(_by_kind, annuities)])
                constants = self.constants(now - 1)
                later = _before_campaign(annuities, self.campaigns.get(now, 0.0))
                annuities = flows + _times(constants.moves, _ahead(constants, later))
        return self._annuities[min(quarter, last)]

    def outlook(self, end: int, point: np.ndarray) -> Outlook:
        return _Values(self, end, point)


class _People(Population):
    def __init__(self, dynamics: KnownStatusDynamics, quarter: int) -> None:
        self.dynamics, self.quarter = dynamics, quarter
        self.people, self.symptomatic = np.zeros(dynamics.shape), np.zeros(2)

    @property
    def singles(self) -> np.ndarray:
        return self.people[:, :, _SINGLE].ravel()

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.people, twin.symptomatic = self.people.copy(), self.symptomatic.copy()
        return twin

    def _by_status(self) -> np.ndarray:
        """Head counts, shape (sex, status)."""
        return self.dynamics.by_sex @ np.einsum("gapsb->gs", self.people)

    def sickening(self, constants: _Constants) -> np.ndarray:
        return (1 - constants.parameters.per_quarter.death) * (self._by_status() @ constants.symptoms[:, 0])

    def _after_weddings(self, rules: np.ndarray, pools: np.ndarray) -> np.ndarray:
        spouses = pools[1 - self.dynamics.sexes, 1:]
        spouses[:, 0] = 1 - spouses[:, 1:].sum(axis=1)
        people = self.people.copy()
        weddings = people[:, :, _SINGLE] * rules[:, n.MARRIAGE].reshape(len(people), 2, 3, -1)
        people[:, :, _SINGLE] -= weddings
        people[:, :, :_SINGLE] += spouses[:, None, :, None, None] * weddings[:, :, None]
        return people

    def _casual_risks(self, constants: _Constants, pools: np.ndarray) -> np.ndarray:
        return constants.risks * pools[1 - self.dynamics.sexes, : n.MARRIAGE]

    def advance(self, rules: np.ndarray, pools: np.ndarray, *, entrants: bool = True) -> None:
        constants = self.dynamics.constants(self.quarter)
        hazards = constants.parameters.per_quarter
        self.symptomatic = (1 - constants.parameters.symptomatic_death) * self.symptomatic + self.sickening(
            constants
        )

        people = self._after_weddings(rules, pools)
        seeking = rules.reshape(len(people), 2, 3, -1, 3)[:, :, t.HEALTHY, :, : n.MARRIAGE]
        risk = (seeking @ self._casual_risks(constants, pools)[:, None, :, None])[..., 0]
        caught = people[:, :, _SINGLE, t.HEALTHY] * risk
        people = self.people = _times(constants.moves.swapaxes(2, 3), people)
        people[:, :, _SINGLE, t.HEALTHY] -= caught
        people[:, :, _SINGLE, t.UNTREATED] += caught

        people *= 1 - hazards.death
        people[:, n.MATURE] += hazards.maturing * people[:, n.YOUNG]
        people[:, n.YOUNG] *= 1 - hazards.maturing
        if entrants:
            people[:, n.YOUNG, _SINGLE, t.HEALTHY] += constants.entrants[:, None] / people.shape[-1]
        self.quarter += 1
        if chance := self.dynamics.campaigns.get(self.quarter):
            self._circumcise(chance)
        if self.quarter == 0 and self.dynamics.first_cases:
            self._infect(self.dynamics.first_cases)

    def _circumcise(self, chance: float) -> None:
        into = _NEWLY_CIRCUMCISED if self.dynamics.frozen else t.CIRCUMCISED_MEN
        wives = self.people[t.ALL_WOMEN]
        _move(self.people[t.UNCIRCUMCISED_MEN], self.people[into], chance)
        _move(wives[:, t.HEALTHY_SPOUSE], wives[:, t.CIRCUMCISED_SPOUSE], chance)

    def _infect(self, share: float) -> None:
        _move(self.people[:, :, :, t.HEALTHY], self.people[:, :, :, t.UNTREATED], share)
        for kind in (t.HEALTHY_SPOUSE, t.CIRCUMCISED_SPOUSE):
            _move(self.people[:, :, kind], self.people[:, :, t.UNTREATED_SPOUSE], share)

    def head_count(self) -> np.ndarray:
        return self._by_status() @ np.array([[1, 0], [1, 1], [1, 1]]) + self.symptomatic[:, None]

    def totals(self, rules: np.ndarray, pools: np.ndarray) -> np.ndarray:
        dynamics, constants = self.dynamics, self.dynamics.constants(self.quarter)
        singles, death = self.singles, constants.parameters.per_quarter.death
        risks = np.repeat(self._casual_risks(constants, pools), singles.size // len(constants.risks), axis=0)
        totals = dynamics.totals_of_singles(self.quarter, singles, rules, risks)
        married = self._after_weddings(rules, pools)[:, :, :_SINGLE].sum(axis=(1, 4))
        moves = constants.moves.reshape(-1, _PLACES, 3, _PLACES, 3)
        catches = moves[:, :_SINGLE, t.HEALTHY, :, t.UNTREATED].sum(axis=-1)
        totals[:, n.MARRIED] = dynamics.by_sex @ married.sum(axis=(1, 2))
        totals[:, n.INFECTED] += dynamics.by_sex @ married[..., t.UNTREATED :].sum(axis=(1, 2))
        totals[:, n.INFECTIONS] += dynamics.by_sex @ (married[..., t.HEALTHY] * catches).sum(axis=1)
        totals[:, n.TREATED], totals[:, n.SYMPTOMATIC] = self._by_status()[:, t.TREATED], self.symptomatic
        totals[:, n.AIDS_DEATHS] = self.symptomatic * (constants.parameters.symptomatic_death - death)
        totals[:, n.OTHER_DEATHS] = death * self.head_count()[:, 0]
        return totals


def _move(source: np.ndarray, target: np.ndarray, share: float) -> None:
    target += share * source
    source *= 1 - share


class _Values(Outlook):
    def __init__(self, dynamics: KnownStatusDynamics, end: int, point: np.ndarray) -> None:
        self.dynamics, self.quarter = dynamics, end
        singles = dynamics.stationary(end, point)[1].reshape(3, 2, 3, -1)
        self.values = _lasting(dynamics.constants(end), self._flows() + np.zeros(dynamics.shape), singles)

    def _flows(self) -> np.ndarray:
        """This quarter's utility, apart from the bargain and all of a single's, and the worth of symptoms."""
        constants, place = self.dynamics.constants(self.quarter), self.dynamics.timeline.place(self.quarter)
        married = np.outer(self.dynamics.married_flows[place], np.arange(_PLACES) < _SINGLE)
        return (
            married[:, :, None, None]
            + constants.parameters.utility.aids * constants.symptoms * constants.discounts
        )

    def step_back(self, pools: np.ndarray) -> Prospects:
        later = _before_campaign(self.values, self.dynamics.campaigns.get(self.quarter, 0.0))
        self.quarter -= 1
        constants = self.dynamics.constants(self.quarter)
        ahead = _ahead(constants, later)
        self.values = _times(constants.moves, ahead) + self._flows()
        loss = np.zeros((2, 3, 2, 3, ahead.shape[-1]))
        if_infected = ahead[:, :, _SINGLE, t.HEALTHY] - ahead[:, :, _SINGLE, t.UNTREATED]
        loss[:, :, :, t.HEALTHY] = constants.risks.T[:, :, None, None] * if_infected
        future, annuity = self.values[:, :, _SINGLE].flatten(), self.dynamics.annuities(self.quarter)[1]
        return Prospects(
            future, np.zeros((2, future.size)), loss.reshape(2, -1), _by_kind(self.values), annuity
        )

    def settle(self, values: np.ndarray) -> None:
        self.values[:, :, _SINGLE] = values.reshape(3, 2, 3, -1)

    def fortunes(self, population: _People, bargain: np.ndarray) -> Fortunes:
        annuities = self.dynamics.annuities(self.quarter)[0]
        values = self.values + np.einsum("lgapsb,gl->gapsb", annuities, bargain[self.dynamics.sexes])
        values = _before_campaign(values, self.dynamics.campaigns.get(self.quarter, 0.0))
        group, stage, place, status, _ = np.indices(values.shape).reshape(5, -1)
        labels = {
            "sex": (self.dynamics.sexes[group], n.SEXES),
            "group": (status, t.STATUSES),
            "discount_state": (stage, n.STAGES),
            "marital_status": (1 - place // _SINGLE, ("single", "married")),
        }
        return Fortunes(labels, population.people.ravel(), values.ravel())
