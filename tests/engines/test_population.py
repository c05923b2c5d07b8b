import functools

import numpy as np
import pandas as pd
import pytest
from support import assert_near, pooled, simulate, simulator, solved

import abm
from abm.engines.population import state as st
from abm.engines.search import flags as f
from abm.ensemble import backends

EQUILIBRIA = ["malawi-2010-exact", "malawi-2017", "malawi-2017-art-50"]
LOGS = {"lives": True, "transmissions": True, "partnerships": True}


@functools.cache
def model(name, agents):
    return simulate(solved(name), {2_000: 48, 50_000: 12}[agents], "population", agents=agents, years=40)


@pytest.mark.parametrize("name", EQUILIBRIA)
def test_the_society_stays_at_the_equilibrium_and_the_gap_shrinks_with_its_size(name):
    moments, small, large = (
        solved(name).moments,
        model(name, 2_000)["summary"],
        model(name, 50_000)["summary"],
    )
    unmatched = [pooled(summary, "unmatched_share").mean for summary in (small, large)]
    # Imbalance by chance alone falls as 1/√size, here to a fifth.
    assert unmatched[1] / unmatched[0] == pytest.approx(0.2, rel=0.2)
    for moment in [moment for moment in moments if moment in large]:
        # The only bias is that this share of those who seek a partner find none. Moments move by up to
        # one and a half times as much (docs/how-to/population.md).
        assert_near(
            pooled(large, moment), moments[moment], moment, allowance=2 * unmatched[1] * moments[moment]
        )
    for moment in ("hiv", "singles_having_sex", "single"):
        gaps = [np.sqrt(((summary[moment] - moments[moment]) ** 2).mean()) for summary in (small, large)]
        assert gaps[1] < gaps[0] / 2, moment


@pytest.mark.parametrize("name", EQUILIBRIA)
def test_the_first_year_has_the_equilibriums_prevalence(name):
    first = model(name, 50_000)["years"].query("year == 0")
    for moment in ("hiv", "hiv_women", "incidence"):
        assert_near(pooled(first, moment), solved(name).moments[moment], moment)


def test_beliefs_stay_calibrated_and_distributed_as_in_the_cohort():
    table, cohort = (
        model("malawi-2010-exact", 50_000)["beliefs"],
        simulate(solved("malawi-2010-exact"), 1, agents=400_000)["beliefs"],
    )
    unmatched = pooled(model("malawi-2010-exact", 50_000)["summary"], "unmatched_share").mean
    table = table.assign(
        gap=table["hiv"] - table["mean_belief"],
        share=table["people"] / table.groupby("seed")["people"].transform("sum"),
    )
    expected = cohort.set_index(["sex", "belief_from"])["people"] / cohort["people"].sum()
    for key, rows in table.groupby(["sex", "belief_from"], observed=True):
        assert_near(
            pooled(rows, "gap", "people"), 0, key, allowance=2 * unmatched * rows["mean_belief"].mean()
        )
        assert_near(pooled(rows, "share"), expected[key], key, allowance=2 * unmatched * expected[key])


@pytest.mark.parametrize(
    ("name", "start"),
    [("malawi-2010", "stationary"), ("malawi-2017-art-50", "stationary"), ("malawi-2010-exact", "outbreak")],
)
def test_invariants_hold_every_quarter(name, start):
    engine = simulator(solved(name), "population", agents=3000, years=40, start=start, **LOGS)
    tallies = {key: tally[0] for key, tally in engine.empty_tallies(1).items()}
    before, infections = None, 0
    for pop in engine.quarters(7, tallies):
        people = pop.people[: pop.counters[st.SLOTS_USED]]
        alive = people[people["state"] & f.ALIVE != 0]
        married = np.flatnonzero(people["state"] & f.MARRIED)
        spouses = people[people["partner"][married]]
        assert (spouses["partner"] == married).all() and (spouses["state"] & f.MARRIED != 0).all()
        assert (spouses["id"] % 2 != people["id"][married] % 2).all() and not (
            spouses["state"] & f.SYMPTOMATIC
        ).any()
        assert len(set(alive["id"])) == alive.size == people.size - pop.counters[st.FREE_SLOTS]

        caught, left = (
            pop.transmissions[: pop.counters[st.TRANSMISSIONS]],
            pop.departed[: pop.counters[st.DEPARTURES], 0],
        )
        infected = set(alive["id"][alive["state"] & f.INFECTED != 0])
        if before is not None:
            assert (
                set(caught["source"]) <= before["infected"] and not set(caught["person"]) & before["infected"]
            )
            assert infected == (before["infected"] | set(caught["person"])) - set(left)
            assert set(alive["id"]) == (before["ids"] - set(left)) | set(
                range(before["next"], pop.counters[st.NEXT_ID])
            )
        before, infections = (
            {"infected": infected, "ids": set(alive["id"]), "next": pop.counters[st.NEXT_ID]},
            infections + caught.size,
        )
        pop.counters[st.TRANSMISSIONS :] = 0
    assert infections > 100


@pytest.mark.parametrize("name", ["malawi-2010", "malawi-2017-art-50"])
def test_the_logs_agree_with_each_other_and_with_the_years(name):
    tables = simulate(solved(name), 1, "population", agents=4000, years=35, **LOGS)
    years, tree, lives = (
        tables["years"].set_index("year"),
        tables["transmissions"],
        tables["lives"].set_index("person"),
    )
    change = np.diff([4000, *years["population"]])
    assert (change == years["births"] - years["deaths"] - years["horizon_exits"]).all()
    assert (years["horizon_exits"].sum() > 0) == (name == "malawi-2010")
    for market, rows in tree.groupby("market", observed=True):
        assert (
            rows.groupby("year").size().reindex(years.index, fill_value=0) == years[f"infections_{market}"]
        ).all()
    assert (
        lives.index.is_unique
        and lives["infection_age"].dropna().to_dict() == tree.set_index("person")["age"].to_dict()
    )
    assert lives["death_age"].notna().sum() == years["deaths"].sum()

    couples = tables["partnerships"].fillna({"last_quarter": 4 * 35})
    for sex in ("man", "woman"):  # nobody has two partners at once
        ordered = couples.sort_values([sex, "first_quarter"])
        assert (ordered["first_quarter"] > ordered.groupby(sex)["last_quarter"].shift().fillna(-np.inf)).all()
    born_since = lives[lives["birth_year"] + lives["entry_age"] > 0]
    counts = pd.concat([couples["man"], couples["woman"]]).value_counts()
    assert (born_since["partners"] == counts.reindex(born_since.index, fill_value=0)).all()
    tree = tree.assign(
        man=tree["person"].where(tree["sex"] == "men", tree["source"]),
        woman=tree["person"].where(tree["sex"] == "women", tree["source"]),
    )
    together = tree.merge(couples, on=["man", "woman", "market"]).query(
        "first_quarter <= quarter <= last_quarter"
    )
    assert len(together) == len(tree)


@pytest.mark.parametrize("name", ["malawi-2010", "malawi-2017-art-50"])
def test_logs_change_nothing_else_though_everyone_is_then_visited(name):
    plain, logged = (
        simulate(solved(name), 1, "population", agents=3000, years=35, **logs) for logs in ({}, LOGS)
    )
    for table, rows in plain.items():
        pd.testing.assert_frame_equal(logged[table], rows, check_exact=True)


def test_an_outbreak_grows_from_the_cases_asked_for_and_from_nothing_else():
    def years(share):
        return simulate(
            solved("malawi-2010-exact"),
            1,
            "population",
            agents=20_000,
            years=60,
            start="outbreak",
            initial_prevalence=share,
        )["years"]

    assert (years(0.0)["hiv"] == 0).all()
    path = years(0.005)["hiv"]
    assert path[0] == pytest.approx(0.005, abs=0.001) and path.iloc[-1] > 5 * path[0]


@pytest.mark.parametrize(
    ("base", "policy"),
    [("malawi-2010", "std-treatment-small"), ("malawi-2017", "malawi-2017-circumcision-100")],
)
def test_a_policy_shares_the_baselines_history_and_then_heads_for_its_own_view(base, policy):
    def path(name, response):
        return simulate(
            solved(name),
            1,
            "population",
            solved(base),
            agents=20_000,
            years=150,
            policy_year=5,
            response=response,
        )["years"]

    unchanged = simulate(solved(base), 1, "population", agents=20_000, years=150)["years"]
    pd.testing.assert_frame_equal(path(base, "keep"), unchanged)
    kept, adopted = path(policy, "keep"), path(policy, "adopt")
    for changed in (kept, adopted):
        pd.testing.assert_frame_equal(changed[:5], unchanged[:5])
        assert changed["infections"][5] != unchanged["infections"][5]
    views = (
        abm.compare(solved(base), solved(policy))
        .table.set_index("moment")
        .loc["hiv", ["baseline", "equilibrium", "frozen"]]
    )
    for changed, view in ((kept, "frozen"), (adopted, "equilibrium")):
        assert (views.astype(float) - changed["hiv"][100:].mean()).abs().idxmin() == view


def test_a_population_that_outgrows_its_room_is_unaffected(monkeypatch):
    options = {"agents": 2000, "years": 60, "policy_year": 0, "response": "keep", **LOGS}
    roomy = simulate(solved("std-treatment-large"), 1, "population", solved("malawi-2010"), **options)
    monkeypatch.setattr("abm.engines.population.simulator._SPARE_CAPACITY", 0.0)
    cramped = simulate(solved("std-treatment-large"), 1, "population", solved("malawi-2010"), **options)
    assert roomy["years"]["population"].max() > 2100
    for name, table in roomy.items():
        pd.testing.assert_frame_equal(cramped[name], table)


def test_a_run_too_large_for_memory_is_refused_and_jobs_are_lowered_to_fit(tmp_path, monkeypatch):
    options = {"engine": "population", "agents": 5000, "years": 2, "seeds": 2, "jobs": 2, "progress": False}
    needed = simulator(solved("malawi-2010-exact"), "population", agents=5000, years=2).bytes_needed()
    monkeypatch.setattr(backends, "free_memory", lambda: needed - 1)
    with pytest.raises(abm.InputError, match="GB of memory"):
        abm.run(solved("malawi-2010-exact"), out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
    monkeypatch.setattr(backends, "free_memory", lambda: needed + 1)
    with pytest.warns(abm.AbmWarning, match="Using jobs=1"):
        assert abm.run(solved("malawi-2010-exact"), out=tmp_path / "run", **options).complete


def test_the_results_say_what_they_are_not():
    notes = " ".join(
        simulator(
            solved("malawi-2010"), "population", solved("malawi-2010"), agents=100, policy_year=1
        ).notes()
    )
    assert "not a perfect-foresight path" in notes and '"own"' in notes
    usual, drift = simulator(solved("malawi-2010-exact"), "population", agents=100).notes()
    assert "shrinks with --agents" in usual and "--burn-in" in drift
    assert simulator(solved("malawi-2010-exact"), "population", agents=100, burn_in=1).notes() == (usual,)
