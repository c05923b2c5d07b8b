"""A policy's effect when not everything adjusts, and other questions to put to an equilibrium."""

import numpy as np

from abm.errors import SolveError
from abm.models.search import names as n
from abm.models.search.ages import by_age
from abm.models.search.economy import Economy, Outcome
from abm.models.search.finder import TOLERANCE
from abm.models.search.roots import Constraint, find_zero
from abm.models.search.solver import economy_of, point_in
from abm.models.search.system import PRICES, System, point_of, split
from abm.models.solution import Solution
from abm.scenario.scenario import Scenario

# Frozen behaviour starts with at least this much infection, so that a disease that can spread does.
_SEED_INFECTION = 1e-3


def _revisit(solution: Solution) -> tuple[Economy, np.ndarray, np.ndarray, Outcome]:
    economy = economy_of(solution.scenario)
    prices, shares = split(point_in(solution))
    return economy, prices, shares, economy.respond(prices, shares)


def frozen_moments(baseline: Solution, policy: Scenario) -> dict[str, float]:
    """The policy's moments if everyone keeps the baseline's rules and transfers.

    Pools adjust; markets need not clear.
    """
    before, prices, shares, outcome = _revisit(baseline)
    economy = economy_of(policy)
    economy.freeze(before, outcome.rules)
    prices, system = economy.prices(before.transfers(prices)), System(economy)
    infected = list(economy.infected_shares)
    shares[infected] = np.maximum(shares[infected], _SEED_INFECTION)
    constraint = Constraint(np.eye(system.size)[:PRICES], prices)
    with np.errstate(all="ignore"):
        root = find_zero(
            system,
            point_of(prices, shares),
            tolerance=TOLERANCE,
            constraint=constraint,
            time_step=1.0,
            most_steps=300,
        )
    if root is None:
        raise SolveError(f"{policy.name}: with behaviour frozen, the pools did not settle.")
    shares = split(root.point)[1]
    return economy.moments(prices, shares, economy.respond(prices, shares))


def trial_moments(baseline: Solution, policy: Scenario) -> dict[str, float]:
    """The moments of a negligible group that has the policy for life, among the baseline's partners.

    Its members choose anew.
    """
    before, prices, shares, _ = _revisit(baseline)
    economy = economy_of(policy)
    prices = economy.prices(before.transfers(prices))
    outcome = economy.respond(prices, shares, others=before)
    if not np.isfinite(outcome.totals).all():
        raise SolveError(f"{policy.name}: the trial group's choices could not be solved.")
    pools = {name: value for name, value in baseline.moments.items() if name.startswith("pool_")}
    return economy.moments(prices, shares, outcome) | pools


def expected_by_age(solution: Solution, *, oldest: int) -> np.ndarray:
    """Expected numbers per birth, shape (sex, quarter of life to the end of age `oldest`, count)."""
    economy, _, shares, outcome = _revisit(solution)
    return by_age(economy.cohort(shares, outcome.rules, 4 * (oldest + 1)), economy.parameters.entry_age)


def lifetime_partners(solution: Solution) -> float:
    """Casual partners and spouses, per birth."""
    economy, _, _, outcome = _revisit(solution)
    everyone = economy.by_sex(outcome.totals).sum(axis=0)
    return float(everyone[: len(n.MARKETS)].sum() / everyone[n.BIRTHS])
