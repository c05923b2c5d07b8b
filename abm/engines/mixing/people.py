"""The random-mixing kernel.

People stand in cells (a group, or a type and cohort) whose members behave alike, and whoever leaves is
replaced in the same place by someone uninfected. A model turns the infected share of each cell into
chances of infection, and `expose` applies them to each person. Each cell counts for its exact share of
the population, so that rounding its size to whole people biases nothing.
"""

import math

import numpy as np
from numpy import uint32

from abm.compiling import helper, kernel
from abm.engines.random_numbers import CERTAIN, high_variate, low_variate, random_bits, stream_of
from abm.errors import InputError

BYTES_PER_AGENT = 9
_START, _STEP = 0, 1
"""The purposes of random numbers."""


def cell_bounds(shares: np.ndarray, agents: int, cell: str) -> np.ndarray:
    """Cell c holds people bounds[c] to bounds[c + 1] − 1. `cell` names one, for the error message."""
    least = math.ceil(round(1 / shares.min(), 6))
    if agents < least:
        raise InputError(
            f"agents = {agents:,}: too few to put someone in every {cell}. Use {least:,} or more."
        )
    # One each, then the rest by what each cell is still owed, so that rounding leaves none empty.
    owed = np.maximum(shares * agents - 1, 0).cumsum()
    extra = np.rint(owed * (agents - len(shares)) / max(owed[-1], 1e-9)).astype(np.int64)
    return np.concatenate([[0], np.arange(1, len(shares) + 1) + extra])


@helper
def _threshold(chance: float) -> uint32:
    return uint32(chance * CERTAIN + 0.5)


@kernel
def populate(seed: int, bounds: np.ndarray, hiv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Everyone's random stream and status, drawn with chance `hiv`, which becomes the share drawn."""
    streams = np.empty(bounds[-1], np.uint64)
    infected = np.empty(bounds[-1], np.uint8)
    for cell in range(len(hiv)):
        below, count = _threshold(hiv[cell]), 0
        for person in range(bounds[cell], bounds[cell + 1]):
            streams[person] = stream_of(seed, person)
            infected[person] = low_variate(random_bits(streams[person], 0, _START)) < below
            count += infected[person]
        hiv[cell] = count / (bounds[cell + 1] - bounds[cell])
    return streams, infected


@kernel
def expose(
    streams: np.ndarray,
    infected: np.ndarray,
    bounds: np.ndarray,
    step: int,
    infection: np.ndarray,
    replacement: np.ndarray,
    hiv: np.ndarray,
    caught: np.ndarray,
) -> None:
    """One step: by their cell's chances, people may be infected, and then may be replaced.

    Fills `hiv` with the share of each cell infected afterwards, and `caught` with the share newly infected.
    """
    for cell in range(len(hiv)):
        # Slices from 0 spare the loop a test for negative indices, which would stop it vectorising.
        own_streams = streams[bounds[cell] : bounds[cell + 1]]
        status = infected[bounds[cell] : bounds[cell + 1]]
        infect_below, replace_below = _threshold(infection[cell]), _threshold(replacement[cell])
        carriers, new = 0, 0
        for person in range(len(own_streams)):
            bits = random_bits(own_streams[person], step, _STEP)
            before = status[person] != 0
            exposed = low_variate(bits) < infect_below
            after = (before | exposed) & (high_variate(bits) >= replace_below)
            status[person] = after
            carriers += 1 if after else 0
            new += 1 if exposed & (not before) else 0
        hiv[cell], caught[cell] = carriers / len(own_streams), new / len(own_streams)
