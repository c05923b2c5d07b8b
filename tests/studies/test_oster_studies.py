"""Oster's interventions priced, the break-even, the budget and the replication."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.errors import InputError
from abm.results.costs.effectiveness import DisabilityWeights
from abm.studies.oster.budget import PACKAGES, best_choices, oster_budget
from abm.studies.oster.costs import INTERVENTIONS, oster_break_even, oster_costs


@pytest.mark.parametrize("seed", range(8))
def test_the_papers_rankings_survive_other_stand_ins(seed):
    scale = iter(np.random.default_rng(seed).uniform(0.75, 1.25, 20))
    values = abm.load_scenario("oster").values()
    stand_ins = [key for key in values if "nonmarital" in key or key.startswith("sex_workers.b")]
    stand_ins += ["condoms.share", "sex_workers.share_brothel", "transmission.brothel_ratio"]
    overrides = {key: (np.array(values[key]) * next(scale)).tolist() for key in stand_ins}
    found = oster_costs(interventions=INTERVENTIONS[:4], overrides=overrides).values()
    found = found.rename(index=lambda name: name.removeprefix("oster-"))
    assert list(found["infections_averted"].sort_values().index) == [
        "gradual",
        "abrupt",
        "bacterial",
        "herpes",
    ]
    assert list(found["cost_per_infection"].sort_values().index) == [
        "bacterial",
        "abrupt",
        "gradual",
        "herpes",
    ]
    african, us = (
        abm.solve(name, overrides=overrides).moments["hiv_women_15_49_before_policy"]
        for name in ("oster", "oster-us-rates")
    )
    assert african > 10 * us


@pytest.mark.parametrize("discount", [0, 0.05])
def test_lifetime_losses_equal_the_person_years_that_go_missing(discount):
    # With equal cohorts, no new infections after year 30 and time for all to reach 60, the two must agree.
    flat = {f"country.{sex}.population": [100] * 45 for sex in ("men", "women")}
    country = abm.load_scenario("oster", overrides=flat | {"disease.population": "depleted", "years": 80})
    ends = {"condoms.start_year": 29, "condoms.full_year": 30, "condoms.share": 1}
    country = country.with_values(ends | {"marriage.age_men": 60, "marriage.age_women": 60})
    options = {"interventions": ["oster-bacterial"], "discount": discount}
    lifetime = oster_costs(country, **options).values()
    horizon = oster_costs(country, accounting="horizon", disability=DisabilityWeights(0.1, 0.9), **options)
    assert lifetime["life_years_gained"].item() > 1000
    np.testing.assert_allclose(horizon.values(), lifetime, rtol=1e-9)


def test_at_the_break_even_rise_treatment_costs_as_much_per_unit_as_its_rival():
    rises = oster_break_even()

    def priced(rise):
        riskier = abm.load_scenario("oster-bacterial", overrides={"intervention.risky_behaviour_rise": rise})
        return oster_costs(interventions=[riskier, "oster-gradual"]).values()

    for unit, rise in rises["matches_rival"].items():
        treatment, rival = priced(rise)[f"cost_per_{unit}"]
        assert treatment == pytest.approx(rival, rel=1e-5)
    assert priced(rises.loc["infection", "no_benefit"])["infections_averted"].iloc[0] == pytest.approx(
        0, abs=1
    )
    assert (oster_break_even(treatment="oster-herpes", rival="oster-bacterial")["matches_rival"] == 0).all()


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(-3, 9)), min_size=12, max_size=12), st.integers(0, 25)
)
def test_the_knapsack_finds_what_trying_every_choice_finds(menu, budget):
    costs, effects = (
        np.pad(np.reshape(part, (4, 3)), ((0, 0), (1, 0))) * 1e6 for part in zip(*menu, strict=True)
    )

    def total(amounts, picks):
        return amounts[np.arange(4), picks].sum()

    affordable = [p for p in itertools.product(range(4), repeat=4) if total(costs, p) <= budget * 1e6]
    picks = best_choices(costs, effects, budget * 1e6)
    assert tuple(picks) in affordable
    assert total(effects, picks) == max(total(effects, p) for p in affordable)


def test_a_budget_short_by_a_cent_is_not_overspent():
    costs, effects = np.array([[0, 5e8], [0, 5e8]]), np.array([[0, 2.0], [0, 1.0]])
    assert best_choices(costs, effects, 1e9 - 0.01).tolist() == [1, 0]


def test_a_budget_goes_first_to_bacterial_treatment_where_the_epidemic_is_worst():
    priced = oster_costs(interventions=PACKAGES, last_year=21).values()
    countries = ["oster-us-rates", "oster"]
    plan = oster_budget(1.5 * priced["cost"].min(), countries, years=1)
    assert list(plan["intervention"]) == ["none", "oster-bacterial"]
    columns = ["cost", "infections_averted", "life_years_gained", "dalys_averted"]
    assert list(plan.loc[1, columns]) == pytest.approx(list(priced.loc["oster-bacterial", columns]))
    # At US rates the treatments lower nothing, so even unlimited money buys only the campaign.
    assert list(oster_budget("1e12", countries)["intervention"]) == ["oster-gradual", "oster-herpes-gradual"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: oster_costs("oster-analytic"), "cohort model"),
        (lambda: oster_costs("oster-bacterial"), "without a policy"),
        (lambda: oster_costs(overrides={"intervention.abrupt_years": 3}), "without a policy"),
        (lambda: oster_costs(overrides={"years": 20}), "Raise years"),
        (lambda: oster_costs(interventions=[]), "must be a list"),
        (lambda: oster_costs(interventions=["oster-herpes"] * 2), "Two scenarios"),
        (lambda: oster_costs(interventions=["oster-us-rates"]), "transmission"),
        (lambda: oster_break_even(rival="oster"), "no cost or no benefit"),
        (lambda: oster_budget(-1), "at least 0"),
        (lambda: oster_budget(1, years=11), "from 1 to 10"),
        (lambda: oster_budget(1, ["oster", "oster"]), "Two countries"),
    ],
)
def test_studies_refuse_what_they_would_misread(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_replication_reports_agreement_and_misses_as_the_manual_does(tmp_path):
    replication = abm.replicate("oster")
    cells = replication.cells
    ratios = cells[cells["table"].isin(["Table 3", "Table 4"])]
    assert len(ratios) == 18 + 2 and (ratios["gap"].abs() < 0.005).all()
    assert (cells.loc[cells["table"] == "Table 5", "gap"].abs() < 0.05).sum() == 3
    assert list(cells.loc[cells["note"].str.startswith("miss"), "published"].round()) == [11, 25, 12]
    failed = replication.claims[~replication.claims["holds"]]
    words = ["at most 5 points", "first year only", "over ten years", "own Tables"]
    assert all(word in claim for word, claim in zip(words, failed["claim"], strict=True))
    assert "$2,185" in failed["evidence"].iloc[-1] and "$1,031" in failed["evidence"].iloc[-1]
    for name, figure in replication.figures.items():
        figure.savefig(tmp_path / f"{name}.png", dpi=30)
        assert all(axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)


@pytest.mark.parametrize("first", [15, 26])
def test_a_policy_keeps_its_own_first_year_in_every_study(first):
    policy = abm.load_scenario("oster-bacterial").with_values({"intervention.first_year": first}, name="own")
    totals = abm.oster_years("oster", policy).groupby("scenario")[["infections", "cost"]].sum()
    expected = [totals["cost"]["own"], totals["infections"]["oster"] - totals["infections"]["own"]]
    measures = ["cost", "infections_averted"]
    assert list(oster_costs("oster", [policy]).values().loc["own", measures]) == pytest.approx(expected)
    assert list(oster_budget(1e12, ["oster"], [policy]).loc[0, measures]) == pytest.approx(expected)

    rise = oster_break_even(treatment=policy).loc["infection", "no_benefit"]
    undone = abm.oster_years("oster", policy.with_values({"intervention.risky_behaviour_rise": rise}))
    assert np.ptp(undone.groupby("scenario")["infections"].sum()) < 1e-4 * expected[1]


def test_a_policy_without_a_first_year_starts_in_the_countrys_and_says_if_its_end_moves():
    policy, early = abm.load_scenario("oster-bacterial"), {"intervention.first_year": 15}
    with pytest.warns(abm.AbmWarning, match="last_year moves from 23 to 17"):
        moved = oster_costs("oster", [policy.with_values({"intervention.last_year": 23})], overrides=early)
    dated = oster_costs("oster", [policy.with_values(early | {"intervention.last_year": 17})])
    assert moved.values().to_numpy() == pytest.approx(dated.values().to_numpy())
