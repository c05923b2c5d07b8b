import json

import numpy as np
import pandas as pd
import pytest
from support import command, solved

import abm
from abm.data.surveys import Observation
from abm.models.life_course.solver import solve_history
from abm.results.statistics.surveys import (
    ModelValues,
    beside_model,
    by_age_band,
    observation_table,
    pooled_observations,
    years_to_draw,
)
from abm.studies.paths.saving import save_paths

SHORT = {"last_year": 2011}


@pytest.fixture(scope="module")
def paths():
    base = abm.load_scenario("malawi-history")
    return abm.path(
        base,
        base.with_values({"transmission.casual": 0.05}, name="safer"),
        overrides=SHORT,
        expectations="adaptive",
    )


@pytest.fixture(scope="module")
def history(paths):
    return paths.ages.query("scenario == 'malawi-history'")


def observed(sex, first, last, value=0.1, error=0.01, moment="hiv", year=2004, source="a survey"):
    return Observation(moment, year, sex, first, last, value, error, source)


def test_the_tables_agree_with_each_other_and_with_the_solution(paths):
    for table in paths.tables.values():
        assert list(table.columns[:2]) == ["scenario", "expectations"]
        assert set(table["expectations"]) == {"adaptive"}
    years = paths.years.set_index(["scenario", "year"]).sort_index()
    young = paths.ages.query("age <= 49").groupby(["scenario", "year"])[["infected", "people"]].sum()
    np.testing.assert_allclose(years["hiv_15_49"], young["infected"] / young["people"])
    by_market = years[["infections_protected", "infections_unprotected", "infections_marriage"]].sum(axis=1)
    np.testing.assert_allclose(by_market, paths.ages.groupby(["scenario", "year"])["infections"].sum())
    paid = paths.quarters.groupby(["scenario", "year"])["transfer_marriage"]
    assert set(paid.size()) == {4}
    np.testing.assert_allclose(years["transfer_marriage"], paid.mean())
    last = years.xs(2011, level="year")["hiv_15_49"]
    assert last["malawi-history"] == solved("malawi-history", SHORT).moments["hiv_15_49"] > last["safer"]


def test_an_observations_model_value_is_that_of_its_own_people(paths, history):
    year = paths.years.query("scenario == 'malawi-history' and year == 2004").iloc[0]
    known = {
        observed("both", 15, 49): "hiv_15_49",
        observed("women", 15, 49, moment="incidence"): "incidence_women_15_49",
        observed("men", 15, None, moment="art_coverage"): "art_coverage_men",
        observed("both", None, None, moment="condom_share"): "condom_share",
        observed("both", 15, 99, moment="circumcised"): "circumcised",
        observed("both", 15, None, moment="discordant"): "discordant",
    }
    np.testing.assert_allclose(
        beside_model(observation_table(known), history)["model"], [*year[[*known.values()]]]
    )
    counts = solve_history(abm.load_scenario("malawi-history", overrides=SHORT)).history.counts
    np.testing.assert_allclose(ModelValues([*known], 1970)(counts), [*year[[*known.values()]]])
    unknown = [
        *(observed("men", first, last) for first, last in ((0, 49), (10, 14), (80, None))),
        observed("men", 15, 49, year=2016),
        observed("men", 15, 49, moment="median_age"),
    ]
    assert beside_model(observation_table(unknown), history)["model"].isna().all()


def test_bands_are_pooled_by_the_models_people_only_if_they_leave_no_gap(history):
    bands = [
        observed("men", 15, 49, 0.1),
        observed("women", 15, 24, 0.2, 0.02),
        observed("women", 25, 49, 0.3, 0.03),
    ]
    others = [observed("women", 15, 19, 0.9), observed("women", 50, 54, 0.9), observed("men", 15, 54, 0.9)]
    rows = history.query("year == 2004")
    people = np.array(
        [
            rows.query("sex == @b.sex and @b.age_from <= age <= @b.age_to", local_dict={"b": b})[
                "people"
            ].sum()
            for b in bands
        ]
    )
    weights = people / people.sum()
    (found,) = pooled_observations(observation_table([*others, *bands]), history, "hiv").itertuples()
    assert found.is_pooled
    assert found.value == pytest.approx(weights @ [0.1, 0.2, 0.3])
    assert found.standard_error == pytest.approx(np.sqrt(weights**2 @ [1e-4, 4e-4, 9e-4]))
    assert pooled_observations(observation_table([*others, *bands[:2]]), history, "hiv").empty
    (own,) = pooled_observations(
        observation_table([*bands, observed("both", 15, 49, 0.5)]), history, "hiv"
    ).itertuples()
    assert (own.value, own.is_pooled) == (0.5, False)


def test_totals_are_not_drawn_among_their_parts():
    figures = observation_table([observed("men", 15, 49), observed("men", 15, 19), observed("women", 15, 49)])
    assert list(by_age_band(figures, "hiv").index) == [1, 2]
    assert years_to_draw(figures, range(2000, 2010), "hiv", 3) == [2004]
    assert years_to_draw(figures, range(2000, 2003), "hiv", 3) == [2002]


def test_the_picture_tells_surveys_from_estimates_and_needs_neither(paths):
    drawn = paths.figure()
    legend = " ".join(" ".join(text.get_text() for text in drawn.legends[0].texts).split())
    assert "pooled with the model's population weights" in legend
    assert "Modelled estimate" in legend
    assert {"Men in 2004", "Women in 2010"} <= {panel.get_title() for panel in drawn.axes}
    safer = paths.years.query("scenario == 'safer'")["hiv_15_49"]
    np.testing.assert_allclose(paths.figure("safer").axes[0].lines[0].get_ydata(), 100 * safer)
    bare = abm.path("malawi-history", overrides={"inputs.surveys": "none", "last_year": 1970})
    assert not any(panel.containers for panel in bare.figure().axes)


def test_saving_replaces_only_its_own_files(paths, tmp_path):
    files = save_paths(paths, tmp_path)
    assert save_paths(paths, tmp_path) == files
    pd.testing.assert_frame_equal(pd.read_parquet(files[0]), paths.years)
    for file in files:
        (folder := tmp_path / f"with-{file.name}").mkdir()
        (folder / file.name).write_text("mine")
        with pytest.raises(abm.InputError, match="would be lost"):
            save_paths(paths, folder)
        assert [each.read_text() for each in folder.iterdir()] == ["mine"]


def test_the_command_prints_and_saves(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "malawi-history"\ncaution = "Made up."\n')
    result = command("path", "mine.toml", "--set", "last_year=1982", cwd=tmp_path)
    assert [line[:4] for line in result.stdout.splitlines()[3:-1]] == ["1970", "1975", "1980", "1982"]
    assert "Made up." in result.stderr
    years = pd.read_parquet(tmp_path / "runs/paths/mine_last_year=1982-years.parquet")
    assert "Made up." in years.attrs["notes"]
    result = command("path", "mine.toml", "--set", "last_year=1982", "--json", "--out", "o", cwd=tmp_path)
    assert [row["hiv"] for row in json.loads(result.stdout)] == list(years["hiv"])
    assert (tmp_path / "o/mine_last_year=1982.png").exists()


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ([], "at least one"),
        (["malawi-history"] * 2, "Two scenarios"),
        (["malawi-history", "oster"], "abm run"),
    ],
)
def test_what_has_no_path_is_refused(scenarios, message):
    with pytest.raises(abm.InputError, match=message):
        abm.path(scenarios)
