"""How long a user waits, beside the release: first runs, a solve, and the tests. It needs a git checkout.

python benchmarks/waiting.py [first] [solve] [tests]

With no argument it measures the first two. `tests` builds an environment for each version.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import describe_machine, verdict
from release import CHECKOUT, seconds_of, unpack_release

FIRST_RUNS = (
    ("malawi-2010", "cohort"),
    ("malawi-2010", "population"),
    ("malawi-2017", "cohort"),
    ("malawi-2017", "population"),
    ("kremer", "population"),
    ("auld", "population"),
    ("oster", "population"),
)


def first_run(source: Path, scenario: str, engine: str, folder: Path) -> float:
    """The run is small, so that nearly all of its time goes on starting, compiling and solving."""
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        arguments = ("run", scenario, "--engine", engine, "--seeds", 2, "--agents", 3000, "--out", "run")
        return seconds_of(source, *arguments, cwd=Path(scratch), ABM_CACHE_DIR=f"{scratch}/kernels")[0]


def compare(name: str, pairs: list[tuple[float, float]], target: float) -> None:
    """Each pair is the release's seconds and the checkout's, measured one after the other."""
    old, new = map(statistics.median, zip(*pairs, strict=True))
    verdict(f"{name}: {old:.2f} s, {new:.2f} s", statistics.median(a / b for a, b in pairs), at_least=target)


def first_runs(release: Path, folder: Path, rounds: int = 3) -> None:
    for case in FIRST_RUNS:
        pairs = [
            (first_run(release, *case, folder), first_run(CHECKOUT, *case, folder)) for _ in range(rounds)
        ]
        compare(f"first run of {case[0]}, {case[1]}", pairs, 3)
    seconds = first_run(CHECKOUT, "malawi-history", "population", folder)
    print(f"first run of malawi-history, which the release lacks: {seconds:.1f} s")


def whole_solve(release: Path, folder: Path) -> None:
    def solve(source: Path) -> float:
        return seconds_of(source, "solve", "malawi-2010", cwd=folder, ABM_CACHE_DIR=f"{folder}/kernels")[0]

    compare(
        "abm solve malawi-2010, once compiled", [(solve(release), solve(CHECKOUT)) for _ in range(10)][1:], 2
    )


def whole_suite(release: Path, folder: Path) -> None:
    def make_test(source: Path) -> float:
        started, environment = time.perf_counter(), os.environ | {"ABM_CACHE_DIR": str(source / ".kernels")}
        subprocess.run(["make", "test"], cwd=source, env=environment, capture_output=True, check=True)
        return time.perf_counter() - started

    subprocess.run(["git", "clone", "--quiet", CHECKOUT, folder / "clone"], check=True)
    compare("make test in a fresh clone", [(make_test(release), make_test(folder / "clone"))], 1)


def main(wanted: list[str]) -> None:
    describe_machine()
    with tempfile.TemporaryDirectory() as scratch:
        release = unpack_release(Path(scratch))
        for source in (release, CHECKOUT):  # as pip does on installing
            subprocess.run([sys.executable, "-m", "compileall", "-q", source / "abm"], check=True)
        for name in wanted:
            {"first": first_runs, "solve": whole_solve, "tests": whole_suite}[name](release, Path(scratch))


if __name__ == "__main__":
    main(sys.argv[1:] or ["first", "solve"])
