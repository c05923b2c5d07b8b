"""The example run files are found from any folder, and never in place of a user's own."""

import tomllib
from pathlib import Path

import pytest
from support import ROOT

import abm
from abm.ensemble.plan import make_plan
from abm.ensemble.runfile import toml_file_of
from abm.scenario.files import shipped_run_files, shipped_scenarios

pytestmark = pytest.mark.usefixtures("in_tmp")
NAME = "paper-experiments"
EXAMPLE = ROOT / "runs" / f"{NAME}.toml"


def test_a_wheel_carries_every_example_and_none_has_a_scenarios_name():
    build = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["hatch"]["build"]
    carried = build["targets"]["wheel"]["force-include"]
    assert {source: place for source, place in carried.items() if source.startswith("runs")} == {
        f"runs/{name}.toml": f"abm/_runs/{name}.toml" for name in shipped_run_files()
    }
    assert not shipped_run_files().keys() & shipped_scenarios().keys()


@pytest.mark.parametrize("name", shipped_run_files())
def test_an_example_is_planned_by_its_name(name):
    plan = make_plan([name], None, {})
    assert (plan.default_name, plan.arguments) == (name, (name,))
    assert len(plan.seeds) == tomllib.loads(shipped_run_files()[name].read_text("utf-8"))["seeds"]


@pytest.mark.parametrize("path", [f"runs/{NAME}.toml", f"./runs/{NAME}.toml", f"runs\\{NAME}.toml"])
@pytest.mark.parametrize("kind", [str, Path])
def test_its_path_in_a_checkout_finds_it_elsewhere_and_says_so(path, kind):
    with pytest.warns(abm.AbmWarning, match=f"the example {NAME}"):
        assert toml_file_of(kind(path)) == EXAMPLE


@pytest.mark.parametrize(
    ("own", "given"),
    [(f"runs/{NAME}.toml", f"runs/{NAME}.toml"), (f"runs/{NAME}.toml", NAME), (f"{NAME}.toml", NAME)],
)
def test_a_users_own_file_wins(own, given):
    Path("runs").mkdir()
    Path(own).write_text('scenarios = ["kremer"]\nseeds = 3')
    plan = make_plan([given], None, {})
    assert ([entry.scenario.name for entry in plan.entries], len(plan.seeds)) == (["kremer"], 3)


@pytest.mark.parametrize(
    "path",
    [
        *(f"{folder}{NAME}.toml" for folder in ("", "run/", "my/runs/", "../runs/", "/runs/", "~/runs/")),
        *(f"runs/{NAME}", f"runs/{NAME}.tml", "runs/paper-experiment.toml", "paper-experiment"),
    ],
)
def test_any_other_path_is_refused_with_the_examples_name(path):
    with pytest.raises(abm.InputError, match=f"is neither a file.*just its name, {NAME}"):
        abm.run(path)


def test_a_misspelt_scenario_keeps_its_own_hint():
    with pytest.raises(abm.InputError, match="Did you mean circumcision-strong"):
        abm.run("circumcision-strang")


@pytest.mark.parametrize("given", [NAME, f"runs/{NAME}.toml"])
def test_a_broken_link_in_its_place_is_not_passed_over(given):
    Path("runs").mkdir()
    Path(f"runs/{NAME}.toml").symlink_to("gone.toml")
    with pytest.raises(abm.InputError, match="is there, but"):
        abm.run(given)


def test_show_prints_one_to_copy_even_over_its_own_name(abm_says):
    Path(f"{NAME}.toml").touch()  # as the shell does for >
    assert abm_says("show", NAME) == (0, EXAMPLE.read_text("utf-8"), "")
    Path(f"{NAME}.toml").write_text(mine := 'scenarios = ["kremer"]\n')
    assert abm_says("show", NAME) == (0, mine, "")
    assert abm_says("show", NAME, "--set", "years=3")[0] == 2


@pytest.mark.parametrize("given", [NAME, EXAMPLE, f"malawi-2010+{NAME}", "by-name.toml", "by-path.toml"])
def test_a_run_file_in_a_scenarios_place_is_called_one(given):
    Path("by-name.toml").write_text(f'extends = "{NAME}"')
    Path("by-path.toml").write_text(f"extends = '{EXAMPLE}'")
    with pytest.raises(abm.InputError, match=rf"{NAME}(\.toml)? is a run file, which only abm\.run takes"):
        abm.solve(given)
