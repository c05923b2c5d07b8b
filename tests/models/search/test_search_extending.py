"""Programs that build on the search models' classes get what they ask for, whatever short cuts we take."""

import numpy as np
import pytest

import abm
from abm.models.beliefs.household import Prospects, rules_between, solve_household
from abm.models.known_status.household import solve_households
from abm.models.search import economy as economy_module
from abm.models.search import finder
from abm.models.search.economy import Economy
from abm.models.search.names import MARRIAGE, MEN, PROTECTED
from abm.models.search.solver import economy_of
from abm.models.search.system import PRICES, System, point_of, split

SMALL = {"malawi-2010": {"solver.grid_points": 41}, "malawi-2017": {"patience.points": 20}}


def small_economy(name):
    economy = economy_of(abm.load_scenario(name, overrides=SMALL[name]))
    return economy, point_of(np.ones(PRICES), economy.expected_shares(0.6, 0.1))


class Wrapper(Economy):
    """Only what is abstract, and a constructor of its own."""

    share_count, infected_shares, usual_starts, coarse_tremble = 6, tuple(range(6)), 1, 0.01
    moments = policy_columns = cohort = freeze = None

    def __init__(self, scenario, is_coarse):
        super().__init__(scenario.parameters, coarse=is_coarse)
        self.inner = economy_of(scenario, coarse=is_coarse)

    def expected_shares(self, casual_pool, marriage_pool):
        return self.inner.expected_shares(casual_pool, marriage_pool)

    def respond(self, prices, shares, *, others=None):
        return self.inner.respond(prices, shares)

    def by_sex(self, totals):
        return totals

    def realised_shares(self, totals):
        return self.inner.realised_shares(totals)


def test_an_economy_with_only_the_abstract_methods_is_searched_even_by_smaller_trembles(monkeypatch):
    scenario, find_zero = abm.load_scenario("malawi-2010", overrides=SMALL["malawi-2010"]), finder.find_zero
    expected = abm.solve(scenario).state["point"]

    def unlucky(system, start, **options):
        is_direct = options["tolerance"] == finder.TOLERANCE and options["most_steps"] in (30, 300)
        return None if is_direct else find_zero(system, start, **options)

    monkeypatch.setattr(finder, "find_zero", unlucky)
    found = finder.Finder(Wrapper(scenario, False), Wrapper(scenario, True)).search(unstable_too=False)
    np.testing.assert_allclose(found[0].point, expected, atol=1e-6)


@pytest.mark.parametrize("name", SMALL)
def test_a_subclass_that_responds_in_its_own_way_is_obeyed(name):
    economy, point = small_economy(name)

    class Taxed(type(economy)):
        def respond(self, prices, shares, *, others=None):
            return super().respond(prices + 0.1, shares, others=others)

    prices, shares = split(point)
    expected = System(economy)(point_of(prices + 0.1, shares))
    np.testing.assert_allclose(System(Taxed(economy.parameters))(point), expected, atol=1e-9)


@pytest.mark.parametrize("name", SMALL)
def test_a_copy_with_another_tremble_is_as_one_built_with_it_and_leaves_the_original(name, monkeypatch):
    economy, point = small_economy(name)
    before = System(economy)(point)
    smoother = System(economy.with_tremble(0.1))(point)
    assert np.abs(smoother - before).max() > 1e-3
    np.testing.assert_allclose(
        economy.respond(*split(point)).totals, small_economy(name)[0].respond(*split(point)).totals, rtol=1e-9
    )
    monkeypatch.setattr(economy_module, "TREMBLE", 0.1)
    np.testing.assert_allclose(smoother, System(small_economy(name)[0])(point), atol=1e-9)


def belief_rules(curvatures):
    economy, point = small_economy("malawi-2010")
    prices, shares = split(point)
    given = economy._prospects(MEN, economy.flow_utility(prices), shares, economy, economy._setting.grid)
    casual, marriage, flow, aids, one_quarter, *costs = given
    costs = [cost._replace(curvature=each) for cost, each in zip(costs, curvatures, strict=True)]
    prospects = Prospects(casual, marriage, flow, aids, one_quarter, *costs)
    values, rules = np.zeros((2, 41)), np.zeros((2, 41, 3))
    assert solve_household(prospects, 1, False, 1e-14, values, rules)
    np.testing.assert_allclose(rules_between(prospects, 1, 0, values)[0], rules[0], atol=1e-9)

    def worth(rules):
        assert solve_household(prospects, 1, True, 1e-14, values, rules)
        return values.sum()

    return rules, worth


def known_status_rules(curvatures):
    economy, point = small_economy("malawi-2017")
    prices, shares = split(point)
    costs = tuple(c._replace(curvature=each) for c, each in zip(economy._costs, curvatures, strict=True))
    moves, flow = economy._transitions(0, shares, economy), economy.flow_utility(prices)[MEN]
    problem = moves, flow, economy.parameters.utility.aids, economy._discounts, economy._life.maturing, costs
    values, rules = np.zeros((20, 2, 3)), np.zeros((20, 2, 3, 3))
    assert solve_households(*problem, False, values, rules)

    def worth(rules):
        assert solve_households(*problem, True, values, rules)
        return values.sum()

    return rules, worth


@pytest.mark.parametrize("solve", [belief_rules, known_status_rules])
def test_households_choose_best_when_each_market_has_its_own_curvature(solve):
    """Frozen rules are valued from the costs' formula, and so owe nothing to the tables."""
    rules, worth = solve((0.3, 1.5))
    for market in (PROTECTED, MARRIAGE):
        for factor in (0.99, 1.01):
            moved = rules.copy()
            moved[..., market] *= factor
            if (moved[..., :MARRIAGE].sum(axis=-1) <= 1).all():
                assert worth(moved) < worth(rules.copy())
