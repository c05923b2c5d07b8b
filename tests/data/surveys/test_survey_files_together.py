"""Several files of figures at once: nobody is counted twice, and nothing is dropped unsaid."""

import pytest
from survey_files import saved

import abm
from abm.studies.calibration.history.targets import usable
from abm.studies.targets import read_observations

HEADING = "moment,year,sex,age,value,source\n"


def by_age(year, source):
    return "".join(f"hiv,{year},women,{age}-{age + 4},0.{age},{source}\n" for age in range(15, 50, 5))


def totals(year, source, value=0.21):
    return f"hiv,{year},women,15-49,{value},{source}\nhiv,{year},women,15-24,{value / 2},{source}\n"


def together(folder, *texts, **options):
    return read_observations(
        [saved(folder, HEADING + text, f"{at}.csv") for at, text in enumerate(texts)], **options
    )


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("year", "source", "other", "is_one"),
    [
        (2013, "2013-14 DHS", "ZM2013DHS", True),
        (2014, "2013-14 DHS", "EDS 2013", True),
        (2012, "ZAMPHIA", "ZMB2013PHIA", True),
        (2013, "Our survey", "our survey", True),
        (2014, "Our survey", "Our survey", False),
        (2011, "2011 DHS", "ZM2013DHS", False),
        (2013, "2013 PHIA", "ZM2013DHS", False),
        (2013, "2013 AIS", "UNAIDS estimate", False),
    ],
)
def test_a_surveys_totals_are_not_fitted_beside_its_bands_in_another_file(
    tmp_path, order, year, source, other, is_one
):
    found = together(tmp_path, *[by_age(year, source), totals(2013, other)][::order])
    unfitted = {obs.people for obs in found.observations if not obs.fitted}
    assert unfitted == ({"women 15-49", "women 15-24"} if is_one else set())
    assert any("same survey" in note for note in found.notes) == is_one


@pytest.mark.parametrize(
    ("first", "second"), [("2013 DHS", "ZM2013DHS"), ("UNAIDS estimate", "World Bank estimate")]
)
def test_of_two_editions_of_a_figure_the_first_is_fitted(tmp_path, first, second):
    found = together(tmp_path, totals(2013, first), totals(2013, second, 0.23) + totals(2018, second, 0.24))
    fitted = {(obs.source, obs.year) for obs in found.observations if obs.fitted}
    assert fitted == {(first, 2013), (second, 2018)}


@pytest.mark.parametrize(
    ("option", "value", "left_out"),
    [
        ("age", "15-49", "50-54"),
        ("year", 2013, "2007"),
        ("survey", "DHS", "PHIA"),
        ("moment", "hiv", "married"),
    ],
)
def test_what_an_option_leaves_out_is_told(tmp_path, option, value, left_out):
    found = together(tmp_path, totals(2013, "DHS") + "married,2007,men,50-54,0.8,PHIA\n", **{option: value})
    assert len(found.observations) == 2
    assert f"figures that --{option} leaves out ({left_out})" in found.notes[0]


def test_a_files_name_does_not_make_its_figures_modelled_unsaid(tmp_path):
    path = saved(tmp_path, "moment,year,age,value\nhiv,2010,15-49,0.1\n", "Survey_Estimates.csv")
    found, named = read_observations(path), read_observations(path, survey="2010 DHS")
    assert found.observations[0].is_estimate and "--survey" in found.notes[0]
    assert not named.observations[0].is_estimate and not named.notes


def test_a_scenario_keeps_all_that_a_fit_uses_of_its_surveys(tmp_path):
    rows = [f"hiv,{2000 + at},men,15-49,0.1{at},x,{weight}\n" for at, weight in enumerate((0, 0.5, 1, 4))]
    path = saved(tmp_path, HEADING.replace("\n", ",weight\n") + "".join(rows))
    kept = abm.load_scenario("malawi-history", overrides={"inputs.surveys": str(path)}).parameters.inputs
    assert [obs[:11] for obs in kept.figures] == [obs[:11] for obs in read_observations(path).observations]

    path = saved(tmp_path, "moment,year,age,value,experiment\nhiv,2000,15-49,0.1,circumcision\n", "tried.csv")
    with pytest.raises(abm.InputError, match="no experiments"):
        abm.load_scenario("malawi-history", overrides={"inputs.surveys": str(path)})


def test_a_history_takes_the_dhs_table_of_couples_which_has_no_ages(tmp_path):
    indicators = {
        "HIV prevalence among women age 15-49": 14.2,
        "Couple both HIV positive": 8,
        "Man HIV positive, woman HIV negative": 7,
        "Woman HIV positive, man HIV negative": 5,
    }
    rows = "".join(f'"{name}",{value},2007,ZM2007DHS,X,Zambia\n' for name, value in indicators.items())
    path = saved(tmp_path, f"Indicator,Value,SurveyYear,SurveyId,IndicatorId,CountryName\n{rows}")
    observations, (note,) = usable(read_observations(path).observations, range(1970, 2031))
    assert [(f.moment, f.people) for f in observations] == [
        ("hiv", "women 15-49"),
        ("discordant", "both 15-54"),
    ]
    assert "15 to 54" in note
