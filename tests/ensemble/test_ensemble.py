import json
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import ROOT, assert_same_rows, command, read_sorted, solved

import abm
from abm.engines.cohort.simulator import CohortSimulator
from abm.ensemble import execute, tasks
from abm.ensemble.plan import make_plan

pytestmark = pytest.mark.usefixtures("in_tmp")
QUICK = {"solver.grid_points": 31}


def run(*scenarios, out="run", **options):
    return abm.run(
        *(scenarios or [solved("malawi-2010")]),
        out=out,
        progress=False,
        **{"seeds": 3, "agents": 300} | options,
    )


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_plain_pandas_reads_every_table_with_the_promised_types():
    stored = run(lives=True, first_seed=10)
    assert set(stored.tables) == {"summary", "ages", "partners", "recent_partners", "beliefs", "lives"}
    for table in stored.tables:
        rows = pd.read_parquet(f"run/{table}")
        assert list(rows.columns[:2]) == ["scenario", "seed"] and rows["seed"].dtype == np.int64
        assert set(rows["seed"]) == {10, 11, 12} and rows.select_dtypes("category").empty
        pd.testing.assert_frame_equal(rows, abm.load("run").table(table))
    assert set(stored.ages["sex"]) == {"men", "women"} and (
        stored.ages["age"].min(),
        stored.ages["age"].max(),
    ) == (15, 80)
    assert len(stored.lives) == 900


@pytest.mark.parametrize(
    "options", [{"lives": True}, {"engine": "population", "years": 3, "transmissions": True}]
)
def test_rows_are_the_same_at_any_jobs_task_size_or_starting_seed(options, monkeypatch):
    run(out="one", jobs=1, seeds=7, agents=1001, **options)
    monkeypatch.setattr(tasks, "_PEOPLE_PER_TASK_WITH_LIVES", 300)
    run(out="three", jobs=3, seeds=7, agents=1001, **options)
    assert_same_rows("one", "three")
    alone = run(out="alone", first_seed=5, seeds=1, agents=1001, **options)
    pd.testing.assert_frame_equal(
        alone.ages, read_sorted("one", "ages").query("seed == 5").reset_index(drop=True)
    )


def test_a_policy_that_changes_nothing_changes_no_row_and_pairing_removes_variance():
    same = abm.load_scenario("malawi-2010").renamed("same")
    stored = run(solved("malawi-2010"), same, solved("condom-subsidy"), seeds=30, agents=2000)
    base, twin = (
        stored.table("ages", scenario=name).drop(columns="scenario") for name in ("malawi-2010", "same")
    )
    pd.testing.assert_frame_equal(base, twin)
    gaps = abm.differences(stored).query("moment == 'hiv'").set_index("scenario")
    assert tuple(gaps.loc["same", ["difference", "low", "high", "variance_removed"]]) == (0, 0, 0, 1)
    hiv = stored.summary.pivot(index="seed", columns="scenario", values="hiv")
    plain = hiv["condom-subsidy"] - hiv["malawi-2010"]
    assert gaps.loc["condom-subsidy", "standard_error"] == pytest.approx(plain.sem(), rel=0.1)
    assert gaps.loc["condom-subsidy", "variance_removed"] == pytest.approx(
        1 - plain.var() / hiv.drop(columns="same").var().sum(), abs=0.01
    )


def test_tiny_seeds_pool_without_the_bias_of_a_mean_of_ratios():
    stored = run(seeds=4000, agents=10)
    row = abm.summary(stored).set_index("moment").loc["hiv"]
    assert (
        abs(row["mean"] - row["equilibrium"])
        < 4.5 * row["standard_error"]
        < stored.summary["hiv"].mean() - row["equilibrium"]
    )
    assert len(list(stored.path.rglob("*.parquet"))) < 200


def test_the_papers_figures_stand_only_beside_its_own_scenario():
    assert abm.summary(run(out="a")).set_index("moment").loc["hiv", "published"] == pytest.approx(0.123)
    assert abm.summary(run("malawi-2010", out="b", overrides=QUICK))["published"].isna().all()


def test_a_saved_table_is_not_solved_again(monkeypatch):
    solved("malawi-2010").save("my table é.parquet")
    run(out="direct")
    monkeypatch.setattr("abm.models.solving._run_solver", lambda *_: pytest.fail("solved again"))
    run("my table é.parquet", out="from table é")
    assert_same_rows("direct", "from table é")


def test_models_share_a_run_and_no_column_is_lost():
    run(solved("malawi-2010"), solved("malawi-2017"), lives=True)
    summary, lives = pd.read_parquet("run/summary"), pd.read_parquet("run/lives")
    assert (summary["hiv_circumcised"].notna() == (summary["scenario"] == "malawi-2017")).all()
    assert (lives["type"].notna() != lives["patience"].notna()).all()


def test_more_seeds_extend_a_run_and_fewer_remove_nothing(in_tmp):
    run(seeds=2)
    first = snapshot(in_tmp / "run" / "ages")
    run(seeds=5)
    assert first.items() <= snapshot(in_tmp / "run" / "ages").items()
    assert run(seeds=1).manifest.seeds == 5
    run(out="straight", seeds=5)
    assert_same_rows("straight", "run")


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ("malawi-2010", {"agents": 400}, "agents is 300 there and 400 here"),
        ("malawi-2010", {"lives": True}, "lives is not set there and True here"),
        ("malawi-2010", {"first_seed": 1}, "first_seed is 0 there and 1 here"),
        ("malawi-2010", {"engine": "population"}, "engine is cohort there and population here"),
        ("malawi-2010", {"overrides": {"income.men": 1}}, "income.men is 300.0 there and 1.0 here"),
        ("circumcision", {}, "the scenarios are malawi-2010 there and circumcision here"),
        (None, {}, "another policy table"),
    ],
)
def test_a_different_run_is_never_mixed_in(scenario, options, message, in_tmp):
    run()
    before = snapshot(in_tmp)
    with pytest.raises(abm.InputError, match=message):
        run(scenario or solved("malawi-2010", branch="high"), seeds=9, **options)
    assert snapshot(in_tmp) == before


def test_an_engine_that_draws_differently_is_never_mixed_in(monkeypatch):
    run()
    monkeypatch.setattr(CohortSimulator, "draws_version", CohortSimulator.draws_version + 1)
    with pytest.raises(abm.InputError, match="way of drawing has changed"):
        run(seeds=9)


def test_a_folder_of_other_files_is_left_alone(in_tmp):
    (in_tmp / "run").mkdir()
    (in_tmp / "run" / "thesis.tex").write_text("mine")
    for out, message in (("run", r"other files, such as thesis\.tex"), ("run/thesis.tex", "is a file")):
        with pytest.raises(abm.InputError, match=message):
            run(out=out)
    assert list(snapshot(in_tmp).values()) == [b"mine"]


@pytest.mark.parametrize("name", ["../../escape", "/tmp/escape", "..", "C:\\\\escape", "=cmd|x", "_run.json"])
def test_a_scenarios_name_cannot_steer_where_files_go(name, in_tmp):
    (in_tmp / "s.toml").write_text(f'extends = "malawi-2010"\nname = "{name}"\nsolver.grid_points = 21')
    stored = run("s.toml", out=None)
    assert stored.path.resolve().parent == in_tmp / "runs"
    assert all(
        path.is_relative_to(stored.path.resolve()) for path in snapshot(in_tmp) if path.name != "s.toml"
    )
    assert set(stored.summary["scenario"]) == {name.replace("\\\\", "\\")}


def test_the_stored_command_repeats_the_run():
    stored = run("malawi-2010", overrides=QUICK, lives=True, partner_ages=[21, 33], first_seed=4)
    assert command(*shlex.split(stored.manifest.command)[1:], "--out", "again").returncode == 0
    assert_same_rows("run", "again")


def test_a_grid_and_a_sample_become_columns_and_each_point_is_solved_once(in_tmp, monkeypatch):
    (in_tmp / "plan.toml").write_text(
        'Scenarios = ["malawi-2010"]\nseeds = "2"\nagents = 1,000\n[set]\nsolver.grid_points = 21\n'
        '[grid]\nconventions.marriage_horizon = [120, "none"]\n[sample]\npoints = 2\n'
        'per_quarter.divorce = ["2%", 0.04]\n',
        encoding="utf-16",
    )
    calls, solve = [], execute.solve_quietly
    monkeypatch.setattr(
        execute, "solve_quietly", lambda source, **options: calls.append(source) or solve(source, **options)
    )
    abm.run("plan.toml", progress=False)
    stored = abm.run("plan.toml", seeds=3, progress=False)
    assert stored.path.parts == ("runs", "plan") and len(calls) == 4 and len(stored.summary) == 12
    for name, rows in pd.read_parquet("runs/plan/ages").groupby("scenario"):
        values = stored.solution(name).scenario.values()
        assert set(rows["per_quarter.divorce"]) == {values["per_quarter.divorce"]}
        assert set(rows["conventions.marriage_horizon"]) == {str(values["conventions.marriage_horizon"])}
    # Two Sobol points fall one in each half.
    assert sorted(set(stored.summary["per_quarter.divorce"] > 0.03)) == [False, True]


def test_a_point_that_fails_is_recorded_and_the_others_finish(in_tmp):
    (in_tmp / "plan.toml").write_text(
        'scenarios = ["malawi-2010"]\nseeds = 2\nagents = 100\n[set]\nsolver.grid_points = 21\n'
        '[grid]\nincome.men = "290:310:3"'
    )
    script = (
        "import abm.models.search.solver as s, abm.cli\nreal = s.find_solutions\n"
        "s.find_solutions = lambda scenario, **k: [] if scenario.parameters.income.men == 290 else "
        "real(scenario, **k)\nabm.cli.main()"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, "run", "plan.toml"], capture_output=True, text=True, check=False
    )
    assert (
        result.returncode == 1
        and "1 of 3 scenarios could not be solved" in result.stderr
        and "Traceback" not in result.stderr
    )
    stored = abm.load("runs/plan")
    assert list(stored.failures) == ["malawi-2010[income.men=290.0]"] and stored.complete
    assert sorted(stored.summary["income.men"]) == [300, 300, 310, 310]
    assert not abm.run("plan.toml", progress=False).failures


def test_a_large_grid_runs_in_processes_from_a_script_with_no_main_guard(in_tmp):
    (in_tmp / "plan.toml").write_text(
        'scenarios = ["malawi-2010"]\nseeds = 1\nagents = 50\n[set]\nsolver.grid_points = 21\n'
        '[grid]\nincome.men = "290:310:31"'
    )
    (in_tmp / "script.py").write_text("import abm\nprint(len(abm.run('plan.toml', jobs=2).summary))")
    assert (
        subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=True).stdout
        == "31\n"
    )
    assert json.loads((in_tmp / "runs/plan/_run.json").read_bytes())["progress"] == {
        "stored": 31,
        "planned": 31,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seedz = 3", "unknown key seedz. Did you mean seeds?"),
        ("seeds = 1e9", "seeds = 1e9: it must be from 1 to 1,000,000"),
        ("agents = 100.000", "decimal point or separate thousands"),
        ("years = 1e6", "from 1 to 5,000"),
        (
            '[grid]\nincome.men = "1:2:101"\nincome.women = "1:2:100"',
            "10,100 points to solve, and the limit is 10,000",
        ),
        ("[grid]\nper_quarter.divorce = [0.01, 3]", "if you mean 3 percent"),
        ("[grid]\nincome.man = [1]", "Did you mean income.men?"),
        ("[sample]\nincome.men = [1, 2]", "sample.points is missing"),
        ("[set]\nincome.men = 1\n[grid]\nincome.men = [1]", "more than one of"),
    ],
)
def test_a_bad_run_file_is_refused_before_any_work(text, message, in_tmp):
    (in_tmp / "plan.toml").write_text(f'scenarios = ["malawi-2010"]\n{text}')
    with pytest.raises(abm.InputError, match=rf"plan\.toml.*{re.escape(message)}"):
        abm.run("plan.toml")
    assert not (in_tmp / "runs").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transmissions": True}, 'Add engine="population"'),
        ({"engine": "population", "response": "keep"}, "Add policy_year="),
        ({"engine": "population", "policy_year": 50}, "Raise years="),
        ({"engine": "population", "agents": 10}, "at least 100"),
        ({"engine": "population", "agents": "9e9"}, "Lower agents="),
        ({"jobs": 0}, "^jobs = 0"),
    ],
)
def test_options_that_cannot_work_leave_no_folder(options, message, in_tmp):
    with pytest.raises(abm.InputError, match=message):
        run(**options)
    assert not list(in_tmp.iterdir())


@pytest.mark.parametrize("path", sorted(ROOT.glob("runs/*.toml")), ids=lambda path: path.stem)
def test_shipped_run_files_are_valid(path):
    assert make_plan([path], None, {}).default_name == path.stem
