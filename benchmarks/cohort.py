"""The cohort engine beside a plain numba loop, the random numbers alone, and Starsim.

python benchmarks/cohort.py
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable

import numpy as np
from llvmlite import binding
from measuring import describe_machine, in_turn, verdict
from plain_loop import ALIVE, plain_arguments, plain_loop
from starsim_reference import starsim_nanoseconds

import abm
from abm.compiling import kernel
from abm.engines.base import EngineOptions
from abm.engines.cohort.beliefs import BeliefCohort
from abm.engines.cohort.known_status import KnownStatusCohort
from abm.engines.cohort.simulator import CohortSimulator
from abm.engines.processor import use_widest_vectors
from abm.engines.random_numbers import random_bits

AGENTS = 100_000
AVX2_ONLY = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}


@kernel
def random_bits_alone(streams: np.ndarray, matching: np.ndarray, health: np.ndarray, quarters: int) -> int:
    use_widest_vectors()
    for quarter in range(quarters):
        for at in range(np.uint64(streams.size)):
            matching[at], health[at] = (
                random_bits(streams[at], quarter, 0),
                random_bits(streams[at], quarter, 1),
            )
    return quarters * streams.size


def kernel_only(engine: CohortSimulator, **changes: object) -> Callable[[], float]:
    engine.cohort = engine.cohort._replace(**changes)
    return lambda: engine.simulate(np.zeros(1, np.int64), range(3 * AGENTS)).tallies["ages"][..., 0].sum()


def end_to_end(solution: abm.Solution) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return (
            abm.run(solution, seeds=60, agents=AGENTS, jobs=1, out=folder, progress=False)
            .summary["person_quarters"]
            .sum()
        )


def main() -> None:
    solution, options = abm.solve("malawi-2010"), EngineOptions(AGENTS)
    arguments, words = plain_arguments(solution), np.arange(3 * 512, dtype=np.uint64).reshape(3, -1)
    contenders = {
        "plain loop": lambda: plain_loop(AGENTS, *arguments)[..., ALIVE].sum(),
        "end to end, with Parquet": lambda: end_to_end(solution),
    }
    if "--brief" in sys.argv:
        cost = in_turn(contenders, rounds=5)
        plain, whole = cost.values()
        print(f"compiled for AVX2: the plain loop takes {plain:.2f} ns, and ours end to end {whole:.2f}")
        verdict("end to end with AVX2, times the plain loop", plain / whole, at_least=7.5)
        return
    describe_machine()
    cost = in_turn(
        contenders
        | {
            "kernel": kernel_only(BeliefCohort(solution, options)),
            "kernel without the survey of beliefs": kernel_only(
                BeliefCohort(solution, options), has_beliefs=False
            ),
            "kernel without tallies either": kernel_only(
                BeliefCohort(solution, options), has_beliefs=False, tallies=1
            ),
            "random numbers alone": lambda: random_bits_alone(*words, 200_000),
            "known-status kernel": kernel_only(KnownStatusCohort(abm.solve("malawi-2017-art-50"), options)),
        }
    )
    starsim, whole = starsim_nanoseconds(), cost["end to end, with Parquet"]
    for name, nanoseconds in (cost | ({"Starsim": starsim} if starsim else {})).items():
        print(f"{name:<62}{nanoseconds:>8.2f}   ns of CPU a person-quarter")
    print()
    verdict("kernel, times the plain loop", cost["plain loop"] / cost["kernel"], at_least=5)
    if has_avx512 := binding.get_host_cpu_features().get("avx512f"):
        verdict("end to end with AVX-512, times the plain loop", cost["plain loop"] / whole, at_least=10)
    else:
        verdict("end to end, times the plain loop", cost["plain loop"] / whole, at_least=7.5)
    if starsim:
        verdict("end to end, times Starsim (which keeps partnerships)", starsim / whole, at_least=30)
    else:
        print('Starsim is not installed: pip install ".[benchmark]"')
    verdict(
        "known-status kernel, times the belief kernel",
        cost["kernel"] / cost["known-status kernel"],
        at_least=0.5,
    )
    print(
        f"end to end costs {whole / cost['random numbers alone']:.1f} times the random numbers alone",
        flush=True,
    )
    if has_avx512:
        subprocess.run([sys.executable, __file__, "--brief"], env=os.environ | AVX2_ONLY, check=True)


if __name__ == "__main__":
    main()
