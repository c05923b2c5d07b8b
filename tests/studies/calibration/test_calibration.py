"""Fits against known parameters and closed forms.

With no response to risk, Kremer's one group has prevalence 1 − δ/(β·taste) and `taste` partners a year.
"""

import json
import math
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import abm
from abm.models.solving import solve_quietly
from abm.results.published import PUBLISHED
from abm.scenario.files import SHIPPED
from abm.studies.calibration.keys import bounded_keys
from abm.studies.calibration.steady_state import fitting
from abm.studies.calibration.steady_state.identifiability import identify
from abm.studies.calibration.steady_state.problem import Problem
from abm.studies.calibration.steady_state.targets import Measure, measure_solution, targets_from
from abm.studies.targets import read_observations

pytestmark = pytest.mark.filterwarnings("ignore::abm.errors.AbmWarning")

ROUGH = {"solver.grid_points": 31}
DEATH = 0.05


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(text, name="targets.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return Path(name)


def fit_one_group(targets="moment,value\nhiv,0.5\n", free="transmission=0.09:0.5", **options):
    options = {"starts": 1, "jobs": 1, "overrides": {"utility.elasticity": 0}} | options
    return abm.calibrate("kremer-one-group", targets=write(targets), free=free, **options)


def fitted(result):
    return dict(zip(result.keys["key"], result.keys["fitted"], strict=True))


def problem_of(scenario, overrides, targets, free):
    base = abm.load_scenario(scenario, overrides=overrides)
    keys = bounded_keys(base, free, argument="free", need_bounds=False)
    return Problem(base, keys, targets_from(read_observations(targets), solve_quietly(base), base)[0])


def test_known_parameters_are_recovered_from_their_own_moments():
    truth = {"search.marriage_cost": 24.0, "utility.protected": 2.4, "entry_age.men": 18.3}
    solution = solve_quietly("malawi-2010-exact", overrides=ROUGH | truth)
    married = measure_solution(solution, [Measure("ever_married", "men", (20, 24))])[0]
    rows = [f"{name},,,{solution.moments[name]}" for name in ("hiv", "condom_share", "single")]
    targets = write("\n".join(["moment,sex,age,value", *rows, f"ever_married,M,20-24,{married}"]))

    result = abm.calibrate(
        "malawi-2010-exact", targets=targets, free=list(truth), overrides=ROUGH, starts=1, out="fit.toml"
    )

    assert fitted(result) == pytest.approx(truth, rel=1e-4)
    assert result.keys["pinned"].all() and not result.keys["at_bound"].any()
    written = abm.load_scenario("fit.toml")
    assert written == result.scenario
    assert "in sample" in written.caution
    assert {key for key, source in written.sources.items() if source.startswith("fitted")} == set(truth)
    table = pd.read_csv("fit.fit.csv")
    assert table["fitted"][0] == pytest.approx(solve_quietly("fit.toml").moments["hiv"], abs=1e-12)


def test_an_experiment_reveals_a_key_that_the_baseline_cannot():
    write('extends = "kremer-one-group"\nprevention.efficacy = 0.3', "vaccine.toml")
    truth = solve_quietly("vaccine.toml", overrides={"utility.elasticity": 0.6}).moments["hiv"]

    blind = fit_one_group("moment,value\nhiv,0.2\n", "utility.elasticity=0.1:3", overrides=None)
    seeing = fit_one_group(
        f"experiment,moment,value\n,hiv,0.2\nvaccine.toml,hiv,{truth}\n",
        "utility.elasticity=0.1:3",
        overrides=None,
    )

    assert not blind.keys["pinned"][0]
    assert seeing.keys["pinned"][0]
    assert seeing.keys["fitted"][0] == pytest.approx(0.6, rel=1e-4)
    assert seeing.scenario.values()["prevention.efficacy"] == 0


def test_estimate_and_standard_error_match_the_closed_form():
    result = fit_one_group("moment,value,se\nhiv,0.5,0.02\n")
    transmission = DEATH / (0.625 * 0.5)
    error = 0.02 * transmission**2 * 0.625 / DEATH
    key = result.keys.iloc[0]
    assert key.fitted == pytest.approx(transmission, rel=1e-5)
    assert key.standard_error == pytest.approx(error, rel=1e-3)
    assert math.log(key.fits_to / key.fits_from) == pytest.approx(2 * error / transmission, rel=1e-3)


def test_conflicting_targets_meet_at_their_weighted_mean():
    # With one group the pool's prevalence is everyone's, so this is a weighted mean of two readings.
    result = fit_one_group("moment,value,se,weight\nhiv,0.4,0.01,1\npool_hiv,0.5,0.02,12\nincidence,0.9,,0\n")
    assert result.fit["fitted"][0] == pytest.approx((0.4 + 3 * 0.5) / 4, abs=1e-4)
    error_of_mean = math.hypot(0.01 / 4, 3 * 0.02 / 4)
    derivative = DEATH / (0.625 * result.keys["fitted"][0] ** 2)
    assert result.keys["standard_error"][0] == pytest.approx(error_of_mean / derivative, rel=1e-3)
    assert result.rms_gap == pytest.approx(math.hypot(0.075, 0.025) / math.sqrt(2), abs=1e-4)


def test_the_warning_names_the_keys_on_a_ridge_and_no_other():
    # Prevalence and incidence fix δ and the product β·taste, but neither factor.
    free = ["transmission=0.1:0.2", "groups.all.taste=0.1:10", "death_rate=0.01:0.1"]
    with pytest.warns(abm.AbmWarning, match=r"do not pin down transmission, groups\.all\.taste:"):
        result = fit_one_group("moment,value,se\nhiv,0.5,0.001\nincidence,0.04,0.0001\n", free)
    assert result.keys["pinned"].tolist() == [False, False, True]
    assert result.keys["standard_error"].isna().all()
    assert "groups.all.taste" in result.scenario.caution


def test_reach_is_limited_by_the_other_keys_bounds_and_widened_by_rivals():
    # One gap, 100·a + 20·b: b can offset at most 10, so a can go 0.11 either way.
    found = identify(np.array([[100.0, 20.0]]), np.array([0.5, 0.5]), [])
    assert [*found.lowest, *found.highest] == pytest.approx([0.39, 0, 0.61, 1])
    sharp = np.diag([100.0, 100.0])
    assert identify(sharp, np.array([0.2, 0.2]), [np.array([0.2, 0.9])]).is_identified.tolist() == [
        True,
        False,
    ]


def test_an_unreachable_target_ends_at_the_bound_and_says_so():
    result = fit_one_group(free="transmission=0.1:0.12")
    assert result.keys["fitted"][0] == pytest.approx(0.12, rel=1e-4)
    assert result.fit["fitted"][0] == pytest.approx(1 - DEATH / (0.12 * 0.625), abs=1e-4)
    assert any(note.startswith("At a bound: transmission") for note in result.notes)
    assert any("1 of 1 targets missed" in note for note in result.notes)


def test_running_out_of_steps_is_reported():
    assert any("Raise steps=" in note for note in fit_one_group(steps=1).notes)
    assert not any("Raise steps=" in note for note in fit_one_group().notes)


@pytest.mark.parametrize(
    ("scenario", "overrides", "free"),
    [
        ("malawi-2010-exact", ROUGH, ["utility.marriage", "entry_age.women"]),
        ("malawi-2017", {"patience.points": 8}, ["search.casual_cost"]),
    ],
)
def test_derivatives_match_differences_of_full_solves(scenario, overrides, free):
    targets = write("moment,sex,age,value\nhiv,,,0.1\ntransfer_marriage,,,200\nhiv,F,15-24,0.1\n")
    problem = problem_of(scenario, overrides | {"entry_age.women": 16.1}, targets, free)
    here = problem.position_of(problem.scenario.values())
    jacobian = problem.jacobian(problem.attempt(problem.values_at(here)))
    for column, step in enumerate(5e-5 * np.eye(len(free))):
        up, down = (problem.attempt(problem.values_at(here + sign * step)) for sign in (1, -1))
        by_solving = (up.residuals - down.residuals) / (up.position - down.position)[column]
        assert jacobian[:, column] == pytest.approx(by_solving, rel=0.01, abs=0.01)


def test_a_fit_never_rests_on_an_equilibrium_that_solve_would_not_choose():
    # The high branch meets this target at scale 0.99, but there the low one is the default.
    there = ROUGH | {"transmission.scale": 0.99}
    low, high = (
        solve_quietly("malawi-2010", overrides=there, branch=b).moments["single"] for b in ("low", "high")
    )
    assert high - low > 0.05
    result = abm.calibrate(
        "malawi-2010",
        targets=write(f"moment,value\nsingle,{high}\n"),
        free="transmission.scale=0.8:1.02",
        overrides=ROUGH | {"transmission.scale": 0.9},
        starts=1,
        out="fit.toml",
    )
    row = result.fit.iloc[0]
    assert row.fitted == pytest.approx(solve_quietly("fit.toml").moments["single"], abs=1e-12)
    assert row.before > row.fitted > high
    assert 0.9 < result.keys["fitted"][0] < 0.99
    assert any("on an edge" in note for note in result.notes)


def test_a_point_is_rejected_if_the_usual_search_misses_a_lower_equilibrium(monkeypatch):
    problem = problem_of("malawi-2010", ROUGH, write("moment,value\nhiv,0.2\n"), "transmission.scale")
    values = {"transmission.scale": 0.99}
    assert problem.is_unambiguous(problem.attempt(values))
    monkeypatch.setattr(
        "abm.studies.calibration.steady_state.problem.solve_quietly", partial(solve_quietly, branch="high")
    )
    assert not problem.is_unambiguous(problem.attempt(values))


def test_points_that_cannot_be_solved_are_counted_and_avoided():
    # Two named shares may not add up to more than 1, which rules out much of the box.
    write(
        'extends = "kremer-one-group"\nutility.elasticity = 0\ngroups.all.share = 0.2\n'
        "groups.second = { share = 0.2, taste = 2 }\ngroups.rest = { taste = 1 }",
        "three.toml",
    )
    target = solve_quietly("three.toml", overrides={"groups.all.share": 0.7}).moments["hiv"]
    options = {"targets": write(f"moment,value\nhiv,{target}\n"), "jobs": 1}

    result = abm.calibrate("three.toml", free="groups.all.share=0.1:1", starts=3, out="fit.toml", **options)

    assert result.keys["fitted"][0] == pytest.approx(0.7, rel=1e-4)
    assert result.starts["failed"].sum() > 0
    assert any("could not be solved" in note for note in result.notes)
    with pytest.raises(abm.SolveError, match="narrow the bounds"):
        abm.calibrate("three.toml", free="groups.all.share=0.9:1", starts=1, **options)
    Path("three.toml").unlink()
    assert abm.load_scenario("fit.toml") == result.scenario


def test_an_interrupted_fit_resumes_and_ends_the_same(monkeypatch):
    whole = fit_one_group(starts=3)
    descend, begun = fitting.descend, []

    def interrupted_once(problem, start, *rest):
        begun.append(start)
        if begun == [0, 1]:
            raise KeyboardInterrupt
        return descend(problem, start, *rest)

    monkeypatch.setattr(fitting, "descend", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        fit_one_group(starts=3, out="fit.toml")
    assert not Path("fit.toml").exists()
    fit_one_group(starts=2, out="fit.toml")
    resumed = fit_one_group(starts=3, out="fit.toml")

    assert begun == [0, 1, 1, 2]
    pd.testing.assert_frame_equal(resumed.starts, whole.starts)


@pytest.mark.parametrize("name", ["fit.toml", "fit.fit.csv", "fit.toml.checkpoint"])
def test_a_changed_file_is_replaced_only_if_asked(name):
    fit_one_group(out="fit.toml")
    write("my notes", name)
    with pytest.raises(abm.InputError, match="overwrite=True"):
        fit_one_group(out="fit.toml")
    assert Path(name).read_text() == "my notes"
    fit_one_group(out="fit.toml", overwrite=True)
    assert Path(name).read_text() != "my notes"


def test_progress_towards_other_targets_is_never_reused():
    fit_one_group(out="fit.toml")
    with pytest.raises(abm.InputError, match="another calibration"):
        fit_one_group("moment,value\nhiv,0.6\n", out="fit.toml")
    again = fit_one_group("moment,value\nhiv,0.6\n", out="fit.toml", overwrite=True)
    assert again.fit["fitted"][0] == pytest.approx(0.6, abs=1e-5)


def test_the_scenario_being_fitted_is_never_overwritten():
    mine = write('extends = "kremer-one-group"', "mine.toml")
    with pytest.raises(abm.InputError, match="one of the inputs"):
        abm.calibrate(
            mine, targets=write("moment,value\nhiv,0.3"), free="death_rate", out=mine, overwrite=True
        )


def test_names_stay_text_in_the_files_written():
    write('extends = "kremer-one-group"\nprevention.efficacy = 0.1', "=vaccine.toml")
    targets = write("experiment,moment,value\n=vaccine.toml,hiv,0.3\n", "côte d'ivoire #1.csv")
    abm.calibrate("kremer-one-group", targets=targets, free="death_rate", starts=1, out="fit.toml")
    assert pd.read_csv("fit.fit.csv")["experiment"][0] == "'=vaccine.toml"
    assert abm.load_scenario("fit.toml").sources["death_rate"] == "fitted to côte d'ivoire #1.csv"


def test_the_command_gives_the_same_starts_in_parallel():
    free = ["transmission=0.09:0.5", "groups.all.taste"]
    alone = fit_one_group("moment,value\nhiv,0.5\npartners_per_year,0.8\n", free, starts=3)
    command = (
        "calibrate kremer-one-group --set utility.elasticity=0 --targets targets.csv --starts 3 --jobs 2"
    )
    done = subprocess.run(
        [sys.executable, "-m", "abm", *command.split(), "--free", *free, "--json"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert json.loads(done.stdout)["starts"] == alone.starts.to_dict("records")
    assert abm.load_scenario("targets-fit.toml").values()["transmission"] == pytest.approx(0.125, rel=1e-5)


def test_age_bands_agree_with_simulated_people():
    overrides = {"entry_age.men": 18.3, "entry_age.women": 15.6}
    solution = solve_quietly("malawi-2010-exact", overrides=overrides)
    abm.run(solution, seeds=16, agents=5_000, out="run", jobs=1, progress=False)
    ages = pd.read_parquet("run/ages").query("20 <= age <= 24")
    for moment, sex in (("hiv", "women"), ("ever_married", "men"), ("single", None)):
        rows = ages if sex is None else ages[ages["sex"] == sex]
        people = rows["person_quarters"]
        by_seed = (rows[moment] * people).groupby(rows["seed"]).sum() / people.groupby(rows["seed"]).sum()
        expected = measure_solution(solution, [Measure(moment, sex, (20, 24))])[0]
        assert abs(by_seed.mean() - expected) < 4 * by_seed.sem()


def shipped_gaps(name):
    problem = problem_of(name, {}, SHIPPED / f"{name}.csv", "utility.marriage")
    modelled = problem.attempt({"utility.marriage": problem.scenario.values()["utility.marriage"]}).modelled
    return {
        (target.experiment, target.measure): (value, value - target.value)
        for target, value in zip(problem.targets.rows, modelled, strict=True)
    }


def root_mean_square(residuals):
    return math.sqrt(np.mean(np.square(residuals)))


def test_malawi_dhs2004_halves_the_papers_error_on_table_1():
    table = pd.read_csv(PUBLISHED / "malawi-2010.csv", comment="#")
    paper = table.query("table == 'Table 1'").pivot(index="moment", columns="column", values="value") / 100
    ours = [gap for _, gap in shipped_gaps("malawi-dhs2004").values()][: len(paper)]
    assert root_mean_square(ours) < root_mean_square(paper["Model"] - paper["Data"]) / 2
    assert "in sample" in abm.load_scenario("malawi-dhs2004").caution


def test_malawi_2017_joint_fits_the_slides_and_condom_use_falls_with_circumcision():
    residuals = shipped_gaps("malawi-2017-joint")
    assert root_mean_square([gap for _, gap in residuals.values()]) < 0.025
    condoms = Measure("condom_share")
    assert residuals["malawi-2017-circumcision-100", condoms][0] < residuals["", condoms][0]
    assert "in sample" in abm.load_scenario("malawi-2017-joint").caution
