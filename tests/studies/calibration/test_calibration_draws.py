"""`abm calibrate --draws`, from the command to the stored file.

With no response to risk, Kremer's one group has prevalence 1 − δ/(β·taste) and `taste` partners a year.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from life_course_support import malawi
from support import BOUND
from typer.testing import CliRunner

import abm
from abm.cli.app import app
from abm.models.draws_file import draws_of
from abm.models.solving import solve_quietly
from abm.studies.calibration.steady_state import fitting

pytestmark = pytest.mark.filterwarnings("ignore::abm.errors.AbmWarning")

OPTIONS = {
    "targets": "targets.csv",
    "free": {"transmission": (0.1, 0.8)},
    "overrides": {"utility.elasticity": 0},
    "starts": 1,
    "jobs": 1,
    "progress": False,
}


@pytest.fixture(autouse=True)
def targets(in_tmp):
    Path("targets.csv").write_text(
        "moment,value,standard_error,weight\nhiv,0.6,0.2,4\npartners_per_year,9,1,0\n"
    )


def fit(**options):
    return abm.calibrate("kremer-one-group", **OPTIONS | options)


def test_the_prior_is_flat_in_the_logarithm_between_wide_bounds_and_weights_count():
    draws = fit(draws=300).draws["transmission"]
    grid = np.geomspace(0.1, 0.8, 5000)
    below = np.cumsum(np.exp(-(((1 - 0.05 / (0.625 * grid) - 0.6) / 0.1) ** 2) / 2))
    for chance in (0.1, 0.5, 0.9):
        share = (draws < np.interp(chance, below / below[-1], grid)).mean()
        assert share == pytest.approx(chance, abs=BOUND * np.sqrt(chance * (1 - chance) / 300))


def test_stopped_sampling_resumes_to_the_same_files_on_any_number_of_cores(monkeypatch):
    whole = fit(draws=40, out="whole/fit.toml")
    model_at, calls = fitting._model_at, iter(range(70))

    def stopping(*given):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return model_at(*given)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(fitting, "_model_at", stopping)
        fit(draws=40, out="parts/fit.toml")
    assert "training-1-of-30-in-0" in Path("parts/fit.toml.checkpoint").read_text()
    resumed = fit(draws=40, out="parts/fit.toml", jobs=2)
    pd.testing.assert_frame_equal(resumed.draws, whole.draws, check_exact=True)
    for name in ("fit.toml", "fit.draws.parquet"):
        assert Path("parts", name).read_bytes() == Path("whole", name).read_bytes()

    monkeypatch.setattr(fitting, "_model_at", lambda *given: pytest.fail("nothing is left to solve"))
    pd.testing.assert_frame_equal(fit(draws=40, out="parts/fit.toml").draws, whole.draws, check_exact=True)


def test_the_command_stores_draws_that_the_fitted_scenario_finds_wherever_they_are_moved():
    words = "calibrate kremer-one-group --targets targets.csv --free transmission=0.1:0.8 --starts 1 --jobs 1"
    words += " --set utility.elasticity=0 --draws 25 --out here/fit.toml"
    assert "25 posterior draws" in CliRunner().invoke(app, words.split()).stdout
    printed = json.loads(CliRunner().invoke(app, [*words.split(), "--json"]).stdout)
    Path("here").rename("there")
    stored = pd.read_parquet("there/fit.draws.parquet")
    assert stored["draw"].tolist() == list(range(25)) and stored.attrs["effective"] >= 25
    assert printed["posterior"][0]["median"] == stored["transmission"].median()
    assert draws_of(abm.load_scenario("there/fit.toml"), 3) == stored[["transmission"]][:3].to_dict("records")
    assert "--draws 25" in Path("there/fit.toml").read_text()


def test_a_fit_of_a_scenario_with_draws_does_not_inherit_them():
    first = fit(draws=10, out="first.toml")
    assert len(draws_of(first.scenario, 10)) == 10
    second = abm.calibrate(
        "first.toml", **OPTIONS | {"free": {"death_rate": (0.01, 0.06)}, "out": "next.toml"}
    )
    assert second.draws is None and second.scenario.draws is None
    assert abm.load_scenario("next.toml").draws is None


@pytest.mark.parametrize("name", ["fit.draws.parquet", "fit.toml.checkpoint"])
def test_a_strangers_file_is_found_before_the_work_and_kept(name):
    Path(name).write_text("mine")
    with pytest.raises(abm.InputError, match=f"{name}.*overwrite=True"):
        fit(draws=10, out="fit.toml")
    assert Path(name).read_text() == "mine" and {path.name for path in Path().iterdir()} == {
        name,
        "targets.csv",
    }
    fit(draws=10, out="fit.toml", overwrite=True)
    assert len(pd.read_parquet("fit.draws.parquet")) == 10


@pytest.mark.parametrize("draws", [0, -1, 2.5, "many", 10_001])
def test_a_bad_number_of_draws_is_refused(draws):
    with pytest.raises(abm.InputError, match=r"^draws = "):
        fit(draws=draws)


def test_a_rival_must_be_a_fit_of_the_same_keys_and_comes_with_draws():
    with pytest.raises(abm.InputError, match="Add draws="):
        fit(rivals="kremer-one-group")
    for rivals in ("oster", ("oster",), pd.Series(["oster"])):
        with pytest.raises(abm.InputError, match="rivals = oster: it is not a fit"):
            fit(rivals=rivals, draws=5, out="fit.toml")
    assert not Path("fit.toml.checkpoint").exists()


def test_a_rival_that_is_not_explored_is_warned_of():
    rivals = [
        abm.load_scenario("kremer-one-group", overrides={"transmission": each}) for each in (0.21, 0.01)
    ]
    # The second has no epidemic, so no slope leads from it to the targets.
    found = fit(draws=5, rivals=rivals, free={"transmission": (0.01, 0.8)}).draws.attrs
    assert found["rivals_explored"] == 1 and "around 1 of the 2 rivals" in found["warnings"][0]


def test_a_search_models_draws_are_equilibria_that_solve_chooses():
    rough = {"solver.grid_points": 31}
    hiv = solve_quietly("malawi-2010-exact", overrides=rough).moments["hiv"]
    Path("targets.csv").write_text(f"moment,value,standard_error\nhiv,{hiv},0.001\n")
    options = {"free": {"search.marriage_cost": (20, 40)}, "overrides": rough, "draws": 4}
    found = abm.calibrate("malawi-2010-exact", **OPTIONS | options)
    for cost in found.draws["search.marriage_cost"]:
        solved = solve_quietly(found.scenario, overrides={"search.marriage_cost": cost}).moments["hiv"]
        assert solved == pytest.approx(hiv, abs=BOUND * 0.001)
    assert found.draws.attrs["other_equilibrium"] == 0 and found.draws.attrs["distinct"] == 4


def test_a_backtest_counts_the_later_cells_inside_their_intervals():
    ages = abm.path(malawi({"transmission.casual": 0.22, "last_year": 1986})).ages
    cells = ages.query("sex == 'women' and age in (20, 25, 30) and year in (1983, 1986)")
    table = cells[["year", "sex"]].assign(
        moment="hiv",
        age=[f"{age}-{age}" for age in cells["age"]],
        value=cells["hiv"] + 0.1 * ((cells["age"] == 30) & (cells["year"] == 1986)),
        standard_error=0.004,
        source=[f"survey of {year}" for year in cells["year"]],
    )
    table.to_csv("targets.csv", index=False)
    options = {"free": "transmission.casual", "overrides": {"last_year": 1986}, "until": 1983, "draws": 30}
    found = abm.calibrate("malawi-history", **OPTIONS | options)
    later = found.backtest
    assert later["inside"].tolist() == [True, True, False]
    assert found.scores["inside"].fillna(-1).tolist() == [-1, 2]
    assert (
        later["high"] - later["low"] > np.maximum(later["model_high"] - later["model_low"], 3.9 * 0.004)
    ).all()
    assert abs(found.draws["transmission.casual"].mean() - 0.22) < BOUND * found.keys["standard_error"][0]


@pytest.mark.parametrize("name", ["malawi-history", "malawi-dhs2004"])
def test_shipped_draws_belong_to_their_scenario_and_give_its_epidemic(name):
    scenario = abm.load_scenario(name)
    draws = draws_of(scenario, 200)
    fitted, drawn = (solve_quietly(scenario, overrides=each).moments["hiv"] for each in (None, draws[0]))
    assert drawn != fitted and drawn == pytest.approx(fitted, rel=0.5)


def test_the_same_fit_without_draws_keeps_them():
    Path("rival.toml").write_text('extends = "kremer-one-group"\ntransmission = 0.21')
    first = fit(draws=10, rivals="rival.toml", out="fit.toml")
    before = {name: Path(name).read_bytes() for name in ("fit.toml", "fit.draws.parquet")}
    for overwrite in (False, True):
        Path("fit.toml.checkpoint").unlink()
        again = fit(out="fit.toml", overwrite=overwrite)
        assert {name: Path(name).read_bytes() for name in before} == before
        pd.testing.assert_frame_equal(again.draws, first.draws)
        assert draws_of(again.scenario, 10) == draws_of(abm.load_scenario("fit.toml"), 10)


def test_draws_are_not_kept_by_a_fit_that_has_moved_or_has_other_targets(monkeypatch):
    fit(draws=10, out="fit.toml")
    before = Path("fit.draws.parquet").read_bytes()
    with monkeypatch.context() as patch, pytest.warns(abm.AbmWarning, match="has moved.*draws"):
        patch.setattr(fitting, "_best_of", lambda problem, _: problem.attempt({"transmission": 0.25}))
        assert fit(out="fit.toml").draws is None
    assert abm.load_scenario("fit.toml").draws is None
    Path("targets.csv").write_text(Path("targets.csv").read_text().replace("0.2,4", "0.4,4"))
    assert fit(out="fit.toml", overwrite=True).draws is None
    assert Path("fit.draws.parquet").read_bytes() == before
