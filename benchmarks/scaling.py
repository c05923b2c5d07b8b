"""How the cohort engine's time and memory grow with cores, seeds and agents. Each is a whole command.

python benchmarks/scaling.py
"""

import shutil
import tempfile
from pathlib import Path
from statistics import median

from measuring import Cost, command_cost, describe_machine, verdict

import abm


def main(folder: Path) -> None:
    describe_machine()
    table = abm.solve("malawi-2010").save(folder / "table.parquet")

    def run(seeds: int, agents: int, *flags: str, jobs: int = 2) -> Cost:
        shutil.rmtree(folder / "run", ignore_errors=True)
        cost = command_cost(
            "run",
            table,
            "--seeds",
            seeds,
            "--agents",
            agents,
            "--jobs",
            jobs,
            "--out",
            "run",
            *flags,
            cwd=folder,
        )
        print(
            f"  {seeds:,} x {agents:,} {' '.join(flags)} on {jobs}: {cost.seconds:.1f} s, "
            f"{cost.cpu_seconds:.1f} s of CPU, {cost.megabytes:.0f} MB"
        )
        return cost

    run(2, 100, "--lives")  # compiles
    start_up = median(run(1, 2).seconds for _ in range(3))

    def ratio(one: Cost, other: Cost) -> float:
        return (one.seconds - start_up) / (other.seconds - start_up)

    print(f"Ratios of time leave out the {start_up:.1f} s of start-up.")
    for name, size in (("200 seeds", (200, 100_000)), ("one huge seed", (1, 20_000_000))):
        gains = [ratio(run(*size, jobs=1), run(*size)) for _ in range(3)]
        verdict(f"two cores against one, {name}; median of three", median(gains), at_least=1.8)
    small = run(10_000, 1_000)
    verdict(
        "abm summary on 10,000 seeds, GB",
        command_cost("summary", "run", cwd=folder).megabytes / 1000,
        at_most=1,
    )
    verdict("cost per life, 10,000 x 1,000 against 100 x 100,000", ratio(small, run(100, 100_000)), at_most=2)
    lives = run(50, 100_000, "--lives"), run(1, 5_000_000, "--lives")
    for name, less, more in (
        ("seeds", run(50, 100_000), run(500, 100_000)),
        ("agents", run(1, 5_000_000), run(1, 50_000_000)),
        ("seeds, with --lives", lives[0], run(500, 100_000, "--lives")),
        ("agents, with --lives", lives[1], run(1, 50_000_000, "--lives")),
    ):
        verdict(f"ten times the {name}: time", ratio(more, less), at_most=11)
        verdict(f"ten times the {name}: peak memory", more.megabytes / less.megabytes, at_most=1.2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
