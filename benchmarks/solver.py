"""How often and how fast the solver succeeds on seeded random scenarios.

python benchmarks/solver.py [SCENARIO] [COUNT]
"""

import sys
import time
from collections import Counter

import numpy as np
from measuring import describe_machine, in_turn, verdict
from random_scenarios import random_scenarios

import abm
from abm.engines.base import EngineOptions
from abm.models.solving import choose_branch
from abm.registry import MODELS, load_part

LIVES = 500_000
# One in this many is also searched in full, as by --all, to see whether the default missed a lower
# equilibrium.
CHECKED = 2


def main(name: str, count: int) -> None:
    describe_machine()
    base = abm.solve(name)
    engine = load_part(MODELS[base.scenario.model].engines["cohort"])(base, EngineOptions(LIVES))
    simulating = (
        in_turn({"lives": lambda: bool(engine.simulate(np.zeros(1, np.int64), range(LIVES)))})["lives"] / 1e9
    )

    seconds, labels, solved, checked, missed = [], Counter(), 0, 0, 0
    for number, scenario in enumerate(random_scenarios(name, count, seed=0)):
        started = time.process_time()
        try:
            solution = abm.solve(scenario)
        except abm.SolveError as error:
            print(error)
            continue
        seconds.append(time.process_time() - started)
        solved += solution.stable and solution.residual <= 1e-8
        labels[solution.label + ("" if solution.stable else ", unstable")] += 1
        labels["with another stable equilibrium"] += any("another stable" in note for note in solution.notes)
        if number % CHECKED == 0:
            checked += 1
            missed += (
                abs(choose_branch(abm.solve_all(scenario), "low").moments["hiv"] - solution.moments["hiv"])
                > 1e-6
            )

    print(dict(labels), f"A full search chose differently in {missed} of {checked}.", sep="\n")
    median, slow, slowest = np.percentile(seconds, [50, 90, 100])
    print(
        f"Solve: median {median:.2f} s, 90% {slow:.2f} s, most {slowest:.1f} s. "
        f"{LIVES:,} lives: {simulating:.2f} s."
    )
    verdict(f"stable and solved to 1e-8, % of {count}", 100 * solved / count, at_least=99)
    verdict(f"median solve, times {LIVES:,} lives", median / simulating, at_most=1)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "malawi-2010", int(sys.argv[2]) if len(sys.argv) > 2 else 500)
