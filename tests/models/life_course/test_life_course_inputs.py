import numpy as np
import pandas as pd
import pytest
from life_course_support import malawi

import abm
from abm.models.life_course.setting import setting_of

BANDS = [f"{age}-{age + 4}" for age in range(15, 80, 5)]


def rows_of(name, value, years=(1990, 1991, 1992)):
    cells = pd.MultiIndex.from_product([years, ["men", "women"], BANDS], names=["year", "sex", "age"])
    return cells.to_frame(index=False).assign(**{name: value})


@pytest.fixture
def load(tmp_path):
    def load(toml="", **tables):
        tables = {"population": rows_of("people", 5000), "mortality": rows_of("mortality", 0.01)} | tables
        for name, table in tables.items():
            text = table if isinstance(table, str | bytes) else table.to_csv(index=False)
            (tmp_path / f"{name}.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        unused = {
            "migration",
            "entrants",
            "treatment",
            "diagnosis",
            "circumcision",
            "surveys",
        } - tables.keys()
        inputs = [f'{name} = "{name}.csv"' for name in tables] + [f'{name} = "none"' for name in unused]
        lines = [
            'extends = "malawi-history"',
            "last_year = 1996",
            "outbreak.year = 1991",
            "[inputs]",
            *inputs,
            toml,
        ]
        (tmp_path / "land.toml").write_text("\n".join(lines))
        return abm.load_scenario(tmp_path / "land.toml")

    return load


def test_counts_are_shared_out_and_shares_are_not(load):
    inputs = load(migration="year,sex,age,migrants\n1991,both,10-79,-1400\n").parameters.inputs
    assert (inputs.table("population").values == 1000).all()
    assert (inputs.table("mortality").values == 0.01).all()
    assert inputs.over("migration", range(1990, 1993))[:, 0, 0, 0].tolist() == [0, -10, 0]


@pytest.mark.parametrize(
    "saved",
    [
        "Year;Gender;Coverage (%)\r\n1991;Male;12,5\r\n1991;Female;20\r\n".encode("utf-16"),
        "\ufeffOur programme\n\nsex,year,coverage,notes\nF,1991,20%,new\nM,1991.0,12.5%,\n,,,\n",
    ],
)
def test_a_file_as_people_save_it_reads_as_a_clean_one(load, saved):
    clean = load(treatment="year,sex,coverage\n1991,men,0.125\n1991,women,0.2\n")
    assert load(treatment=saved) == clean


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"treatment": "year,coverage\n1990,0.1\n1993,0.2"},
            r"treatment.csv: there is no row for 1991; 1992",
        ),
        (
            {"diagnosis": "year,sex,coverage\n1990,men,0.1"},
            r"diagnosis.csv: there is no row for women in 1990",
        ),
        ({"population": rows_of("people", 5).drop(15)}, r"population.csv: .* women aged 25 to 29 in 1990"),
        ({"treatment": "year,coverage\n1990,0.1\n1990,0.2"}, r"line 3.*line 2 already gives"),
        ({"treatment": "year,coverage\n1990,45"}, r"line 2, column coverage = 45: a share must be"),
        ({"treatment": "year,coverage\n1990.5,0.1"}, "whole calendar year"),
        ({"population": rows_of("people", -5)}, r"line 2, column people = -5: it must be at least 0"),
        ({"population": rows_of("people", 0)}, "population has no men aged 15 in 1990"),
        ({"population": "year,sex,age,people\n1990,both,15+,100"}, "open band"),
        ({"mortality": rows_of("mortality", 1)}, "mortality is 1 for men aged 15 in 1990"),
        ({"mortality": rows_of("mortality", 0.1, [1992])}, "mortality has no rows for 1990 to 1991"),
        ({"migration": rows_of("migrants", -6000)}, "migration takes away more men aged 15 in 1990"),
        ({"surveys": "moment,value\nhiv,0.1"}, "needs a year"),
    ],
)
def test_a_gap_or_an_impossible_value_is_named(load, tables, message):
    with pytest.raises(abm.InputError, match=message):
        load(**tables)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"last_year": 1960}, "must be from 1970"),
        ({"outbreak.year": 1950}, "before 1970"),
        ({"inputs.population": "none"}, "cannot do without"),
        ({"inputs.treatment": "nowhere.csv"}, "inputs.treatment: there is no file"),
        ({"inputs.treatment": "treatment: year, then coverage by sex\n2000,0.5,7\n"}, "path of a CSV"),
        ({"starting.soon.prep.coverage": 0.1}, "named by a year"),
        ({"starting.2020.outbreak.share": 0.1}, "unknown key starting.2020.outbreak.share"),
        ({"starting.2020.types.new.weight": 1}, "no type new"),
        (
            {"prep.coverage": 0.1, "starting.2020.prep.cost": 1},
            "starting.2020: give prep.coverage or prep.cost",
        ),
    ],
)
def test_keys_that_cannot_hold_together_are_refused(overrides, message):
    with pytest.raises(abm.InputError, match=message):
        malawi(overrides)


def test_what_is_assumed_past_the_last_year_is_said_and_done(load):
    scenario = load(migration=rows_of("migrants", 50), treatment="year,coverage\n1992,0.1\n1993,0.3")
    calendar = setting_of(scenario.parameters).calendar
    assert calendar.treated[:, 1, 0].tolist() == pytest.approx([0, 0, 0.1, 0.3, 0.3, 0.3, 0.3])
    assert calendar.migrants[:, 0, 1].tolist() == [10, 10, 10, 0, 0, 0, 0]
    first, second = scenario.parameters.inputs.assumptions(1996)
    assert "1992" in first and "no migration" in first and "1993" in second and "treatment" in second


def test_an_input_replaced_from_a_year_on_continues_the_one_before(load, tmp_path):
    (tmp_path / "later.csv").write_text("year,coverage\n1995,0.8")
    scenario = load('[starting.1994]\ninputs.treatment = "later.csv"', treatment="year,coverage\n1992,0.4")
    treated = setting_of(scenario.parameters).calendar.treated[3:, :, 0]
    np.testing.assert_allclose(treated.ravel(), [*[0.4] * 6, 0.5, 0.6, 0.7, *[0.8] * 7])


def test_a_scenario_stands_alone_and_follows_an_edit_to_its_files(load, tmp_path):
    scenario = load(surveys="moment,year,sex,age,value\nhiv,1995,women,15-49,0.1")
    (tmp_path / "alone").mkdir()
    (tmp_path / "alone" / "land.toml").write_text(scenario.to_toml())
    assert abm.load_scenario(tmp_path / "alone" / "land.toml") == scenario
    assert scenario.parameters.inputs.figures[0][:6] == ("hiv", 1995, "women", 15, 49, 0.1)
    assert (
        load(mortality=rows_of("mortality", 0.02)).parameters.inputs.table("mortality").values.max() == 0.02
    )


@pytest.mark.parametrize("years", [(1987, 1988), range(1987, 1997), range(1990, 1997), (1995, 1996)])
@pytest.mark.parametrize(("name", "column"), [("population", "people"), ("mortality", "mortality")])
def test_the_same_figures_over_other_years_change_no_year(load, tmp_path, name, column, years):
    value = {"people": 5000, "mortality": 0.01}[column]
    rows_of(column, value, years).to_csv(tmp_path / "later.csv", index=False)
    mortality = rows_of("mortality", 0.01, range(1980, 1993))
    plain, replaced = (
        setting_of(load(toml, mortality=mortality).parameters).calendar
        for toml in ("", f'[starting.1994]\ninputs.{name} = "later.csv"')
    )
    np.testing.assert_array_equal(replaced, plain)
