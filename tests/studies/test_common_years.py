"""A policy that outlasts its baseline has the effects of the same policy cut to the baseline's years."""

import pandas as pd
import pytest

import abm

pytestmark = pytest.mark.filterwarnings("ignore::abm.AbmWarning")

# The scenario, its last year and a later one, and a policy.
CASES = {
    "kremer": ("kremer-early-prevention", "years", 60, 90, {"groups.high.initial_hiv": 0.2}),
    "auld": ("auld-adaptive", "years", 10, 16, {"vaccine.efficacy": 0.3, "vaccine.year": 4}),
    "oster": ("oster", "years", 30, 40, {"intervention.transmission.women": 0.1}),
    "analytic": ("oster-analytic", "years", 20, 30, {"analytic.share_two_partners": 0.05}),
    "life-course": ("malawi-history", "last_year", 2000, 2004, {"starting.1995.transmission.casual": 0.01}),
}


@pytest.fixture(params=CASES)
def scenarios(request):
    name, key, end, later, policy = CASES[request.param]
    base = abm.load_scenario(name).with_values({key: end}, name="base")
    return base, base.with_values(policy, name="same"), base.with_values(policy | {key: later}, name="longer")


def assert_alike(table, column):
    same, longer = (
        table[table[column] == name].drop(columns=column).reset_index(drop=True)
        for name in ("same", "longer")
    )
    assert len(same)
    pd.testing.assert_frame_equal(longer, same, rtol=1e-5, atol=1e-9)


def test_compare(scenarios):
    compared = abm.compare(*scenarios)
    assert_alike(compared.table, "policy")
    assert sum("are compared over" in note for note in compared.notes) == 1


def test_a_policy_that_ends_first_shortens_the_baseline(scenarios):
    _, same, longer = scenarios
    table = abm.compare(longer, same).table
    pd.testing.assert_series_equal(table["baseline"], table["equilibrium"], check_names=False, rtol=1e-5)


def test_a_life_course_runs_differences(tmp_path):
    name, key, end, later, policy = CASES["life-course"]
    base = abm.load_scenario(name, overrides={key: end})
    longer = base.with_values(policy | {key: later}, name="longer")
    run = abm.run(base, longer, seeds=2, agents=3000, out=tmp_path / "run", jobs=1, progress=False)
    totals = run.years.query("year <= @end").groupby("scenario")["national_infections"].sum() / 2
    gaps = abm.differences(run).set_index("moment")["difference"]
    assert gaps["total_infections"] == pytest.approx(totals["longer"] - totals[name])


@pytest.mark.parametrize("scenarios", ["kremer", "auld", "oster", "analytic"], indirect=True)
def test_a_runs_differences(scenarios, tmp_path):
    run = abm.run(*scenarios, seeds=2, agents=3000, out=tmp_path / "run", jobs=1, progress=False)
    gaps = abm.differences(run)
    assert gaps["difference"].abs().max() > 0
    assert_alike(gaps, "scenario")


def test_sensitivity():
    base = abm.load_scenario("oster")
    change = {"intervention.transmission.women": 0.1}
    policies = [
        base.with_values(change, name="same"),
        base.with_values(change | {"years": 40}, name="longer"),
    ]
    vary = {"transmission.men": (0.1, 0.14)}
    found = abm.sensitivity(base, vary=vary, policies=policies, samples=8, jobs=1, progress=False)
    assert_alike(found.backfires, "policy")
    assert_alike(found.indices, "policy")


@pytest.mark.parametrize("scenarios", ["oster"], indirect=True)
def test_ages_of_different_last_years_are_not_compared(scenarios, tmp_path):
    run = abm.run(*scenarios, seeds=2, agents=3000, out=tmp_path / "run", jobs=1, progress=False)
    with pytest.warns(abm.AbmWarning, match="longer and base end in different years"):
        gaps = abm.age_statistics(run, moments="hiv", baseline="base")
    assert set(gaps["scenario"]) == {"same"}


def test_a_sweep_says_when_its_points_sum_up_other_years():
    swept = abm.sweep("oster", {"intervention.first_year": (20, 22, 2)}, jobs=1, progress=False)
    assert any("each point sums up other years" in note for note in swept.notes)
