"""Limits on input, far above real use. Past them a command refuses before doing any work."""

from pathlib import Path

from abm.errors import InputError

FILE_BYTES = 1_000_000
CSV_BYTES = 10_000_000
SPECTRUM_BYTES = 200_000_000
WORKBOOK_BYTES = 200_000_000
STORED_BYTES = 4_000_000_000
"""For a file that the package wrote and reads whole, such as a policy table, once it is unpacked."""
PACKING_RATIO = 200
EXTENDS_DEPTH = 20
NAME_LENGTH = 200
TYPES = 32
GRID_POINTS = 10_000
SWEEP_POINTS = 2_001
SEEDS = 1_000_000
SEED_RUNS = 20_000_000
AGENTS = 10_000_000_000
YEARS = 5_000
MARRIAGE_HORIZON = 4_000
JOBS = 1_024


def check_size(path: Path, size: int, most: int) -> None:
    if size > most:
        raise InputError(f"{path}: larger than the limit of {most:,} bytes. Is it the right file?")


def check_unpacked_size(path: Path, size: int, most: int) -> None:
    if size > most:
        raise InputError(f"{path}: unpacks to more than the limit of {most:,} bytes. Is it the right file?")


def check_zip(path: Path, unpacked: int, most: int) -> None:
    """Refuse a zip that unpacks to too much, in all or for its own size."""
    check_unpacked_size(path, unpacked, min(most, max(CSV_BYTES, PACKING_RATIO * path.stat().st_size)))
