"""What an economy keeps from one response to the next must not change any."""

import subprocess
import sys

import numpy as np
import pytest

import abm
from abm.models.beliefs.distribution import add_stationary_totals
from abm.models.beliefs.household import solve_household
from abm.models.search import finder
from abm.models.search.names import NEWBORN_VALUE, TOTALS, WOMEN
from abm.models.search.solver import economy_of, find_stable_solutions
from abm.models.search.system import PRICES, System, point_of, split

SMALL = {"malawi-2010": {"solver.grid_points": 41}, "malawi-2017": {"patience.points": 20}}


@pytest.mark.parametrize("name", SMALL)
def test_totals_are_a_new_economys_whatever_came_before(name):
    scenario = abm.load_scenario(name, overrides=SMALL[name])
    economy = economy_of(scenario)
    point = point_of(np.ones(PRICES), 0.01 + economy.expected_shares(0.6, 0.1))
    for step in (1e-6, 0.3):
        for index in range(point.size):
            point[index] += step
            fresh = economy_of(scenario).respond(*split(point)).totals
            np.testing.assert_allclose(economy.totals(*split(point)), fresh, rtol=1e-8)


@pytest.mark.parametrize("name", SMALL)
def test_a_response_is_not_overwritten_by_the_next(name):
    economy = economy_of(abm.load_scenario(name, overrides=SMALL[name]))
    outcome = economy.respond(np.ones(PRICES), economy.expected_shares(0.6, 0.1))
    copies = [array.copy() for array in outcome]
    economy.respond(np.zeros(PRICES), economy.expected_shares(0.3, 0.2))
    np.testing.assert_equal(list(outcome), copies)


def test_types_solved_one_by_one_with_nothing_kept_add_up_to_the_economys_totals():
    economy = economy_of(abm.load_scenario("malawi-2010", overrides=SMALL["malawi-2010"]))
    prices, shares, setting = np.ones(PRICES), economy.expected_shares(0.6, 0.1), economy._setting
    economy.respond(prices + 1e-7, shares)
    outcome, totals = economy.respond(prices, shares), np.zeros(TOTALS)
    prospects = economy._prospects(WOMEN, economy.flow_utility(prices), shares, economy, setting.grid.copy())
    for kind, births in enumerate(setting.births):
        values, rules = np.zeros((2, 41)), np.zeros((2, 41, 3))
        assert solve_household(prospects, kind + 1, False, 1e-14, values, rules)
        add_stationary_totals(totals, prospects, rules, births, setting.life, setting.grid)
        np.testing.assert_allclose(values, outcome.values[WOMEN, kind], rtol=1e-11)
    np.testing.assert_allclose(totals[:NEWBORN_VALUE], outcome.totals[WOMEN, :NEWBORN_VALUE], rtol=1e-9)


@pytest.mark.parametrize("first", [(), ((0.9, 0.99),)], ids=["as usual", "after no marriage market"])
def test_the_default_is_found_even_if_no_direct_search_of_the_full_model_settles(monkeypatch, first):
    """In malawi-2017 those wander, so whether they arrive hangs on rounding."""
    monkeypatch.setattr(finder, "_STARTS", (*first, *finder._STARTS))
    find_zero = finder.find_zero

    def unlucky(system, start, **options):
        is_direct = options["tolerance"] == finder.TOLERANCE and options["most_steps"] in (30, 300)
        return None if is_direct else find_zero(system, start, **options)

    monkeypatch.setattr(finder, "find_zero", unlucky)
    every = find_stable_solutions(abm.load_scenario("malawi-2017"))
    assert every[0].empty_markets == len(first)
    found = every[len(first)]
    assert found.stable and found.label == "endemic"
    assert found.moments["hiv"] == pytest.approx(0.104, abs=5e-4)
    assert np.abs(System(economy_of(found.scenario))(np.array(found.state["point"]))).max() < 1e-8


def test_a_solve_imports_neither_pandas_nor_the_slow_parts_of_scipy():
    script = (
        "import sys, abm\n"
        f"for name, small in {SMALL}.items(): abm.solve(name, overrides=small).columns\n"
        "print(*sys.modules)"
    )
    for _ in range(2):  # compiling imports more
        loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
        if "Compiling" not in loaded.stderr:
            break
    # numba itself imports scipy.linalg.
    slow = {"pandas", *(f"scipy.{part}" for part in ("optimize", "sparse", "special", "interpolate"))}
    assert slow & set(loaded.stdout.split()) == set()
