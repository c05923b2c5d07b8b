"""The known-status model assembled. Its groups and nine shares are named in `transitions`."""

from typing import Self

import numpy as np

from abm.compiling import bare_kernel
from abm.errors import InputError
from abm.models.known_status import transitions as t
from abm.models.known_status.distribution import Demography, follow_cohort, stationary_totals
from abm.models.known_status.household import solve_households
from abm.models.known_status.parameters import KnownStatusParameters
from abm.models.search import names as n
from abm.models.search.ages import profile_moments
from abm.models.search.economy import Outcome
from abm.models.search.moments import group_moments, population_moments, ratio
from abm.models.search.sides import TwoSidedEconomy
from abm.models.solution import PolicyColumns

_COARSE_POINTS = 16
_MARRIED_BY_AGES = (22, 50)


class KnownStatusEconomy(TwoSidedEconomy):
    """Rules have shape (part, patience, stage, status, market); each group's totals are per birth."""

    share_count = 9
    usual_starts = 10
    coarse_tremble = 0.1
    infected_shares = tuple(range(8))
    faced_shares = (np.array([4, 5, 6, 7]), np.array([0, 1, 2, 3, t.GROOMS_CIRCUMCISED]))

    def __init__(self, parameters: KnownStatusParameters, *, coarse: bool = False) -> None:
        super().__init__(parameters, coarse=coarse)
        patience, hazards = parameters.patience, parameters.per_quarter
        points = min(patience.points, _COARSE_POINTS) if coarse else patience.points
        self._patience = (
            patience.lowest + (patience.highest - patience.lowest) * (np.arange(points) + 0.5) / points
        )
        self._discounts = (1 - hazards.death) * np.outer(self._patience, [patience.young_ratio, 1.0])
        self._biology = t.biology_of(parameters)
        self._life = Demography(hazards.death, parameters.symptomatic_death, hazards.maturing)
        self._costs = self.search_costs(divisor=1 + parameters.search.curvature, ceiling=0.5)
        circumcised = parameters.circumcision.share
        self._births = np.array([[1 - circumcised, circumcised, 0.0], [0.0, 0.0, 1.0]])  # sex, group
        # Each part of a group follows its own rules. Only frozen behaviour ever splits a group.
        self._parts = [(group, 1.0) for group in range(3)]
        self._values, self._rules = np.zeros((3, points, 2, 3)), np.zeros((3, points, 2, 3, 3))
        self._moves = [self._transitions(group, np.zeros(self.share_count), self) for group in range(3)]

    def set_tremble(self, tremble: float) -> None:
        super().set_tremble(tremble)
        casual, marriage = self._costs
        self._costs = casual._replace(tremble=tremble), marriage._replace(tremble=tremble)

    def _transitions(self, group: int, shares: np.ndarray, others: Self) -> t.Transitions:
        divorce = self.parameters.per_quarter.divorce
        return t.group_transitions(group, self._biology, others._biology, divorce, shares)

    def expected_shares(self, casual_pool: float, marriage_pool: float) -> np.ndarray:
        return np.array(
            [*[casual_pool, casual_pool, marriage_pool, 0.0] * 2, self.parameters.circumcision.share]
        )

    def _respond_as(self, sex: int, flow: np.ndarray, shares: np.ndarray, others: Self) -> np.ndarray | None:
        frozen, totals = self._frozen_rules is not None, np.zeros((3, n.TOTALS))
        aids, maturing = self.parameters.utility.aids, self._life.maturing
        for part, (group, weight) in enumerate(self._parts):
            if t.GROUP_SEX[group] != sex:
                continue
            values, rules = self._values[part], self._rules[part]
            moves = self._moves[group] if others is self else self._transitions(group, shares, others)
            t.meet_partners(moves, group, self._biology, shares)
            if not solve_households(
                moves, flow[sex], aids, self._discounts, maturing, self._costs, frozen, values, rules
            ):
                return None
            of_part = stationary_totals(moves, rules, self._life)
            of_part[n.NEWBORN_VALUE] = values[:, n.YOUNG, t.HEALTHY].sum() / len(values)
            totals[group] += weight * of_part
        return totals[: t.ALL_WOMEN] if sex == n.MEN else totals[t.ALL_WOMEN :]

    def _give_up(self) -> np.ndarray:
        self._values[:] = 0.0
        return np.full((3, n.TOTALS), np.nan)

    def by_sex(self, totals: np.ndarray) -> np.ndarray:
        return self._births @ totals

    def realised_shares(self, totals: np.ndarray) -> np.ndarray:
        shares = np.empty(self.share_count)
        _fill_shares(shares, totals, self._births, self._biology.infectiousness[t.TREATED])
        return shares

    def moments(self, prices: np.ndarray, shares: np.ndarray, outcome: Outcome) -> dict[str, float]:
        by_sex = self.by_sex(outcome.totals)
        moments = population_moments(by_sex, self.transfers(prices))
        everyone = by_sex.sum(axis=0)
        moments["art_coverage"] = ratio(everyone[n.TREATED], everyone[n.INFECTED] + everyone[n.SYMPTOMATIC])
        for group, men in ((t.UNCIRCUMCISED_MEN, "uncircumcised"), (t.CIRCUMCISED_MEN, "circumcised")):
            of_group = group_moments(outcome.totals[group])
            moments |= {
                f"{name}_{men}": of_group[name] for name in ("hiv", "single", "casual_share", "condom_share")
            }

        entry = self.parameters.entry_age
        cohort = self.cohort(
            shares, outcome.rules, 4 * max(_MARRIED_BY_AGES) + 1 - int(4 * min(entry.men, entry.women))
        )
        ever_married = profile_moments(cohort)["ever_married"]
        for age in _MARRIED_BY_AGES:
            for sex, name in enumerate(n.SEXES):
                # On a birthday, that quarter's weddings are still to come.
                last_quarter = 4 * (age - getattr(entry, name)) - 1
                curve = ever_married[sex]
                moments[f"married_by_{age}_{name}"] = float(
                    np.interp(last_quarter, range(-1, curve.size), [0, *curve])
                )
        return moments

    def policy_columns(self, prices: np.ndarray, shares: np.ndarray) -> PolicyColumns:
        outcome = self.respond(prices, shares)
        groups, people, stages, statuses = np.indices(outcome.values.shape).reshape(4, -1)
        return {
            "sex": np.array(n.SEXES)[np.array(t.GROUP_SEX)[groups]],
            "circumcised": groups == t.CIRCUMCISED_MEN,
            "patience": self._patience[people],
            "discount_state": np.array(n.STAGES)[stages],
            "status": np.array(t.STATUSES)[statuses],
            **{
                f"chance_{market}": outcome.rules[..., index].ravel()
                for index, market in enumerate(n.MARKETS)
            },
            "value": outcome.values.ravel(),
        }

    def cohort(self, shares: np.ndarray, rules: np.ndarray, quarters: int) -> np.ndarray:
        counts = np.zeros((2, quarters, n.COHORT_COUNTS))
        for (group, weight), rule in zip(self._parts, rules, strict=True):
            sex, moves = t.GROUP_SEX[group], self._transitions(group, shares, self)
            counts[sex] += (
                weight * self._births[sex, group] * follow_cohort(moves, rule, self._life, quarters)
            )
        return counts

    def freeze(self, baseline: Self, rules: np.ndarray) -> None:
        """From now on people follow the baseline's `rules`.

        The newly circumcised act like the uncircumcised and, where treatment is new, the treated like the
        untreated.
        """
        if rules.shape[1] != self._patience.size:
            raise InputError("to freeze behaviour, a policy must keep the baseline's patience.points.")
        before, now = baseline.parameters.circumcision.share, self.parameters.circumcision.share
        newly = 1 - before / now if now > before else float(now == 0)
        self._parts[t.CIRCUMCISED_MEN] = (t.CIRCUMCISED_MEN, 1 - newly)
        self._parts.append((t.CIRCUMCISED_MEN, newly))
        kept = np.concatenate([rules, rules[[t.UNCIRCUMCISED_MEN]]])
        if baseline.parameters.treatment_start == 0:
            kept[:, :, :, t.TREATED] = kept[:, :, :, t.UNTREATED]
        self._follow(kept)
        self._values = np.zeros(kept.shape[:-1])


@bare_kernel
def _fill_shares(
    shares: np.ndarray, totals: np.ndarray, births: np.ndarray, treated_infectiousness: float
) -> None:
    for sex in range(2):
        first = t.SHARES_PER_SEX * sex
        for market in range(n.MARRIAGE + 1):
            matches = infected = treated = 0.0
            for group in range(totals.shape[0]):
                matches += births[sex, group] * totals[group, market]
                infected += births[sex, group] * totals[group, n.INFECTED_MATCHES + market]
                treated += births[sex, group] * totals[group, n.TREATED_MATCHES + market]
            shares[first + market] = infected / matches - treated / matches
            if market == n.MARRIAGE:
                shares[first + t.WED_TREATED] = treated / matches
            else:
                shares[first + market] += treated_infectiousness * (treated / matches)

    healthy_grooms = circumcised = 0.0
    for group in range(totals.shape[0]):
        healthy = births[n.MEN, group] * (
            totals[group, n.MARRIAGE] - totals[group, n.INFECTED_MATCHES + n.MARRIAGE]
        )
        healthy_grooms += healthy
        circumcised += healthy * (group == t.CIRCUMCISED_MEN)
    shares[t.GROOMS_CIRCUMCISED] = circumcised / healthy_grooms if healthy_grooms > 0 else 0.0
