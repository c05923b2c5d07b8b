import functools
import re

import numba
import numpy as np
import pandas as pd
import pytest
from pseudo_code import AT_QUARTERS, live_lives
from support import BOUND, assert_near, pooled, simulate, simulator, solved

import abm
from abm.engines.cohort import beliefs, known_status
from abm.engines.cohort.block import new_workspace, variates_of
from abm.engines.search.rules import pack_rules, short_variates, unpack_rule
from abm.models.search.ages import profile_moments
from abm.models.search.names import MARKETS, SEXES
from abm.models.search.views import expected_by_age

# The default grid puts prevalence 0.02 points from its limit (docs/models/beliefs.md); agents use none.
GRID_ERROR = 3e-4
SCENARIOS = {
    "own": ("malawi-2010",),
    "by sex": ("malawi-2010-exact",),
    "three types": (
        "malawi-2010-exact",
        {
            "types.middling": {"births": 0.005, "discount_young": 0.85, "discount_mature": 0.96},
            "income.young_supplement": 20,
            "entry_age.men": 18.6,
            "entry_age.women": 13,
        },
    ),
    "known status": ("malawi-2017",),
    "treatment": ("malawi-2017-art-50",),
}


@functools.cache
def ensemble(name):
    return simulate(solved(*SCENARIOS[name]), 64, agents=10_000)


@pytest.mark.parametrize("name", SCENARIOS)
def test_moments_and_pools_agree_with_the_solver_and_markets_balance(name):
    solution, summary = solved(*SCENARIOS[name]), ensemble(name)["summary"]
    shared = [moment for moment in solution.moments if moment in summary]
    assert len(shared) >= 17
    for moment in shared:
        assert_near(
            pooled(summary, moment),
            solution.moments[moment],
            moment,
            GRID_ERROR * (solution.scenario.model == "beliefs"),
        )
    for market in MARKETS:
        excess = summary.assign(excess=summary[f"matches_men_{market}"] - summary[f"matches_women_{market}"])
        assert_near(pooled(excess, "excess"), 0, market)


@pytest.mark.filterwarnings("ignore::abm.AbmWarning")
@pytest.mark.parametrize("name", SCENARIOS)
def test_age_profiles_agree_with_the_solvers_forward_recursion(name):
    expected, ages = (
        abm.age_profile(solved(*SCENARIOS[name])).set_index(["sex", "age"]),
        ensemble(name)["ages"],
    )
    for (sex, age), rows in ages[ages["age"].isin([15, 18, 19, 24, 40, 70])].groupby(
        ["sex", "age"], observed=True
    ):
        for moment in ("hiv", "single", "ever_married"):
            assert_near(
                pooled(rows, moment, "person_quarters"),
                expected.loc[(sex, age), moment],
                (sex, age, moment),
                GRID_ERROR,
            )


@pytest.mark.parametrize("name", ["own", "by sex"])
def test_beliefs_are_calibrated(name):
    table = ensemble(name)["beliefs"]
    table = table.assign(gap=table["hiv"] - table["mean_belief"])
    assert table["belief_from"].nunique() == 20
    assert (
        (table["belief_from"] <= table["mean_belief"]) & (table["mean_belief"] < table["belief_to"])
    ).all()
    for key, rows in table.groupby(["sex", "belief_from"], observed=True):
        assert_near(pooled(rows, "gap", "people"), 0, key)


def test_check_values_by_age():
    # From an independent simulation of 300,000 lives a sex, for men and women, at the chosen quarters.
    hiv = [[9.5, 17.6, 19.2, 15.4, 11.5], [12.1, 21.6, 22.7, 17.6, 12.7]]
    married = [[28, 68, 84, 94, 97], [44, 79, 88, 95, 97]]
    partners = [[4.7, 10.3, 13.5, 17.0, 17.7], [4.8, 10.3, 13.3, 16.4, 16.7]]
    solution, ages = solved("malawi-2010"), tuple(15 + quarter // 4 for quarter in AT_QUARTERS)
    expected = profile_moments(expected_by_age(solution, oldest=45)[:, [4 * age for age in ages]])
    np.testing.assert_allclose(100 * expected["hiv"], hiv, atol=0.3)
    tables = simulate(solution, 1, agents=600_000, years=31, partner_ages=ages, lives=True)
    for sex, figures in zip(SEXES, married, strict=True):
        # Those figures are of the symptom-free, before the quarter's weddings, and rounded to whole points.
        lives = tables["lives"][tables["lives"]["sex"] == sex]
        found = [
            100 * at_quarter(lives, quarter).query("not sick")["married"].mean() for quarter in AT_QUARTERS
        ]
        np.testing.assert_allclose(found, figures, atol=0.8)
    counts = tables["partners"].eval("total = partners * people")
    sums = counts.groupby(["sex", "age"], observed=True)[["total", "people"]].sum()
    np.testing.assert_allclose((sums["total"] / sums["people"]).unstack(), partners, atol=0.3)


def at_quarter(lives, quarter):
    age = 15 + quarter / 4
    alive = lives[lives["exit_age"] > age]
    return pd.DataFrame(
        {
            "sick": alive["symptoms_age"] <= age,
            "hiv": alive["infection_age"] < age,
            "married": alive["first_marriage_age"] < age,
        }
    )


@pytest.mark.parametrize("sex", SEXES)
def test_the_papers_pseudo_code_agrees_with_the_kernel(sex):
    solution, people = solved("malawi-2010"), 12_000
    plain = pd.DataFrame(live_lives(solution, sex, people, seed=1)).assign(
        married=lambda rows: rows["weddings"] > 0
    )
    tables = simulate(
        solution,
        1,
        agents=200_000,
        years=31,
        lives=True,
        partner_ages=tuple(15 + q // 4 for q in AT_QUARTERS),
    )
    lives, partners = tables["lives"].query("sex == @sex"), tables["partners"].query("sex == @sex")

    def assert_same_mean(one, other, label):
        error = np.hypot(np.std(one) / len(one) ** 0.5, np.std(other) / len(other) ** 0.5)
        assert abs(np.mean(one) - np.mean(other)) < BOUND * error, label

    for quarter, theirs in plain.groupby("quarter"):
        ours, counts = at_quarter(lives, quarter), partners[partners["age"] == 15 + quarter // 4]
        assert_same_mean(
            np.arange(people) < len(theirs), np.arange(len(lives)) < len(ours), (quarter, "alive")
        )
        for column in ours:
            assert_same_mean(theirs[column].astype(float), ours[column], (quarter, column))
        well, ours = theirs.loc[~theirs["sick"], "partners"], np.repeat(counts["partners"], counts["people"])
        for power in (1, 2):
            assert_same_mean(well**power, ours**power, (quarter, "partners", power))


@pytest.mark.filterwarnings("ignore::abm.AbmWarning")
@pytest.mark.parametrize("name", ["three types", "treatment"])
def test_tallies_lives_and_histories_tell_the_same_story(name):
    solution, agents = solved(*SCENARIOS[name]), 150
    tables, history = (
        simulate(solution, 1, agents=agents, lives=True),
        abm.histories(solution, people=range(agents)),
    )
    lives, ages, by_person = tables["lives"].set_index("person"), tables["ages"], history.groupby("person")
    history["new"] = history["wedding"] | history["market"].isin(["protected", "unprotected"])
    assert (lives["partners"] == by_person["new"].sum()).all() and (
        lives["weddings"] == by_person["wedding"].sum()
    ).all()
    assert (lives["exit_age"] == by_person["age"].max() + 0.25).all() and lives["cause"].notna().all()
    for column, flag in (
        ("infection_age", "newly_infected"),
        ("symptoms_age", "symptomatic"),
        ("treatment_age", "treated"),
        ("first_marriage_age", "wedding"),
    ):
        assert (
            lives[column].dropna().to_dict()
            == history[history[flag]].groupby("person")["age"].min().to_dict()
        )

    counted = history.groupby(["sex", history["age"].astype(int).clip(upper=80)])
    ages = (
        ages.astype({"sex": str}).set_index(["sex", "age"]).query("person_quarters > quarters_before_entry")
    )
    assert (ages["person_quarters"] - ages["quarters_before_entry"] == counted.size()).all()
    assert (ages["person_quarters"] - ages["healthy_quarters"] == counted["infected"].sum()).all()
    assert (ages["weddings"] == counted["wedding"].sum()).all()
    assert ages["aids_deaths"].sum() == (lives["cause"] == "aids").sum()

    at_30 = history.query("age == 30 and not symptomatic").set_index("person")
    year = history[history["person"].isin(at_30.index) & history["age"].between(29, 29.75)]
    recent = (year["new"] | (year["married"] & (year["age"] == 29))).groupby(year["person"]).sum()
    for table, expected in (("partners", at_30["partners"]), ("recent_partners", recent)):
        found = tables[table].query("age == 30").groupby("partners")["people"].sum()
        assert found.to_dict() == expected.value_counts().to_dict()


@pytest.mark.parametrize("name", ["own", "treatment"])
def test_a_seed_adds_up_the_same_in_any_pieces(name):
    engine, seed = simulator(solved(*SCENARIOS[name]), agents=20_001), np.array([2**62])
    whole = engine.simulate(seed, range(20_001)).tallies
    pieces = [
        engine.simulate(seed, people).tallies for people in (range(1), range(1, 8_194), range(8_194, 20_001))
    ]
    for key, tally in whole.items():
        np.testing.assert_array_equal(tally, sum(piece[key] for piece in pieces))


def test_years_cut_each_life_and_change_nothing_before():
    whole, cut = (
        simulate(solved("malawi-2010"), 1, agents=3000, lives=True, years=years) for years in (None, 10)
    )
    pd.testing.assert_frame_equal(cut["ages"], whole["ages"].query("age < 25").reset_index(drop=True))
    pd.testing.assert_frame_equal(
        cut["partners"], whole["partners"].query("age <= 25").reset_index(drop=True)
    )
    assert (cut["lives"]["cause"].isna() == (whole["lives"]["exit_age"] > 25)).all()


def with_hazards(name, **changes):
    """The same rules under other biology, which need not have an equilibrium worth solving."""
    base = solved(name)
    scenario = base.scenario.with_values({key.replace("__", "."): value for key, value in changes.items()})
    solution = abm.Solution(scenario, base.moments, 0.0, base.tabulate, state=base.state)
    return simulate(solution, 1, agents=4000, lives=True, years=100)


@pytest.mark.parametrize("name", ["malawi-2010-exact", "malawi-2017"])
def test_hazards_of_0_and_1(name):
    assert with_hazards(name, transmission__scale=0)["lives"]["infection_age"].isna().all()
    assert (with_hazards(name, per_quarter__death=1)["lives"]["exit_age"] == 15.25).all()
    never_sick = with_hazards(name, per_quarter__symptoms=0)["lives"]
    assert never_sick["symptoms_age"].isna().all() and never_sick["infection_age"].notna().any()
    sick = with_hazards(name, per_quarter__symptoms=1, per_quarter__aids_death=1)["lives"].dropna(
        subset="symptoms_age"
    )
    assert set(sick["symptoms_age"] - sick["infection_age"]) == {0.25 if name == "malawi-2010-exact" else 0.5}
    assert set(sick["death_age"].dropna() - sick["symptoms_age"][sick["death_age"].notna()]) == {0.25}
    ages = with_hazards(name, per_quarter__divorce=1)["ages"]
    np.testing.assert_allclose(ages["weddings"], (1 - ages["single"]) * ages["person_quarters"], atol=1e-6)
    assert (
        with_hazards(name, per_quarter__divorce=0, transmission__scale=0, per_quarter__symptoms=0)["lives"][
            "weddings"
        ].max()
        == 1
    )
    for maturing in (0, 1):
        assert np.isfinite(with_hazards(name, per_quarter__maturing=maturing)["ages"]["hiv"]).all()


@pytest.mark.parametrize(("name", "model"), [("malawi-2010", beliefs), ("malawi-2017", known_status)])
def test_the_quarters_loop_is_vectorised(name, model):
    engine = simulator(solved(name), agents=2)
    block, extras = (numba.from_dtype(part.dtype) for part in new_workspace())
    fresh = numba.njit(error_model="numpy")(model.step.py_func)
    constants = numba.from_dtype(engine.cohort.constants.dtype)
    fresh.compile((block, extras, numba.uint64, numba.uint64, numba.int64, constants))
    code = fresh.inspect_llvm(fresh.signatures[0])
    assert re.search(r"sub <\d+ x i32>", code), "variates are not compared with their thresholds in vectors"
    assert bool(re.search(r"fdiv <\d+ x float>", code)) == (model is beliefs)


def test_a_singles_choice_is_the_stretch_of_the_rule_that_the_variate_falls_in():
    variates_at = numba.njit(lambda extras, place: variates_of(extras[0], place))
    extras, random, count = new_workspace()[1], np.random.default_rng(0), 200
    extras["rule"][0, :count] = pack_rules(random.random((count, 3)))
    extras["matching"][0, :count] = random.integers(2**64, size=count, dtype=np.uint64)
    for place in range(count):
        halves = slice(2 * place, 2 * place + 2)
        weds, protected, unprotected = unpack_rule(*extras["rule_halves"][0, halves])
        choice = short_variates(*extras["matching_halves"][0, halves])[0]
        expected = (choice < weds, weds <= choice < protected, protected <= choice < unprotected)
        assert tuple(mask < 0 for mask in variates_at(extras, np.uint64(place))[:3]) == expected
