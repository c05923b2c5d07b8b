"""Cost-effectiveness against sums done by hand, brute force and the coverage of its intervals."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog

from abm.errors import InputError
from abm.results.costs.effectiveness import DisabilityWeights, cost_effectiveness
from abm.results.costs.frontier import fieller_interval, price_totals, t_interval

COLUMNS = ["year", "person_years", "hiv", "symptomatic", "treated", "infections", "aids_deaths"]
PATHS = {
    "base": [
        (0, 1000, 0.1, 0.02, 0, 10, 5),
        (1, 1000, 0.1, 0.02, 0.01, 10, 5),
        (2, 990, 0.1, 0.02, 0.01, 12, 5),
    ],
    "art": [(0, 1000, 0.1, 0.02, 0, 10, 5), (1, 1002, 0.1, 0.01, 0.05, 8, 3), (2, 1000, 0.1, 0, 0.08, 6, 1)],
}
PRICED = {"baseline": "base", "cost_per_person_year": {"art": 2}, "first_year": 1}


def years_table(seeds=(0,)):
    """Seeds differ greatly, but alike in both scenarios."""
    frames = [
        pd.DataFrame(path, columns=COLUMNS)
        .assign(scenario=name, seed=seed)
        .eval(f"infections = infections + {seed}")
        for name, path in PATHS.items()
        for seed in seeds
    ]
    return pd.concat(frames).sample(frac=1, random_state=0).astype({"scenario": "category"})


def test_totals_match_a_sum_by_hand():
    weights = DisabilityWeights(infected=0.1, symptomatic=0.5, treated=0.2)
    options = {"cost_per_treated_year": 100, "discount": "25%", "disability": weights}
    found = cost_effectiveness(years_table(), **PRICED, **options).values().loc["art"]
    cost = (2 * 1002 + 100 * (50.1 - 10)) + 0.8 * (2 * 1000 + 100 * (80 - 9.9))
    life_years = 2 + 0.8 * 10
    ill_before = 1000 * (0.007 + 0.01 + 0.002), 990 * (0.007 + 0.01 + 0.002)
    ill_after = 1002 * (0.004 + 0.005 + 0.01), 1000 * (0.002 + 0.016)
    dalys = life_years + (ill_before[0] - ill_after[0]) + 0.8 * (ill_before[1] - ill_after[1])
    infections = 2 + 0.8 * 6
    effects = [infections, life_years, dalys]
    assert list(found) == pytest.approx([cost, *effects, *(cost / effect for effect in effects)])


def test_late_infection_has_its_own_weight_only_if_every_row_counts_it():
    def priced(years, **options):
        found = cost_effectiveness(years, **PRICED, **options)
        return found.values().loc["art", "dalys_averted"], " ".join(found.notes)

    years = years_table()
    late = np.where(years["scenario"] == "base", 0.03, 0.01)
    three, notes = priced(years)
    assert "weight" not in notes
    four, notes = priced(years.assign(late=late))
    assert four - three == pytest.approx((0.274 - 0.012) * (0.03 * 1990 - 0.01 * 2002))
    assert "weight" not in notes
    dalys, notes = priced(years.assign(late=np.where(late > 0.02, late, np.nan)))
    assert dalys == three and "three disability weights" in notes
    dalys, notes = priced(years, disability=DisabilityWeights(late=0.5))
    assert dalys == three and "late is not used" in notes


def test_population_scales_totals_but_not_ratios_and_last_year_cuts_them_short():
    small = cost_effectiveness(years_table(), **PRICED).values().loc["art"]
    large = cost_effectiveness(years_table(), **PRICED, population="1,000,000").values().loc["art"]
    assert list(large / small) == pytest.approx([1000] * 4 + [1] * 3)
    assert (
        cost_effectiveness(years_table(), **PRICED, last_year=1).values().loc["art", "infections_averted"]
        == 2
    )


def test_seeds_are_paired_and_unpaired_ones_left_out():
    years = years_table(seeds=[0, 50, 900, 7000]).query("not (scenario == 'base' and seed == 7000)")
    found = cost_effectiveness(years, **PRICED)
    assert list(found.table.set_index("measure").loc["infections_averted", "value":]) == [8, 8, 8]
    assert list(found.by_seed["seed"]) == [0, 50, 900]
    assert any("left out: 1" in note for note in found.notes)


def test_what_is_easy_to_misread_is_noted():
    def notes(**options):
        return " ".join(cost_effectiveness(years_table(), **PRICED | options).notes)

    assert "counted as free" in notes() and "counted as free" not in notes(cost_per_treated_year=1)
    assert "already differ before year 2" in notes(first_year=2) and "already differ" not in notes()
    assert "differ by up to 1.0%" in notes()
    apart = cost_effectiveness(years_table().query("year > 0"), **PRICED | {"first_year": None})
    assert any("long-run states" in note for note in apart.notes)


def test_extra_births_are_not_taken_for_life_years():
    alike = years_table().assign(births=30)
    apart = alike.assign(births=np.where(alike["scenario"] == "art", 31, 30))
    assert cost_effectiveness(alike, **PRICED).values().loc["art", "life_years_gained"] == 12
    assert math.isnan(cost_effectiveness(apart, **PRICED).values().loc["art", "life_years_gained"])


def test_a_population_held_at_one_size_gives_no_life_years():
    found = cost_effectiveness(years_table().assign(person_years=1000), **PRICED)
    assert found.per == "infection"
    with pytest.raises(InputError, match="held at one size"):
        cost_effectiveness(years_table().assign(person_years=1000), **PRICED, per="daly")
    assert found.values().loc["art"].isna().tolist() == [False, False, True, True, False, True, True]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {"baseline": "bass"}, "Did you mean base"),
        (None, {"baseline": None}, "baseline"),
        (None, {"cost_per_person_year": {}}, "art has no cost"),
        (None, {"cost_per_person_year": {"arts": 1}}, "Did you mean art"),
        (None, {"cost_per_person_year": {"art": "1,5"}}, "decimal comma"),
        (None, {"cost_per_treated_year": -1}, "from 0"),
        (None, {"first_year": None}, "same until year 1"),
        (None, {"first_year": 3}, "from 0 to 2"),
        (None, {"last_year": 0}, "from 1 to 2"),
        (None, {"discount": 3}, "0.03 or 3%"),
        (None, {"per": "qaly"}, "infection, life-year or daly"),
        (None, {"confidence": 95}, "as in 0.95"),
        (None, {"accounting": "lifetime"}, "Use horizon"),
        (None, {"disability": DisabilityWeights(treated=7.8)}, "from 0 to 1"),
        (lambda t: t.drop(columns="treated"), {}, "no column treated"),
        (lambda t: t.query("scenario == 'base'"), {}, "only base"),
        (lambda t: pd.concat([t, t]), {}, "two rows"),
        (lambda t: t.query("not (scenario == 'art' and year == 2)"), {}, "art lacks some of the years"),
        (lambda t: t.assign(seed=t["scenario"].cat.codes), {}, "No seed"),
        (lambda t: t.assign(treated=0.5), {}, "separate parts"),
        (lambda t: t.assign(late=0.09), {}, "separate parts"),
        *(
            (lambda t, change={share: value}: t.assign(**change), {}, f"{share} = {value}: .* from 0 to 1")
            for share in ("hiv", "late", "symptomatic", "treated")
            for value in (10, -0.1, "10%")
        ),
        (lambda t: t.assign(infections=-1), {}, "infections = -1: .* at least 0"),
        (lambda t: t.assign(cost="1,5"), {}, "cost = 1,5: .* plain number"),
        (lambda t: t.assign(life_years_lost=1, dalys_lost=1), {"discount": 0.03}, "losses table"),
    ],
)
def test_what_cannot_be_priced_is_refused(change, options, message):
    with pytest.raises(InputError, match=message):
        cost_effectiveness(change(years_table()) if change else years_table(), **PRICED | options)


def test_the_interval_of_a_difference_is_students():
    values = np.array([3.0, 5, 4, 9])
    assert t_interval(values, 0.9)[1:] == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(0.9))
    assert np.isnan(t_interval(values[:1], 0.9)[1:]).all()


@pytest.mark.parametrize("effect", [10.0, 1.0])
def test_the_ends_of_a_ratios_interval_are_where_a_t_test_starts_to_reject(effect):
    generator, finite = np.random.default_rng(0), 0
    for _ in range(20):
        effects = effect + generator.normal(0, 2, 6)
        costs = generator.choice([-50, 50]) + 2 * effects + generator.normal(0, 3, 6)
        ratio, *ends = fieller_interval(costs, effects, 0.95)
        if effects.mean() <= 0:
            assert np.isnan([ratio, *ends]).all()
            continue
        assert ends[0] < ratio < ends[1]
        assert np.isinf(ends).any() == (stats.ttest_1samp(effects, 0).pvalue > 0.05)
        for end in filter(math.isfinite, ends):
            assert stats.ttest_1samp(costs - end * effects, 0).pvalue == pytest.approx(0.05)
            finite += 1
    assert finite >= 15


def test_a_ratios_interval_covers_the_truth_as_often_as_it_says():
    draws = np.random.default_rng(0).multivariate_normal([100, 4], [[400, -20], [-20, 4]], size=(2000, 8))
    ends = np.array([fieller_interval(*seeds.T, 0.9)[1:] for seeds in draws])
    covered = ((ends[:, 0] < 25) & (ends[:, 1] > 25)).mean()
    assert covered == pytest.approx(0.9, abs=3.3 * math.sqrt(0.9 * 0.1 / 2000))


def totals_of(points):
    return pd.DataFrame(
        [(f"p{i}", *p) for i, p in enumerate(points)], columns=["scenario", "cost", "dalys_averted"]
    )


def test_the_frontier_of_a_textbook_case():
    found = price_totals(totals_of([(10, 5), (20, 4), (30, 6), (40, 10), (5, -1)]))
    frontier = found.frontier.set_index("scenario")
    assert frontier["status"].to_dict() == {
        "baseline": "frontier",
        "p4": "dominated",
        "p0": "frontier",
        "p1": "dominated",
        "p2": "extendedly dominated",
        "p3": "frontier",
    }
    assert frontier["incremental_ratio"].dropna().to_dict() == {"p0": 2, "p3": 6}
    assert frontier.loc["p3", "versus"] == "p0"
    assert math.isnan(found.values().loc["p4", "cost_per_daly"])


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.lists(st.tuples(st.integers(-4, 12), st.integers(-4, 12)), min_size=1, max_size=6, unique=True))
def test_the_frontier_is_what_no_mixture_of_scenarios_beats(points):
    frontier = price_totals(totals_of([p for p in points if p != (0, 0)] or [(1, 1)])).frontier
    cost, effect = frontier["cost"].to_numpy(), frontier["effect"].to_numpy()
    for row in frontier.itertuples():
        best = linprog(cost - effect, [cost, -effect], [row.cost, -row.effect], [np.ones(len(cost))], [1])
        assert (row.status == "frontier") == (best.fun > row.cost - row.effect - 1e-7)


def test_the_plane_draws_names_as_text(tmp_path):
    totals = totals_of([(10, 5), (20, 4)]).assign(scenario=["_a", r"$\b$"])
    figure = price_totals(totals).plot()
    figure.savefig(tmp_path / "plane.png", dpi=30)
    assert len(figure.legends[0].get_texts()) == 3
