"""The seeds of a run with posterior draws.

Each draw has seeds of its own, so that no one seed's luck runs through them all. A seed's number thus tells
its draw, and scenarios that are paired by seed are paired by draw. More draws or seeds renumber nothing.
"""

import numpy as np

SEEDS_APART = 1_000_000
"""From one draw's first seed to the next one's."""


def first_seed_of(draw: int, first_seed: int) -> int:
    return first_seed + draw * SEEDS_APART


def draws_of_seeds(seeds: np.ndarray, first_seed: int) -> np.ndarray:
    return (seeds - first_seed) // SEEDS_APART
