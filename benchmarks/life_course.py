"""The life-course model: a history beside a stationary solve, and its agents beside Starsim and STIsim.

    python benchmarks/life_course.py [speed] [nation] [agreement] [fit]

The yardstick for a history is the first release's solver, so this needs a git checkout.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from measuring import command_cost, describe_machine, in_turn, verdict
from release import importing, unpack_release
from starsim_reference import starsim_nanoseconds, stisim_nanoseconds

import abm
from abm.models.life_course.solver import solve_history

FOUNDERS, MILLION = 40_000, 1_000_000
"""The first gives about 100,000 people on average, like the yardsticks."""
_TIMED_SOLVES = """
import sys, time, warnings, abm
warnings.simplefilter("ignore")
for line in sys.stdin:
    started = time.process_time()
    abm.solve("malawi-2010")
    print(time.process_time() - started, flush=True)
"""


def history_beside_released_solve(folder: Path) -> None:
    scenario, times = abm.load_scenario("malawi-history"), []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": folder}
    with subprocess.Popen(
        [sys.executable, "-c", _TIMED_SOLVES], env=importing(unpack_release(folder)), **pipes
    ) as release:
        for _ in range(16):
            print(file=release.stdin, flush=True)
            solve, started = float(release.stdout.readline()), time.process_time()
            solve_history(scenario)
            times.append((time.process_time() - started, solve))
        release.stdin.close()
    history, solve = pd.DataFrame(times[1:]).median()
    verdict(
        f"a history ({history:.3f} s) against a released solve ({solve:.3f} s)", history / solve, at_most=0.25
    )


def end_to_end(solution: abm.Solution) -> float:
    with tempfile.TemporaryDirectory() as folder:
        run = abm.run(solution, seeds=6, agents=FOUNDERS, jobs=1, out=folder, progress=False)
        return 4 * run.years["people"].sum()


def speed(folder: Path) -> None:
    history_beside_released_solve(folder)
    solution = abm.solve("malawi-history")
    ours = in_turn({"ours": lambda: end_to_end(solution)}, rounds=3)["ours"]
    print(f"agents, from a solved table to Parquet: {ours:.1f} ns of CPU a person-quarter")
    for name, theirs, target in (("Starsim", starsim_nanoseconds(), 5), ("STIsim", stisim_nanoseconds(), 40)):
        if theirs:
            verdict(f"  times {name}'s speed ({theirs:.0f} ns)", theirs / ours, at_least=target)


def nation(folder: Path) -> None:
    table = abm.solve("malawi-history").save(folder / "table.parquet")
    bare, everyone = (
        command_cost("run", table, "--seeds", 1, "--agents", size, "--out", size, cwd=folder)
        for size in (100, "all")
    )
    people = pd.read_parquet(folder / "all" / "years")["people"]
    print(
        f"every adult, from {people.min():,} to {people.max():,}: {everyone.cpu_seconds:.0f} s, "
        f"{everyone.megabytes:.0f} MB"
    )
    verdict("  peak bytes a person", 2**20 * (everyone.megabytes - bare.megabytes) / people.max(), at_most=80)


def agreement(folder: Path) -> None:
    solver = abm.path("malawi-history").years.set_index("year")["hiv_15_49"]
    for agents, seeds in ((10_000, 40), (100_000, 10), (MILLION, 3)):
        years = abm.run(
            "malawi-history", agents=agents, seeds=seeds, out=folder / str(agents), progress=False
        ).years
        gaps = 100 * years.pivot(index="year", columns="seed", values="hiv_15_49").sub(solver, axis=0)
        year, unmatched = gaps.mean(axis=1).abs().idxmax(), years["unmatched_share"].mean()
        print(
            f"{agents:,} founders, {seeds} seeds: {unmatched:.2%} unmatched; the mean is furthest in "
            f"{year}, by "
            f"{gaps.loc[year].mean():.2f} ± {gaps.loc[year].sem():.2f} points; any one seed by "
            f"{gaps.abs().max(axis=None):.2f}"
        )
    verdict(
        "largest gap in any year and seed at a million, in points", gaps.abs().max(axis=None), at_most=0.5
    )


def fit(folder: Path) -> None:
    """From the priors, as a new country's would be, rather than from Malawi's own fit."""
    from abm.studies.calibration.history.priors import DEFAULTS

    start = abm.load_scenario(
        "malawi-history", overrides={key: prior.value_at(0.5) for key, prior in DEFAULTS.items()}
    )
    abm.solve(start)
    started = time.perf_counter()
    found = abm.calibrate(start, jobs=2)
    print(found.starts["loss"].round(1).tolist(), found.scores, sep="\n")
    verdict(
        "minutes for a fit with the default options, on two cores",
        (time.perf_counter() - started) / 60,
        at_most=5,
    )


if __name__ == "__main__":
    describe_machine()
    for part in sys.argv[1:] or ("speed", "nation", "agreement", "fit"):
        with tempfile.TemporaryDirectory() as scratch:
            {"speed": speed, "nation": nation, "agreement": agreement, "fit": fit}[part](Path(scratch))
