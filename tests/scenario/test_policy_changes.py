"""What a policy changes: the same for +, calibration's experiments and sensitivity's policies."""

import warnings
from pathlib import Path

import pytest
from support import command

import abm
from abm.models.solving import experiment_changes
from abm.scenario.changes import mismatch_notes, policy_changes
from abm.scenario.files import shipped_scenarios

pytestmark = pytest.mark.filterwarnings("ignore::abm.errors.AbmWarning")

GEL = {"transmission.women_unprotected": 0.072}
GEL_LINE = "transmission.women_unprotected = 0.072"
BASELINES = {
    *("auld-adaptive", "auld-fitted", "auld-myopic", "oster-individual", "oster-us-rates"),
    *("malawi-2010-exact", "malawi-2017-joint", "malawi-dhs2004"),
}


def write(name, extends, *lines):
    Path(f"{name}.toml").write_text("\n".join([f'extends = "{extends}"', *lines]))
    return f"{name}.toml"


def applied(base, policy):
    """By +, which must agree with an experiment given as a file and as an object."""
    loaded = abm.load_scenario(base)
    changes = policy_changes(loaded, abm.load_scenario(f"{base}+{policy}"))
    assert (
        changes == experiment_changes(loaded, policy) == experiment_changes(loaded, abm.load_scenario(policy))
    )
    return changes


def test_every_shipped_policy_added_to_its_own_baseline_is_itself():
    loaded = {name: abm.load_scenario(name) for name in shipped_scenarios()}
    assert {n for n, s in loaded.items() if s.ancestors and s.lineage[-1].is_baseline} == BASELINES
    for name, scenario in loaded.items():
        assert not any(step.is_guess and not step.is_baseline for step in scenario.lineage[:-1]), name
        if scenario.ancestors and name not in BASELINES:
            assert abm.load_scenario(f"{scenario.ancestors[0]}+{name}").parameters == scenario.parameters, (
                name
            )


def test_a_policy_brings_the_policy_that_it_extends_and_says_so():
    combined = abm.load_scenario("oster-individual+oster-bacterial-gradual")
    assert (
        combined.parameters.intervention
        == abm.load_scenario("oster-bacterial-gradual").parameters.intervention
    )
    assert combined.parameters.behaviour.types == "persistent"
    assert "intervention.transmission.women = 0.2" in combined.notes[0]
    assert "brings the changes of oster-bacterial" in combined.notes[1]
    assert combined.notes[0] in command("show", combined.name).stderr
    assert applied("auld-fitted", "auld-vaccine-announced")["vaccine.efficacy"] == 0.8


def test_two_interventions_that_are_paid_for_are_both_bought():
    names = ["oster-individual", *(f"oster-individual+oster-{n}" for n in ("bacterial", "bacterial-gradual"))]
    priced = abm.cost_effectiveness(abm.oster_years(*names), baseline=names[0])
    expected = abm.oster_costs(names[0], ["oster-bacterial", "oster-bacterial-gradual"])
    assert priced.values().to_numpy() == pytest.approx(expected.values().to_numpy())
    assert set(priced.frontier["status"]) == {"frontier"}


@pytest.mark.parametrize(
    "lines",
    [
        ['kind = "Baseline"', "income.men = 400"],
        ["income.men = 400", 'conventions.marriage_horizon = "none"'],
        ["income.men = 400", "[sources]", '"income.men" = "fitted to mine.csv, but not pinned down"'],
    ],
)
def test_a_users_baseline_keeps_its_changes_and_those_of_what_it_extends(lines, in_tmp):
    gel = write("gel", write("world", "divorce-lower", *lines), GEL_LINE)
    assert applied("malawi-2010", gel) == GEL
    (note,) = mismatch_notes(abm.load_scenario("malawi-2010"), abm.load_scenario(gel))
    assert "based on world" in note and "name it malawi-2010+gel" in note


@pytest.mark.parametrize("fit", ["malawi-2010-exact", "malawi-dhs2004"])
def test_a_chain_of_policies_comes_whole_but_without_its_baseline_or_solver_settings(fit, in_tmp):
    first = write("first", fit, GEL_LINE, "solver.grid_points = 51")
    second = write("second", first, "per_quarter.divorce = 0.01")
    assert applied("malawi-2010", second) == GEL | {"per_quarter.divorce": 0.01}


def test_a_policy_that_both_sides_extend_is_not_applied_over_the_bases_change_to_it(in_tmp):
    stronger = write("stronger", "oster-bacterial", "intervention.transmission.women = 0.15")
    assert set(applied(stronger, "oster-bacterial-gradual")) == {
        "intervention.behaviour_change",
        "intervention.cost_per_head",
    }


def test_a_baseline_that_is_named_gives_its_own_changes_and_kind_overrules_the_guess(in_tmp):
    assert {key.partition(".")[0] for key in applied("circumcision", "malawi-2010-exact")} == {"conventions"}
    sized = write(
        "sized", "malawi-2010", 'kind = "policy"', GEL_LINE, 'sources.transmission = "fitted to a trial"'
    )
    assert applied("malawi-2010-exact", write("more", sized, "income.men = 400")) == GEL | {"income.men": 400}
    with pytest.raises(abm.InputError, match=r'odd\.toml: kind.*"baseline" or "policy"'):
        abm.load_scenario(write("odd", "malawi-2010", 'kind = "fit"'))


def test_an_incomplete_file_may_be_extended(in_tmp):
    whole = abm.load_scenario("kremer-one-group").to_toml()
    Path("part.toml").write_text(whole.replace("death_rate = 0.05\n", ""))
    assert applied("kremer", write("rest", "part.toml", "death_rate = 0.04")) == {"death_rate": 0.04}


def test_a_combination_or_a_saved_table_as_a_policy_does_not_undo_the_scenario(in_tmp):
    both = experiment_changes(abm.load_scenario("malawi-dhs2004"), "circumcision+divorce-lower")
    assert set(both) == {"transmission.men_unprotected", "per_quarter.divorce"}
    other = write("other", "kremer-one-group", "transmission = 0.12")
    table = abm.solve("kremer-vaccine").save("vaccine.parquet")
    found = abm.sensitivity(
        other, vary=["death_rate=0.04:0.06"], policies=table, samples=8, jobs=1, progress=False
    )
    assert "Policy kremer-vaccine sets prevention.efficacy = 0.3." in found.notes


def test_a_fit_is_a_baseline_as_a_file_and_as_an_object(in_tmp):
    Path("targets.csv").write_text("moment,value\nhiv,0.22\n")
    options = {"targets": "targets.csv", "free": ["transmission=0.05:0.2"], "starts": 1, "jobs": 1}
    fit = abm.calibrate("kremer-vaccine", out="fit.toml", progress=False, **options)
    assert applied("kremer-one-group", write("less", "fit.toml", "death_rate = 0.04")) == {"death_rate": 0.04}
    policy = fit.scenario.with_values({"death_rate": 0.04})
    assert experiment_changes(abm.load_scenario("kremer-one-group"), policy) == {"death_rate": 0.04}


def test_a_value_that_replaces_an_earlier_policys_or_undoes_a_policy_is_pointed_out():
    notes = abm.load_scenario("oster-bacterial+oster-gradual").notes
    assert "replaces oster-bacterial's intervention.cost_per_head = 0.441004" in notes[-1]
    notes = abm.compare("kremer-one-group", "kremer-vaccine", overrides={"prevention.efficacy": 0.1}).notes
    assert any("changes prevention.efficacy" in note and "no effect" in note for note in notes)


def test_a_sweep_towards_a_policy_of_another_baseline_says_what_else_moves(in_tmp):
    other = write("other", "kremer-one-group", "transmission = 0.12")
    found = abm.sweep(other, to="kremer-vaccine", points=2, jobs=1, progress=False)
    assert any("name it other+kremer-vaccine" in note for note in found.notes)


@pytest.mark.parametrize(
    "use",
    [
        lambda policy: abm.solve(f"kremer-one-group+{policy}"),
        lambda policy: abm.run(f"kremer-one-group+{policy}", seeds=1, agents=500, jobs=1, progress=False),
        lambda policy: experiment_changes(abm.load_scenario("kremer-one-group"), policy),
    ],
)
@pytest.mark.parametrize("kind", ["", 'kind = "policy"', 'kind = "baseline"'])
def test_changes_that_come_along_on_a_guess_raise_a_warning(use, kind, in_tmp):
    world = write("world", "kremer-one-group", kind, "transmission = 0.07")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        use(write("child", world, "prevention.efficacy = 0.3"))
    assert any("sets transmission = 0.07" in str(warning.message) for warning in caught) == (not kind)


def test_a_table_of_partners_makes_a_baseline(in_tmp):
    Path("partners.csv").write_text("partners,share\n0.5,0.6\n12,0.4\n")
    child = write(
        "child", write("survey", "auld", 'partners.file = "partners.csv"'), "vaccine.efficacy = 0.3"
    )
    assert applied("auld-fitted", child) == {"vaccine.efficacy": 0.3}


def test_saying_a_files_kind_does_not_apply_it_again_over_a_table_saved_before(in_tmp):
    first = write("first", "kremer-one-group", "transmission = 0.07")
    table = str(abm.solve(first, overrides={"transmission": 0.09}).save("table.parquet"))
    write("first", "kremer-one-group", 'kind = "policy"', "transmission = 0.07")
    assert applied(table, write("second", first, "death_rate = 0.04")) == {"death_rate": 0.04}


def test_a_policy_brings_a_key_whose_value_is_its_own_baselines(tmp_path):
    same = abm.load_scenario("malawi-2010").values()["per_quarter.divorce"]
    (tmp_path / "policy.toml").write_text(f'extends = "malawi-2010"\nper_quarter.divorce = {same}')
    (tmp_path / "land.toml").write_text(
        'extends = "malawi-2010"\nkind = "baseline"\nper_quarter.divorce = 0.1'
    )
    joined = abm.load_scenario(f"{tmp_path / 'land.toml'}+{tmp_path / 'policy.toml'}")
    assert joined.values()["per_quarter.divorce"] == same


@pytest.mark.parametrize("base", ["malawi-2010", "malawi-2017", "circumcision"])
def test_a_policy_that_extends_nothing_joins_any_baseline_with_its_keys(tmp_path, monkeypatch, base):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "part.toml").write_text('kind = "Policy"\n[per_quarter]\ndivorce = "2%"')
    (tmp_path / "child.toml").write_text('extends = "part.toml"\nper_quarter.death = 0.005')
    before = abm.load_scenario(base)
    expected = {"per_quarter.divorce": 0.02, "per_quarter.death": 0.005}
    assert abm.load_scenario(f"{base}+child").parameters == before.with_values(expected).parameters
    assert experiment_changes(before, "part.toml") == {"per_quarter.divorce": 0.02}
    with pytest.raises(abm.InputError, match=r"part\.toml: unknown key per_quarter\.divorce"):
        abm.load_scenario("kremer-one-group+part")
    for alone in ("part", "child"):
        with pytest.raises(abm.InputError, match=rf"BASELINE\+{alone}\.toml"):
            abm.load_scenario(alone)
