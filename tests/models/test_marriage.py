import numba
import numpy as np
import paper_formulas as paper
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abm.engines.search import belief_filter as agents
from abm.models.beliefs import linear
from abm.models.beliefs import marriage as m
from abm.models.beliefs.grid import belief_grid

chances = st.floats(0.01, 0.99)
marriages = st.tuples(chances, chances, chances, st.floats(0.001, 0.3), st.integers(1, 40))


@given(marriages, st.floats(0.01, 0.5))
def test_the_solvers_filter_equals_the_closed_forms(marriage, divorce):
    healthy, pool, safe, alpha, n = marriage
    paths = m.couple_paths(1 - pool, 1 - safe, 1 - safe, alpha, divorce, n)
    found = (healthy * paths[-1, 0] + (1 - healthy) * paths[-1, 1]) / (1 - divorce) ** (n - 1)
    assert found[m.DIVORCED] / divorce == pytest.approx(paper.no_symptoms(*marriage), rel=1e-11)
    assert found[m.SPOUSE_SICK] == pytest.approx(paper.partner_symptoms(*marriage), rel=1e-11)
    assert found[m.OWN_SYMPTOMS] == pytest.approx(paper.own_symptoms(*marriage), rel=1e-11)
    assert 1 - found[m.DIVORCED_INFECTED] / found[m.DIVORCED] == pytest.approx(
        paper.belief_after_divorce(*marriage), abs=1e-11
    )
    widowed = 1 - found[m.SPOUSE_SICK_INFECTED] / found[m.SPOUSE_SICK]
    assert widowed == pytest.approx(paper.belief_after_partner_sickens(*marriage), abs=1e-11)


@given(marriages)
def test_the_agents_filter_equals_the_closed_forms_to_single_precision(marriage):
    healthy, pool, safe, alpha, n = marriage

    def single(values):
        return tuple(map(np.float32, values))

    belief = agents.after_matching(
        single((0, agents.odds_of(1 - healthy), 0)), True, agents.odds_of(1 - pool), agents.ZERO
    )
    for _ in range(n):
        belief = agents.after_quarter(single(belief), *single((1 - safe, 1 - safe, 1 - alpha)))
    for sickens, formula in ((False, paper.belief_after_divorce), (True, paper.belief_after_partner_sickens)):
        alone = agents.after_separation(single(belief), False, sickens)
        assert 1 - agents.chance_infected(single(alone)) == pytest.approx(formula(*marriage), abs=2e-5)


def test_binning_durations_keeps_mass_and_mean_belief_and_barely_moves_values():
    grid, quarters = belief_grid(151), 600
    weights = m.chain_weights(np.array([0.997, 0.89]), np.array([0.997, 0.984]), 0.05, quarters)
    paths = m.couple_paths(0.1, 0.06, 0.09, 0.025, 0.03, quarters)
    binned, exact = (
        m.marriage_terms(paths, weights, m.duration_bins(quarters, r), grid, grid) for r in (12, quarters)
    )
    np.testing.assert_allclose(binned.exits.sum(axis=2), exact.exits.sum(axis=2), rtol=1e-12)
    np.testing.assert_allclose(
        binned.exits[m.STAYS_MATURE] @ grid, exact.exits[m.STAYS_MATURE] @ grid, rtol=1e-10
    )
    # Of the order of the grid's own error on this convex function: its largest step, squared.
    np.testing.assert_allclose(binned.exits @ grid**2, exact.exits @ grid**2, atol=(2 / 150) ** 2)


@pytest.mark.parametrize("size", [1, 2, 7, 8, 9, 14, 24, 25, 151])
def test_linear_solves_equal_lapacks(size):
    generator = np.random.default_rng(size)
    matrix, vector = generator.dirichlet(np.ones(size), size) * 0.99, generator.normal(size=size)
    linear.factorise(factors := matrix.copy())
    for solve, system in (
        (linear.solve, np.eye(size) - matrix),
        (linear.solve_transposed, np.eye(size) - matrix.T),
    ):
        solve(factors, found := vector.copy())
        np.testing.assert_allclose(found, np.linalg.solve(system, vector), atol=1e-10)


@pytest.mark.parametrize(
    ("change", "keeps_factors"), [(0, True), (1e-7, True), (0.1, False), (np.nan, False)]
)
def test_old_factors_give_even_the_least_entry_to_rounding_or_are_replaced(change, keeps_factors):
    generator, size = np.random.default_rng(0), 21
    rarity = 10.0 ** -np.arange(0, 3 * size, 3)
    matrix, inflow = generator.dirichlet(np.ones(size), size) * 0.9, generator.random(size)
    expected = np.linalg.solve(np.eye(size) - matrix.T, inflow) * rarity
    matrix, found = matrix * rarity / rarity[:, None], inflow * rarity  # the same problem in other units
    linear.factorise(old := matrix * (1 - change * generator.random((size, size))))
    linear.solve_transposed_nearby(matrix, factors := old.copy(), found, np.empty((2, size)))
    np.testing.assert_allclose(found, expected, rtol=1e-13)
    assert np.array_equal(factors, old) == keeps_factors


@pytest.mark.filterwarnings("error")
def test_the_engines_read_a_mind_from_records_of_different_lengths_without_a_warning():
    names = ["protected_odds", "unprotected_odds", "spouse_odds", "own_risk", "spouse_risk", "stays_well"]
    for fields in (names, [*names, "dies"]):
        perceived_risks = np.array([tuple(range(len(fields)))], [(name, "f4") for name in fields])
        assert numba.njit(lambda perceived_risks: agents.read_perceived_risks(perceived_risks[0]))(
            perceived_risks
        ) == (0, 1, 2, 3, 4, 5)
