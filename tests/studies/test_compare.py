import pytest
from support import assert_near, pooled, simulate, solved

import abm
from abm.studies.comparison import VIEWS, three_views


@pytest.mark.parametrize("name", ["malawi-2010", "malawi-2017", "malawi-2017-art-50"])
def test_a_policy_that_changes_nothing_looks_the_same_in_every_view(name):
    result = abm.compare(solved(name), solved(name))
    for view in VIEWS:
        assert list(result.table[view]) == pytest.approx(list(result.table["baseline"]), rel=1e-5, abs=1e-8)
    assert not result.backfires and result.changes.empty


def test_a_backfire_is_flagged_and_frozen_behaviour_misses_it():
    result = abm.compare(
        solved("malawi-2010"),
        [solved("circumcision-strong"), solved("std-treatment-small"), solved("std-treatment-large")],
    )
    assert result.backfires["circumcision-strong"] == ["among women"]
    assert result.backfires["std-treatment-small"] == ["overall", "among men", "among women"]
    assert "overall" not in result.backfires["std-treatment-large"]
    hiv = result.table.query("moment == 'hiv'")
    assert (hiv["frozen"] < hiv["baseline"]).all()


def test_a_trial_of_circumcision_leaves_women_and_markets_alone_and_helps_the_treated():
    base = solved("malawi-2010").moments
    trial = three_views(solved("malawi-2010"), solved("circumcision"))["trial"]
    for moment in ("hiv_women", "welfare_women", "transfer_marriage", "pool_men_marriage"):
        assert trial[moment] == pytest.approx(base[moment])
    assert trial["welfare_men"] > base["welfare_men"]


def test_the_frozen_view_is_what_agents_with_the_old_rules_and_the_new_risks_do():
    base, policy = solved("malawi-2010"), solved("std-treatment-small")
    frozen = three_views(base, policy)["frozen"]
    pools = [value for moment, value in frozen.items() if moment.startswith("pool_")]
    old_rules = abm.Solution(policy.scenario, frozen, 0.0, base.tabulate, state={"shares": pools})
    summary = simulate(old_rules, 32, agents=10_000)["summary"]
    for moment in frozen.keys() & set(summary):
        assert_near(pooled(summary, moment), frozen[moment], moment, allowance=3e-4)  # the grid's error


def test_a_difference_of_convention_is_not_passed_off_as_the_policys_effect():
    notes = abm.compare(solved("malawi-2010-exact"), solved("circumcision")).notes
    assert any("name it malawi-2010-exact+circumcision" in note for note in notes)
    combined = abm.compare(solved("malawi-2010-exact"), "malawi-2010-exact+circumcision")
    assert list(combined.changes["key"]) == ["transmission.men_unprotected"] and not combined.notes
    assert any(
        "not a policy" in note
        for note in abm.compare(solved("malawi-2010"), solved("malawi-2010-exact")).notes
    )
