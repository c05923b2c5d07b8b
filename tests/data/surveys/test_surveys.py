"""Units, doubts, overlaps and options in reading survey figures, and `abm targets`."""

import datetime
import json
import os
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import command
from survey_files import errors, of_sample, read, saved, short

import abm
from abm.data.surveys import read_surveys
from abm.data.surveys.parsing.vocabulary import MOMENTS
from abm.studies.targets import read_observations

TIDY = """moment,year,sex,age_from,age_to,value,standard_error,source
hiv,2004,men,15,49,0.1,0.01,2004 DHS
hiv,2004,men,50,,0.2,,2004 DHS
hiv,2004,men,15,,0.12,,2004 DHS
hiv,2010,women,15,24,0.05,,2010 DHS
hiv,2010,women,15,49,0.13,,UNAIDS estimate
diagnosed,2010,both,,,0.7,,2010 DHS
"""


def test_the_tidy_layout_is_read_as_it_stands(tmp_path):
    observations = read_surveys(saved(tmp_path, TIDY)).observations
    assert [obs[:9] for obs in observations[:3]] == [
        ("hiv", 2004, "men", 15, 49, 0.1, 0.01, "2004 DHS", True),
        ("hiv", 2004, "men", 50, None, 0.2, None, "2004 DHS", True),
        ("hiv", 2004, "men", 15, None, 0.12, None, "2004 DHS", False),
    ]
    assert observations[-1][:5] == ("diagnosed", 2010, "both", None, None)


def test_every_moment_of_the_vocabulary_is_its_own_name(tmp_path):
    names = [name for name in MOMENTS if name != "never_married"]
    path = saved(tmp_path, "moment,year,value\n" + "".join(f"{name},2004,0.05\n" for name in [*names, "r0"]))
    assert [obs.moment for obs in read_surveys(path).observations] == names


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("moment,sex,age,value\nhiv,male,[15:20),0.019", "hiv men 15-19 0.019"),
        ("moment,sex,age,value\nhiv,female,Y015_019,0.04", "hiv women 15-19 0.04"),
        ("moment,sex,age,value\nhiv,male,Total 15-49,7.8%", "hiv men 15-49 0.078"),
        ("moment;sex;age;value\nhiv;Femmes;15-19;4,2%", "hiv women 15-19 0.042"),
        ("moment,value\nhiv_15_49,10.6%", "hiv both 15-49 0.106"),
        ("moment,value\nhiv,12", "hiv both 0.12"),
        ("Indicator,age,Value (%)\nHIV prevalence among women,15-49,14.2", "hiv women 15-49 0.142"),
        ("moment,value (%)\nincidence,0.37", "incidence both 0.0037"),
        ("age,incidence per 100 PY\n15-49,0.37", "incidence both 15-49 0.0037"),
        ('age,"incidence per 100,000"\n15-49,370', "incidence both 15-49 0.0037"),
        (
            "indicator,year,value\ncondom_use_at_last_high_risk_sex_males_25_49,2016,75.4",
            "condom_share 2016 men 25-49 0.754",
        ),
        ("survey,age_min,age_max,prop_circumcised\nXX2004DHS,15,19,0.2", "circumcised 2004 men 15-19 0.2"),
        ("year,sex,know_status\n2010.0,male,0.6", "diagnosed 2010 men 0.6"),
        ("age,nonregular_or_multiple\n15-19,0.4", "casual_partner_12m both 15-19 0.4"),
        ("age,hiv_status,circumcised\n15-49,positive,0.3\n15-49,all,0.2", "circumcised men 15-49 0.2"),
        ("age,setting,prevalence\n15-49,Urban,0.3\n15-49,Total,0.2", "hiv both 15-49 0.2"),
        ("age,Number HIV positive,Total,prevalence\n15-49,20,90,0.22", "hiv both 15-49 0.22"),
        (",prevalence\nWomen 15-49,0.2", "hiv women 15-49 0.2"),
        ("country,region,age,prevalence\nPeru,North,15-49,0.3\nPeru,,15-49,0.2", "hiv both 15-49 0.2"),
        ("moment,age,value\nhiv,0-14,1.5%\nhiv,15-49,10%", "hiv both 15-49 0.1"),
    ],
)
def test_a_figure_however_it_is_labelled(tmp_path, text, expected):
    assert short(read(tmp_path, text)) == [expected]


def test_errors_share_their_values_unit_and_samples_give_errors(tmp_path):
    assert errors(read(tmp_path, "moment,value (%),standard_error (%)\nhiv,8.5,0.7")) == [0.007]
    assert errors(read(tmp_path, "age,prevalence,se\n15-49,8.5,0.3")) == [0.003]
    assert errors(read(tmp_path, "moment,value,n\nhiv,0.1,900")) == [of_sample(0.1, 900)]
    assert errors(read(tmp_path, "moment,value,se,n\nhiv,0.1,0.02,900")) == [0.02]


def test_bands_that_meet_exclude_their_upper_age(tmp_path):
    found = read(tmp_path, "age,prevalence\n15-20,0.1\n20-25,0.2\n30-35,0.2\n15-49,0.3")
    assert [obs.age_to for obs in found.observations] == [19, 24, 34, 49]


@pytest.mark.parametrize(
    ("text", "question"),
    [
        ("age,incidence\n15-49,3.7", "both in percent and per 1,000"),
        ("age,incidence\n15-49,0.37", "37% a year"),
        ("age,prevalence\n15-49,0.5", "as a fraction is 50%"),
        ("age,prevalence (%)\n15-49,0.042", "marked as percent, but looks like a fraction"),
        ("indicator,value\nHIV prevalence (%),0.042", "marked as percent"),
        ("measure,metric,val\nPrevalence,Percent,0.098\nPrevalence,Rate,9800", "marked as percent"),
        ("measure,cause,val\nPrevalence,Measles,0.01", "no target was found.*Measles"),
        ("HIV prevalence by marital status\nAge,Married\n15-19,2.5", "may be subgroups"),
        ("Prevalence of anaemia\nAge,Men,Women\n15-19,2.5,4.5", "does not say what"),
        ("moment,value\nhiv,12%\nsingle,0.3", "other values in this column are in percent"),
        ("moment,value\nhiv,12\nincidence,0.05", "other values in this column are in percent"),
        ("moment,sex,value\nhiv,men,0.105\nhiv,women,13", "may be mixed"),
        ("age,HIV positive\n15-19,12\n20-24,45", "could be counts"),
        ("age,prevalence,se\n15-49,8.5,0.007", r"Write 0.007% or 0.7%"),
        ("age,prevalence\n15-19,4.5\n20-24,5.5\n25-29,6.5\n30-34,120\n35-39,130", "from 0 to 1"),
        ("age,prevalence,lower,upper\n15-49,0.03,0.042,0.058", "does not hold its value"),
        ("age,prevalence,lower,upper\n15-49,4.2,0.03,0.058", "does not hold its value"),
        ("sex,age,prevalence\n1,15-19,0.1", "which number is which sex"),
        ("sex,age,prevalence\nmen,15-19,0.1\n,20-24,0.2", "the same as above"),
        ("age,prevalence\n15,0.1\n20,0.1\n25,0.1", "starts of bands"),
        ("age,prevalence\nOct-14,0.1", "turned into a date"),
        (
            "age,caste,prevalence\n15-19,A,0.1\n15-19,B,0.2",
            "line 2 has the same target. They differ in caste",
        ),
        ("province,age,prevalence\nNorth,15-19,0.1\nSouth,15-19,0.2", "no national rows"),
        ("country,age,prevalence\nPeru,15-19,0.1\n,20-24,0.1", "line 3 names no country"),
        ("age,prevalence,se\n15-19,0.1,0.01\nage,se,prevalence\n20-24,0.01,0.1", "second table"),
        ("moment,value,standard eror\nhiv,0.1,0.01", "Did you mean standard_error"),
        ("age,prevalence\n15-19,4,2", "under no heading"),
        ("moment,value\nhiv,0.1x", "finite number"),
        ("moment,value\nhiv,#DIV/0!", "no target was found.*#DIV/0!"),
        ("age,viral suppression\n15-49,0.6", "no target was found.*viral suppression"),
        ("1,2\n3,4", "no header"),
        ({"a": [["age", "prevalence"], [datetime.date(2024, 10, 14), 0.1]]}, "turned into a date"),
    ],
)
def test_what_could_be_misread_is_asked_about(tmp_path, text, question):
    with pytest.raises(abm.InputError, match=rf"(?s)t\.(csv|xlsx).*{question}"):
        read(tmp_path, text)


@pytest.mark.parametrize(("unit", "value"), [("%", 0.0037), ("per 1,000", 0.00037), ("fraction", 0.37)])
def test_the_moment_option_answers_a_question_of_units(tmp_path, unit, value):
    assert (
        read(tmp_path, "age,incidence\n15-49,0.37", moment=f"incidence {unit}").observations[0].value == value
    )


@pytest.mark.parametrize(
    ("text", "value", "warning"),
    [
        ("moment,value\nincidence,0.37", 0.37, "37% a year"),
        ("moment,age,value\nhiv,15-49,0.5", 0.5, "if you mean percent"),
        ("moment,value,se,weight\nhiv,0.1,0.01,1600", 0.1, "40 times smaller.*head the column n"),
        ("moment,age,value\nhiv,15-20,0.1\nhiv,20-25,0.2", 0.1, "both include that age"),
    ],
)
def test_a_legal_but_unlikely_figure_in_the_own_layout_is_kept_with_a_warning(tmp_path, text, value, warning):
    with pytest.warns(abm.AbmWarning, match=warning):
        assert abm.read_targets(saved(tmp_path, text))["value"][0] == value


def test_all_problems_come_together_and_like_ones_once(tmp_path):
    text = "moment,sex,age,value\nhiv,x,15-19,0.1\nhiv,y,20-24,0.1\nhiv,men,29-25,0.1\nhiv,men,30-34,-1\n"
    with pytest.raises(abm.InputError, match=r"(?s)3 problems.*line 2.*1 more like it.*line 4.*line 5"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("rows", "fitted"),
    [
        (["men,15-24", "men,25-49", "men,15-49"], [True, True, False]),
        (["men,15-49", "women,15-49", "both,15-49"], [True, True, False]),
        (["men,15-24", "men,15-49", "both,15-49"], [True, True, True]),
        (["men,15-49", "men,15-64"], [True, False]),
        (["men,50-59", "men,60-64", "men,50+"], [True, True, False]),
    ],
)
def test_a_total_beside_its_parts_is_not_fitted(tmp_path, rows, fitted):
    found = read(tmp_path, "sex,age,prevalence\n" + "".join(f"{row},0.1\n" for row in rows))
    assert [obs.fitted for obs in found.observations] == fitted
    assert any("not fitted" in note for note in found.notes) != all(fitted)


def test_typed_moments_without_ages_and_totals_with_a_weight_stay_fitted(tmp_path):
    text = "moment,age,value,weight\nhiv,,0.1\nhiv_men,,0.1\nhiv_women,,0.1\n"
    text += "hiv,15-24,0.1\nhiv,25-49,0.1\nhiv,15-49,0.1,1\n"
    assert all(obs.fitted for obs in read(tmp_path, text).observations)


def test_a_survey_under_two_years_or_in_two_files_is_fitted_once(tmp_path):
    found = read(tmp_path, "sex,2010,2015,2016\nmen,0.1,0.2,0.2\nwomen,0.1,0.3,0.3\n", moment="diagnosed")
    assert [obs.year for obs in found.observations if obs.fitted] == [2010, 2016] * 2
    files = [
        saved(tmp_path, f"year,sex,age,prevalence\n2004,m,15-49,{men}\n2004,f,15-49,{women}\n", f"{name}.csv")
        for name, men, women in (("a", 0.1023, 0.1331), ("b", 10.2, 13.3), ("c", 10.2, 14.5))
    ]
    assert [f.fitted for f in read_observations([*files, files[0]]).observations] == [
        True,
        True,
        False,
        False,
        True,
        True,
    ]


@pytest.mark.parametrize(
    ("options", "values"),
    [
        ({"year": 2004}, [0.1, 0.2, 0.12]),
        ({"year": "2005-2010", "moment": "HIV prevalence"}, [0.05, 0.13]),
        ({"survey": "dhs", "moment": "diagnosed, hiv women"}, [0.05, 0.7]),
        ({"age": "15-49", "country": "Anywhere"}, [0.1, 0.05, 0.13]),
    ],
)
def test_options_pick_rows(tmp_path, options, values):
    assert [obs.value for obs in read(tmp_path, TIDY, **options).observations] == values


def test_options_supply_what_is_unsaid(tmp_path):
    found = read(tmp_path, "sex,value\nmen,0.1", moment="hiv", age="15-49", year="2004", survey="My survey")
    assert short(found) == ["hiv 2004 men 15-49 0.1"] and found.observations[0].source == "My survey"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"year": 1999}, "It has: 2004, 2010"),
        ({"survey": "PHIA"}, "It has: 2004 DHS, 2010 DHS"),
        ({"moment": "hvi"}, "It has: hiv, diagnosed"),
        ({"year": "recent"}, "write a year"),
        ({"age": "adults"}, "write a band"),
        ({"country": ["Peru"]}, "give it as text"),
    ],
)
def test_an_option_that_picks_nothing_says_what_there_is(tmp_path, options, message):
    with pytest.raises(abm.InputError, match=message):
        read(tmp_path, TIDY, **options)


def test_among_several_files_one_left_empty_is_a_note_and_all_faults_are_told(tmp_path):
    files = [saved(tmp_path, TIDY), saved(tmp_path, "age,incidence\n15-49,0.004", "b.csv")]
    assert "no figure is left" in read_observations(files, moment="incidence").notes[-1]
    with pytest.raises(abm.InputError, match=r"(?s)x\.csv.*y\.csv"):
        read_observations([tmp_path / "x.csv", *files, tmp_path / "y.csv"])


def test_a_damaged_workbook_or_an_archive_is_explained(tmp_path):
    whole = saved(tmp_path, {"a": [["age", "prevalence"], ["15-49", 0.1]]})
    whole.write_bytes(whole.read_bytes()[:900])
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", TIDY)
    for path in (whole, tmp_path / "t.zip"):
        with pytest.raises(abm.InputError, match="not a workbook that can be read"):
            read_observations(path)


@pytest.mark.filterwarnings("ignore::abm.AbmWarning")
def test_the_command_prints_and_saves_a_table_that_reads_back(tmp_path):
    path, out = str(saved(tmp_path, TIDY)), str(tmp_path / "out.csv")
    printed = command("targets", path, "--out", out)
    assert " ".join(printed.stdout.splitlines()[3].split()) == "hiv (%) 2004 men 15+ 12 2004 DHS (not fitted)"
    assert "not fitted" in printed.stderr
    assert abm.read_targets(out).equals(abm.read_targets(path))

    printed = command("targets", path, "--json", "--moment", "diagnosed")
    assert json.loads(printed.stdout)["targets"] == [
        {"moment": "diagnosed", "year": 2010, "sex": "both", "age_from": None, "age_to": None, "value": 0.7}
        | {"standard_error": None, "source": "2010 DHS", "fitted": True}
    ]
    assert command("targets", path, "--out", path).returncode == 2


@pytest.mark.skipif(not os.path.exists("/dev/stdin"), reason="no path to standard input")
def test_a_pipe_is_read_whole():
    assert "hiv (%)" in command("targets", "/dev/stdin", input="moment,value\nhiv,0.1\n").stdout


WORDS = [
    "",
    "",
    "age",
    "sex",
    "moment",
    "value",
    "year",
    "country",
    "province",
    "prevalence",
    "hiv",
    "men",
    "n",
]
WORDS += [
    "lower",
    "95% CI",
    "se",
    "age_from",
    "age_to",
    "weight",
    "Total",
    "15-19",
    "20+",
    "2004",
    "0",
    "1",
    "0.1",
]
WORDS += [
    "12",
    "3%",
    "-1",
    "<0.1",
    "4 (3-5)",
    "1e400",
    "Peru",
    "[0:0)",
    "survey",
    "arealevel",
    "incidence per 1000",
]


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.lists(st.lists(st.sampled_from(WORDS), min_size=1, max_size=5), min_size=1, max_size=5))
def test_any_table_gives_shares_or_an_input_error(tmp_path_factory, rows):
    path = saved(tmp_path_factory.getbasetemp(), "\n".join(map(",".join, rows)))
    try:
        observations = read_surveys(path, moment="hiv").observations
    except abm.InputError as error:
        assert "t.csv" in str(error)
    else:
        assert observations and all(0 <= obs.value <= 1 for obs in observations)
