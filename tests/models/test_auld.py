"""Auld's solver against brute force, a plain restatement of the paper, and its propositions."""

import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.special import lambertw

import abm
from abm.models.auld import path
from abm.models.auld.choice import Preferences, choose
from abm.models.auld.distribution import market_of, types_of
from abm.models.auld.market import Behaviour
from abm.models.auld.steady import reproduction_number, steady_states
from abm.models.solving import solve_quietly
from abm.studies.replicate.auld import periods_to_reach, replicate

quick = settings(derandomize=True, deadline=None, max_examples=100, database=None)
TABLE_1 = Preferences(0.95, 0.666, 10, 250)
SMALL = {"partners.types": 10, "years": 20}
ideals = st.floats(0.2, 40)
beliefs = st.lists(st.floats(0, 0.125), min_size=6, max_size=6)


def entrant(ideal, expected):
    """Partners at the peak, and its gain, for someone with six periods to go."""
    choices = choose(np.array([ideal]), np.array(expected), 6, TABLE_1)
    return choices.partners[0, 0, 0], choices.gain[0, 0, 0]


def last_period(ideal, risk, stake):
    return choose(np.array([ideal]), np.array([risk]), 1, Preferences(1, 0.666, 10, stake))


def bellman(ideal, expected):
    """Equations (10) and (11) on a grid: the first period's best choice, and the value of each."""
    grid = np.linspace(0, ideal, 20_001)
    well, ill = 250.0, 0.0
    for risk in reversed(expected):
        chance = 1 - (1 - risk) ** grid
        values = 2 * ideal * grid - grid**2 + 0.95 * (chance * ill + (1 - chance) * well)
        well, ill = values.max(), (2 * 0.666 * ideal * grid - grid**2 - 10).max() + 0.95 * ill
    return grid[values.argmax()], values


@cache
def small(name, expectations="rational"):
    return solve_quietly(name, overrides=SMALL | {"expectations": expectations})


@quick
@given(ideals, beliefs)
def test_choice_solves_the_bellman_equation(ideal, expected):
    partners, gain = entrant(ideal, expected)
    best, values = bellman(ideal, expected)
    assert max(gain, 0) == approx(values.max() - values[0], abs=1e-4)
    if abs(gain) > 1e-3:
        assert partners * (gain > 0) == approx(best, abs=1e-3 * ideal)


def test_people_quit_while_a_peak_still_exists():
    stays, quits = last_period(15, 0.12, 250), last_period(15, 0.12, 280)
    assert stays.partners.item() == approx(11.166, abs=5e-4) and stays.gain.item() > 0
    assert quits.partners.item() > 0 and quits.gain.item() < 0
    assert Behaviour.best(quits).active.item() == 0


def test_peak_matches_scipy_up_to_the_branch_point():
    hazard = -np.log(0.88)
    for argument in -np.concatenate([np.geomspace(1e-9, 0.3, 60), 1 / np.e - np.geomspace(1e-10, 0.07, 60)]):
        stake = -2 * argument * np.exp(15 * hazard) / hazard**2
        expected = 15 + lambertw(argument).real / hazard
        assert last_period(15, 0.12, stake).partners.item() == approx(expected, rel=1e-9)


@quick
@given(ideals, beliefs, st.integers(1, 5), st.floats(0.001, 0.1))
def test_proposition_one_pessimism_raises_partners(ideal, expected, ahead, worse):
    gloomier = np.array(expected) + worse * (np.arange(6) == ahead)
    assert entrant(ideal, gloomier)[0] >= entrant(ideal, expected)[0] - 1e-9


@quick
@given(ideals, beliefs, st.integers(0, 5), st.floats(0.001, 0.1))
@example(10, [0.03, 0, 0, 0, 0, 0], 1, 0.1)
def test_proposition_two_risk_now_deters_and_risk_later_attracts(ideal, expected, ahead, worse):
    before = max(entrant(ideal, expected)[1], 0)
    after = max(entrant(ideal, np.array(expected) + worse * (np.arange(6) == ahead))[1], 0)
    assert after <= before + 1e-9 if ahead == 0 else after >= before - 1e-9


def test_the_propositions_bite_and_lasting_risk_is_ambiguous():
    assert entrant(15, [0.01] + [0.1] * 5)[0] > entrant(15, [0.01] + [0] * 5)[0] > 0
    assert entrant(15, [0.05] + [0] * 5)[1] < 0 < entrant(15, [0.05] + [0.1] * 5)[1]
    none, some, much = (entrant(30, [risk] * 6)[0] for risk in (0, 0.02, 0.12))
    assert none > much > some


def cube(solution, column):
    return solution.columns[column].reshape(40, 10, 30)


@pytest.mark.parametrize("expectations", ["myopic", "adaptive", "rational"])
def test_path_obeys_the_laws_of_motion_and_is_a_best_reply(expectations):
    solution = solve_quietly("auld", overrides=SMALL | {"expectations": expectations})
    well, ill = np.full((10, 30), 299.7), np.full((10, 30), 0.3)
    well[:, 0], ill[:, 0] = 300, 0
    chosen, risks = cube(solution, "partners_uninfected") * cube(solution, "share_active"), []
    ideal = cube(solution, "ideal_partners")[0]
    for period, partners in enumerate(chosen):
        risks.append(0.125 * (ill * 0.666 * ideal).sum() / (ill * 0.666 * ideal + well * partners).sum())
        caught = well * (1 - (1 - risks[-1]) ** partners)
        assert solution.state["path"]["hiv"][period] == approx(ill.sum() / (10 * 29 * 300))
        assert solution.state["path"]["infections_per_1000"][period] == approx(caught.sum() / 90)
        well[:, 1:], ill[:, 1:] = (well - caught)[:, :-1], (ill + caught)[:, :-1]

    for period, kind, age in [(2, 9, 0), (3, 6, 20), (5, 8, 3), (5, 7, 27), (30, 9, 5)]:
        left = 30 - age
        expected = {
            "myopic": [0] * left,
            "adaptive": [risks[period - 1]] * left,
            "rational": (risks + risks[-1:] * 30)[period : period + left],
        }[expectations]
        assert chosen[period, kind, age] == approx(bellman(ideal[kind, 0], expected)[0], abs=0.01)


def test_nothing_changes_before_the_news():
    baseline = cube(small("auld"), "partners_uninfected")
    for name, news in [("auld-vaccine-surprise", 30), ("auld-vaccine-announced", 20)]:
        partners = cube(small(name), "partners_uninfected")
        assert np.array_equal(partners[:news], baseline[:news])
        assert not np.allclose(partners[news], baseline[news])


def test_an_announcement_means_nothing_to_the_adaptive():
    announced, surprise = (small(f"auld-vaccine-{how}", "adaptive") for how in ("announced", "surprise"))
    assert announced.state == surprise.state
    assert any("changes nothing" in note for note in announced.notes)
    assert any("not settled" in note for note in surprise.notes)


@pytest.mark.parametrize("name", ["auld-myopic", "auld-adaptive"])
def test_path_ends_at_the_steady_state(name):
    outbreak = abm.solve(name)
    clear, endemic = abm.solve_all(name, overrides={"start": "steady-state"})
    assert (clear.label, clear.stable, endemic.stable) == ("disease-free", False, True)
    assert dict(outbreak.moments) == approx(dict(endemic.moments), rel=1e-6)


def test_r0_is_the_threshold():
    market = market_of(abm.load_scenario("auld", overrides=SMALL).parameters)
    critical = 1 / reproduction_number(market, 1)
    for factor in (0.99, 1.01):
        states = steady_states(market, factor * critical, myopic=True)
        assert [state.stable for state in states] == ([True] if factor < 1 else [False, True])


def test_a_steady_state_on_a_jump_mixes_the_indifferent():
    overrides = {"partners.per_period": [4], "periods_in_market": 3, "utility.exit_bonus": 0}
    market = market_of(abm.load_scenario("auld", overrides=overrides).parameters)
    state = steady_states(market, 0.75, myopic=False)[-1]
    torn = (state.behaviour.active > 0) & (state.behaviour.active < 1)
    assert torn.sum() == 1
    assert market.choose(np.array([0.75 * state.pool_hiv])).gain[0][torn] == approx(0, abs=1e-9)
    assert market.pool_hiv(state.hiv, state.behaviour) == approx(state.pool_hiv)
    assert market.aged(state.hiv, state.behaviour, 0.75 * state.pool_hiv) == approx(state.hiv)


def test_self_fulfilling_fear_is_reported():
    solution = solve_quietly("auld", overrides={"partners.per_period": [3], "years": 30})
    assert any("Expecting the worst" in note for note in solution.notes)


def test_an_unconverged_path_is_never_returned(monkeypatch):
    monkeypatch.setattr(path, "_ITERATIONS", 2)
    with pytest.raises(abm.SolveError, match="auld: rational expectations did not converge"):
        abm.solve("auld", overrides=SMALL)


def test_families_are_taken_at_their_quantiles():
    levels = (np.arange(100) + 0.5) / 100
    gamma, _ = types_of(abm.load_scenario("auld").parameters.partners)
    assert gamma == approx(stats.gamma.ppf(levels, 1.7535**-2, scale=12.23 * 1.7535**2), rel=1e-9)

    def lognormal(mean, variation):
        return stats.lognorm(np.sqrt(np.log1p(variation**2)), scale=mean / np.sqrt(1 + variation**2))

    keys = abm.load_scenario("auld-fitted").parameters.partners
    fitted, _ = types_of(keys)
    rest, core = lognormal(keys.mean, keys.variation), lognormal(keys.core_mean, keys.core_variation)
    assert (1 - keys.core_share) * rest.cdf(fitted) + keys.core_share * core.cdf(fitted) == approx(levels)


def scenario_with(folder, text):
    (folder / "survey.csv").write_text(text, encoding="utf-8")
    (folder / "mine.toml").write_text('extends = "auld-myopic"\n[partners]\nfile = "survey.csv"\n')
    return folder / "mine.toml"


def test_a_csv_of_partners_is_stored_with_the_scenario(tmp_path):
    weighted = abm.solve(scenario_with(tmp_path, "Partners;Share (%)\n0,5;75\n3;0\n15;25\n"))
    saved = weighted.save(tmp_path / "table.parquet")
    repeated = abm.solve(scenario_with(tmp_path, "partners\n0.5\n0.5\n15\n0.5\n"))
    assert dict(weighted.moments) == approx(dict(repeated.moments))
    (tmp_path / "survey.csv").unlink()
    assert abm.load_scenario(saved).parameters.partners.per_period == (0.5, 15)
    family = {"partners": abm.load_scenario("auld").tree()["partners"]}
    assert (
        abm.load_scenario(saved, overrides=family).parameters == abm.load_scenario("auld-myopic").parameters
    )


def test_counts_of_people_become_shares(tmp_path):
    scenario = abm.load_scenario(scenario_with(tmp_path, "partners,count\n0,10\n1,25\n3,0\n6,5\n"))
    partners = scenario.parameters.partners
    assert (partners.per_period, partners.shares) == ((0, 1, 6), (0.25, 0.625, 0.125))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("partners,share\n1,0.5\n2,0.3\n", "survey.csv: the shares add up to 0.8"),
        ("partners,share\n1,0.5\n2,\n", "line 3, column share"),
        ("partners,share\n1,\n2,\n", "column share is empty"),
        ("partners\n-1\n", "line 2, column partners = -1"),
        ("partners\n0\n", "not all 0"),
        ("partners,count\n1,0\n2,0\n", "every count is 0"),
        ("partners,count\n1,5\n2,\n", "line 3, column count"),
        (
            "partners,share\n1,0.6\n2-4,0.3\n10+,0.1\n",
            r"line 3.*each band \(2-4, 10\+\) by its people's mean",
        ),
        ("partners\n" + "1\n" * 1001, "1,001 types"),
    ],
)
def test_bad_csv_is_explained(tmp_path, text, message):
    with pytest.raises(abm.InputError, match=message):
        abm.load_scenario(scenario_with(tmp_path, text))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"vaccine.announced_year": 16}, "from 0 to vaccine.year = 15"),
        ({"years": 15}, "Raise years"),
        ({"start": "steady-state"}, "Set vaccine.year = 0"),
        ({"partners.core_share": 0.2}, "core_mean and core_variation"),
        ({"partners.per_period": [1], "partners.mean": 3}, "mean has no effect"),
        ({"partners.types": 1000, "years": 500}, "above the limit"),
        ({"partners.mean": 1000, "partners.variation": 5}, "keenest type"),
        ({"transmission": 1}, "below 1"),
    ],
)
def test_bad_input_is_explained(overrides, message):
    with pytest.raises(abm.InputError, match=message):
        abm.solve("auld-vaccine-surprise", overrides=overrides)


def test_time_to_reach_a_level():
    assert periods_to_reach([0.01, 0.02, 0.08], 0.04) == approx(1.5)
    assert periods_to_reach([0.01, 0.02], 0.04) == np.inf


def test_the_distribution_search_prints_a_scenario_and_its_true_figures(tmp_path, monkeypatch, capsys):
    script = Path(__file__).parents[2] / "benchmarks" / "fit_auld_distribution.py"
    monkeypatch.setattr("sys.argv", [script.name, "--masses=2", "--generations=5", "--set=years=8"])
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    (tmp_path / "found.toml").write_text(f'extends = "auld"\nstart = "steady-state"\n{printed}')
    assert f"# rational: {abm.solve(tmp_path / 'found.toml').moments['hiv']:.1%}" in printed


def test_replication_reports_its_hits_and_misses():
    result = replicate()
    # The stand-in's four figures, and its incidence below, come from a separate implementation.
    assert list(result.cells["ours"][:4]) == approx([72.0, 44.0, 52.8, 42.4], abs=0.05)
    assert result.cells["gap"][4:8].abs().max() < 3
    for change in ("14.91 to 13.59", "3.33 to 14.83", "14.91 to 8.92", "period 31"):
        assert result.claims["evidence"].str.contains(change).any()
    missed = result.claims.loc[~result.claims["holds"], "claim"]
    assert [claim.split(", ", 1)[1].removeprefix("then adaptive, then myopic, ") for claim in missed] == [
        "up to 5% prevalence (gamma stand-in)",
        "up to 25% prevalence (gamma stand-in)",
        "incidence stays below that with no vaccine (gamma stand-in)",
        "up to 25% prevalence (two clusters, fitted)",
    ]
