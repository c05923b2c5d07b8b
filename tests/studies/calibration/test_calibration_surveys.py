"""Calibration to survey files as they are published."""

import shlex

import pytest
from support import command
from survey_files import read, saved

import abm
from abm.models.solving import solve_quietly
from abm.studies.calibration.steady_state.targets import Measure, targets_from

pytestmark = pytest.mark.usefixtures("in_tmp")
SURVEYS = """year,sex,age,prevalence,n,art_coverage
2004,men,15-24,2.0,,
2004,men,25-49,16.0,,
2004,men,15-49,10.0,,
2004,men,50+,9.0,,
2004,women,0-14,1.5,,
2010,men,15-24,1.9,,
2016,men,15-24,,,40.5
"""


@pytest.fixture(scope="module")
def baseline():
    return solve_quietly("malawi-2010", overrides={"solver.grid_points": 31})


def targets_of(folder, baseline, text, **options):
    return targets_from(read(folder, text, **options), baseline, baseline.scenario)


def test_a_stationary_model_asks_which_of_the_years_that_it_could_use(tmp_path, baseline):
    with pytest.raises(abm.InputError, match=r"several years \(2004, 2010\).*year=2010"):
        targets_of(tmp_path, baseline, SURVEYS)


def test_totals_get_no_weight_and_what_the_model_lacks_is_left_out_with_a_note(tmp_path, baseline):
    targets, notes = targets_of(tmp_path, baseline, SURVEYS, year=2004)
    assert [(target.measure, target.value, target.weight) for target in targets.rows] == [
        (Measure("hiv", "men", (15, 24)), 0.02, 1),
        (Measure("hiv", "men", (25, 49)), 0.16, 1),
        (Measure("hiv", "men", (15, 49)), 0.1, 0),
    ]
    assert "children (0-14)" in notes[0] and notes[-1].endswith("left out: hiv of men 50+.")
    with pytest.raises(abm.InputError, match=r"gives none of these figures \(art_coverage of men 15-24\)"):
        targets_of(tmp_path, baseline, SURVEYS, year=2016)


@pytest.mark.parametrize("name", ["malawi-2017", "kremer", "auld", "oster"])
def test_every_moment_of_a_model_can_be_a_target_under_its_own_name(tmp_path, name):
    solution = solve_quietly(name, overrides={"malawi-2017": {"patience.points": 3}}.get(name))
    moments = [moment for moment, value in solution.moments.items() if value == value]
    text = "moment,value\n" + "".join(f"{moment},0.05\n" for moment in moments)
    targets, _ = targets_of(tmp_path, solution, text)
    assert [target[1:] for target in targets.rows] == [(Measure(m), 0.05, None, 1) for m in moments]


def test_a_doubt_about_a_files_units_is_a_warning_of_the_fit(tmp_path):
    path = saved(tmp_path, "moment,value\nincidence,0.37\n")
    with pytest.warns(abm.AbmWarning) as raised:
        result = abm.calibrate(
            "kremer-one-group", targets=[path], free="transmission", starts=1, steps=2, jobs=1
        )
    assert "37% a year" in result.notes[0] and str(raised[0].message) == result.notes[0]


def test_several_files_are_fitted_together_and_the_written_command_repeats_the_fit(tmp_path):
    saved(tmp_path, "Country,2000,2005\nPeru,30.5,20.5\nChad,1.5,2.5\n", "prevalence.csv")
    saved(tmp_path, {"a": [["year", "prevalence"], [2005, 0.305], [2010, 0.1]]}, "other.xlsx")
    words = "calibrate kremer-one-group --targets prevalence.csv other.xlsx --country Peru --year 2005"
    first = command(*shlex.split(f"{words} --free transmission --starts 1 --jobs 1"))
    assert first.returncode == 0, first.stderr
    assert abm.solve("prevalence-fit.toml").moments["hiv"] == pytest.approx(0.255, abs=1e-5)

    lines = (tmp_path / "prevalence-fit.toml").read_text("utf-8").splitlines()
    written = " ".join(line.strip("#\\ ") for line in lines[1:] if line.startswith("#"))
    assert "already done" in command(*shlex.split(written)[1:], "--jobs", "1").stderr
