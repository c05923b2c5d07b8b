import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abm.models.search.economy import TREMBLE
from abm.models.search.odds import SearchCost, best_casual_chances, best_chance
from abm.models.search.odds_table import limit_table, odds_table, tabled_casual_chances, tabled_chance

gains = st.floats(-50, 200).map(lambda gain: round(gain, 12))
scales, curvatures = st.floats(0.05, 200), st.floats(0.05, 20)


def cost_of(chance, cost):
    return cost.scale * (chance / (cost.ceiling - chance)) ** (1 + cost.curvature)


@given(gains, scales, curvatures, st.sampled_from([0.5, 1.0]))
def test_the_chosen_chance_beats_a_grid(gain, scale, curvature, ceiling):
    cost = SearchCost(scale, curvature, ceiling, 0.0)
    chance, spent = best_chance(gain, cost)
    grid = np.linspace(0, ceiling, 4001)[:-1]
    assert spent == pytest.approx(cost_of(chance, cost), rel=1e-9, abs=1e-100)
    assert chance * gain - spent >= (grid * gain - cost_of(grid, cost)).max() - 1e-11


@given(gains, gains, st.floats(0.05, 5), st.floats(0.05, 3))
def test_the_chosen_casual_chances_beat_a_grid_over_the_triangle(protected, unprotected, scale, curvature):
    cost = SearchCost(scale, curvature, 1.0, 0.0)
    p, u, spent = best_casual_chances(protected, unprotected, cost)
    assert min(p, u) >= 0 and p + u <= 1
    assert spent == pytest.approx(cost_of(p, cost) + cost_of(u, cost), rel=1e-7, abs=1e-100)
    ps, us = (axis / 400 for axis in np.nonzero(np.add.outer(np.arange(400), np.arange(400)) <= 400))
    best = (ps * protected + us * unprotected - cost_of(ps, cost) - cost_of(us, cost)).max()
    assert p * protected + u * unprotected - spent >= best - 1e-9


@given(st.floats(1, 200), st.booleans(), scales, curvatures)
def test_the_tremble_is_negligible_at_any_curvature(size, is_loss, scale, curvature):
    gain = -size if is_loss else size
    exact, trembling = (
        best_chance(gain, SearchCost(scale, curvature, 1.0, tremble))[0] for tremble in (0.0, TREMBLE)
    )
    assert trembling > 0
    assert abs(trembling - exact) < 1e-5


@pytest.mark.parametrize("curvature", [0.05, 0.2, 1.545, 20.0])
def test_the_tables_give_what_the_iterations_do_within_and_beyond_their_range(curvature):
    cost, odds, limits = (
        SearchCost(0.7, curvature, 1.0, TREMBLE),
        odds_table(curvature),
        limit_table(curvature),
    )
    gains = np.outer([-1, 1], np.geomspace(1e-5, 1e8, 400)).ravel()
    tabled, iterated = zip(
        *((tabled_chance(g, cost, odds), best_chance(g, cost)) for g in gains), strict=True
    )
    np.testing.assert_allclose(np.array(tabled)[:, 0], np.array(iterated)[:, 0], rtol=2e-11)
    np.testing.assert_allclose(tabled, iterated, rtol=1e-10, atol=1e-13)

    pairs = np.random.default_rng(0).choice(gains, (2000, 2))
    tabled = np.array([tabled_casual_chances(*pair, cost, odds, limits) for pair in pairs])
    assert 100 < (tabled[:, :2].sum(axis=1) == 1).sum() < 1900
    np.testing.assert_allclose(
        tabled, [best_casual_chances(*pair, cost) for pair in pairs], rtol=1e-10, atol=1e-13
    )
    assert np.isnan(tabled_chance(np.nan, cost, odds)).all()
