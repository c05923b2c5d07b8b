"""How often and how fast equilibrium paths are found, for seeded random policies.

python benchmarks/paths.py [SCENARIO] [COUNT] [YEARS] [KEY=VALUE ...]

Each path with foresight is timed in turn with a stationary solve of the same policy, if it is 100 years long.
"""

import sys
import time

import numpy as np
from measuring import describe_machine, verdict
from random_scenarios import SCALED

import abm
from abm.models.search.paths.timeline import FORESIGHT, Timing
from abm.models.search.paths.transition import find_transition
from abm.scenario.toml import parse_assignments

SPREAD = 0.3
TIMED_YEARS = 100


def random_policy(base: abm.Scenario, number: int) -> tuple[abm.Scenario, Timing]:
    """One to three levers, each moved by up to ±30% or to a random coverage, with a random timing."""
    generator, values = np.random.default_rng([0, number]), base.values()
    levers = {
        key: value * generator.uniform(1 - SPREAD, 1 + SPREAD)
        for key, value in values.items()
        if key.startswith((*SCALED, "transmission.scale", "income.men", "income.women"))
    }
    coverages = {"circumcision.share": generator.uniform(0, 1), "art.coverage": generator.uniform(0, 0.75)}
    levers |= {key: value for key, value in coverages.items() if key in values}
    chosen = generator.choice(list(levers), generator.integers(1, 4), replace=False)
    year, (is_announced, is_gradual, is_temporary) = int(generator.integers(6)), generator.random(3) < 1 / 3
    timing = Timing(
        year,
        0 if is_announced else None,
        int(generator.integers(1, 11)) * bool(is_gradual),
        year + int(generator.integers(5, 21)) if is_temporary else None,
    )
    return base.with_values({str(key): float(levers[key]) for key in chosen}, name=f"policy {number}"), timing


def main(name: str = "malawi-2017", count: str = "100", years: str = "100", *assignments: str) -> None:
    describe_machine()
    start = abm.solve(name, overrides=parse_assignments(list(assignments)))
    find_transition(start, *random_policy(start.scenario, 0), FORESIGHT, 6)  # compiles

    seconds, solves, passes, unravelled = [], [], [], 0
    for number in range(int(count)):
        policy, timing = random_policy(start.scenario, number)
        started = time.process_time()
        try:
            path = find_transition(start, policy, timing, FORESIGHT, int(years))
        except abm.SolveError as error:
            print(f"{error}\n  {policy.lineage[-1].after}, {timing}", flush=True)
            continue
        seconds.append(time.process_time() - started)
        passes.append(path.passes)
        unravelled += path.unravelled.any()
        print(f"{policy.name}: {path.passes} passes, {seconds[-1]:.1f} s", file=sys.stderr, flush=True)
        if int(years) == TIMED_YEARS:
            started = time.process_time()
            abm.solve(policy)
            solves.append(time.process_time() - started)

    for label, figures in (("Passes", passes), ("Seconds", seconds)):
        print(f"{label}: median, 90th percentile, most:", np.percentile(figures, [50, 90, 100]).round(1))
    print(f"Marriage unravelled at some time in {unravelled}.")
    verdict(f"converged unattended, % of {count}", 100 * len(seconds) / int(count), at_least=95)
    if solves and start.scenario.model == "known-status":
        ratios = np.divide(seconds, solves)
        print(f"Stationary solve: median {np.median(solves):.2f} s. Highest ratio: {ratios.max():.1f}.")
        verdict("a 100-year path in stationary solves, median", np.median(ratios), at_most=10)


if __name__ == "__main__":
    main(*sys.argv[1:])
