import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
import spectrum_files as made
from spectrum_files import LAYOUTS, YEARS, blocks_of, by_sex, pack, text_of
from support import command

import abm
from abm.data.spectrum.demography import mend_holes
from abm.data.spectrum.surveys import fieldwork_year

pytestmark = pytest.mark.filterwarnings("ignore::abm.errors.AbmWarning")
SEXES = ("men", "women")


def convert(folder, blocks, **members):
    members = {"x.DP": text_of(blocks)} | {f"x.{ending}": text for ending, text in members.items()}
    return abm.country(pack(folder / "x.PJNZ", members), out=folder / "out")


def table(result, name):
    return pd.read_csv(result.path.with_name(f"{name}.csv"), comment="#")


def series(result, name, sex, column="coverage"):
    rows = table(result, name)
    return rows[rows["sex"] == SEXES[sex]].set_index("year")[column]


def grid(result, name, column):
    """By sex, age and year."""
    rows = table(result, name).pivot(index=["sex", "age"], columns="year", values=column)
    return rows.to_numpy(float).reshape(2, -1, rows.shape[1])


def scenario(result):
    return tomllib.loads(result.path.read_text("utf-8"))


def noted(result, words):
    return any(words in note for note in result.notes)


@pytest.fixture(scope="module", params=LAYOUTS)
def each(request, tmp_path_factory):
    with warnings.catch_warnings(action="ignore"):
        return request.param, convert(tmp_path_factory.mktemp("layout"), blocks_of(request.param))


def test_people_are_counted_at_mid_year(each):
    saved, result = each
    counts = made.census(saved)[0][:, 15:80]
    years = np.array(result.years)
    assert years[0] == (1971 if saved >= 2023 else 1970)
    expected = np.apply_along_axis(
        lambda row: np.interp(years + 0.5, YEARS + made.count_date(saved), row), 2, counts
    )
    assert np.abs(grid(result, "population", "people") - expected).max() <= 0.501


def test_mortality_is_that_of_the_calendar_year_and_year_of_age(each):
    _, result = each
    ages, years = np.arange(15, 80)[:, None], np.array(result.years)
    expected = 1 - np.exp([-made.hazard(sex, ages + 0.5, years + 0.5) for sex in (0, 1)])
    # A mid-year file's last year lacks its second half.
    assert grid(result, "mortality", "mortality")[..., :-1] == pytest.approx(expected[..., :-1], rel=0.002)
    assert not noted(result, "holes")


def test_a_cohort_projection_of_the_files_written_gives_the_population(each):
    saved, result = each
    people, mortality = grid(result, "population", "people"), grid(result, "mortality", "mortality")
    migrants, deaths = grid(result, "migration", "migrants"), made.census(saved)[3][:, 15:80]
    if saved >= 2023:
        deaths = (deaths[..., 1:] + deaths[..., :-1]) / 2
    for sex in (0, 1):
        alive = list(people[sex, :, 0])
        for at in range(1, len(result.years)):
            alive = [people[sex, 0, at]] + [
                alive[age - 1]
                * ((1 - mortality[sex, age - 1, at - 1]) * (1 - mortality[sex, age, at])) ** 0.5
                + migrants[sex, age // 5, at - 1] / 5
                - deaths[sex, age, at]
                for age in range(1, 65)
            ]
            assert sum(alive) == pytest.approx(people[sex, :, at].sum(), rel=0.002)
    assert 0 < abs(result.population_gap) < 0.002


@pytest.mark.parametrize("sex", [0, 1])
def test_shares_are_those_of_mid_year(each, sex):
    saved, result = each
    years = np.arange(2005, 2025)
    assert series(result, "treatment", sex)[years].to_numpy() == pytest.approx(
        made.treated(sex, years + 0.5), abs=0.001
    )
    hiv, treated = (series(result, "entrants", sex, column) for column in ("hiv", "treated"))
    assert treated[years].to_numpy() == pytest.approx(made.treated(sex, years - 0.5), abs=0.001)
    assert hiv[1990] == pytest.approx(made.prevalence(sex, 1989.5), rel=0.005)
    diagnosis = series(result, "diagnosis", sex)
    assert (diagnosis.loc[2004:] >= series(result, "treatment", sex).loc[2004:]).all()
    assert list(diagnosis.index) == list(range(2000, 2026))
    years = np.arange(2011, 2025)
    if LAYOUTS[saved]["knowledge"]:
        assert diagnosis[years].to_numpy() == pytest.approx(made.knowing(sex, years + 0.5), abs=0.001)
        assert noted(result, f"given for 2010–{saved - 1}")
    else:
        assert diagnosis[years].to_numpy() == pytest.approx(
            0.5 + made.treated(sex, years + 0.5) / 2, abs=0.001
        )
        assert noted(result, "no knowledge of status")
        assert "STAND-IN" in result.path.with_name("diagnosis.csv").read_text()


def test_targets_are_the_surveys_and_the_estimates_before_them(each):
    _, result = each
    rows = table(result, "targets")
    estimates = rows[rows["source"].str.contains("estimate")].set_index("year")
    assert list(estimates.index) == list(range(1980, 2002, 3))
    assert estimates["value"][1992] == pytest.approx(
        sum(made.prevalence(s, 1992.5) for s in (0, 1)) / 2, rel=0.02
    )
    assert estimates["standard_error"][2001] == pytest.approx(0.007, abs=0.0003)
    assert rows.iloc[len(estimates) :].to_numpy().tolist() == [
        ["hiv", 2004, "men", 15, 19, 0.04, 0.0102, "2004 DHS"],
        ["hiv", 2004, "women", 45, 49, 0.0, 0.01, "2004 DHS"],
        ["hiv", 2016, "women", 20, 24, 0.1, 0.0101, "2015-16 PHIA"],
    ]


def test_the_scenario_sets_every_input_and_says_what_is_assumed(each):
    saved, result = each
    keys = scenario(result)
    assert (keys["extends"], keys["kind"], keys["last_year"]) == ("malawi-history", "baseline", 2030)
    assert keys["treatment"] == {"early_from": 2015}
    assert "still Malawi's" in keys["caution"]
    assert {*keys["inputs"].values(), "country.toml"} == {path.name for path in result.path.parent.iterdir()}
    assert len(keys["inputs"]) == 8
    assert f"after {saved - 1} are its projections" in result.path.with_name("treatment.csv").read_text()
    assert noted(result, "projections and not data")
    assert set(table(result, "circumcision")["coverage"]) == {0.21}
    assert noted(result, "stand-in of 21%")


@pytest.mark.parametrize("saved", [2019, 2025])
def test_percentages_and_gaps_read_as_the_counts_do(tmp_path, saved):
    blocks = blocks_of(saved)
    is_percent = YEARS >= 2017
    for sex, row in enumerate(blocks["HAARTBySex MV"][1:]):
        given = np.where(is_percent, 100 * made.treated(sex, YEARS + 1), row[2:])
        row[2:] = np.select([YEARS < 1990, YEARS == 2012, YEARS == 2020], [-9999, -9999, 0], given)
    blocks["HAARTBySexPerNum MV"] = by_sex(1 * is_percent, 1 * is_percent)
    result = convert(tmp_path, blocks)
    years = np.arange(2005, 2025)
    assert series(result, "treatment", 1)[years].to_numpy() == pytest.approx(
        made.treated(1, years + 0.5), abs=0.001
    )
    assert noted(result, "missing in some years of 2012–2020")


@pytest.mark.parametrize(("flag", "factor"), [(None, 0.5), (1, 0.5), (0, 1)])
def test_the_teams_adjustment_scales_the_counts_unless_it_is_switched_off(tmp_path, flag, factor):
    blocks = blocks_of(2025) | {"AdultARTAdjFactor": by_sex(*np.full((2, len(YEARS)), 0.5))[1:]}
    if flag is not None:
        blocks["AdultARTAdjFactorFlag"] = [["<Value>", "", flag]]
    result = convert(tmp_path, blocks)
    assert series(result, "treatment", 0)[2020] == pytest.approx(factor * made.treated(0, 2020.5), abs=0.001)
    assert noted(result, "stored results disagree") == noted(result, "own adjustments") == (factor != 1)


def test_more_treated_than_infected_is_capped_and_diagnosis_keeps_up(tmp_path):
    blocks = blocks_of(2025)
    blocks["HAARTBySex MV"] = by_sex(*(2 * np.array(row[2:]) for row in blocks["HAARTBySex MV"][1:]))
    result = convert(tmp_path, blocks)
    treatment, diagnosis = series(result, "treatment", 1), series(result, "diagnosis", 1)
    assert treatment.max() == diagnosis.max() == 0.99
    assert (diagnosis[treatment.index] >= treatment).all()
    assert noted(result, "capped at 99%") and noted(result, "Fewer know their status")


def test_holes_in_mortality_are_raised_and_nothing_else_is_touched():
    mortality = np.tile(np.linspace(0.006, 0.002, 50), (2, 3, 1))
    holed = mortality.copy()
    holed[0, 1, 25:31] = [0.002, 0.0005, 0, 0, -0.001, 0.002]
    holed[1, 1, 25] = 0.002
    holed[1, 2, 25] = 0.05
    survival, is_mended = mend_holes(1 - holed, 49)
    assert np.argwhere(is_mended).tolist() == [[0, 1, at] for at in range(25, 31)]
    assert 1 - survival[is_mended] == pytest.approx(np.median(mortality[0, 1, 40:]))
    assert np.array_equal(survival[~is_mended], 1 - holed[~is_mended])


def test_a_mended_hole_is_reported(tmp_path):
    blocks = blocks_of(2025)
    for row in blocks["SurvRate MV2"][30:36]:
        row[32:37] = [1.0] * 5
    result = convert(tmp_path, blocks)
    assert noted(result, "from 30 to 35 in 2000–2004")
    assert grid(result, "mortality", "mortality")[0, 17, 30] > made.hazard(0, 32, 2025)


def test_a_rescaled_population_is_reached_through_migration(tmp_path):
    blocks = blocks_of(2025, migration=0.03) | {"MigrRate MV2": by_sex(0 * YEARS, 0 * YEARS)[1:]}
    with pytest.raises(abm.InputError, match="away from what its own survival"):
        convert(tmp_path, blocks)
    result = convert(tmp_path, blocks | {"RegionalAdjustPopCBState MV": [["<Value>", "", 1]]})
    assert abs(result.population_gap) < 0.003
    assert noted(result, "outside figures")


def test_uneven_ages_in_the_first_year_are_no_fault(tmp_path):
    blocks = blocks_of(2025)
    for at, row in enumerate(blocks["BigPop MV3"][1:]):
        row[2] *= 1.04 if at // 5 % 2 else 0.96
    assert abs(convert(tmp_path, blocks).population_gap) < 0.005


def test_years_that_are_only_copies_are_left_out(tmp_path):
    blocks = blocks_of(2019)
    for row in blocks["BigPop MV3"][1:]:
        row[-3:] = [row[-4]] * 3
    result = convert(tmp_path, blocks)
    assert result.years[-1] == table(result, "treatment")["year"].max() == 2022


def test_circumcision_and_the_region_come_from_the_other_members(tmp_path):
    rows = [["<Value>", "Name", "Master ID", *YEARS], ["", "Males 15-49 circumcised", 26, *(YEARS - 1960)]]
    settings = "<Projection Parameters - Subnational Region Name2>,,,\n,Region,,\n,,,North\n"
    result = convert(tmp_path, blocks_of(2025), RN=text_of({"Coverage MV": rows}), PJN=settings)
    assert table(result, "circumcision").set_index("year")["coverage"][2000] == 0.4
    assert not noted(result, "circumcision")
    assert result.name == "Côte d'Exemple, North"


def test_without_surveys_the_estimates_run_to_the_last_year_of_data(tmp_path):
    result = convert(tmp_path, blocks_of(2019, surveys=None))
    assert table(result, "targets")["year"].tolist() == list(range(1979, 2019, 3))
    assert noted(result, "no survey")


def test_surveys_that_are_unused_or_undated_are_left_out(tmp_path):
    figures = {("Males", 30): (60, 50, 70, 90), ("Males", 65): (0, -9999, -9999, 6)}
    both = {("Male+Female", 30): (70, 60, 80, 90), ("Male+Female", 35): (75, -9999, -9999, -9999)}
    surveys = [("Undated", 1990, 1, figures), ("Unused", 2014, 0, figures), ("Good", 2016, 1, figures | both)]
    result = convert(
        tmp_path, blocks_of(2025) | made.survey_blocks("ARTCovSurvey", (" MV2",) * 2, surveys, 3)
    )
    rows = table(result, "targets").query("moment == 'art_coverage'")
    assert rows[["year", "sex", "age_from", "value"]].to_numpy().tolist() == [
        [2016, "both", 35, 0.75],
        [2016, "men", 30, 0.6],
    ]
    assert noted(result, '"Undated" was left out') and noted(result, '"Unused" was left out')
    assert noted(result, "neither an interval nor a sample size")


@pytest.mark.parametrize(
    ("name", "year"),
    [
        ("2015-16 DHS", 2016),
        ("PHIA 2016/2017", 2017),
        ("1999–00", 2000),
        ("2012-14", 2013),
        ("2010 15-49", 7),
    ],
)
def test_a_survey_is_dated_by_the_middle_of_its_fieldwork(name, year):
    assert fieldwork_year(name, 7) == year


@pytest.mark.parametrize("threshold", [350, 999])
def test_eligibility_that_never_changes_gives_a_stand_in(tmp_path, threshold):
    blocks = blocks_of(2019) | {"CD4ThreshHoldAdults MV": [["", "", *[threshold] * len(YEARS)]]}
    result = convert(tmp_path, blocks)
    assert noted(result, f"early_from = {scenario(result)['treatment']['early_from']} is a stand-in")


def test_text_from_the_file_stays_text(in_tmp):
    name = '../x"\nlast_year = 1 #\\'
    surveys = [
        ("=SUM(A1), estimate", 2004, 1, made.SURVEYS[0][3]),
        ("a\nmodel = 1", 2008, 0, made.SURVEYS[0][3]),
    ]
    blocks = blocks_of(2019, surveys=surveys) | {"EPPCountryName MV": [["", "", name]]}
    result = abm.country(pack(in_tmp / "my land.PJNZ", {"../../x.DP": text_of(blocks)}))
    keys = scenario(result)
    assert keys["last_year"] == 2030 and "model" not in keys and "/" not in keys["name"]
    assert keys["description"].startswith('../x" last_year = 1 #\\,')
    assert table(result, "targets")["source"].iloc[-1] == "'=SUM(A1), est."
    assert sorted(path.name for path in in_tmp.iterdir()) == ["my land.PJNZ", "my-land"]


def test_the_command_prints_what_it_wrote_and_its_notes(tmp_path):
    pack(tmp_path / "x.PJNZ", {"x.DP": text_of(blocks_of(2019))})
    done = command("country", "x.PJNZ", "--out", "land", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "2004 DHS, 2015-16 PHIA" in done.stdout
    assert done.stderr.count("stand-in of 21%") == done.stderr.count("still Malawi's") == 1
    assert (tmp_path / "land" / "country.toml").is_file()


def test_the_model_reads_what_was_written(each):
    _, result = each
    parameters = abm.load_scenario(result.path).parameters
    assert parameters.years == range(result.years[0], 2031)
    assert len(parameters.inputs.figures) == len(table(result, "targets"))
    assert parameters.inputs.table("population").values.sum() == table(result, "population")["people"].sum()


def in_percent_of_need(percent, need_share):
    """A file whose treatment is a percentage of those in need, who are `need_share` of the infected."""
    blocks = blocks_of(2025)
    infected = made.census(2025)[1]
    return blocks | {
        "HAARTBySex MV": by_sex(percent, percent),
        "HAARTBySexPerNum MV": by_sex(1 + 0 * YEARS, 1 + 0 * YEARS),
        "NeedARTDec31 MV": made.in_threes(*map(made.bands, infected * need_share)),
    }


NEED = np.select([YEARS < 2010, YEARS < 2015], [0.4, 0.6], 1)


def test_a_percentage_on_treatment_is_of_those_in_need(tmp_path):
    treated = made.treated(0, YEARS + 1)
    result = convert(tmp_path, in_percent_of_need(100 * treated / NEED, NEED))
    coverage = series(result, "treatment", 0).loc[2005:]
    assert coverage.to_numpy() == pytest.approx(made.treated(0, coverage.index + 0.5), abs=0.001)
    assert noted(result, "percentage of those in need") and not noted(result, "disagrees with itself")


def test_percentages_typed_as_shares_of_all_the_infected_are_noticed(tmp_path):
    result = convert(tmp_path, in_percent_of_need(100 * made.treated(0, YEARS + 1), NEED))
    assert noted(result, "disagrees with itself")


def test_percentages_are_not_read_without_the_number_in_need(tmp_path):
    with pytest.raises(abm.errors.InputError, match="nobody in need"):
        convert(tmp_path, in_percent_of_need(100 * made.treated(0, YEARS + 1), 0))


def test_treatment_left_empty_by_single_age_is_read_from_its_bands(tmp_path):
    empty = {"OnARTBySingleAge MV": made.in_threes(*(0 * made.census(2017)[2]))}
    entrants = series(convert(tmp_path, blocks_of(2017) | empty), "entrants", 1, "treated")
    assert entrants[2015] == pytest.approx(made.treated(1, 2014.5), abs=0.001)


def test_an_unnamed_country_is_named_by_its_code_or_by_the_user(tmp_path):
    blocks = blocks_of(2019) | {"EPPCountryName MV": [["<Value>", "", "Country"]]}
    result = convert(tmp_path, blocks, PJN="<Projection Parameters>,,,\n,Country Code,,\n,,,716\n")
    assert result.name == "Zimbabwe" and not noted(result, "one region")
    done = command("country", tmp_path / "x.PJNZ", "--out", tmp_path / "m", "--name", "Manica")
    assert done.stdout.startswith("Manica:")
    assert abm.load_scenario(tmp_path / "m" / "country.toml").name.lower() == "manica"


def test_a_regions_surveys_may_be_the_nations(tmp_path):
    settings = "<Projection Parameters - Subnational Region Name2>,,,\n,Region,,\n,,,North\n"
    assert noted(convert(tmp_path, blocks_of(2019), PJN=settings), "whole nation's surveys")


WIDE = {("Females", 90): (70, 66, 74, 900), ("Females", 95): (80, 75, 85, 300)}


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        (WIDE, [[15, 49, 0.7], [50, 79, 0.8]]),
        (WIDE | {("Females", 20): (60, 50, 70, 90)}, [[20, 24, 0.6], [50, 79, 0.8]]),
        (WIDE | {("Females", 20): (160, 50, 70, 90)}, [[15, 49, 0.7], [50, 79, 0.8]]),
    ],
)
def test_a_treatment_surveys_wide_bands_stand_in_for_narrow_ones(tmp_path, figures, expected):
    survey = made.survey_blocks("ARTCovSurvey", (" MV2",) * 2, [("PHIA", 2016, 1, figures)], 3)
    targets = table(convert(tmp_path, blocks_of(2025) | survey), "targets")
    treatment = targets[targets["moment"] == "art_coverage"]
    assert treatment[["age_from", "age_to", "value"]].to_numpy().tolist() == expected
