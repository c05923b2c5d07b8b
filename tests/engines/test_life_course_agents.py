"""The life-course agents, against the solver and against their own rows about individuals."""

import functools

import numpy as np
import pandas as pd
import pytest
from life_course_support import NO_CARE, WEIBULL_SCALES
from support import BOUND, simulate, simulator, solved

import abm
from abm.engines.life_course import state as st
from abm.engines.life_course import tables
from abm.engines.life_course.pairing import pair
from abm.models.life_course.markets import sinkhorn
from abm.models.life_course.setting import affinity

# Every feature at once, and an outbreak large enough that its first years' chance matters little.
EVERYTHING = {
    "last_year": 2014,
    "outbreak.share": 0.1,
    "starting.2008.prep.coverage": 0.2,
    "starting.2008.programme.least_circumcised": 0.5,
    "starting.2012.programme.treatment_scale": 0.5,
}
SEEDS, AGENTS = 12, 20_000


@functools.cache
def ensemble():
    return simulate(solved("malawi-history", EVERYTHING), SEEDS, "population", agents=AGENTS)


@functools.cache
def detailed():
    logs = {"lives": True, "transmissions": True, "partnerships": True}
    return simulate(solved("malawi-history", EVERYTHING), 1, "population", agents=4000, **logs)


@pytest.mark.parametrize(
    "column",
    [
        *("hiv_men_15_49", "hiv_women_15_49", "hiv", "incidence", "art_coverage", "diagnosed", "married"),
        *(
            "ever_married",
            "no_partner_12m",
            "casual_partner_12m",
            "condom_share",
            "discordant",
            "circumcised",
        ),
        *("prep_share", "people", "aids_deaths", "tests", "infections_marriage", "infections_protected"),
    ],
)
def test_the_agents_follow_the_solver(column):
    years = ensemble()["years"]
    solver = pd.DataFrame(solved("malawi-history", EVERYTHING).state["years"]).set_index("year")[column]
    if column not in tables.weights():
        solver = solver / years["people_per_agent"].iloc[0]
    # Those left unmatched go without a partner, which can move a figure by up to about twice their share.
    allowance = 2 * years["unmatched_share"].mean()
    for year in (1990, 2000, 2010, 2014):
        found = years.loc[years["year"] == year, column]
        assert abs(found.mean() - solver[year]) <= BOUND * found.sem() + allowance * solver[year], year


def test_beliefs_are_calibrated_among_the_agents():
    beliefs = (
        ensemble()["beliefs"].query("year >= 1990").assign(gap=lambda b: b.people * (b.hiv - b.mean_belief))
    )
    allowance, checked = 2 * ensemble()["years"]["unmatched_share"].mean(), 0
    for _, rows in beliefs.groupby("belief_from"):
        sums = rows.groupby("seed")[["gap", "people"]].sum()
        if len(sums) == SEEDS and sums["people"].min() > 500:
            gaps, checked = sums["gap"] / sums["people"], checked + 1
            assert abs(gaps.mean()) <= BOUND * gaps.sem() + allowance * rows["mean_belief"].mean()
    assert checked >= 8


def test_survival_from_infection_matches_its_source():
    overrides = NO_CARE | {"inputs.entrants": "none", "outbreak.share": 0.1}
    lives = simulate(solved("malawi-history", overrides), 1, "population", agents=30_000, lives=True)["lives"]
    for first_age, scale in WEIBULL_SCALES.items():
        own = lives[
            lives["infection_age"].between(first_age, first_age + 4.9) & (lives["route"] != "outbreak")
        ]
        time, quarters = own["exit_age"] - own["infection_age"], np.arange(1, 100) / 4
        # Kaplan and Meier's estimate, as other deaths and emigration cut lives short.
        dying = [
            ((time == end) & (own["cause"] == "aids")).sum() / max((time >= end).sum(), 1) for end in quarters
        ]
        median = np.interp(-0.5, -np.cumprod(1 - np.array(dying)), quarters)
        error = 0.6 * scale / np.sqrt((own["cause"] == "aids").sum())
        assert abs(median - scale * np.log(2) ** 0.5) < 0.75 + BOUND * error


def test_every_count_by_year_sex_and_age_follows_from_the_lives():
    lives, ages = detailed()["lives"], detailed()["ages"].set_index(["year", "sex", "age"])
    assert lives["person"].is_unique and ((lives["person"] % 2 == 0) == (lives["sex"] == "men")).all()
    for year in (1970, 1987, 1994, 2014):
        age = year - lives["birth_year"]
        present = (lives["entry_age"] <= age) & (lives["exit_age"] > age + 0.5)
        counted = {
            "people": present,
            "infected": present & lives["route"].notna() & ~(lives["infection_age"] >= age + 0.5),
            "aids_deaths": (lives["cause"] == "aids") & (np.ceil(lives["death_age"]) == age + 1),
            "other_deaths": (lives["cause"] == "other") & (np.ceil(lives["death_age"]) == age + 1),
            "infections": (lives["infection_age"] // 1 == age) & (lives["route"] != "outbreak"),
            "first_weddings": lives["first_marriage_age"] // 1 == age,
            "migrants": 1 * ((lives["origin"] == "immigrant") & (lives["entry_age"] == age))
            - ((lives["cause"] == "emigration") & (lives["exit_age"] == age)),
        }
        found = pd.DataFrame(counted).groupby([lives["sex"].astype(str), age]).sum()
        stored = ages.loc[year].rename(str, level="sex")
        np.testing.assert_array_equal(found.reindex(stored.index, fill_value=0), stored[list(counted)])


def test_each_infection_comes_from_an_infected_partner_of_that_quarter():
    lives, cases, couples = (detailed()[name] for name in ("lives", "transmissions", "partnerships"))
    assert set(cases["market"]) == {"protected", "unprotected", "marriage"}
    assert len(cases) == lives["route"].isin(set(cases["market"])).sum() == cases["person"].nunique()
    is_man = cases["sex"] == "men"
    cases = cases.assign(
        man=cases["person"].where(is_man, cases["source"]),
        woman=cases["source"].where(is_man, cases["person"]),
    )
    met = cases.merge(couples, on=["man", "woman", "market"])
    met = met[met["quarter"].between(met["first_quarter"], met["last_quarter"].fillna(np.inf))]
    assert met["person"].nunique() == len(cases)
    source = lives.set_index("person").loc[cases["source"]].reset_index()
    assert source["route"].notna().all() and (source["exit_age"] > cases["source_age"]).all()
    assert not ((source["infection_age"] >= cases["source_age"]) & (source["route"] != "outbreak")).any()


def test_partner_counts_and_age_gaps_follow_from_the_partnerships():
    lives, couples = detailed()["lives"].set_index("person"), detailed()["partnerships"]
    entrants = lives[lives["origin"] == "entrant"]
    counts = (
        pd.concat([couples["man"], couples["woman"]]).value_counts().reindex(entrants.index, fill_value=0)
    )
    np.testing.assert_array_equal(counts, entrants["partners"])
    born = {who: lives.loc[couples[who], "birth_year"].to_numpy() for who in ("man", "woman")}
    np.testing.assert_array_equal(couples["age_gap"], born["woman"] - born["man"])
    for who in born:
        marriages = couples.query("market == 'marriage'").sort_values([who, "first_quarter"])
        assert not (marriages.groupby(who)["last_quarter"].shift() >= marriages["first_quarter"]).any()

    survey = 4 * 2005 + 2
    in_year = couples[(couples["first_quarter"] < survey) & ~(couples["last_quarter"] < survey - 4)]
    women = lives.query("sex == 'women' and birth_year == 1980 and exit_age > 25.5 and origin == 'entrant'")
    recent = (
        in_year["woman"].value_counts().reindex(women.index[~(women["symptoms_age"] <= 25.5)], fill_value=0)
    )
    stored = detailed()["recent_partners"].query("year == 2005 and sex == 'women' and age == 25")
    immigrants = len(lives.query("sex == 'women' and birth_year == 1980 and origin == 'immigrant'"))
    assert (
        stored.set_index("partners")["people"]
        .sub(recent.value_counts(), fill_value=0)
        .between(0, immigrants)
        .all()
    )


def test_every_age_in_the_rows_about_individuals_is_an_adults():
    for table in ("lives", "transmissions", "partnerships"):
        for column, ages in detailed()[table].filter(regex="age$").items():
            assert ages.dropna().between(15, 80).all(), (table, column)


def test_ages_are_paired_as_the_solver_mixes_them():
    rng, pop, kernel = np.random.default_rng(0), st.new_population(0, 130_000), affinity(5, 2.5)
    pop.people["age"] = np.minimum(np.concatenate([rng.gamma(3, 5, 70_000), rng.gamma(2, 4, 60_000)]), 64)
    pop.lists[st.BY_MARKET, :70_000], pop.lists[st.BY_MARKET + 1, :60_000] = (
        range(70_000),
        range(70_000, 130_000),
    )
    for stream in range(10):
        couples = pair(pop, kernel, np.uint64(stream), 0, np.array([70_000, 60_000]))
    men, women = pop.lists[st.SORTED : st.SORTED + 2, :couples]
    assert (
        couples == np.unique(men).size == np.unique(women).size == 60_000
        and men.max() < 70_000 <= women.min()
    )
    his, hers, scales = (
        pop.people["age"][men].astype(int),
        pop.people["age"][women].astype(int),
        np.ones((2, 65)),
    )
    for _ in range(100):
        sinkhorn(scales, kernel, *(np.bincount(ages, minlength=65).astype(float) for ages in (his, hers)))
    expected = scales[0][:, None] * kernel[1] * scales[1] / couples
    squares = (his - hers - 5) ** 2
    wanted = (expected * (np.subtract.outer(range(65), range(65)) - 5) ** 2).sum()
    assert abs(squares.mean() - wanted) < BOUND * squares.std() / np.sqrt(couples)


def test_marriages_are_mutual_even_when_the_world_has_to_grow(monkeypatch):
    def history(spare_capacity):
        monkeypatch.setattr("abm.engines.life_course.simulator._SPARE_CAPACITY", spare_capacity)
        engine = simulator(solved("malawi-history", EVERYTHING), "population", agents=300)
        tallies = {name: tally[0] for name, tally in tables.empty_tallies(1, 45, 7).items()}
        for pop, _ in engine.steps(3, tallies):
            people = pop.people[: pop.counters[st.SLOTS_USED]]
            married = np.flatnonzero(people["spouse"] != st.NO_SPOUSE)
            spouses = people[people["spouse"][married]]
            assert (spouses["spouse"] == married).all() and (spouses["status"] != st.GONE).all()
            assert ((spouses["id"] + people["id"][married]) % 2 == 1).all()
        return tallies["counts"]

    np.testing.assert_array_equal(history(0.05), history(3))


@pytest.mark.parametrize("shares", [(-0.99, -0.99, 0.5), (3, 0, 0)], ids=["into nobody", "many each"])
def test_the_agents_follow_the_solver_through_heavy_migration(tmp_path, shares):
    rows = abm.inputs("malawi-history")["population"].query("1971 <= year <= 1973")
    moving = np.where(rows["age"].between(60, 64), np.take(shares, rows["year"] - 1971), 0.02)
    rows.assign(migrants=moving * rows.pop("people")).to_csv(tmp_path / "moving.csv", index=False)
    solution = solved("malawi-history", {"last_year": 1974, "inputs.migration": str(tmp_path / "moving.csv")})
    people = simulate(solution, 1, "population", agents=AGENTS)["years"]["national_people"]
    # Deaths and migration are drawn for under a twentieth of the agents.
    np.testing.assert_allclose(people, solution.state["years"]["people"], rtol=BOUND * (0.05 / AGENTS) ** 0.5)


def test_logs_and_other_seeds_change_no_row_and_a_policy_none_before_its_year():
    solution = solved("malawi-history", EVERYTHING)
    plain = simulate(solution, 2, "population", agents=4000)["ages"]
    pd.testing.assert_frame_equal(plain.query("seed == 0"), detailed()["ages"])
    no_policy = solved(
        "malawi-history", {key: value for key, value in EVERYTHING.items() if "starting" not in key}
    )
    without = simulate(no_policy, 2, "population", agents=4000)["ages"]
    pd.testing.assert_frame_equal(without.query("year < 2008"), plain.query("year < 2008"))
    assert not without.query("year == 2008").equals(plain.query("year == 2008"))


def test_a_run_says_when_its_outbreak_is_a_handful_of_people():
    def warns(agents):
        return any(
            "starts with only" in note
            for note in simulator(solved("malawi-history"), "population", agents=agents).notes()
        )

    assert warns(2000) and not warns(100_000)
