"""Real couples who follow an equilibrium path."""

import numpy as np
import pandas as pd
import pytest
from support import BOUND, assert_same_rows, solved

import abm
from abm.models.search.paths import finder as path_finder
from abm.models.search.paths import transition

pytestmark = pytest.mark.filterwarnings("ignore::abm.AbmWarning")

POLICIES = {
    "malawi-2017": ({"patience.points": 20}, {"circumcision.share": 1, "art.start_per_quarter": 0.01}),
    "malawi-2010-exact": ({"solver.grid_points": 51}, {"transmission.men_unprotected": 0.03}),
}
SOCIETY = {"engine": "population", "jobs": 1, "progress": False}


@pytest.fixture(autouse=True)
def short_margin(monkeypatch):
    monkeypatch.setattr(transition, "MARGIN_YEARS", 2)


def pair(name="malawi-2017"):
    grid, changes = POLICIES[name]
    return [solved(name, grid), solved(name, grid).scenario.with_values(changes, name="policy")]


def by_seed(run, scenario, column):
    return run.table("years", scenario=scenario).pivot(index="seed", columns="year", values=column).to_numpy()


def unmatched_against_chance(run):
    """The policy's unmatched share over the baseline's, whose people are at rest but for chance."""
    sums = run.table("years").query("year >= 2").eval("unmatched = unmatched_share * seekers")
    sums = sums.groupby("scenario")[["unmatched", "seekers"]].sum()
    shares = sums["unmatched"] / sums["seekers"]
    return shares["policy"] / shares.drop("policy").item()


@pytest.mark.parametrize("name", POLICIES)
def test_couples_track_the_path_and_only_chance_leaves_them_unmatched(name, tmp_path):
    base, policy = pair(name)
    scenarios, timing = [base, abm.solve(policy)], {"years": 10, "policy_year": 2}
    options = {"seeds": 6, "agents": 20_000, "burn_in": 50, **timing, **SOCIETY}
    adopt = abm.run(scenarios, out=tmp_path / "adopt", **options)
    assert unmatched_against_chance(adopt) > 2
    for response, more in (("foresight", {"announce_year": 0}), ("adaptive", {"ramp_years": 2})):
        run = abm.run(scenarios, response=response, out=tmp_path / response, **options, **more)
        path = abm.path(base, policy, expectations=response, **timing, **more).years.query(
            "scenario == 'policy'"
        )
        np.testing.assert_allclose(by_seed(run, "policy", "hiv_deterministic")[0], path["hiv"], rtol=1e-12)
        assert unmatched_against_chance(run) < 1.1
        for column, drift in (("hiv", 0.0005), ("single", 0.0015), ("incidence", 0.0001)):
            # A finite society drifts from the equilibrium with or without the policy, though not alike.
            effect = by_seed(run, "policy", column) - by_seed(run, base.scenario.name, column)
            error = effect.std(axis=0, ddof=1) / np.sqrt(len(effect))
            miss = np.abs(effect.mean(axis=0) - (path[column].to_numpy() - base.moments[column]))
            assert (miss < BOUND * error + drift).all(), (response, column, miss, error)
        baselines = (each.table("years", scenario=base.scenario.name) for each in (run, adopt))
        pd.testing.assert_frame_equal(next(baselines).drop(columns="hiv_deterministic"), next(baselines))


@pytest.mark.parametrize("name", POLICIES)
def test_couples_track_an_outbreak(name, tmp_path):
    base, outbreak = pair(name)[0], {"start": "outbreak", "initial_prevalence": 0.03, "years": 6}
    run = abm.run(base, response="adaptive", seeds=8, agents=40_000, out=tmp_path, **outbreak, **SOCIETY)
    hiv, expected = (by_seed(run, base.scenario.name, column) for column in ("hiv", "hiv_deterministic"))
    assert expected[0, -1] > 0.035
    assert (np.abs((hiv - expected).mean(axis=0)) < BOUND * hiv.std(axis=0, ddof=1) / np.sqrt(len(hiv))).all()


def test_a_run_extends_from_its_stored_tables_and_is_priced_and_reported(tmp_path, monkeypatch):
    timing = {"years": 8, "policy_year": 2, "announce_year": 1, "ramp_years": 2, "end_year": 6}
    scenarios = [pair()[0], abm.solve(pair()[1])]
    options = {"response": "foresight", "agents": 2000, **timing, **SOCIETY}
    whole = abm.run(scenarios, seeds=3, out=tmp_path / "whole", **options)
    abm.run(scenarios, seeds=1, out=tmp_path / "extended", **options)
    monkeypatch.setattr(path_finder, "MAX_PASSES", 1)
    abm.run(scenarios, seeds=3, out=tmp_path / "extended", **options)
    assert_same_rows(tmp_path / "whole", tmp_path / "extended")

    prices = {"malawi-2017": 1, "policy": 3}
    costs = abm.cost_effectiveness(whole, cost_per_person_year=prices).by_seed
    before, after = (by_seed(whole, name, "person_years") for name in prices)
    in_force = np.array([0, 0, 2.5 / 8, 6.5 / 8, 1, 1, 0, 0])
    np.testing.assert_allclose(costs["cost"], (after * (1 + 2 * in_force) - before)[:, 1:].sum(axis=1))
    averted = by_seed(whole, "malawi-2017", "infections") - by_seed(whole, "policy", "infections")
    np.testing.assert_allclose(costs["infections_averted"], averted.sum(axis=1))
    assert "people followed a path" in abm.report(whole).read_text("utf-8")

    stored = next((tmp_path / "extended/_policies").glob("path-0001-*"))
    stored.write_bytes(stored.read_bytes()[:-100])
    with pytest.raises(abm.InputError, match="truncated or damaged"):
        abm.run(scenarios, seeds=4, out=tmp_path / "extended", **options)
    stored.unlink()
    with pytest.raises(abm.InputError, match="is missing"):
        abm.run(scenarios, seeds=4, out=tmp_path / "extended", **options)
    with pytest.raises(abm.RunError, match="did not converge") as failure:
        abm.run(scenarios, seeds=1, out=tmp_path / "failed", **options)
    assert list(failure.value.run.failures) == ["policy"]
    assert set(failure.value.run.table("years")["scenario"]) == {"malawi-2017"}


@pytest.mark.parametrize(
    ("timing", "are_apart"),
    [
        ({"policy_year": 2, "announce_year": 0, "response": "foresight"}, False),
        ({"policy_year": 0}, False),
        ({}, True),
    ],
)
def test_costs_warn_of_two_long_run_states_only_if_the_scenarios_start_apart(timing, are_apart, tmp_path):
    run = abm.run(pair(), seeds=2, agents=1000, years=4, out=tmp_path, **timing, **SOCIETY)
    notes = abm.cost_effectiveness(run, cost_per_person_year={"policy": 3}).notes
    assert any("two long-run states" in note for note in notes) == are_apart


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"response": "foresight"}, "Add policy_year="),
        ({"response": "foresight", "ramp_years": 2}, "Add policy_year="),
        ({"policy_year": 2, "announce_year": 1, "response": "adaptive"}, 'Add response="foresight"'),
        ({"policy_year": 2, "end_year": 4}, 'Add response="foresight" or "adaptive"'),
        ({"policy_year": 2, "announce_year": 3, "response": "foresight"}, "comes after"),
    ],
)
def test_a_timing_that_the_response_cannot_follow_is_refused(options, message, tmp_path):
    with pytest.raises(abm.InputError, match=message):
        abm.run(pair()[0], out=tmp_path / "run", **options, **SOCIETY)
    assert not (tmp_path / "run").exists()
