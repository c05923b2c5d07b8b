"""How closely real couples follow an equilibrium path, and how many of them go unmatched.

python benchmarks/following.py
"""

import numpy as np
from measuring import describe_machine

import abm
from abm.engines.base import EngineOptions
from abm.models.search.paths.tables import tables_of
from abm.models.search.paths.timeline import CLEARING, Timing
from abm.models.search.paths.transition import find_transition
from abm.scenario.registry import MODELS, load_part

POLICIES = {"malawi-2017": "malawi-2017-circumcision-100", "malawi-2010-exact": "std-treatment-small"}
YEARS, BURN_IN = 20, 50
SEEDS = {25_000: 8, 400_000: 1}


def main() -> None:
    describe_machine()
    print("In percent: the unmatched share, and the agents' largest yearly gap from the solver's prevalence.")
    for name, change in POLICIES.items():
        base, policy = abm.solve(name), abm.solve(f"{name}+{change}")
        engine = load_part(MODELS[base.scenario.model].engines["population"])
        for response in (*CLEARING, "adopt"):
            path = None
            if response in CLEARING:
                path = tables_of(find_transition(base, policy.scenario, Timing(), response, YEARS), YEARS)
            for agents, count in SEEDS.items():
                options = EngineOptions(agents, YEARS, policy_year=0, response=response, burn_in=BURN_IN)
                society, seeds = engine(policy, options, base, path), np.arange(count)
                tables = society.tables(seeds, society.simulate(seeds, range(agents)).tallies)
                unmatched = tables["summary"]["unmatched_share"].mean()
                line = f"{name:<18} {response:<10} {agents:>8,} {100 * unmatched:6.2f}"
                if path:
                    gaps = tables["years"]["hiv"].reshape(count, -1).mean(axis=0) - path.hiv[::4]
                    line += f" {100 * gaps[np.abs(gaps).argmax()]:+6.2f} (year 0: {100 * gaps[0]:+.2f})"
                print(line, flush=True)


if __name__ == "__main__":
    main()
