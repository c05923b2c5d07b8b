"""Running, naming and pricing scenarios whose inputs are tables by year."""

import json

import numpy as np
import pandas as pd
import pytest
from support import assert_same_rows, command

import abm
from abm.ensemble.plan import make_plan
from abm.models.life_course.census import COUNTS
from abm.models.life_course.moments import age_columns, year_columns
from abm.models.life_course.states import STATUSES
from abm.scenario.values import brief

SMALL = {"seeds": 2, "agents": 1000, "progress": False}
SHORT = {"last_year": 1974}


def write_treatment(path, coverage, first_year=1990):
    path.parent.mkdir(exist_ok=True)
    path.write_text("year,coverage\n" + f"{first_year},{coverage}\n{first_year + 1},{coverage}\n")
    return path


def write_policy(folder, name, text):
    (folder / f"{name}.toml").write_text(f'extends = "malawi-history"\n{text}\n')
    return str(folder / f"{name}.toml")


def test_inputs_come_back_as_tables_that_give_the_same_scenario(in_tmp):
    run = abm.run("malawi-history", overrides=SHORT, out="run", **SMALL)
    tables = abm.inputs("run")
    for name, table in tables.items():
        pd.testing.assert_frame_equal(table, abm.inputs("malawi-history")[name])
        table.to_csv(f"{name}.csv", index=False)
    again = abm.load_scenario(
        "malawi-history", overrides={f"inputs.{name}": f"{name}.csv" for name in tables}
    )
    assert again == abm.load_scenario("malawi-history")
    assert set(tables) == set(type(again.parameters.inputs).model_fields)
    later = {"starting.1990.inputs.treatment": write_treatment(in_tmp / "later.csv", 0.5)}
    dated = abm.inputs(abm.load_scenario("malawi-history", overrides=later))
    assert set(dated["starting.1990.treatment"]["coverage"]) == {0.5}
    with pytest.raises(abm.InputError, match="no scenario other"):
        abm.inputs(run, scenario="other")
    with pytest.raises(abm.InputError, match="no inputs by year"):
        abm.inputs("oster")


def test_a_run_files_inputs_are_beside_it_named_briefly_and_stored_once(in_tmp):
    for name, coverage in (("low", 0.1), ("high", 0.5), ("known", 0.9)):
        write_treatment(in_tmp / "study" / f"{name}.csv", coverage)
    write_treatment(in_tmp / "low.csv", 0.3)
    (in_tmp / "study/grid.toml").write_text(
        'scenarios = ["malawi-history"]\n[set]\nlast_year = 1974\ninputs.diagnosis = "known.csv"\n'
        '[grid]\ninputs.treatment = ["low.csv", "high.csv", "none"]\n'
    )
    run = abm.run("study/grid.toml", out="run", **SMALL)
    assert run.scenarios[0] == "malawi-history[inputs.treatment=low.csv]"
    assert list(run.summary["inputs.treatment"].unique()) == ["low.csv", "high.csv", "none"]
    assert [set(abm.inputs(run, scenario=name)["treatment"]["coverage"]) for name in run.scenarios[:2]] == [
        {0.1},
        {0.5},
    ]
    text = (in_tmp / "run/_run.json").read_text()
    assert text.count("population: year") == 1
    record = json.loads(text)
    assert record["texts"][record["scenarios"][2]["parameters"]["inputs"]["population"]].startswith(
        "population"
    )

    abm.run("study/grid.toml", out="run", **SMALL | {"seeds": 3})
    assert_same_rows("run", abm.run("study/grid.toml", out="at-once", jobs=1, **SMALL | {"seeds": 3}))
    write_treatment(in_tmp / "study/low.csv", 0.2)
    with pytest.raises(
        abm.InputError, match=r"treatment 1990-1991 #\w{6} there and treatment 1990-1991 #"
    ) as error:
        abm.run("study/grid.toml", out="run", **SMALL)
    assert len(str(error.value)) < 400


def test_a_run_with_no_input_tables_is_stored_as_ever(in_tmp):
    abm.run("oster", out="run", **SMALL | {"agents": 1800})
    assert "texts" not in json.loads((in_tmp / "run/_run.json").read_text())


@pytest.mark.parametrize(
    "words",
    [
        "show malawi-history --set inputs.treatment=mine.csv",
        "show malawi-history+mine.toml",
        "compare malawi-history mine.toml --set last_year=1972",
        "sweep malawi-history mine.toml",
    ],
)
def test_no_command_prints_a_whole_input(in_tmp, words):
    write_treatment(in_tmp / "mine.csv", 0.25)
    write_policy(in_tmp, "mine", 'inputs.treatment = "mine.csv"')
    result = command(*words.split())
    printed = result.stdout + result.stderr
    assert brief(abm.load_scenario("mine.toml").parameters.inputs.treatment) in printed
    assert "year, then" not in printed


def test_a_file_with_its_own_population_is_a_baseline(in_tmp):
    people = abm.inputs("malawi-history")["population"]
    people.assign(people=2 * people["people"]).to_csv("twice.csv", index=False)
    write_policy(in_tmp, "country", 'inputs.population = "twice.csv"\ncasual.taste = -2')
    (in_tmp / "policy.toml").write_text('extends = "country.toml"\nmarriage.divorce = 0.03\n')
    expected = abm.load_scenario("malawi-history", overrides={"marriage.divorce": 0.03})
    assert abm.load_scenario("malawi-history+policy.toml").parameters == expected.parameters

    first = people.query("year == 1970")["people"].sum()
    assert make_plan(["country.toml"], None, {"agents": " All"}).options.agents == round(2 * first)
    with pytest.raises(abm.InputError, match="one number of agents"):
        make_plan(["malawi-history", "country.toml"], None, {"agents": "all"})


@pytest.mark.parametrize(
    ("scenarios", "options", "remedy"),
    [
        (["malawi-2010"], {"agents": "all"}, "Give a number"),
        (["malawi-history"], {"years": 10}, 'overrides={"last_year"'),
        (["malawi-history"], {"policy_year": 10}, "starting.YEAR"),
        (["malawi-history"], {"start": "outbreak"}, 'overrides={"outbreak.year"'),
        (["malawi-history"], {"burn_in": 5}, "starts settled"),
        (["malawi-history", "kremer"], {}, "Run them apart"),
    ],
)
def test_options_that_do_not_apply_are_refused_with_a_remedy(scenarios, options, remedy):
    with pytest.raises(abm.InputError, match=remedy):
        make_plan(scenarios, None, options)


def test_the_stationary_age_profile_points_to_the_path():
    with pytest.raises(abm.InputError, match=r"abm\.path"):
        abm.age_profile("malawi-history")


def test_scenarios_of_different_years_are_not_compared_in_silence(tmp_path):
    notes = make_plan(
        ["malawi-history", write_policy(tmp_path, "longer", "last_year = 2040")], None, {}
    ).notes
    assert any("not of the same years" in note for note in notes)


def test_costs_are_the_nations_and_count_the_years_that_the_lives_gained(in_tmp):
    base = abm.load_scenario("malawi-history", overrides={"last_year": 1999, "outbreak.share": 0.3})
    early = {"inputs.treatment": write_treatment(in_tmp / "early.csv", 0.6), "inputs.diagnosis": "early.csv"}
    run = abm.run(base, base.with_values(early, name="early"), out="run", lives=True, **SMALL)
    prices = {"cost_per_person_year": {"early": 2}}
    with pytest.raises(abm.InputError, match=r"paid for.*first differ in 1989"):
        abm.cost_effectiveness(run.years, baseline=base.name, **prices)
    with pytest.raises(abm.InputError, match="already differ in 1989"):
        abm.cost_effectiveness(run, first_year=1995, **prices)

    priced = abm.cost_effectiveness(run, **prices)
    lives, per_agent = run.lives, run.years["people_per_agent"][0]
    ages = np.arange(1989.5, 2000) - lives[["birth_year"]].to_numpy()
    lives["years"] = ((lives[["entry_age"]].to_numpy() < ages) & (ages < lives[["exit_age"]].to_numpy())).sum(
        axis=1
    )
    lived = per_agent * lives.groupby(["scenario", "seed"])["years"].sum()
    by_seed = priced.by_seed.query("scenario == 'early'")
    np.testing.assert_allclose(by_seed["cost"], 2 * lived["early"])
    np.testing.assert_allclose(by_seed["life_years_gained"], lived["early"] - lived["malawi-history"])
    assert any("15 to 79" in note for note in priced.notes)

    closed = base.with_values({"starting.1990.inputs.migration": "none"}, name="early")
    with pytest.raises(abm.InputError, match=r"differ in starting\.1990\.inputs\.migration"):
        abm.cost_effectiveness(abm.run(base, closed, out="closed", **SMALL), first_year=1970, **prices)


def test_late_infection_is_the_untreated_in_that_stage_whether_or_not_they_know():
    counts = np.zeros((1, len(COUNTS), 2, 65))
    for at in range(len(STATUSES)):
        counts[:, at] = 2**at
    of = {status: 2**at / 255 for at, status in enumerate(STATUSES)}
    for columns in (year_columns(counts), age_columns(counts)):
        np.testing.assert_allclose(columns["late"], of["late"] + of["late_diagnosed"])
        np.testing.assert_allclose(columns["symptomatic"], of["ill"])


def test_longer_lives_are_no_backfire():
    harmless = {"last_year": 1995, "transmission.casual": 0, "transmission.marriage": 0}
    base = abm.load_scenario("malawi-history", overrides=harmless)
    longer = base.with_values({"course.ill_death": 0}, name="longer")
    riskier = base.with_values({"transmission.marriage": 0.1}, name="riskier")
    compared = abm.compare(base, longer, riskier)
    hiv = compared.table.query("policy == 'longer' and moment == 'hiv'").iloc[0]
    assert hiv["equilibrium"] > hiv["baseline"]
    assert compared.table.query("harm")["policy"].tolist() == ["riskier"] and not compared.backfires
