"""The random-mixing kernel, and Kremer's and Auld's agents against their deterministic solutions."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import abm
from abm.engines.base import EngineOptions, Labels
from abm.engines.mixing.auld import AuldAgents
from abm.engines.mixing.kremer import KremerAgents
from abm.engines.mixing.people import cell_bounds, expose, populate
from abm.models.solving import solve_quietly

SIMULATORS = {"kremer": KremerAgents, "auld": AuldAgents}
FALSE_ALARM = 1e-3
"""The chance that one comparison of agents and solver fails by chance, over all the figures in it."""


@cache
def small(model):
    overrides = {"kremer": {"years": 10}, "auld": {"years": 10, "partners.types": 10}}[model]
    return solve_quietly(model, overrides=overrides)


def simulator(solution, agents, **options):
    return SIMULATORS[solution.scenario.model](solution, EngineOptions(agents, **options))


def frames(agents, seeds):
    seeds = np.array(seeds, dtype=np.int64)
    tables = agents.tables(seeds, agents.simulate(seeds, range(agents.options.agents)).tallies)
    return {
        name: pd.DataFrame({k: v.codes if isinstance(v, Labels) else v for k, v in table.items()})
        for name, table in tables.items()
    }


def assert_centred(samples, expected):
    """A t-test on each column, with Bonferroni's correction. The floor is the policy table's precision."""
    samples, expected = np.asarray(samples), np.asarray(expected)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    bound = stats.t.isf(FALSE_ALARM / 2 / len(expected), len(samples) - 1) * error + 2e-5 * expected
    np.testing.assert_array_less(np.abs(samples.mean(axis=0) - expected), bound + 1e-12)


def assert_summary_agrees(tables, solution):
    summary = tables["summary"].drop(columns=["seed", "share_extinct"])
    assert_centred(summary, [solution.moments[name] for name in summary])


def by_seed(table, clock, column):
    return table.pivot(index="seed", columns=clock, values=column).to_numpy()


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(0.01, 1), min_size=1, max_size=30), st.integers(0, 5000))
def test_cells_hold_everyone_and_none_is_empty(weights, spare):
    shares = np.array(weights) / sum(weights)
    agents = int(np.ceil(1 / shares.min())) + spare
    sizes = np.diff(cell_bounds(shares, agents, "cell"))
    assert sizes.sum() == agents and sizes.min() >= 1
    assert np.abs(sizes - shares * agents).max() <= 1 + 1e-6


def test_the_full_market_has_the_papers_300_in_each_cell():
    assert set(np.diff(cell_bounds(np.full(3000, 0.01 / 30), AuldAgents.default_agents, "cell"))) == {300}


def test_a_step_has_the_right_chances():
    size = 200_000
    start, infection, replacement = np.array([[0.3, 0, 1, 0.5], [0.2, 1, 0.5, 0], [0.1, 0, 1, 0]])
    bounds, hiv, caught = np.arange(5) * size, start.copy(), np.empty(4)
    streams, infected = populate(7, bounds, hiv)
    drawn = hiv.copy()
    expose(streams, infected, bounds, 0, infection, replacement, hiv, caught)
    assert list(hiv) == list(infected.reshape(4, size).mean(axis=1))
    new = (1 - start) * infection
    for found, chance in [(drawn, start), (caught, new), (hiv, (start + new) * (1 - replacement))]:
        assert (np.abs(found - chance) <= 4 * np.sqrt(chance * (1 - chance) / size)).all()


@pytest.mark.parametrize(
    ("name", "branch"),
    [
        ("kremer", "low"),
        ("kremer-vaccine", "low"),
        ("kremer-preferred-mixing", "low"),
        ("kremer-fatalism", "high"),
    ],
)
def test_kremers_agents_stay_at_each_stable_state(name, branch):
    solution = solve_quietly(name, overrides={"steps_per_year": 2, "years": 100}, branch=branch)
    assert_summary_agrees(frames(simulator(solution, 50_001), range(16)), solution)


def test_kremers_agents_follow_the_path_through_a_collapse_and_prevention():
    overrides = {"groups.high.initial_hiv": 0.05, "prevention.year": 30, "years": 60, "steps_per_year": 4}
    solution = solve_quietly("kremer-late-prevention", overrides=overrides)
    assert (
        solution.state["path"]["partners_low_group"][0]
        > solution.state["path"]["partners_low_group"][25]
        == 0
    )
    tables = frames(simulator(solution, 200_000), range(16))
    assert_summary_agrees(tables, solution)
    for name in ("hiv", "incidence"):
        assert_centred(by_seed(tables["years"], "year", name)[:, ::5], solution.state["path"][name][::5])


def test_aulds_agents_follow_the_path_through_a_vaccine():
    # Unequal shares that do not divide the agents, and enough first cases that timing hardly varies.
    partners = {"per_period": [0.5, 4, 12, 30], "shares": [0.41, 0.3, 0.22, 0.07]}
    solution = solve_quietly(
        "auld-vaccine-announced", overrides={"partners": partners, "years": 25, "initial_hiv": 0.02}
    )
    tables = frames(simulator(solution, 200_003), range(24))
    assert_summary_agrees(tables, solution)
    for name in ("hiv", "infections_per_1000", "share_abstaining"):
        assert_centred(by_seed(tables["periods"], "period", name), solution.state["path"][name])
    infections = by_seed(tables["periods"], "period", "incidence")
    assert by_seed(tables["years"], "year", "incidence") == approx(
        (infections[:, ::2] + infections[:, 1::2]) / 2
    )


def test_aulds_900000_agents_stay_at_the_steady_state():
    solution = abm.solve("auld", overrides={"start": "steady-state", "years": 20})
    assert_summary_agrees(frames(simulator(solution, 900_000), range(12)), solution)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("kremer-vaccine", {"steps_per_year": 2, "years": 50}),
        ("auld-myopic", {"partners.types": 10, "years": 20, "initial_hiv": 0.02}),
    ],
)
def test_error_falls_with_the_square_root_of_agents(name, overrides):
    solution, seeds = solve_quietly(name, overrides=overrides), 60
    few, many = (
        (
            (
                frames(simulator(solution, agents), range(first, first + seeds))["summary"]["hiv"]
                - solution.moments["hiv"]
            )
            ** 2
        ).mean()
        for agents, first in [(3_000, 0), (75_000, seeds)]
    )
    low, high = stats.f.interval(1 - FALSE_ALARM, seeds, seeds)
    assert low < few / many / 25 < high


@pytest.mark.parametrize("model", SIMULATORS)
def test_a_seed_gives_the_same_rows_however_it_is_run(model, tmp_path):
    together = frames(simulator(small(model), 6_000), [3, 4, 5])
    reloaded = solve_quietly(small(model).save(tmp_path / "table.parquet"))
    alone = frames(pickle.loads(pickle.dumps(simulator(reloaded, 6_000))), [4])
    for name, table in together.items():
        pd.testing.assert_frame_equal(
            table.query("seed == 4").reset_index(drop=True), alone[name], check_exact=True
        )
    assert len(np.unique(by_seed(together["years"], "year", "hiv"), axis=0)) == 3
    assert pickle.loads(pickle.dumps(small(model))).table.equals(reloaded.table)


@pytest.mark.parametrize("model", SIMULATORS)
def test_no_seeds_give_every_column_and_no_rows(model):
    full, empty = frames(simulator(small(model), 6_000), [0]), frames(simulator(small(model), 10**10), [])
    for name, table in full.items():
        pd.testing.assert_frame_equal(empty[name], table.iloc[:0])


def test_scenarios_share_their_random_numbers_until_they_differ():
    early, late = (
        frames(simulator(solve_quietly(f"kremer-{when}-prevention", overrides={"years": 91}), 200_000), [0])[
            "years"
        ]["hiv"]
        for when in ("early", "late")
    )
    assert list(early[:41]) == list(late[:41]) and early[60] < late[60]


def test_a_few_first_cases_can_die_out_and_the_user_is_told():
    agents = simulator(solve_quietly("kremer-late-prevention", overrides={"years": 91}), 20_000, years=30)
    assert 0 < frames(agents, range(20))["summary"]["share_extinct"].mean() < 1
    assert ["last fifth of 30 years" in note or "about 1 agents" in note for note in agents.notes()] == [
        True
    ] * 2


def test_a_step_too_long_for_the_epidemic_is_reported():
    assert simulator(solve_quietly("kremer-vaccine"), 1000).notes() == ()
    hasty = solve_quietly("kremer-vaccine", overrides={"steps_per_year": 1})
    assert "steps_per_year=2" in simulator(hasty, 1000).notes()[0]


def test_impossible_options_are_refused():
    with pytest.raises(abm.InputError, match=r"every group\. Use 20 or more"):
        simulator(small("kremer"), 19)
    with pytest.raises(abm.InputError, match=r"every type and age\. Use 300 or more"):
        simulator(small("auld"), 299)
    with pytest.raises(abm.InputError, match=r'overrides={"years": 11}'):
        simulator(small("auld"), 300, years=11)
