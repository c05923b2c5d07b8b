"""The population engine beside Starsim, and at the size of a nation.

python benchmarks/population.py
"""

import tempfile
from pathlib import Path

import pandas as pd
from measuring import command_cost, describe_machine, in_turn, verdict
from starsim_reference import starsim_nanoseconds

import abm

TOWN, NATION = 100_000, 10_000_000


def end_to_end(solution: abm.Solution) -> float:
    with tempfile.TemporaryDirectory() as folder:
        run = abm.run(solution, engine="population", seeds=3, agents=TOWN, jobs=1, out=folder, progress=False)
        return run.summary["person_quarters"].sum()


def main(folder: Path) -> None:
    describe_machine()
    solutions = {name: abm.solve(name) for name in ("malawi-2010-exact", "malawi-2017")}
    contenders = {name: lambda each=each: end_to_end(each) for name, each in solutions.items()}
    rounds = [in_turn(contenders, rounds=1) | {"Starsim": starsim_nanoseconds(TOWN)} for _ in range(5)]
    cost = pd.DataFrame(rounds).fillna(0).median().to_dict()
    starsim = cost.pop("Starsim")
    for name, nanoseconds in cost.items():
        print(f"{name}: {nanoseconds:.1f} ns of CPU a person-quarter at {TOWN:,} people")
        if starsim:
            verdict(f"  times Starsim's speed ({starsim:.0f} ns)", starsim / nanoseconds, at_least=8)

    table = solutions["malawi-2010-exact"].save(folder / "table.parquet")
    bare, nation = (
        command_cost(
            "run", table, "--engine", "population", "--seeds", 1, "--agents", size, "--out", size, cwd=folder
        )
        for size in (100, NATION)
    )
    summary = pd.read_parquet(folder / str(NATION) / "summary").iloc[0]
    nanoseconds = 1e9 * (nation.cpu_seconds - bare.cpu_seconds) / summary["person_quarters"]
    print(
        f"{NATION:,} people for 50 years: {nation.seconds:.0f} s, "
        f"{nation.megabytes:.0f} MB, {nanoseconds:.1f} ns"
    )
    print(f"  prevalence {summary['hiv']:.3%}, unmatched {summary['unmatched_share']:.3%}")
    verdict(
        "  cost per person-quarter against the smaller run's",
        nanoseconds / cost["malawi-2010-exact"],
        at_most=3,
    )
    verdict("  peak bytes a person", 2**20 * (nation.megabytes - bare.megabytes) / NATION, at_most=64)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
