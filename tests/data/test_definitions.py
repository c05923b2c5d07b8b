"""Whatever a file says of its figures' denominator, unit and span is heeded, wherever it says it."""

import pytest
from survey_files import errors, of_sample, read, saved, short

from abm.errors import InputError
from abm.models.life_course.country.input_file import read_yearly
from abm.models.life_course.country.inputs import LAYOUTS

COVERAGE = "year,coverage\n2010,0.5"
TABLES = {
    "migration": "year,sex,age,migrants\n1991,both,15-79,-130",
    "mortality": "year,mortality\n1990,0.01",
}
PLACES = {
    "title": lambda words, table: (f"{words}\n{table}", "t.csv"),
    "opening comment": lambda words, table: (f"# {words}\n{table}", "t.csv"),
    "closing comment": lambda words, table: (f"{table}\n# {words}", "t.csv"),
    "column": lambda words, table: (table.replace("\n", ",notes\n") + f",{words}", "t.csv"),
    "name": lambda words, table: (table, words.replace(" ", "_") + ".csv"),
}


def read_input(folder, name, place, words):
    path = saved(folder, *PLACES[place](words, TABLES.get(name, COVERAGE)))
    return read_yearly(path, LAYOUTS[name])[0].values


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("treatment", "ART among those diagnosed"),
        ("treatment", "The denominator is those eligible"),
        ("diagnosis", "Newly diagnosed"),
        ("circumcision", "Circumcised in the last 12 months"),
        ("circumcision", "Distribution of circumcised men by age"),
        ("migration", "Net migrants over five years"),
        ("migration", "Monthly net migration"),
        ("mortality", "Quarterly probability of death"),
        ("mortality", "5-year risk of dying"),
    ],
)
def test_an_input_that_is_something_else_is_refused(tmp_path, place, name, words):
    with pytest.raises(InputError, match=r"says .*Convert the figures"):
        read_input(tmp_path, name, place, words)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("treatment", "ART coverage among all adults"),
        ("treatment", "Among PLHIV and not among those diagnosed"),
        ("circumcision", "Percent of men circumcised in 2010"),
        ("migration", "Net migrants in five-year age groups"),
        ("migration", "Averaged over five years"),
        ("mortality", "Mortality by 5-year age band"),
    ],
)
def test_harmless_words_change_no_input(tmp_path, place, name, words):
    assert (read_input(tmp_path, name, place, words) == read_input(tmp_path, name, "title", "Malawi")).all()


@pytest.mark.parametrize("place", PLACES)
def test_a_unit_is_read_wherever_it_stands(tmp_path, place):
    assert (read_input(tmp_path, "migration", place, "Migrants in thousands") == -1000).all()


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("heading", "words", "cause"),
    [
        ("HIV positive", "Percent distribution of HIV-positive adults by age", "shares of a total"),
        ("ART coverage", "ART coverage is among those eligible (CD4 below 350)", "of the eligible"),
        ("Circumcised", "Circumcised in the last 12 months", "new cases"),
        ("Incidence", "Incidence over 24 months", "not yearly"),
    ],
)
def test_a_survey_s_figure_that_is_something_else_is_skipped(tmp_path, place, heading, words, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, *PLACES[place](words, f"sex,age,{heading} (%)\nmen,15-49,6.5"))


@pytest.mark.parametrize(
    ("footnote", "treated"),
    [
        ("Note: on ART is among those diagnosed", 0.4),
        ("* Among those diagnosed", 0.4),
        ("Note: viral suppression is among those on ART", 0.5),
        ("Percent distribution of HIV-positive adults by age and treatment status", 0.5),
    ],
)
def test_a_footnote_holds_for_the_figures_that_it_names(tmp_path, footnote, treated):
    found = read(tmp_path, f"age,Prevalence (%),Diagnosed (%),On ART* (%)\n15-49,10,80,50\n{footnote}")
    assert short(found) == [
        "hiv both 15-49 0.1",
        "diagnosed both 15-49 0.8",
        f"art_coverage both 15-49 {treated}",
    ]


def test_the_sample_is_that_of_the_figure_s_own_denominator(tmp_path):
    table = "age,ART coverage (%),Number tested{}\n15-49,60,7000{}"
    assert errors(read(tmp_path, table.format(",Number HIV positive", ",500"))) == [of_sample(0.6, 500)]
    found = read(tmp_path, table.format("", ""))
    assert errors(found) == [None] and "gives no standard error" in " ".join(found.notes)
