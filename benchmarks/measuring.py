"""What the benchmarks share."""

import os
import platform
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import abm

warnings.simplefilter("ignore", abm.AbmWarning)


def describe_machine() -> None:
    from llvmlite import binding

    print(f"{binding.get_host_cpu_name()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")


def in_turn(contenders: dict[str, Callable[[], float]], rounds: int = 5) -> dict[str, float]:
    """Median CPU nanoseconds per unit of work. Each returns its units; they take turns."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, contender in contenders.items():
            started = time.process_time()
            units = contender()
            times[name].append(1e9 * (time.process_time() - started) / units)
    return {name: statistics.median(taken[1:]) for name, taken in times.items()}  # the first round compiles


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


# A child's own high-water mark: what wait4 reports starts from its parent's size.
_MEASURED_COMMAND = """
import atexit, pathlib, re, abm.cli
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]))
abm.cli.main()
"""


def command_cost(*arguments: object, cwd: Path) -> Cost:
    """Of a whole `abm` command, start-up included. Linux only."""
    started, used = time.perf_counter(), sum(os.times()[2:4])
    command = [sys.executable, "-c", _MEASURED_COMMAND, *map(str, arguments)]
    kilobytes = int(subprocess.run(command, cwd=cwd, capture_output=True, check=True).stdout.split()[-1])
    return Cost(time.perf_counter() - started, sum(os.times()[2:4]) - used, kilobytes / 1024)


def verdict(name: str, value: float, *, at_least: float | None = None, at_most: float | None = None) -> None:
    target = f"at least {at_least:g}" if at_most is None else f"at most {at_most:g}"
    is_met = value >= at_least if at_most is None else value <= at_most
    print(f"{name:<62}{value:>8.2f}   target {target}: {'met' if is_met else 'MISSED'}", flush=True)
