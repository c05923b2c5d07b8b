"""A run's posterior draws: what `_run.json` keeps of them, so that it needs no other file, and their seeds.

Each draw has seeds of its own, so that no one seed's noise runs through them all. A seed's number thus tells
its draw, and scenarios that are paired by seed are paired by draw. More draws or seeds renumber nothing.
"""

import numpy as np
from pydantic import BaseModel, model_validator

from abm._support.wording import option
from abm.models.at_draws import SharedDraws
from abm.models.draws_file import Draw

SEEDS_APART = 1_000_000
"""From one draw's first seed to the next one's."""


class StoredDraws(BaseModel):
    fit: dict[str, float]
    """The keys that vary, with their values in the fit that the stored scenarios are written against."""
    values: list[list[float]]
    """Of those keys, for each draw."""
    unsolved: dict[str, dict[int, str]] = {}
    """By scenario and draw, why it could not be solved."""

    @model_validator(mode="after")
    def _is_a_table(self) -> "StoredDraws":
        if not self.values or any(len(row) != len(self.fit) for row in self.values):
            raise ValueError("each draw needs a value for each key")
        return self

    @staticmethod
    def of(shared: SharedDraws) -> "StoredDraws":
        return StoredDraws(fit=shared.fit, values=[[row[key] for key in shared.fit] for row in shared.rows])

    @property
    def rows(self) -> list[Draw]:
        return [dict(zip(self.fit, row, strict=True)) for row in self.values]

    def unsolved_among(self, draws: range) -> dict[str, dict[int, str]]:
        kept = {name: {d: why for d, why in own.items() if d in draws} for name, own in self.unsolved.items()}
        return {name: own for name, own in kept.items() if own}

    def first(self, count: int) -> "StoredDraws":
        return StoredDraws(
            fit=self.fit, values=self.values[:count], unsolved=self.unsolved_among(range(count))
        )


def draw_mismatches(stored: StoredDraws | None, wanted: StoredDraws | None) -> list[str]:
    """Why they are not of the same run. Only their number may differ."""
    if stored is None or wanted is None:
        return [] if stored is wanted else [f"it was made with{'' if stored else 'out'} {option('draws')}"]
    is_same = stored.fit == wanted.fit and all(a == b for a, b in zip(stored.rows, wanted.rows, strict=False))
    return [] if is_same else ["its posterior draws have other values"]


def first_seed_of(draw: int, first_seed: int) -> int:
    return first_seed + draw * SEEDS_APART


def draws_of_seeds(seeds: np.ndarray, first_seed: int) -> np.ndarray:
    return (seeds - first_seed) // SEEDS_APART
