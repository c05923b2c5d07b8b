"""Whom a survey's figure is a share of, what its sample is, and whether figures can all be true."""

import numpy as np
import pytest
from pytest import approx
from survey_files import errors, of_sample, read, saved, short

import abm
from abm.studies.targets import read_observations

# 2,000 people, of whom 200 are infected, 150 diagnosed and 120 treated.
CASCADE = ["diagnosed men 15-49 0.75", "art_coverage men 15-49 0.6"]


def said(found):
    return " ".join(found.notes)


@pytest.mark.parametrize(
    "text",
    [
        "sex,age,Aware of HIV status (%),On ART (%)\nmen,15-49,75,60",
        "sex,age,Aware of HIV status (%),On ART (%)\nmen,15-49,75,80",
        "sex,age,Diagnosed (% of PLHIV),On ART (% of diagnosed)\nmen,15-49,75,80",
        "sex,age,Diagnosed (%),On ART among those aware of their status (%)\nmen,15-49,75,80",
        "90-90-90 (conditional percentages)\nsex,age,Diagnosed (%),On ART (%)\nmen,15-49,75,80",
        "indicator,sex,age,value,unit\nDiagnosed,men,15-49,75,%\nOn ART,men,15-49,80,% of diagnosed",
        "measure,sex,age,value (%),denominator\nDiagnosed,men,15-49,75,PLHIV\nOn ART,men,15-49,80,diagnosed",
        "sex,age,prevalence (%),Diagnosed (% of population),On ART (% of population)\nmen,15-49,10,7.5,6",
    ],
)
def test_one_cascade_reads_the_same_whatever_its_denominators(tmp_path, text):
    found = read(tmp_path, text)
    assert short(found)[-2:] == CASCADE
    assert all(obs.fitted for obs in found.observations)


def test_a_figure_is_converted_by_one_that_the_options_leave_out(tmp_path):
    text = "sex,age,Diagnosed (%),On ART (% of diagnosed)\nmen,15-49,75,70"
    assert short(read(tmp_path, text, moment="art_coverage")) == ["art_coverage men 15-49 0.525"]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("t.csv", "indicator,age,value,unit\nOn ART,15-49,80,% of diagnosed", "no figure of diagnosed"),
        ("t.csv", "On ART among adults aware of their HIV status\nage,Percent\n15-49,80", "of the diagnosed"),
        ("Percent of people who know their status who are on ART.csv", "age,2016\n15-49,80", "the diagnosed"),
        ("t.csv", "age,On ART (% of population)\n15-49,6.5", "no figure of hiv"),
        ("t.csv", "indicator,age,value,unit\nHIV prevalence,15-49,30,% of prisoners", "prisoners"),
        ("t.csv", "age,Casual partner 12m (% of sexually active)\n15-49,30", "sexually active"),
    ],
)
def test_a_share_of_other_people_is_skipped_if_it_cannot_be_converted(tmp_path, name, text, cause):
    with pytest.raises(abm.InputError, match=f"no target was found.*{cause}"):
        read(tmp_path, text, name)


def test_a_figure_is_converted_only_by_one_of_the_same_people(tmp_path):
    found = read(tmp_path, "sex,age,Diagnosed (%),On ART (% of diagnosed)\nmen,15-49,75,80\nwomen,15-49,,90")
    assert short(found) == CASCADE
    assert "to convert it (women 15-49)" in said(found)


def test_a_converted_error_is_that_of_simulated_surveys(tmp_path):
    rng = np.random.default_rng(0)
    treated = rng.binomial(rng.binomial(200, 0.75, 100_000), 0.8)
    rows = "indicator,age,value,n\nDiagnosed,15-49,75%,200\nOn ART (% of diagnosed),15-49,80%,150"
    assert errors(read(tmp_path, rows))[1] == approx(np.std(treated / 200), rel=0.01)
    rows = "indicator,age,value,n\nHIV prevalence,15-49,10%,2000\nOn ART (% of population),15-49,6%,2000"
    assert errors(read(tmp_path, rows))[1] == of_sample(0.6, 200)


def test_more_treated_than_diagnosed_is_not_fitted(tmp_path):
    found = read(tmp_path, "year,age,Diagnosed (%),ART coverage (%)\n2016,15-49,60,80\n2017,15-49,85,82")
    assert [obs.fitted for obs in found.observations] == [True, False, True, True]
    assert "more are treated than diagnosed (both 15-49 in 2016)" in said(found)


@pytest.mark.parametrize(
    ("headings", "values", "problem"),
    [
        ("prevalence (%),incidence (%)", "1.5,4.5", "incidence is above prevalence"),
        ("married (%),ever married (%)", "70,50", "more are married than ever married"),
        ("married (%),single (%)", "70,50", "more than everyone"),
        ("married (%),single (%)", "70,5", "fewer than everyone"),
    ],
)
def test_figures_that_cannot_both_be_true_get_a_note(tmp_path, headings, values, problem):
    assert problem in said(read(tmp_path, f"age,{headings}\n15-49,{values}"))


@pytest.mark.parametrize(("error", "is_noted"), [(0.01, True), (0.1, False)])
def test_two_files_may_conflict_within_their_errors(tmp_path, error, is_noted):
    files = [
        saved(tmp_path, f"moment,year,age,value,se\n{moment},2016,15-49,{value},{error}", f"{moment}.csv")
        for moment, value in (("diagnosed", 0.6), ("art_coverage", 0.7))
    ]
    assert ("more are treated than diagnosed" in said(read_observations(files))) == is_noted


@pytest.mark.parametrize(
    ("headings", "values"),
    [
        ("Weighted number,Unweighted number", "4600000,4000"),
        ("Unweighted N,Weighted N", "4000,3500"),
        ("n,N", "420,4000"),
        ("N,n", "4000,420"),
        ("n,Total", "420,4000"),
        ("Number HIV positive,Number tested", "420,4000"),
    ],
)
def test_the_sample_is_the_people_who_were_tested(tmp_path, headings, values):
    found = read(tmp_path, f"age,HIV prevalence (%),{headings}\n15-49,10.5,{values}")
    assert errors(found) == [of_sample(0.105, 4000)]


@pytest.mark.parametrize("heading", ["Weighted number", "Number"])
def test_a_population_is_no_sample(tmp_path, heading):
    found = read(tmp_path, f"age,HIV prevalence (%),{heading}\n15-49,10.5,4600000")
    assert errors(found) == [None]
    assert "counts a population" in said(found)


@pytest.mark.parametrize(
    "text",
    [
        "age,Married (%),Living together (%)\n25-29,35.9,42.4",
        "age,Married (%),Living together (%),Married or living together (%)\n25-29,35.9,42.4,78.3",
        "indicator,age,value (%)\nMarried,25-29,35.9\nCohabiting,25-29,42.4",
        "age,Married (%),Living together (%)\n25-29,77.8,0.5",
    ],
)
def test_those_living_together_are_married(tmp_path, text):
    assert short(read(tmp_path, text)) == ["married both 25-29 0.783"]


def test_single_beside_the_widowed_is_never_married(tmp_path):
    found = read(tmp_path, "age,Single (%),Married (%),Widowed (%),Divorced (%)\n45-49,2,72,12,14")
    assert short(found) == ["ever_married both 45-49 0.98", "married both 45-49 0.72"]


def test_emod_s_treatment_is_a_share_of_the_infected(tmp_path):
    found = read(tmp_path, 'Year,Gender,AgeBin,NationalARTPrevalence\n2014,0,"[15,30)",0.22')
    assert short(found) == ["art_coverage 2014 men 15-29 0.22"]


def test_a_cascade_that_could_be_either_is_never_read_in_silence(tmp_path):
    table = "sex,age,Diagnosed (%),On ART (%)\nmen,15-49,92,88\nmen,50+,95,94\n"
    assert "is taken as a share of the infected" in said(read(tmp_path, table))
    found = read(tmp_path, f"{table}women,15-49,80,95")
    assert {obs.moment for obs in found.observations} == {"diagnosed"}
    assert "partly above the share diagnosed" in said(found)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("HIV prevalence among circumcised men\nage,prevalence (%)\n15-49,12.5", "of the circumcised"),
        ("HIV prevalence among married women\nage,Percent\n15-49,12.5", "of the married"),
        ("HIV prevalence among those ever tested\nage,prevalence (%)\n15-49,12.5", "of the ever tested"),
        ("Coverage among those eligible for ART\nage,ART coverage (%)\n15-49,55.5", "of the eligible"),
        ("Five-year incidence\nage,incidence (%)\n15-49,3.7", "not yearly"),
        ("indicator,age,value,unit\nincidence,15-49,1.5,per 100 person-months", "not yearly"),
        ("indicator,age,value,unit\nOn ART,15-49,1.2,millions", "counts"),
        ("indicator,age,value,unit\nOn ART,15-49,55.5,'000", "counts"),
        ("People on ART (thousands)\nage,On ART\n15-49,55.5", "counts"),
    ],
)
def test_a_title_or_unit_that_changes_the_measure_is_heeded(tmp_path, text, cause):
    with pytest.raises(abm.InputError, match=f"no target was found.*{cause}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("title", "is_doubted"),
    [
        ("HIV incidence by five-year age group", False),
        ("HIV incidence among adults aged 15-49 years, by sex", False),
        ("Annual HIV incidence among women and men in Zambia", False),
        ("HIV incidence among adults", False),
        ("HIV incidence and percentage of men who are circumcised", False),
        ("Percentage of men circumcised, and annual HIV incidence", False),
        ("HIV incidence among fishermen", True),
        ("HIV incidence among adults attending clinics", True),
        ("HIV incidence among PLHIV partners", True),
    ],
)
def test_only_a_title_about_other_people_is_doubted(tmp_path, title, is_doubted):
    found = read(tmp_path, f'"{title}"\nsex,age,incidence (%)\nmen,15-49,1.5')
    assert short(found) == ["incidence men 15-49 0.015"]
    assert ("subgroup" in said(found)) == is_doubted


@pytest.mark.parametrize(("unit", "value"), [("per thousand", 15), ("% of adults tested", 1.5)])
def test_a_unit_in_words(tmp_path, unit, value):
    found = read(tmp_path, f"indicator,age,value,unit\nHIV prevalence,15-49,{value},{unit}")
    assert short(found) == ["hiv both 15-49 0.015"]


@pytest.mark.parametrize("whom", ["men who are circumcised", "circumcised men"])
def test_a_title_may_name_what_is_counted(tmp_path, whom):
    found = read(tmp_path, f"Male circumcision: percentage of {whom}\nage,Percent\n15-49,21.5")
    assert short(found) == ["circumcised men 15-49 0.215"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_cascade_in_two_downloads_is_converted(tmp_path, order):
    header = "Country,2015,2015_lower,2015_upper,2016,2016_lower,2016_upper\n"
    files = [
        saved(tmp_path, f"{header}Peru,{row}", f"Percent of people {whom}_Population_ Adults.csv")
        for whom, row in (
            ("living with HIV who know their status", "...,...,...,75,70,80"),
            ("who know their status who are on ART", "70,65,75,80,75,85"),
        )
    ]
    found = read_observations(files[::order], age="15+")
    assert sorted(short(found)) == ["art_coverage 2016 both 15+ 0.6", "diagnosed 2016 both 15+ 0.75"]
    other = saved(tmp_path, "year,age,prevalence\n2016,15+,0.1")
    assert "no figure of diagnosed" in said(read_observations([files[1], other], age="15+"))
