"""Posterior draws through `path` and `compare`, and what a policy means in a draw."""

import json

import numpy as np
import pandas as pd
import pytest
from drawn_support import write_fit, write_scenario
from support import command

import abm
from abm.models.at_draws import at_draw, share_draws
from abm.models.life_course.solver import solve_history
from abm.results.statistics.bands import band, band_ends
from abm.results.statistics.histories import age_table

KREMER = "kremer-one-group"
SHORT = {"last_year": 1980, "outbreak.year": 1971, "outbreak.share": 0.2, "awareness.year": 1960}
FIT = {"transmission.casual": 0.2, "condoms.taste": 0.5, "marriage.divorce": 0.2, "awareness.level": 0.5}
ROWS = [
    {"transmission.casual": c, "condoms.taste": t, "marriage.divorce": 0.5, "awareness.level": 0.4}
    for c, t in ((0.1, -1.0), (0.3, 2.0), (0.15, 0.0))
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("drawn")


@pytest.fixture(scope="module")
def fit(folder):
    return write_fit(folder, "malawi-history", ROWS, SHORT | FIT, diagnostics={"warnings": ["Poorly mixed."]})


@pytest.fixture(scope="module")
def safer(folder, fit):
    return write_scenario(folder, "safer", {"starting.1976.transmission.casual": 0.1}, extends=fit)


@pytest.fixture(scope="module")
def paths(fit, safer):
    return abm.path(fit, safer, draws=3, jobs=1)


def first_draw(*scenarios, overridden=()):
    loaded = list(map(abm.load_scenario, scenarios))
    shared = share_draws(loaded, 2, overridden)
    return at_draw(loaded[-1], shared.fit, shared.rows[0]).values(), " ".join(shared.notes)


@pytest.mark.parametrize("when", ["", "starting.1975."])
@pytest.mark.parametrize(
    ("key", "value", "expected", "said"),
    [
        ("transmission.casual", 0.1, 0.05, "value by 0.5"),
        ("transmission.casual", 0.0, 0.0, "0 in every draw"),
        ("condoms.taste", 1.5, 0.0, "adds 1 "),
        ("marriage.divorce", 0.5, 0.8, "odds by 4"),
        ("awareness.level", 1.0, 1.0, "1 in every draw"),
    ],
)
def test_a_policy_is_the_same_change_in_every_draw(fit, tmp_path, when, key, value, expected, said):
    policy = write_scenario(tmp_path, "policy", {when + key: value}, extends=fit)
    for name in (policy, f"{fit}+{policy}"):
        values, notes = first_draw(fit, name)
        assert values[when + key] == pytest.approx(expected)
        assert {k: values[k] for k in FIT if k != when + key} == {
            k: v for k, v in ROWS[0].items() if k != when + key
        }
        assert said in notes and "Poorly mixed." in notes


def test_a_policy_that_ends_returns_to_the_draws_own_value(fit, tmp_path):
    changes = {"starting.1975.condoms.taste": 3, "starting.1978.condoms.taste": FIT["condoms.taste"]}
    values, _ = first_draw(fit, write_scenario(tmp_path, "policy", changes, extends=fit))
    assert values["starting.1978.condoms.taste"] == ROWS[0]["condoms.taste"]


def test_a_baselines_own_dated_values_are_those_that_were_sampled(tmp_path):
    dated = {"starting.1975.condoms.taste": 3.0, "starting.1975.transmission.casual": 0.4}
    rows = [row | {"starting.1975.transmission.casual": 0.7} for row in ROWS]
    values, _ = first_draw(write_fit(tmp_path, "malawi-history", rows, FIT | dated))
    assert [values[key] for key in dated] == [3.0, 0.7]


@pytest.mark.parametrize("value", [0.1, 0.12])
def test_a_key_that_is_set_for_all_is_held_even_at_the_fits_value(tmp_path, value):
    rows = [{"transmission": t, "death_rate": d} for t, d in ((0.09, 0.04), (0.11, 0.06))]
    fit = write_fit(tmp_path, KREMER, rows)
    found = abm.compare(fit, f"{fit}+kremer-vaccine", overrides={"Transmission": value}, draws=2)
    alone = [abm.solve(KREMER, overrides=row | {"transmission": value}).moments["hiv"] for row in rows]
    assert list(found.table.query("moment == 'hiv'")["baseline"]) == alone
    assert any("gives transmission, in place of the draws' values" in note for note in found.notes)
    with pytest.raises(abm.InputError, match="no draw would differ"):
        abm.compare(fit, f"{fit}+kremer-vaccine", overrides=rows[0], draws=2)


def test_all_must_have_the_baselines_draws(tmp_path):
    one, other = (
        write_fit(tmp_path, KREMER, [{"transmission": t}, {"transmission": 0.1}], name=name)
        for name, t in (("one", 0.09), ("other", 0.11))
    )
    for policy in ("kremer-vaccine", other):
        with pytest.raises(abm.InputError, match=r"must share each draw.*name it one\+"):
            abm.compare(one, policy, draws=2)
    with pytest.raises(abm.InputError, match="has no posterior draws"):
        abm.compare(KREMER, "kremer-vaccine", draws=2)
    with pytest.raises(abm.InputError, match=r"^draws = 1"):
        abm.compare(one, f"{one}+kremer-vaccine", draws=1)


def test_the_chance_of_a_backfire_is_that_of_kremers_condition(tmp_path):
    """An imperfect vaccine raises prevalence just when partners' elasticity to risk is above 1."""
    elasticities = np.linspace(0.625, 2.575, 40)
    fit = write_fit(tmp_path, KREMER, [{"utility.elasticity": e} for e in elasticities])
    found = abm.compare(fit, f"{fit}+kremer-vaccine", draws=40, jobs=1)
    hiv = found.table.query("moment == 'hiv'")
    assert list(hiv["backfire"]) == list(elasticities > 1)
    assert found.chances.iloc[0].tolist() == ["fit+kremer-vaccine", "hiv", 0.8, 40]
    change = found.bands.query("moment == 'hiv' and view == 'equilibrium_change'").iloc[0]
    ends = np.quantile(hiv["equilibrium"] - hiv["baseline"], [0.025, 0.975], method="weibull")
    np.testing.assert_allclose([change["low"], change["high"]], ends)
    assert found.backfires == {"fit+kremer-vaccine": ["overall"]}
    printed = command("compare", fit, f"{fit}+kremer-vaccine", "--draws", "10", cwd=tmp_path)
    assert "rises overall: 20% (2 of 10 draws)" in printed.stdout
    assert "uncertainty about the parameters" in printed.stderr


def test_a_draw_that_cannot_be_solved_is_reported(tmp_path):
    fit = write_fit(tmp_path, KREMER, [{"transmission": t} for t in (0.09, -1, 0.11)])
    with pytest.warns(abm.AbmWarning, match="1 of 3 draws could not be solved"):
        found = abm.compare(fit, f"{fit}+kremer-vaccine", draws=3)
    assert set(found.table["draw"]) == {0, 2} and list(found.unsolved) == [1]
    assert any("Draw 1: fit: transmission = -1" in note for note in found.notes)
    with pytest.raises(abm.SolveError, match="Only 1 of 2 draws"):
        abm.compare(fit, f"{fit}+kremer-vaccine", draws=2)


@pytest.mark.parametrize("draws", [39, 100, 1000])
def test_a_band_holds_95_percent_however_many_draws_there_are(draws):
    held = [np.diff(band_ends(each))[0] for each in np.random.default_rng(0).random((400, draws))]
    assert abs(np.mean(held) - 0.95) < 4 * np.std(held) / np.sqrt(len(held))


def test_a_band_leaves_out_missing_values_and_counts_the_rest():
    assert band(np.array([1.0, np.nan, 3.0])) == (2, 1, 3, np.sqrt(2), 2)


def test_each_draws_paths_are_those_of_its_values_alone(paths):
    row = ROWS[1]
    base = abm.load_scenario("malawi-history").with_values(SHORT | row, name="fit")
    policy = base.with_values({"starting.1976.transmission.casual": 0.15}, name="safer")
    alone = abm.path(base, policy)
    assert "draw" not in alone.years and not len(alone.bands)
    for name, table in alone.tables.items():
        drawn = getattr(paths, name).query("draw == 1").drop(columns="draw").reset_index(drop=True)
        if name == "ages":
            table = table.loc[table["year"].isin(paths.age_years), drawn.columns].reset_index(drop=True)
        pd.testing.assert_frame_equal(drawn, table, rtol=1e-9, obj=name)
    frozen = age_table(solve_history(policy, frozen_at=base))
    np.testing.assert_allclose(alone.ages.query("expectations == 'frozen'")["hiv"], frozen["hiv"])


def test_effects_count_from_the_policys_first_year_and_have_bands(paths):
    years = paths.years.set_index(["scenario", "expectations", "draw", "year"]).sort_index()
    assert len(paths.effects) == 6
    for effect in paths.effects.itertuples():
        own, base = (
            years.loc["safer", effect.expectations, effect.draw],
            years.loc["fit", "adaptive", effect.draw],
        )
        pd.testing.assert_frame_equal(*(each.loc[:1975].drop(columns="in_force") for each in (own, base)))
        assert list(own["in_force"]) == [0] * 6 + [1] * 5
        assert (effect.first_year, effect.last_year, effect.backfire) == (1976, 1980, False)
        averted = base[["infections", "aids_deaths"]].sum() - own[["infections", "aids_deaths"]].sum()
        np.testing.assert_allclose([effect.infections_averted, effect.aids_deaths_averted], averted)
        assert effect.share_of_infections_averted == pytest.approx(
            averted["infections"] / base.loc[1976:, "infections"].sum()
        )
        assert effect.hiv_15_49_change == own.loc[1980, "hiv_15_49"] - base.loc[1980, "hiv_15_49"]
    averted = paths.effects.groupby("expectations")["infections_averted"].agg(["mean", "min", "max"])
    bands = paths.effect_bands.query("measure == 'infections_averted'")
    np.testing.assert_allclose(bands[["mean", "low", "high"]], averted)
    assert averted.loc["frozen", "mean"] > averted.loc["adaptive", "mean"]  # people compensate
    last = paths.bands.query("scenario == 'fit' and year == 1980 and moment == 'hiv'").iloc[0]
    assert last["high"] == years.loc["fit"].xs(1980, level="year")["hiv"].max()
    assert "3 posterior draws" in " ".join(
        " ".join(t.get_text().split()) for t in paths.figure().legends[0].texts
    )


def test_a_policy_of_other_years_is_frozen_only_if_that_is_asked_for(fit):
    longer = abm.load_scenario(fit).with_values({"last_year": 1981, "transmission.women": 3}, name="longer")
    found = abm.path(fit, longer)
    assert found.effects[["expectations", "first_year", "last_year", "backfire"]].values.tolist() == [
        ["adaptive", 1971, 1980, False]  # It adds infections with behaviour frozen too.
    ]
    for scenarios, expectations in (([fit, longer], "frozen"), ([fit], "frozen"), ([fit], "foresight")):
        with pytest.raises(abm.InputError, match=r"years and types|^expectations ?="):
            abm.path(scenarios, expectations=expectations)


def test_the_command_prints_and_saves_the_effects(fit, safer, tmp_path):
    result = command("path", fit, safer, "--draws", "2", "--expectations", "frozen", cwd=tmp_path)
    assert "safer against fit, 1976 to 1980" in result.stdout and "0% (0 of 2 draws)" in result.stdout
    (file,) = tmp_path.glob("runs/paths/*draws=2-effects.parquet")
    effects = pd.read_parquet(file)
    assert list(effects["draw"]) == [0, 1] and "2 posterior draws" in json.dumps(effects.attrs)


def test_a_search_models_paths_have_bands_and_a_chance_of_a_backfire(tmp_path):
    small = {"patience.points": 4, "utility.marriage": -2}
    fit = write_fit(tmp_path, "malawi-2017", [{"per_quarter.divorce": d} for d in (0.02, 0.04)], small)
    policy = write_scenario(tmp_path, "policy", {"transmission.women_unprotected": 0.4}, extends=fit)
    found = abm.path(fit, policy, draws=2, years=3, expectations="frozen")
    last = found.years.query("year == 2").pivot(index="draw", columns="scenario", values="hiv")
    np.testing.assert_allclose(found.effects["hiv_change"], last["policy"] - last["fit"])
    assert last["fit"].nunique() == 2 and (found.effects["hiv_change"] > 0.001).all()
    assert set(found.effect_bands["chance_of_backfire"]) == {0}
    assert found.figure().axes[0].collections

    keener = 1.2 * abm.load_scenario(fit).parameters.utility.unprotected
    policy = write_scenario(tmp_path, "keener", {"utility.unprotected": keener}, extends=fit)
    found = abm.path(fit, policy, draws=2, years=3, expectations="adaptive", jobs=1)
    assert set(found.effect_bands["chance_of_backfire"]) == {1}
    assert set(found.years["expectations"]) == {"adaptive"}
