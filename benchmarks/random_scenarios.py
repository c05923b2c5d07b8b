"""Seeded random scenarios around a shipped one."""

import numpy as np

import abm

SCALED = ("utility.", "search.", "transmission.men", "transmission.women", "per_quarter.")
DISCOUNT_FACTORS = ("discount_young", "discount_mature", "patience.lowest", "patience.highest", "young_ratio")


def random_scenarios(name: str, count: int, seed: int, spread: float = 0.3) -> list[abm.Scenario]:
    """Each taste, cost, risk, hazard and pure discount rate is moved by up to ±`spread`, independently."""
    base = abm.load_scenario(name)
    generator = np.random.default_rng(seed)
    scenarios = []
    for index in range(count):
        values = {}
        for key, value in base.values().items():
            if key.startswith(SCALED):
                values[key] = value * generator.uniform(1 - spread, 1 + spread)
            elif key.endswith(DISCOUNT_FACTORS):
                values[key] = 1 / (1 + (1 / value - 1) * generator.uniform(1 - spread, 1 + spread))
        scenarios.append(base.with_values(values, name=f"{name} {index}"))
    return scenarios
