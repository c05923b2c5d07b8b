"""Couples who leave at the marriage horizon are not dead, and a policy taken as the baseline is not free."""

import pytest
from support import BOUND, solved

import abm
from abm.results.costs.years_of_life_lost import years_lost_to_aids

pytestmark = pytest.mark.filterwarnings("ignore::abm.errors.AbmWarning")

SOCIETY = {"engine": "population", "policy_year": 1, "years": 40, "jobs": 1, "progress": False}
PRICE = {"cost_per_person_year": {"divorce-halved": 1}}


@pytest.fixture(scope="module")
def no_hiv(tmp_path_factory):
    options = {"start": "outbreak", "initial_prevalence": 0, "seeds": 2, "agents": 2000, **SOCIETY}
    return abm.run(
        solved("malawi-2010"), solved("divorce-halved"), out=tmp_path_factory.mktemp("run"), **options
    )


def test_without_hiv_no_life_year_is_gained_or_lost(no_hiv):
    exits = no_hiv.table("years").groupby("scenario")["horizon_exits"].sum()
    assert exits["divorce-halved"] > 2 * exits["malawi-2010"] > 0
    priced = abm.cost_effectiveness(no_hiv, **PRICE)
    assert (priced.by_seed[["life_years_gained", "dalys_averted"]] == 0).all(axis=None)
    assert any("counted from the AIDS deaths" in note for note in priced.notes)


def test_a_bare_table_with_leavers_gives_no_life_years_and_says_why(no_hiv):
    options = {"baseline": "malawi-2010", "first_year": 1, **PRICE}
    priced = abm.cost_effectiveness(no_hiv.table("years"), **options)
    assert priced.per == "infection" and priced.by_seed["life_years_gained"].isna().all()
    with pytest.raises(abm.InputError, match="marriage horizon"):
        abm.cost_effectiveness(no_hiv.table("years"), per="daly", **options)


def test_where_nobody_leaves_the_count_from_deaths_is_that_from_person_years(tmp_path):
    base = solved("malawi-2010-exact")
    safer = base.scenario.with_values({"transmission.scale": 0.2}, name="safer")
    policy = abm.Solution(safer, base.moments, 0.0, base.tabulate, state=base.state)
    years = abm.run(base, policy, response="keep", seeds=16, agents=10_000, out=tmp_path, **SOCIETY).years
    years["lost"] = years_lost_to_aids(years, base.scenario.parameters.per_quarter.death)
    totals = years.groupby(["scenario", "seed"])[["person_years", "lost"]].sum()
    gains = totals.loc["safer"] - totals.loc[base.scenario.name]
    gap = gains["person_years"] + gains["lost"]
    assert abs(gap.mean()) < BOUND * gap.sem() < 0.03 * gains["person_years"].mean()


def test_a_policy_taken_as_the_baseline_is_not_free_without_a_word(no_hiv):
    def is_noted(baseline, prices):
        priced = abm.cost_effectiveness(no_hiv, baseline=baseline, cost_per_person_year=prices)
        return any("priced at 0" in note for note in priced.notes)

    assert is_noted("divorce-halved", {"malawi-2010": 0})
    assert not is_noted("divorce-halved", {"malawi-2010": 0, "divorce-halved": 1})
    assert not is_noted(None, {"divorce-halved": 1})
