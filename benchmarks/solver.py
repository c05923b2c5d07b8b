"""How often and how fast the solver succeeds on seeded random scenarios, and beside the release.

    python benchmarks/solver.py [SCENARIO] [COUNT] [success] [release]

The comparison needs a git checkout.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from measuring import describe_machine, in_turn, verdict
from random_scenarios import random_scenarios
from release import importing, unpack_release

import abm
from abm.engines.base import EngineOptions
from abm.models.search.solver import find_stable_solutions
from abm.models.solving import choose_branch
from abm.scenario.registry import MODELS, load_part

LIVES = 500_000
# One in this many is also searched in full, as by --all, to see whether the default missed a lower
# equilibrium.
CHECKED = 2
SAME_PREVALENCE = 1e-6
_SERVING = "--serve"


def only_infected_marry(solution: abm.Solution) -> bool:
    """Told from the moments, as the release has no label for it. A search meets it or not by rounding."""
    pools = (solution.moments[f"pool_{sex}_marriage"] for sex in ("men", "women"))
    return "no marriage market" not in solution.label and max(pools) > 0.99


def timed_solve(name: str, values: dict) -> dict:
    """What `abm.solve` does, with its CPU time, its stable equilibria and the chosen one's rules."""
    scenario = abm.load_scenario(name, overrides=values)
    started = time.process_time()
    found = sorted(find_stable_solutions(scenario), key=lambda solution: solution.moments["hiv"])
    chosen = choose_branch(found, "low") if found else None
    seconds = time.process_time() - started
    columns = chosen.columns if chosen else {}
    return {
        "seconds": seconds,
        "chosen": [(chosen.label, chosen.moments["hiv"])] if chosen else [],
        "only_infected_marry": bool(chosen and only_infected_marry(chosen)),
        "stable": [
            (each.label, each.moments["hiv"])
            for each in found
            if each.stable and not only_infected_marry(each)
        ],
        "rules": [columns[column].tolist() for column in columns if column.startswith("chance_")],
    }


def are_same(ours: list, theirs: list) -> bool:
    return len(ours) == len(theirs) and all(
        one[0] == other[0] and abs(one[1] - other[1]) < SAME_PREVALENCE
        for one, other in zip(ours, theirs, strict=True)
    )


def solve_in_turn(name: str, count: int) -> list[tuple[dict, dict]]:
    """Each scenario's `timed_solve` by the checkout and by the release, which runs this file too."""
    base, pairs = abm.load_scenario(name).values(), []
    changes = [
        {key: value for key, value in scenario.values().items() if value != base[key]}
        for scenario in random_scenarios(name, count, seed=0)
    ]
    with tempfile.TemporaryDirectory() as folder:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": folder}
        command = [sys.executable, Path(__file__).resolve(), _SERVING]
        with subprocess.Popen(command, env=importing(unpack_release(Path(folder))), **pipes) as release:
            for values in [{}, *changes]:
                print(json.dumps([name, values]), file=release.stdin, flush=True)
                theirs = json.loads(release.stdout.readline())
                pairs.append((timed_solve(name, values), theirs))
    return pairs[1:]  # the first compiles


def beside_release(name: str, count: int) -> None:
    pairs = solve_in_turn(name, count)
    ours, theirs = np.array([[each["seconds"] for each in pair] for pair in pairs]).T
    print(f"Median solve: {np.median(ours):.3f} s, and the release's {np.median(theirs):.3f} s.")
    verdict(f"times the release's speed, over all {count}", theirs.sum() / ours.sum(), at_least=3)
    verdict("  in the median scenario", np.median(theirs / ours), at_least=3)

    differ = {
        kind: [number for number, (one, other) in enumerate(pairs) if not are_same(one[kind], other[kind])]
        for kind in ("chosen", "stable")
    }
    aside = [number for number, (_, other) in enumerate(pairs) if other["only_infected_marry"]]
    differ["chosen"] = [number for number in differ["chosen"] if number not in aside]
    print(f"Equilibria in which only the infected marry are left out. The release chose one in {len(aside)}.")
    verdict("scenarios whose stable equilibria differ", len(differ["stable"]), at_most=0)
    verdict("  whose chosen one differs", len(differ["chosen"]), at_most=0)
    for number in differ["stable"]:
        one, other = (
            ", ".join(f"{hiv:.1%} {label}" for label, hiv in each["stable"]) for each in pairs[number]
        )
        print(f"  {number}: {one}; the release found {other}")
    gaps = [
        np.abs(np.subtract(one["rules"], other["rules"])).max()
        for number, (one, other) in enumerate(pairs)
        if one["chosen"] and number not in differ["chosen"] + aside
    ]
    if gaps:
        print(f"Largest difference in a table's chances: median {np.median(gaps):.0e}, most {max(gaps):.0e}.")


def success(name: str, count: int) -> None:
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
                > SAME_PREVALENCE
            )

    print(dict(labels), f"A full search chose differently in {missed} of {checked}.", sep="\n")
    median, slow, slowest = np.percentile(seconds, [50, 90, 100])
    print(
        f"Solve: median {median:.2f} s, 90% {slow:.2f} s, most {slowest:.1f} s. "
        f"{LIVES:,} lives: {simulating:.2f} s."
    )
    verdict(f"stable and solved to 1e-8, % of {count}", 100 * solved / count, at_least=99)
    verdict(f"median solve, times {LIVES:,} lives", median / simulating, at_most=1)


def main(arguments: list[str]) -> None:
    parts = {"success": success, "release": beside_release}
    given = [argument for argument in arguments if argument not in parts]
    name, count = given[0] if given else "malawi-2010", int(given[1]) if len(given) > 1 else 500
    describe_machine()
    for part in [argument for argument in arguments if argument in parts] or parts:
        parts[part](name, count)


if __name__ == "__main__":
    if sys.argv[1:] == [_SERVING]:
        for line in sys.stdin:
            print(json.dumps(timed_solve(*json.loads(line))), flush=True)
    else:
        main(sys.argv[1:])
