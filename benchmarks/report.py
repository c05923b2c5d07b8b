"""`abm report`, as a whole command, beside the release's. It needs Linux and a git checkout.

python benchmarks/report.py [--agents 100000] [--rounds 5] [--many 10000] [--keep FOLDER]

Both versions report on the same folder, which is the README's run. A report's work does not depend on the
number of agents, so fewer make the benchmark quicker and change little.
"""

import argparse
import os
import statistics
import tempfile
from pathlib import Path

from measuring import command_cost, describe_machine, verdict
from release import CHECKOUT, seconds_of, unpack_release


def made_run(seeds: int, agents: int, folder: Path) -> str:
    name = f"malawi-{seeds}-by-{agents}"
    seconds_of(
        CHECKOUT, "run", "malawi-2010", "--seeds", seeds, "--agents", agents, "--out", name, cwd=folder
    )
    return name


def compare_times(run: str, sources: dict[str, Path], rounds: int, folder: Path) -> None:
    times: dict[str, list] = {name: [] for name in sources}
    for _ in range(rounds + 1):
        for name, source in sources.items():
            times[name].append(seconds_of(source, "report", run, "--out", f"{name}.html", cwd=folder))
    # The first round writes bytecode and matplotlib's list of fonts.
    medians = {name: [*map(statistics.median, zip(*taken[1:], strict=True))] for name, taken in times.items()}
    for name, (clock, cpu) in medians.items():
        print(f"{name:<10}{clock:>6.2f} s by the clock{cpu:>8.2f} s of CPU")
    clock, cpu = (old / new for old, new in zip(medians["release"], medians["checkout"], strict=True))
    verdict("a report on 200 seeds: times quicker, by the clock", clock, at_least=4)
    print(f"{'the same, by CPU time':<62}{cpu:>8.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--agents", type=int, default=100_000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--many", type=int, default=10_000, help="seeds for the test of memory; 0 skips it")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the runs for another time")
    asked = parser.parse_args()
    describe_machine()
    os.environ["PYTHONPATH"] = str(CHECKOUT)
    with tempfile.TemporaryDirectory() as scratch:
        (folder := asked.keep or Path(scratch)).mkdir(exist_ok=True)
        sources = {"release": unpack_release(Path(scratch)), "checkout": CHECKOUT}
        compare_times(made_run(200, asked.agents, folder), sources, asked.rounds, folder)
        if asked.many:
            run = made_run(asked.many, 1000, folder)
            cost = command_cost("report", run, cwd=folder)
            print(f"\na report on {asked.many:,} seeds takes {cost.seconds:.1f} s")
            verdict("its peak memory (MB)", cost.megabytes, at_most=1000)


if __name__ == "__main__":
    main()
