"""Kremer's solver against brute force, the paper's closed forms and its propositions as corrected."""

import math

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import root

import abm
from abm.models.kremer.choice import lifetime_risk, partners_chosen
from abm.models.kremer.market import Market
from abm.models.kremer.parameters import Utility
from abm.models.kremer.roots import all_roots
from abm.models.kremer.solver import TABLE_TOLERANCE, instantaneous_equilibria
from abm.models.kremer.steady import steady_states
from abm.models.solving import solve_quietly
from abm.studies.replicate.kremer import equilibria_by_proposition, replicate

quick = settings(derandomize=True, deadline=None, max_examples=60, database=None)
between = st.floats


def quadratic(low, high, share_high, death_rate=0.05):
    """The paper's section II, with β = 0.1 and 2ψ = 1."""
    utility = Utility(form="quadratic", curvature=0.5, infection_cost=10)
    shares = np.array([1 - share_high, share_high])
    return Market(shares, np.array([low, high]), utility, death_rate, 0.0, 0.1, 0.1)


def moments(solution, *names):
    return [solution.moments[name] for name in names]


@quick
@given(taste=between(0.01, 2), risk=between(0.001, 0.2), elasticity=between(0.2, 0.9) | between(1.1, 3))
def test_each_choice_maximises_its_utility(taste, risk, elasticity):
    power = 1 - 1 / elasticity
    for utility, payoff in [
        (
            Utility(form="quadratic", curvature=0.4, infection_cost=8),
            lambda i: taste * i - 0.4 * i**2 - 8 * risk * i,
        ),
        (
            Utility(form="isoelastic", elasticity=elasticity, reference_risk=0.02, max_partners=50),
            lambda i: 0.02 * taste * (i / taste) ** power / power - risk * i,
        ),
        (Utility(form="fatalistic", max_partners=50), lambda i: -taste / i - i * risk / (0.03 + i * risk)),
    ]:
        chosen = partners_chosen(utility, taste, risk, 0.03)
        assert 0 <= chosen <= 50
        assert payoff(chosen) >= payoff(np.geomspace(1e-6, 50, 20_000)).max() - 1e-12


@quick
@given(taste=between(0.01, 2), risk=between(0.0005, 0.05))
def test_more_risk_raises_activity_just_when_infection_is_likelier_than_not(taste, risk):
    now, then = partners_chosen(
        Utility(form="fatalistic", max_partners=1e6), taste, [risk, risk * 1.0001], 0.03
    )
    chance = lifetime_risk(now, risk, 0.03)
    assume(then < 1e6 and abs(chance - 0.5) > 0.001)
    assert (then > now) == (chance > 0.5)


def test_roots_between_two_grid_points_are_found():
    assert all_roots(lambda x: (x - 0.52) ** 2 - 1e-10, np.linspace(0, 1, 11)) == approx([0.51999, 0.52001])
    assert all_roots(lambda x: (x - 0.52) ** 2 + 1e-10, np.linspace(0, 1, 11)) == []


@settings(quick, max_examples=200)
@given(
    low=between(0.05, 0.4),
    high=between(0.7, 2),
    share=between(0.005, 0.2),
    relative_high=between(0.5, 1.6),
    relative_low=between(0, 0.5),
)
@example(low=0.1, high=1, share=0.05, relative_high=1.1, relative_low=0)  # three
@example(low=0.1, high=1, share=0.05, relative_high=1.2, relative_low=0)  # the case that the paper omits
def test_proposition_one_and_equation_five(low, high, share, relative_high, relative_low):
    hiv_low, hiv_high = low * relative_low * 0.9, low * relative_high
    b = low - share * (high - low) - (1 - share) * hiv_low - share * hiv_high
    discriminant = b**2 + 4 * share * (high - low) * (low - hiv_high)
    assume(abs(discriminant) > 1e-9 and abs(relative_high - 1) > 1e-3)
    roots = [(b + sign * math.sqrt(discriminant)) / 2 for sign in (1, -1)] if discriminant > 0 else []
    expected = [rate for rate in roots if rate > 0] + [0] * (hiv_high > low)

    market = quadratic(low, high, share)
    found = market.equilibria([hiv_low, hiv_high])
    assert [one.partners[0] for one in found] == approx(expected, abs=1e-9)
    assert len(found) == equilibria_by_proposition(market, hiv_low, hiv_high)
    assert [one.stable for one in found] in ([True], [True, False, True])


@quick
@given(low=between(0.02, 0.5), high=between(0.6, 2), share=between(0.005, 0.5), death_rate=between(0.01, 0.1))
@example(low=0.1, high=1, share=0.05, death_rate=0.05)  # both at once
def test_proposition_two(low, high, share, death_rate):
    threshold = death_rate / 0.1
    weighted = ((1 - share) * low**2 + share * high**2) / ((1 - share) * low + share * high)
    assume(abs(weighted - threshold) > 1e-6 and abs((high - low) * (1 - low) - threshold) > 1e-6)
    clear, *endemic = steady_states(quadratic(low, high, share, death_rate))
    assert clear.stable == (weighted < threshold)
    low_group_out = any(state.hiv[0] == 0 and state.stable for state in endemic)
    assert low_group_out == (threshold < (high - low) * (1 - low))


@quick
@given(
    low=between(0.02, 0.2), high=between(0.9, 2), share=between(0.001, 0.5), death_rate=between(0.02, 0.08)
)
@example(low=0.1, high=1, share=0.5, death_rate=0.07)  # robust although inequality (11) fails
@example(low=0.1, high=1, share=0.05, death_rate=0.05)  # robust by (11)
@example(low=0.1, high=1, share=0.001, death_rate=0.05)  # the corollary: not robust
def test_proposition_three(low, high, share, death_rate):
    settled = np.roots([0.1, -0.1 * (high + 1), 0.1 * high - death_rate]).min()
    eleven = (share * high + (1 - share) * low + settled * share) ** 2 - 4 * high * settled * share
    b = low - share * (high - low) - share * settled
    assume(settled > low + 1e-4 and abs(eleven) > 1e-9)
    (state,) = (s for s in steady_states(quadratic(low, high, share, death_rate))[1:] if s.hiv[0] == 0)
    assert state.hiv[1] == approx(settled)
    assert (state.equilibria == 1) == (eleven < 0 or b <= 0)


def test_two_stable_states_and_the_saddle_between():
    clear, saddle, endemic = abm.solve_all("kremer")
    assert [(s.label, s.stable) for s in (clear, saddle, endemic)] == [
        ("disease-free", True),
        ("endemic, not robust", False),
        ("endemic", True),
    ]
    mean, variance = 0.145, 0.95 * 0.05 * 0.9**2
    assert clear.moments["r0"] == approx(0.1 / 0.05 * (mean + variance / mean))
    assert moments(saddle, "hiv_low_group", "hiv_high_group") == approx([0.0046, 0.1077], abs=5e-5)
    # dY/dt = 0.1·Y(1 − Y)² − 0.05·Y
    assert moments(endemic, "hiv_high_group", "partners_low_group") == approx([1 - 0.5**0.5, 0])
    assert endemic.moments["leading_eigenvalue"] == approx(-0.2 * (1 - 0.5**0.5) * 0.5**0.5)


def test_fatalism_matches_equation_fifteen():
    beta, delta, low, high = 0.1, 0.025, 0.01, 0.4
    chi, psi = 0.99 * low**0.5 + 0.01 * high**0.5, beta + delta / (low * high) ** 0.5
    ratio = 0.01 * (high / low) ** 0.5 + 0.99 * (low / high) ** 0.5
    reach = chi * psi / (2 * beta * delta) * ((chi * psi) ** 2 - 4 * beta * delta * ratio) ** 0.5
    centre = (chi * psi) ** 2 / (2 * beta * delta) - ratio
    _, even, middle, split = abm.solve_all("kremer-fatalism")
    assert [even.moments["pool_hiv"], middle.moments["pool_hiv"]] == approx([centre - reach, centre + reach])
    assert (even.stable, middle.stable, split.stable) == (True, False, True)
    assert moments(split, "pool_hiv", "partners_high_group") == approx([0.9498, 100], abs=5e-5)
    assert split.label == "endemic, not robust"


@pytest.mark.parametrize(("elasticity", "expected"), [(0.5, 0.1559), (1, 0.2), (2, 0.2339)])
def test_vaccine_and_elasticity(elasticity, expected):
    overrides = {"utility.elasticity": elasticity}
    hiv = abm.solve("kremer-vaccine", overrides=overrides).moments["hiv"]
    assert hiv == approx(expected, abs=5e-5)
    assert hiv == approx(1 - 0.05 / (0.07 * 0.625 * (0.07 * hiv / 0.02) ** -elasticity))
    unheeded = abm.solve("kremer-vaccine", overrides=overrides | {"prevention.behaviour": "ignores"})
    assert unheeded.moments["hiv"] < min(hiv, 0.2)


@pytest.mark.parametrize(
    ("mixing", "pool", "slope"), [(0, 0.4382, 0), (0.3, 0.4098, 0.0968), (0.6, 0.3665, 0.1566)]
)
def test_preferred_mixing(mixing, pool, slope):
    name, overrides = "kremer-preferred-mixing", {"own_group_mixing": mixing}
    assert abm.solve(name, overrides=overrides).moments["pool_hiv"] == approx(pool, abs=1e-4)
    found = instantaneous_equilibria(name, {"high": 0.3, "low": 0.02}, overrides=overrides)
    assert list(found["feedback"]) == approx([slope], abs=1e-4)


def test_no_steady_state_is_missed_with_three_groups_and_preferred_mixing():
    groups = {"high": {"share": 0.005}, "middle": {"share": 0.005, "taste": 0.28}}
    overrides = {"own_group_mixing": 0.3, "groups": groups, "groups.high.taste": 0.3}
    market = Market.of(abm.load_scenario("kremer-fatalism", overrides=overrides).parameters)

    def gaps(point):
        hiv, pool = point[:-1], point[-1]
        return np.append(market.growth(hiv, pool) / 0.025, market.realised_pool(hiv, pool) - pool) / pool

    with np.errstate(all="ignore"):
        ends = [root(gaps, start).x for start in np.random.default_rng(0).beta(0.3, 0.3, size=(150, 4))]
        by_newton = {round(end[-1], 6) for end in ends if end.min() > 1e-6 and np.abs(gaps(end)).max() < 1e-9}
    found = steady_states(market)[1:]
    assert len(by_newton) >= 3
    assert by_newton == {round(state.pool_hiv, 6) for state in found}
    assert all(np.abs(gaps(np.append(state.hiv, state.pool_hiv))).max() < 1e-6 for state in found)


def test_path_without_response_is_logistic():
    overrides = {
        "utility.elasticity": 0,
        "groups.all": {"taste": 2, "initial_hiv": 0.001},
        "start": "outbreak",
    }
    hiv = abm.solve("kremer-one-group", overrides=overrides).state["path"]["hiv"]
    assert hiv == approx(0.75 / (1 + (750 - 1) * np.exp(-0.15 * np.arange(200))), rel=1e-4)


@pytest.mark.parametrize(("year", "expected"), [(40, 0), (64.4, 0), (64.8, 0.05 * (1 - 0.5**0.5))])
def test_timing_of_prevention_decides_the_long_run(year, expected):
    (found,) = abm.solve_all("kremer-early-prevention", overrides={"prevention.year": year, "years": 100})
    assert found.moments["hiv_steady_state"] == approx(expected)
    assert found.endemic == (expected > 0)
    assert any("History matters" in note for note in found.notes)


def test_a_short_path_says_that_it_has_not_settled():
    found = solve_quietly("kremer-late-prevention", overrides={"years": 100})
    assert found.moments["hiv"] == approx(np.mean(found.state["path"]["hiv"][80:]))
    assert any("not settled" in note for note in found.notes)
    assert list(found.moments) == list(solve_quietly("kremer").moments)


@pytest.mark.parametrize("name", ["kremer", "kremer-fatalism", "kremer-vaccine"])
def test_policy_table_interpolates_closely(name):
    solution = solve_quietly(name)
    market, points = (
        Market.of(solution.scenario.parameters),
        np.random.default_rng(0).uniform(size=20_000) ** 2,
    )
    for index, (_, rows) in enumerate(solution.table.query("prevention").groupby("group", sort=False)):
        read = np.interp(points, rows["partner_hiv"], rows["partners_per_year"])
        # The table is checked at midpoints; a kink elsewhere can be off by twice as much.
        assert read == approx(market.partners(points, index), rel=2 * TABLE_TOLERANCE, abs=2e-8)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"groups.low.share": 0.9}, r"groups.low.share \+ groups.high.share = 0.95"),
        ({"groups.high.share": 1}, "less than 1"),
        ({"groups.middle.taste": 0.5}, "only one group can take the rest"),
        ({"groups.high.share": 0}, "groups.high.share = 0"),
        ({"utility.elasticity": 2}, "not elasticity"),
        ({"utility.form": "fatalistic"}, "start from kremer-fatalism"),
        ({"prevention.year": 10}, "no effect"),
        ({"start": "outbreak"}, "groups.high.initial_hiv"),
        ({"own_group_mixing": 1}, "own_group_mixing = 1"),
        ({"start": "outbreak", "groups.low.initial_hiv": 0.1, "prevention.year": 200}, "Raise years"),
    ],
)
def test_bad_input_is_explained(overrides, message):
    with pytest.raises(abm.InputError, match=message):
        abm.load_scenario("kremer", overrides=overrides)


def test_the_one_case_that_the_search_cannot_cover_is_refused():
    with pytest.raises(abm.InputError, match="several ways"):
        abm.solve("kremer-fatalism", overrides={"own_group_mixing": 0.5, "prevention.behaviour": "ignores"})


def test_equilibria_need_every_group_and_the_right_model():
    with pytest.raises(abm.InputError, match="each of low, high"):
        instantaneous_equilibria("kremer", {"high": 0.1})
    with pytest.raises(abm.InputError, match="its model is auld"):
        instantaneous_equilibria("auld", {})


def test_replication():
    result = replicate()
    assert result.claims["holds"].all()
    assert list(result.cells["gap"].dropna()) == approx([0, 0, 0], abs=1e-4)
    assert result.cells["ours"].iloc[-1] == approx(64.6, abs=0.2)
    assert "kremer-multiple-equilibria" in result.figures
