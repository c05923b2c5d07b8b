"""Search for a partner distribution that gives Auld's (2003) results, as the paper does not print its own.

    python benchmarks/fit_auld_distribution.py              two clusters: policies/auld-fitted.toml
    python benchmarks/fit_auld_distribution.py --masses 4   any four types, to see how near one can come

Differential evolution minimises the largest gap to the four published steady states. The best of its
last generation that also gives the published order of early speed is printed.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq, differential_evolution

import abm
from abm.models.auld.distribution import market_of
from abm.models.auld.market import Market
from abm.models.auld.path import outbreak
from abm.scenario.toml import parse_assignments
from abm.studies.replicate.auld import EARLY_LEVEL, EXPECTATIONS, periods_to_reach, published_steady_states

CLUSTER_BOUNDS = {
    "mean": (0.05, 20.0),
    "variation": (0.05, 3.0),
    "core_share": (0.05, 0.8),
    "core_mean": (5.0, 100.0),
    "core_variation": (0.05, 3.0),
}
TARGETS = published_steady_states()
EFFICACY = abm.load_scenario("auld-vaccine-surprise").parameters.vaccine.efficacy


def steady_hiv(market: Market, transmission: float, myopic: bool) -> float:
    """Prevalence by one bracketed root, which is far quicker than finding every steady state."""

    def settle(pool: float) -> tuple[float, float]:
        behaviour = market.settled_behaviour(0.0 if myopic else transmission * pool)
        hiv = market.settled_hiv(behaviour, transmission * pool)
        return market.pool_hiv(hiv, behaviour) / pool - 1, market.mean(hiv[:, 1:])

    if settle(1e-6)[0] <= 0:
        return 0.0
    return settle(brentq(lambda pool: settle(pool)[0], 1e-6, 1, xtol=1e-6))[1]


def steady_states(scenario: abm.Scenario) -> np.ndarray:
    """Prevalence in the order of `TARGETS`."""
    market, transmission = market_of(scenario.parameters), scenario.parameters.transmission
    return np.array(
        [
            steady_hiv(market, transmission * (1 - EFFICACY * vaccine), kind == "myopic")
            for kind, vaccine in TARGETS
        ]
    )


def early_periods(scenario: abm.Scenario) -> np.ndarray:
    """The time to reach `EARLY_LEVEL`, in the order of `EXPECTATIONS`."""
    market = market_of(scenario.parameters)
    paths = (outbreak(market, scenario.with_values({"expectations": e}).parameters) for e in EXPECTATIONS)
    prevalence = ([market.mean(hiv[:, 1:]) for hiv in path.hiv] for path in paths)
    return np.array([periods_to_reach(hiv, EARLY_LEVEL) for hiv in prevalence])


def clusters(numbers: np.ndarray) -> dict[str, Any]:
    # Rounded here, so that the numbers printed are the numbers judged.
    return {"family": "lognormal"} | {k: f"{x:.4g}" for k, x in zip(CLUSTER_BOUNDS, numbers, strict=True)}


def masses(numbers: np.ndarray) -> dict[str, Any]:
    partners, weights = np.split(numbers, 2)
    return {
        "per_period": [f"{x:.4g}" for x in partners],
        "shares": [f"{w / weights.sum():.4g}" for w in weights],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--masses", type=int, default=0, help="search over this many point masses instead")
    parser.add_argument("--generations", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change Table 1")
    options = parser.parse_args()
    base = abm.load_scenario("auld", overrides=parse_assignments(options.set))
    shape: Callable[[np.ndarray], dict[str, Any]] = masses if options.masses else clusters
    bounds = [(0.05, 400.0)] * options.masses + [(0.005, 1.0)] * options.masses or [*CLUSTER_BOUNDS.values()]

    def candidate(logs: np.ndarray) -> abm.Scenario:
        return base.with_values({"partners": shape(np.exp(logs))})

    def largest_gap(logs: np.ndarray) -> float:
        try:
            return float(np.abs(steady_states(candidate(logs)) - list(TARGETS.values())).max())
        except abm.InputError:  # a tail beyond the limit on partners
            return 1.0

    best = differential_evolution(
        largest_gap, np.log(bounds), maxiter=options.generations, popsize=10, polish=False, rng=options.seed
    )
    ranked = [candidate(logs) for logs in best.population[best.population_energies.argsort()]]
    found = next((one for one in ranked if (np.diff(early_periods(one)) < 0).all()), None)
    if found is None:
        print("# None has the published order of early speed.")
        found = ranked[0]
    print(
        f"# The best of {best.nfev:,} candidates. The least gap was {100 * best.fun:.1f} points.\n[partners]"
    )
    for key, value in found.tree()["partners"].items():
        print(f"{key} = {value!r}".replace("'", '"'))
    for ((expectations, vaccine), target), ours in zip(TARGETS.items(), steady_states(found), strict=True):
        print(f"# {expectations}{', vaccine' * vaccine}: {ours:.1%}, published {target:.0%}")
    for expectations, periods in zip(EXPECTATIONS, early_periods(found), strict=True):
        print(f"# {expectations}: {periods:.3f} periods to reach {EARLY_LEVEL:.0%}")


if __name__ == "__main__":
    main()
