"""Each figure of an input is read with its unit, span and denominator, or else is refused or noted."""

import math
import re
import warnings

import numpy as np
import pytest

import abm
from abm.errors import AbmWarning, InputError
from abm.models.auld.parameters import read_partner_table
from abm.models.life_course.country.input_file import read_yearly
from abm.models.life_course.country.input_table import Yearly
from abm.models.life_course.country.inputs import LAYOUTS
from abm.models.life_course.country.plausibility import plausibility_notes
from abm.models.oster.country import read_country

STARTS = range(15, 80, 5)
AGES = np.arange(15, 80)


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "input.csv").write_text(text, encoding="utf-8")
        return tmp_path / "input.csv"

    return saved


@pytest.fixture
def read(saved):
    return lambda name, text: read_yearly(saved(text), LAYOUTS[name])


def hazard(start):
    return 0.003 * math.exp(0.055 * (start - 15))


def qx(start):
    return 1 - math.exp(-5 * hazard(start))


def lx(start):
    return 100_000 * math.exp(-5 * sum(hazard(age) for age in range(15, start, 5)))


def life_table(headings, cells, label="{0}-{1}"):
    rows = [f"1990,{label.format(age, age + 4)},{cells(age)}" for age in range(15, 85, 5)]
    return "\n".join([f"year,age,{headings}", *rows])


def counts(heading, value):
    return "\n".join([f"year,sex,age,{heading}", *(f"1990,both,{a}-{a + 4},{value}" for a in STARTS)])


@pytest.mark.parametrize("label", ["{0}-{1}", "{0}"])
@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("qx", qx),
        ("nqx (%)", lambda age: 100 * qx(age)),
        ("5qx per 1000", lambda age: 1000 * qx(age)),
        ("mx", hazard),
        ('"Death rate per 100,000"', lambda age: 1e5 * hazard(age)),
        ("px", lambda age: 1 - qx(age)),
        ("lx", lx),
        ("n,mx,qx,ax,lx,Lx,ex", lambda age: f"5,{hazard(age)},{qx(age)},2.5,{lx(age)},400000,40"),
    ],
)
def test_every_column_of_a_life_table_gives_the_same_yearly_chance(read, headings, cells, label):
    table, notes = read("mortality", life_table(headings, cells, label))
    expected = [1 - math.exp(-hazard(age - age % 5)) for age in AGES]
    assert table.values[0, 0] == pytest.approx(np.array([expected] * 2), rel=1e-9)
    assert "abridged life table" in notes[0]


def test_qx_of_single_ages_is_yearly_already(read):
    table, notes = read("mortality", "year,age,qx\n" + "".join(f"1990,{age},0.01\n" for age in AGES))
    assert (table.values == 0.01).all() and not notes


@pytest.mark.parametrize(
    ("title", "heading", "value"),
    [
        ("", "people", 250_000),
        ("", "people (thousands)", 250),
        ("", "Population ('000)", 250),
        ("", "population_in_millions", 0.25),
        ("Adults by age (thousands)\n\n", "people", 250),
        ("# Population, en milliers\n", "people", 250),
        ("In millions\n", "people (1000s)", 250),
        ("# Converted from thousands\n", "people", 250_000),
        ("# Rounded to the nearest 1,000\n", "people", 250_000),
    ],
)
def test_a_count_is_read_in_the_unit_that_its_heading_or_title_states(read, title, heading, value):
    assert (read("population", title + counts(heading, value))[0].values == 25_000).all()
    heading = re.sub("(?i)people|population", "migrants", heading)
    assert (read("migration", title + counts(heading, -value))[0].values == -25_000).all()


def test_a_unit_taken_from_a_title_is_reported_at_every_load(saved):
    path = saved("Adults (thousands)\n" + counts("people", 250).replace("1990", "1970"))
    for _ in range(2):
        with pytest.warns(AbmWarning, match="people is multiplied by 1,000"):
            abm.load_scenario(
                "malawi-history", overrides={"inputs.population": str(path), "inputs.migration": "none"}
            )


def test_bands_of_a_stable_population_give_back_its_single_ages(read):
    people = 40_000 * np.exp(-0.04 * (AGES - 15))
    rows = [f"1990,both,{age}-{age + 4},{2 * people[age - 15 : age - 10].sum()}" for age in STARTS]
    table, _ = read("population", "\n".join(["year,sex,age,people", *rows]))
    assert table.values[0, 0] == pytest.approx(np.array([people] * 2))


def test_uneven_bands_keep_their_totals(read):
    totals = np.random.default_rng(1).integers(1_000, 90_000, len(STARTS))
    rows = [f"1990,both,{age}-{age + 4},{total}" for age, total in zip(STARTS, totals, strict=True)]
    table, _ = read("population", "\n".join(["year,sex,age,people", *rows]))
    assert table.values.reshape(2, -1, 5).sum(axis=(0, 2)) == pytest.approx(totals)


def test_totals_are_skipped_beside_their_parts(read):
    table, _ = read(
        "population", counts("people", 1000) + "\n1990,both,Total,30000\n1990,both,15-49,7000\nTotal,,,9"
    )
    assert (table.values == 100).all()
    table, _ = read("treatment", "year,sex,coverage\n1990,both,0.5\n1990,men,0.4\n1990,women,0.6")
    assert table.values.ravel().tolist() == [0.4, 0.6]


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("On treatment at 31 December", [0.3, 0.5, 0.6]),
        ("On treatment on 1 January", [0.3, 0.5, 0.6]),
        ("Counts of 31 December, averaged to 1 July", [0.2, 0.4, 0.6]),
        ("Percent of people living with HIV who know their status and are on ART", [0.2, 0.4, 0.6]),
        ("Share of the adult population living with HIV", [0.2, 0.4, 0.6]),
    ],
)
def test_coverage_is_moved_to_mid_year(read, title, expected):
    table, _ = read("treatment", f"{title}\nyear,coverage\n2005,0.2\n2006,0.4\n2007,0.6")
    assert table.first_year == (2006 if title.endswith("December") else 2005)
    assert table.values[:, 0, 0, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("mortality", "All-cause mortality\nyear,mortality\n1990,0.01", "count twice"),
        ("mortality", "All causes except AIDS\nyear,mortality\n1990,0.01", None),
        ("population", "Population on 1 January\n" + counts("people", 1000), "1 July"),
    ],
)
def test_a_title_that_cannot_be_acted_on_is_noted(read, name, text, words):
    notes = read(name, text)[1]
    assert words in notes[0] if words else not notes


COVERAGE = "\nyear,coverage\n2010,0.5"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        *(
            ("migration", f"year,sex,age,migrants\n1991,both,{ages},-1000", "includes children")
            for ages in ("all", "Total", "0+", "", "0-99")
        ),
        ("migration", "Net migration per 1,000\n" + counts("migrants", -2), "number of people, and no rate"),
        ("population", counts("people (millions)", 400), "no country has"),
        ("mortality", life_table("mortality", qx), "whole band of ages"),
        ("mortality", "Abridged life table\n" + life_table("mortality", hazard), 'says "abridged"'),
        ("mortality", "Yearly chance of dying\n" + life_table("qx", hazard), "head the column mortality"),
        ("mortality", "year,age,qx\n1990,15-49,0.2\n1990,50-79,", "line 3, column qx: a number is needed"),
        ("mortality", "year,age,qx\n1990,15-49,0.2\n1990,50+,1", "open band has no span"),
        ("mortality", "year,age,mortality (thousands)\n1990,15+,0.2", "share, and no count"),
        ("treatment", "On ART among the diagnosed" + COVERAGE, "share of all infected"),
        ("treatment", "Coverage of those in need" + COVERAGE, "share of all infected"),
        ("treatment", "Of people living with HIV who know their status" + COVERAGE, "share of all infected"),
        ("treatment", "Share of the adult population" + COVERAGE, "share of all infected"),
        ("diagnosis", "Ever tested" + COVERAGE, "share of all infected"),
    ],
)
def test_a_figure_that_cannot_be_converted_is_refused_with_its_cause(read, name, text, words):
    with pytest.raises(InputError, match=words):
        read(name, text)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("population", lambda values: values, None),
        ("population", lambda values: values / 1000, "If it is in thousands"),
        ("population", lambda values: np.concatenate([values[:9], 1000 * values[9:]]), "in 1979"),
        ("mortality", lambda values: 1 - (1 - values) ** 5, "unlike any country"),
        ("mortality", lambda values: values / 100, "unlike any country"),
        ("migration", lambda values: values / 10_000, "in a million"),
        ("migration", lambda values: values * 1000, "Check that it is yearly"),
        ("entrants", lambda values: values * np.array([30, 1])[:, None, None], "prevalence of adults"),
        ("entrants", lambda values: values.cumprod(axis=1), "divide it by hiv"),
        ("treatment", lambda values: values**0.2, "above inputs.diagnosis"),
    ],
)
def test_an_input_of_implausible_size_is_doubted(name, change, words):
    inputs = abm.load_scenario("malawi-history").parameters.inputs
    changed = Yearly(inputs.table(name).first_year, change(inputs.table(name).values))
    found = list(plausibility_notes(lambda asked: changed if asked == name else inputs.table(asked)))
    assert words in " ".join(found) if words else not found


def oster(heading="population", unit=1):
    shares = "share_married,share_nonmarital_single,share_nonmarital_married,partners_single,partners_married"
    rows = [f"{sex},15-59,{900_000 / unit:g},0.6,0.4,0.1,2,1.5" for sex in ("men", "women")]
    return "\n".join([f"sex,age,{heading},{shares}", *rows])


@pytest.mark.parametrize(
    "text",
    [
        oster("population (thousands)", 1000),
        "Population in thousands\n" + oster(unit=1000),
        "Partners in the last 12 months\n" + oster() + "\nboth,15-59,1800000,0.6,0.4,0.1,2,1.5",
    ],
)
def test_osters_country_is_read_in_people(saved, text):
    with warnings.catch_warnings(action="ignore"):
        assert read_country(saved(text))["women"]["population"] == [20_000] * 45


def test_a_tiny_country_of_osters_is_doubted(saved):
    with pytest.warns(AbmWarning, match="only 1,800 adults"):
        read_country(saved(oster(unit=1000)))


PARTNERS = "partners,count\n1,30\n4,10\nTotal,40"


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (read_country, "Lifetime partners\n" + oster()),
        (read_country, "Partners in the past six months\n" + oster()),
        (read_partner_table, "Partners in the last 12 months\n" + PARTNERS),
        (read_partner_table, "# Lifetime partners\n" + PARTNERS),
    ],
)
def test_partners_counted_over_another_span_are_refused(saved, reader, text):
    with pytest.raises(InputError, match="partners are counted over"):
        reader(saved(text))


def test_aulds_total_is_no_type(saved):
    table = read_partner_table(saved("Partners in the last 6 months\n" + PARTNERS))
    assert table == {"per_period": [1, 4], "shares": [0.75, 0.25]}
