import numpy as np
import pandas as pd
import pytest
from life_course_support import malawi
from support import BOUND, command, solved

import abm
from abm.data.surveys import Observation
from abm.models.life_course.moments import SHARES
from abm.results.plots.panels import scale_of
from abm.studies.calibration.history import least_squares as search
from abm.studies.calibration.history.backtest import with_naive_forecasts
from abm.studies.calibration.history.priors import DEFAULTS, choose_priors
from abm.studies.calibration.history.targets import Targets, downweighted_series
from abm.studies.calibration.plausibility import far_targets, implausibilities

pytestmark = pytest.mark.filterwarnings("ignore::abm.AbmWarning")

TRUTH = {
    "transmission.casual": 0.25,
    "transmission.women": 2.1,
    "casual.men.debut_age": 18.5,
    "outbreak.share": 0.03,
}
QUICK = {"starts": 1, "jobs": 1, "progress": False}
RISKS = {"unprotected": 0.01, "protected": 0.003}
BEHAVIOUR = {"casual_partner_12m", "married", "condom_share"}


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """Surveys of a country whose keys are known, pooled from the path's own table by age."""
    ages = abm.path(malawi(TRUTH | {"last_year": 1998})).ages.query("age < 50 and year in (1984, 1990, 1998)")
    sums = ages.groupby(["year", "sex", ages["age"] // 5 * 5])[["infected", "people"]].sum().reset_index()
    exact = sums["infected"] / sums["people"]
    error = np.sqrt(exact * (1 - exact) / 5000)
    table = sums[["year", "sex"]].assign(
        moment="hiv",
        age=[f"{age}-{age + 4}" for age in sums["age"]],
        value=(exact + error * np.random.default_rng(0).standard_normal(len(sums))).clip(lower=0),
        standard_error=error,
        source=[f"survey of {year}" for year in sums["year"]],
    )
    path = tmp_path_factory.mktemp("fit") / "survey.csv"
    table.to_csv(path, index=False)
    return path


def test_known_keys_are_recovered_within_their_standard_errors(survey):
    fit = abm.calibrate("malawi-history", targets=survey, free=list(TRUTH), **QUICK)
    keys = fit.keys.set_index("key")
    assert ((keys["fitted"] - pd.Series(TRUTH)).abs() < BOUND * keys["standard_error"]).all()
    assert ((keys["before"] - pd.Series(TRUTH)).abs() > BOUND * keys["standard_error"]).sum() >= 3
    assert fit.loss < 42 + BOUND * np.sqrt(2 * 42)
    beside = abm.path(fit.scenario).surveys
    np.testing.assert_allclose(beside["model"], fit.fit["fitted"], rtol=1e-9)


def test_a_backtest_never_sees_the_later_targets_or_the_values_fitted_to_them(survey, tmp_path):
    table = pd.read_csv(survey)
    table.assign(value=table["value"].where(table["year"] < 1998, 0.2)).to_csv(
        tmp_path / "other.csv", index=False
    )
    options = {"free": ["transmission.casual", "outbreak.share"], "until": 1990, **QUICK}
    one = abm.calibrate("malawi-history", targets=survey, **options)
    other = abm.calibrate(malawi({"transmission.casual": 0.4}), targets=tmp_path / "other.csv", **options)
    pd.testing.assert_series_equal(one.keys["fitted"], other.keys["fitted"], check_exact=True)
    assert one.scores["in_sample"].tolist() == [True, True, False]
    later = one.backtest
    assert one.scores["last_survey"].iloc[-1] == pytest.approx(
        np.sqrt(((later.last_survey - later.target) ** 2).mean())
    )
    assert any("later inputs were still used" in note for note in one.notes)
    assert "up to 1990" in one.scenario.caution
    assert any(note.startswith("Not fitted again: transmission.marriage") for note in one.notes)
    shaded = {panel.get_title() for panel in one.figure().axes if panel.get_facecolor()[0] < 1}
    assert shaded == {"Men in 1998", "Women in 1998"}


def test_every_kind_of_target_is_drawn_and_one_without_a_model_figure_is_named(tmp_path):
    rows = [f"{moment},1990,men,20-24,{0.01 + at / 100:.2f}" for at, moment in enumerate(SHARES)]
    rows += ["hiv,1990,both,65+,0.003", "hiv,1990,both,80+,0.002", "art_coverage,1971,both,15-49,0.5"]
    (tmp_path / "t.csv").write_text("\n".join(["moment,year,sex,age,value", *rows]))
    options = {"free": "transmission.casual", "steps": 1, **QUICK}
    fit = abm.calibrate(malawi({"last_year": 1990}), targets=tmp_path / "t.csv", **options)
    assert len(fit.fit) == len(rows) - 1
    marks = [bars.lines[0].get_ydata() for panel in fit.figure().axes for bars in panel.containers]
    drawn = np.concatenate(marks).astype(float)
    assert all(np.isclose(drawn, scale_of(row.moment) * row.target).any() for row in fit.fit.itertuples())
    assert fit.fit.query("age_from == 65")["weight"].tolist() == [1]
    assert any("no figure for art_coverage of both 15-49 in 1971" in note for note in fit.notes)


def test_the_plain_rules():
    bands = [
        (2000, 15, 0.02),
        (2000, 20, 0.1),
        (2000, 25, 0.2),
        (1995, 20, 0.9),
        (2003, 15, 0),
        (2007, 15, 0),
        (2007, 25, 0),
        (2007, 30, 0),
    ]
    fit = pd.DataFrame(bands, columns=["year", "age_from", "target"]).assign(
        moment="hiv",
        sex="men",
        age_to=lambda t: t.age_from + 4,
        source="x",
        standard_error=0.1,
        fitted=0,
        is_estimate=False,
        is_repeat=lambda t: t.year == 2003,
    )
    later = with_naive_forecasts(fit, 2003)
    np.testing.assert_allclose(later["last_survey"], [0.02, 0.2, np.nan])
    np.testing.assert_allclose(later["aged_survey"], [0.02, 0.02 + 0.6 * 0.08, np.nan])


def test_a_stopped_fit_resumes_to_the_same_files_on_any_number_of_cores(survey, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_LEG", 2)
    options = {
        "targets": survey,
        "free": ["transmission.casual", "outbreak.share"],
        "until": 1990,
        "starts": 1,
        "progress": False,
    }
    whole = abm.calibrate("malawi-history", out=tmp_path / "a" / "fit.toml", jobs=2, **options)
    legs, next_leg = [], search.next_leg

    def stopping(*given):
        legs.append(given[1].steps)
        if len(legs) == 2:
            raise KeyboardInterrupt
        return next_leg(*given)

    monkeypatch.setattr(search, "next_leg", stopping)
    with pytest.raises(KeyboardInterrupt):
        abm.calibrate("malawi-history", out=tmp_path / "b" / "fit.toml", jobs=1, **options)
    abm.calibrate("malawi-history", out=tmp_path / "b" / "fit.toml", jobs=1, **options)
    assert legs[:3] == [0, 2, 2]
    for name in ("fit.toml", "fit.fit.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    assert abm.load_scenario(whole.path) == whole.scenario
    assert whole.path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_the_command_fits_a_users_country_to_a_file_that_stands_alone(survey, tmp_path):
    (tmp_path / "land.toml").write_text(
        f'extends = "malawi-history"\nlast_year = 2000\ninputs.surveys = "{survey}"'
    )
    result = command(
        "calibrate", "land.toml", "--free", "transmission.casual", "--starts", 1, "--jobs", 1, cwd=tmp_path
    )
    assert result.returncode == 0, result.stderr
    assert "survey of 1998" in result.stdout and "root-mean-square" in result.stdout
    assert "uncertainty about the parameters near the best fit" in result.stdout
    (tmp_path / "land.toml").unlink()
    assert len(abm.load_scenario(tmp_path / "land-fit.toml").parameters.inputs.figures) == 42


def test_behaviour_without_targets_is_held_at_malawis():
    def chosen(moments, **options):
        return choose_priors(malawi(), moments, **{"free": None, "prior": None, "fix": None} | options)

    assert chosen(BEHAVIOUR) == (DEFAULTS, [])
    priors, (note,) = chosen({"hiv", "condom_share"})
    assert "casual partners or marriage" in note and "Malawi" in note
    assert priors["casual.taste"].median == malawi().values()["casual.taste"]
    assert priors["casual.taste"].sd < DEFAULTS["casual.taste"].sd
    assert priors["condoms.taste"] == DEFAULTS["condoms.taste"]
    held, (note,) = chosen({"hiv"})
    assert "casual partners, marriage, condom use or the response to risk" in note
    assert {key.partition(".")[0] for key in held if held[key] == DEFAULTS[key]} == {
        "outbreak",
        "transmission",
    }
    changed, _ = chosen(
        BEHAVIOUR,
        prior=["transmission.women=2:0.5", "transmission.late=3:1"],
        fix="casual.taste",
        given=["utility.life"],
    )
    assert changed.keys() == DEFAULTS.keys() - {"casual.taste", "utility.life"} | {"transmission.late"}
    stated = pd.Series({"transmission.women": np.array([2, 0.5]), "transmission.late": np.array([3, 1])})
    assert chosen(BEHAVIOUR, prior=stated, fix=pd.Index(["casual.taste", "utility.life"]))[0] == changed
    assert (
        changed["transmission.women"].value_at(0) == 2
        and changed["transmission.women"].derivative_at(0) == 0.5
    )


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ("malawi-history", {"until": 2020}, "nothing to score"),
        ("malawi-history", {"until": 1975}, "no target to fit up to 1975"),
        ("malawi-history", {"prior": "casual.tast=1:1"}, "Did you mean casual.taste"),
        ("malawi-history", {"prior": "casual.taste=1"}, "mean and standard deviation"),
        ("malawi-history", {"fix": "casual.tast"}, "no such key"),
        ("malawi-history", {"country": "Zambia"}, "with targets="),
        ("malawi-history", {"overrides": {"inputs.surveys": "none"}}, "with targets="),
        ("kremer", {"until": 2000}, "life-course"),
        ("kremer", {"free": "transmission"}, "with targets="),
    ],
)
def test_a_fit_that_cannot_be_made_is_refused_before_any_work(scenario, options, message):
    with pytest.raises(abm.InputError, match=message):
        abm.calibrate(scenario, **options)


def test_a_steady_misreport_costs_little_and_a_false_trend_costs_more():
    observations = [
        Observation("casual_partner_12m", year, "men", 15, 24, 0.3, 0.01, "x") for year in (2000, 2010)
    ]
    whitening, own = Targets(observations, 1970).whitening, 0.01**2 + 0.02**2
    assert np.sum((whitening @ [0.05, 0.05]) ** 2) == pytest.approx(2 * 0.05**2 / (own + 4 * 0.06**2))
    assert np.sum((whitening @ [0.05, -0.05]) ** 2) == pytest.approx(2 * 0.05**2 / own)


def test_a_long_modelled_series_counts_no_more_than_a_short_one():
    def loss(step, source):
        observations = [
            Observation("hiv", year, "both", 15, 49, 0.1, 0.01, source) for year in range(1980, 2008, step)
        ]
        weighted, notes = downweighted_series(observations, np.ones(len(observations), bool))
        return np.sum((Targets(weighted, 1970).whitening @ np.full(len(observations), 0.01)) ** 2), len(notes)

    assert loss(1, "UNAIDS estimate") == (pytest.approx(7), 1)
    assert loss(4, "UNAIDS estimate") == (pytest.approx(7), 0)
    assert loss(1, "a yearly survey") == (pytest.approx(28), 0)


def test_targets_of_another_country_are_pointed_out(survey):
    fit = abm.calibrate(
        "malawi-history", targets=survey, country="Zambia", free="outbreak.share", steps=1, **QUICK
    )
    assert any(note.startswith("The targets are of Zambia") for note in fit.notes)


def test_absurd_fits_are_told_in_plain_words(tmp_path):
    assert implausibilities(solved("malawi-dhs2004")) == implausibilities(solved("malawi-2017")) == []
    assert (
        "almost everyone is single"
        in implausibilities(solved("malawi-2010-exact", {"search.marriage_cost": 1e6}))[0]
    )
    slow = {f"transmission.{sex}_{kind}": risk for sex in ("men", "women") for kind, risk in RISKS.items()}
    assert (
        "still rising at age 79"
        in implausibilities(solved("malawi-2010-exact", slow | {"per_quarter.symptoms": 0.003}))[0]
    )
    assert far_targets([("incidence", "", 0.004, 0.012), ("hiv", "", 0.2, 0.1)]) == []
    assert far_targets([("hiv", "", 0.4, 0.05), *[("hiv", "", 0.1, 0.1)] * 9]) == []
    assert "37.00% against 1.20%" in far_targets([("incidence", "women", 0.37, 0.012)])[0]

    (tmp_path / "alone.csv").write_text("moment,year,age,value,standard_error\nmarried,1990,15-49,0.01,0.001")
    fit = abm.calibrate(
        "malawi-history",
        targets=tmp_path / "alone.csv",
        free="marriage.taste",
        prior="marriage.taste=-2:9",
        **QUICK,
    )
    assert any("Far from the starting model" in note for note in fit.notes)
    assert any("almost everyone is single" in note for note in fit.notes)


def test_one_survey_dated_a_year_apart_in_two_files_counts_once(survey, tmp_path):
    table = pd.read_csv(survey).query("year == 1998")
    table.assign(year=1997, source="download", value=table["value"].round(4)).to_csv(
        tmp_path / "again.csv", index=False
    )
    read = abm.read_targets([survey, tmp_path / "again.csv"])
    assert read.groupby("source")["fitted"].mean().to_dict() == {"download": 0} | {
        f"survey of {y}": 1 for y in (1984, 1990, 1998)
    }


def test_malawi_history_is_as_close_to_its_surveys_as_the_manual_says():
    beside = abm.path("malawi-history").surveys
    cells = beside.query("moment == 'hiv' and not is_estimate and age_to < 50")
    gaps = ((cells["model"] - cells["value"]) ** 2).groupby(cells["source"]).mean() ** 0.5
    assert len(cells) == 56 and gaps.mean() < 0.019
    assert 0.0019 < beside.query("moment == 'incidence' and sex == 'both'")["model"].item() < 0.0053
    assert beside["year"].max() == 2016
