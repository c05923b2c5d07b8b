"""Runs with posterior draws: storing, extending, bands and costs. test_combinations.py has every model."""

import json
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from drawn_support import write_fit, write_scenario
from scipy.stats import norm
from typer.testing import CliRunner

import abm
from abm.cli.app import app
from abm.models import solving
from abm.results.statistics.estimators import OverDraws, estimate_table
from abm.results.statistics.seed_totals import ratio
from abm.studies.running import UnsolvedScenarios

pytestmark = pytest.mark.filterwarnings("ignore::abm.AbmWarning")

SMALL = {"agents": 300, "progress": False, "jobs": 1}
RATES = (0.09, 0.11, 0.1, 0.12)


def cli(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def kremer(folder, rates=RATES):
    fit = write_fit(folder, "kremer-one-group", [{"transmission": rate} for rate in rates], {"years": 6})
    return [fit, f"{fit}+kremer-vaccine"]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drawn")
    return abm.run(kremer(folder), draws=4, seeds=3, out=folder / "run", **SMALL)


def assert_same_rows(one, other):
    assert one.tables == other.tables
    for table in one.tables:
        pd.testing.assert_frame_equal(one.table(table), other.table(table), check_exact=True)


def test_a_run_grown_in_draws_and_then_in_seeds_names_the_command_that_finishes_it(whole, in_tmp):
    words = ["run", *kremer(in_tmp), "--agents", 300, "--jobs", 1, "--out", "my run"]
    cli(*words, "--draws", 4, "--seeds", 2)
    said = cli(*words, "--draws", 2, "--seeds", 3).stdout
    named = said.partition("20 of 24 seeds are stored. To finish it: abm ")[2].splitlines()[0]
    assert "incomplete" not in cli(*shlex.split(named), "--jobs", 1).stdout
    assert_same_rows(abm.load("my run"), whole)


def test_every_table_has_the_draw_and_no_two_draws_share_a_seed(whole, in_tmp):
    for table in whole.tables:
        rows = pd.read_parquet(whole.path / table)
        assert list(rows.columns[:3]) == ["scenario", "draw", "seed"] and rows["draw"].dtype == np.int64
        assert (rows.groupby("seed")["draw"].nunique() == 1).all()
        assert rows.groupby(["scenario", "draw"])["seed"].nunique().tolist() == [3] * 8
    assert whole.solution("fit", draw=1).scenario.parameters.transmission == RATES[1]
    plain = abm.run(kremer(in_tmp), seeds=2, **SMALL)
    record = json.loads((plain.path / "_run.json").read_text())
    assert "draw" not in plain.summary and "draws" not in record and record["format_version"] == 1
    with pytest.raises(abm.InputError, match="made without draws="):
        abm.run(kremer(in_tmp), draws=2, out=plain.path, **SMALL)
    with pytest.raises(abm.InputError, match="has no posterior draws"):
        abm.load(plain, draws=2)


def test_more_draws_and_seeds_extend_a_run_and_fewer_remove_nothing(whole, in_tmp):
    def run(draws, seeds):
        return abm.run(kremer(in_tmp), draws=draws, seeds=seeds, out="run", **SMALL)

    assert run(2, 1).complete and run(4, 2).complete
    uneven = run(2, 3)
    assert not uneven.complete and uneven.seeds_stored["fit"] == 10 and abm.load(uneven, draws=2).complete
    assert "--seeds 3 --draws 4" in uneven.manifest.command
    by_draw = uneven.years.query("scenario == 'fit' and year == 3").groupby("draw")["hiv"].mean()
    found = abm.time_paths(uneven, moments="hiv", scenarios="fit").query("year == 3")
    assert found["mean"].item() == pytest.approx(by_draw.mean())  # a draw counts once, whatever its seeds
    assert_same_rows(run(4, 3), whole)
    assert_same_rows(run(2, 1), whole)


def test_the_first_draws_of_a_run_are_a_run_of_so_many(whole, in_tmp):
    (in_tmp / "few.toml").write_text(f"scenarios = {json.dumps(kremer(in_tmp))}\ndraws = 2\nseeds = 3\n")
    few, first = abm.run("few.toml", **SMALL), abm.load(whole, draws=2)
    assert_same_rows(first, few)
    for statistic in (abm.summary, abm.differences, abm.time_paths):
        pd.testing.assert_frame_equal(statistic(first), statistic(few))


def test_other_draws_or_another_solver_do_not_extend_a_run(in_tmp, monkeypatch):
    abm.run(kremer(in_tmp), draws=2, out="run", **SMALL)
    with pytest.raises(abm.InputError, match="draws have other values"):
        abm.run(kremer(in_tmp, RATES[::-1]), draws=3, out="run", **SMALL)
    solver = solving._run_solver
    monkeypatch.setattr(
        solving, "_run_solver", lambda *given: [replace(s, moments={"hiv": 0.5}) for s in solver(*given)]
    )
    with pytest.raises(abm.InputError, match="solves fit otherwise"):
        abm.run(kremer(in_tmp), draws=3, out="run", **SMALL)


def test_a_draw_that_one_scenario_cannot_take_is_reported_and_left_out_of_its_pairs(in_tmp):
    fit = write_fit(
        in_tmp, "malawi-history", [{"condoms.taste": t} for t in (0, 29.9, 1)], {"last_year": 1971}
    )
    policy = write_scenario(in_tmp, "policy", {"condoms.taste": 5}, extends=fit)
    with pytest.raises(UnsolvedScenarios, match=r"1 of 3 draws of policy.*Draw 1: policy: condoms") as caught:
        abm.run(fit, policy, draws=3, seeds=1, **SMALL)
    run = caught.value.run
    assert run.complete and list(run.unsolved_draws["policy"]) == [1]
    assert set(abm.differences(run).query("moment == 'condom_share'")["draws"]) == {2}
    assert "1 of 3 draws of policy could not be solved" in cli("summary", run.path).output


def test_every_result_says_what_its_intervals_hold(whole, in_tmp):
    plain = abm.run(kremer(in_tmp), seeds=2, **SMALL)
    for run, words in ((plain, "noise only"), (whole, "across 4 posterior draws")):
        for table in (abm.summary(run), abm.differences(run), abm.time_paths(run, baseline="fit")):
            assert words in table.attrs["intervals"]
        assert words in cli("summary", run.path).output
        assert ("noise only" in abm.plot_differences(run).get_suptitle()) == (run is plain)
    gaps = (
        whole.summary.pivot(index=["draw", "seed"], columns="scenario", values="hiv").diff(axis=1).iloc[:, 1]
    )
    rising = (gaps.groupby("draw").mean() > 0).sum()
    page = abm.report(whole).read_text()
    assert (
        f"({rising} of 4 draws)" in page and "across 4 posterior draws" in page and "noise only" not in page
    )
    with pytest.raises(abm.InputError, match="more seeds do not narrow"):
        abm.seeds_needed(abm.summary(whole), margin=0.01)


def test_a_band_is_the_posteriors_and_its_noise_is_measured():
    random, draws, seeds = np.random.default_rng(0), 4000, 3
    values = np.repeat(random.normal(10, 1, draws), seeds) + random.normal(0, np.sqrt(seeds), draws * seeds)
    over = OverDraws(np.repeat(np.arange(draws), seeds))
    found = dict(
        zip(over.columns, over.level(over.split(ratio(7 * values, np.full(values.size, 7.0)))), strict=True)
    )
    error = np.sqrt(0.025 * 0.975 / draws) / norm.pdf(norm.ppf(0.975)) * np.sqrt(2)
    np.testing.assert_allclose(
        [found["low"], found["high"]], norm.interval(0.95, 10, np.sqrt(2)), atol=4 * error
    )
    assert found["noise_share"] == pytest.approx(0.5, abs=4 * 0.5 * np.sqrt(3 / draws))


def test_intervals_of_shares_stay_possible(in_tmp):
    rare = {"years": 6, "start": "outbreak", "groups.all.initial_hiv": 0.02}
    run = abm.run("kremer-one-group", overrides=rare, seeds=2, **SMALL)
    shares = pd.concat([abm.summary(run), abm.time_paths(run)]).query("moment in ['hiv', 'incidence']")
    assert (shares["mean"] - 12.7 * shares["standard_error"] < 0).any()
    assert shares["low"].min() == 0 and (shares["low"] <= shares["mean"]).all()
    rows = [(name, 0.5, -2.0, 3.0, 0.2, 2) for name in ("single", "hiv_gap", "incidence", "transfer")]
    table = estimate_table(rows, ["moment"], None)
    assert table[["low", "high"]].values.tolist() == [[0, 1], [-1, 1], [0, 3], [-2, 3]]


def test_the_chances_of_being_cost_effective_are_those_counted_by_hand():
    effects = {"cheap": [1, 2, 4, -1], "dear": [2, 2, 10, 10]}
    totals = pd.DataFrame(
        {"scenario": name, "draw": draw, "seed": seed, "cost": cost, "infections_averted": effect + luck}
        for (name, own), cost in zip(effects.items(), (10, 40), strict=True)
        for draw, effect in enumerate(own)
        for seed, luck in enumerate((-3, 3))
    )
    priced = abm.price_totals(totals, per="infection", thresholds=[0, 4.5, 30])
    chances = priced.acceptability.pivot(index="threshold", columns="scenario")
    assert chances["chance_cost_effective"][["cheap", "dear"]].values.tolist() == [
        [0, 0],
        [0.25, 0.5],
        [0.75, 1],
    ]
    assert chances["chance_best"].values.tolist() == [[1, 0, 0], [0.5, 0.25, 0.25], [0, 0.5, 0.5]]
    table = priced.table.set_index(["scenario", "measure"])
    assert table.loc["cheap", "cost_per_infection"].tolist() == [10 / 1.5, 2.5, np.inf]
    assert table.loc["dear", "infections_averted"].tolist() == [6, 2, 10]
    assert priced.values()["chance_of_backfire"].tolist() == [0.25, 0]
    assert len(priced.plot().axes) == 3
    spanning = abm.price_totals(totals, per="infection").acceptability["threshold"].unique()
    assert spanning[0] == 0 and spanning[1] <= 2.5 and spanning[-1] >= 20
    with pytest.raises(abm.InputError, match="needs posterior draws"):
        abm.price_totals(totals.query("draw == 0").drop(columns="draw"), per="infection", thresholds=1)


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    folder = tmp_path_factory.mktemp("country")
    early = {"last_year": 1978, "outbreak.year": 1971, "outbreak.share": 0.3, "condoms.arrival": 1960}
    fit = write_fit(folder, "malawi-history", [{"transmission.casual": c} for c in (0.1, 0.2)], early)
    # Who is offered PrEP changes nothing until it has a coverage.
    prep = write_scenario(
        folder, "prep", {"prep.sex": "women", "starting.1974.prep.coverage": 0.5}, extends=fit
    )
    condoms = write_scenario(folder, "condoms", {"starting.1976.programme.condom_subsidy": 2}, extends=fit)
    run = abm.run(fit, prep, condoms, draws=2, seeds=1, out=folder / "run", **SMALL)
    return run, abm.path(fit, prep, condoms, draws=2, expectations="adaptive", jobs=1)


@pytest.mark.parametrize("source", ["run", "path"])
def test_a_life_course_policy_is_priced_by_the_unit_from_its_own_first_year(country, source):
    run, paths = country
    given, years = (run, run.years) if source == "run" else (paths.years, paths.years)
    units = {"prep_years": 60, "protected_matches": 4}
    priced = abm.cost_effectiveness(
        given, cost_per_unit=units, cost_per_person_year={"condoms": 3}, discount=0.1
    )
    paid = 60 * years["prep_years"] + 2 * years["protected_matches"]
    paid += 3 * years["person_years"] * (years["scenario"] == "condoms") * (years["year"] >= 1976)
    paid *= years.get("people_per_agent", 1) * 1.1 ** (1974.0 - years["year"])
    totals = paid.groupby([years["scenario"], years["draw"]]).sum()
    for name, rows in priced.by_seed.groupby("scenario"):
        np.testing.assert_allclose(rows["cost"], totals[name] - totals["fit"])
    assert "years 1974 to 1978" in priced.notes[0] and any("halved" in note for note in priced.notes)
    assert ("no simulation noise" in priced.intervals) == (source == "path")


def test_the_command_prices_units_and_says_what_is_left_free(country, whole, tmp_path):
    run, paths = country
    paths.years.to_parquet(file := tmp_path / "years.parquet")
    for source in (run.path, file):
        output = cli("costs", source, "--unit-cost", "protected_matches=1", "--threshold", "500").output
        assert "differ in prep_years, for which no unit cost" in output and "being the best of all" in output
    for source, name, message in ((run, "test", "one of tests"), (whole.years, "tests", "has no column")):
        with pytest.raises(abm.InputError, match=message):
            abm.cost_effectiveness(source, baseline="fit", cost_per_unit={name: 1})


def test_worker_processes_give_the_same_rows(in_tmp):
    scenarios = kremer(in_tmp, np.linspace(0.08, 0.12, 14))
    one, two = (abm.run(scenarios, draws=14, out=f"run-{jobs}", **SMALL | {"jobs": jobs}) for jobs in (1, 2))
    assert_same_rows(one, two)
    pd.testing.assert_frame_equal(*(abm.compare(*scenarios, draws=14, jobs=jobs).table for jobs in (1, 2)))


def test_tests_that_a_policy_brings_are_named_when_they_are_priced(country):
    years = country[1].years
    years = years.assign(tests=100 + 50 * (years["scenario"] == "prep"))
    for unit, count in (("tests", 1), ("prep_years", 0)):
        notes = abm.cost_effectiveness(years, cost_per_unit={unit: 1}).notes
        assert sum("differ from those of fit: prep +50%." in note for note in notes) == count


def test_a_path_is_paid_for_from_the_first_year_in_which_any_draw_differs(country):
    years = country[1].years.query("scenario == 'fit'")
    later = years.assign(scenario="later", tests=years["tests"] + (years["year"] >= 1977 - years["draw"]))
    priced = abm.cost_effectiveness(pd.concat([years, later]), cost_per_person_year={"later": 1})
    paid = years.query("year >= 1976").groupby("draw")["person_years"].sum()
    np.testing.assert_allclose(priced.by_seed["cost"], paid)


def test_the_first_draws_of_a_path_are_priced_as_those_of_a_run_are(country, tmp_path):
    years = country[1].years
    pd.concat([years, years.assign(draw=years["draw"] + 2)]).to_parquet(file := tmp_path / "years.parquet")
    units = {"cost_per_unit": {"prep_years": 60}}
    first, both = abm.cost_effectiveness(file, draws=2, **units), abm.cost_effectiveness(years, **units)
    pd.testing.assert_frame_equal(first.table, both.table)
    assert "over 3 posterior draws" in cli("costs", file, "--unit-cost", "tests=1", "--draws", 3).output
    for table, has in ((file, "4"), (country[1].fit.years, "no")):
        with pytest.raises(abm.InputError, match=f"has {has} posterior draws"):
            abm.cost_effectiveness(table, draws=5, **units)
