"""A run option is declared once, and programs written for the first release still give theirs."""

import inspect
import json
import pickle
import subprocess
import sys
from dataclasses import FrozenInstanceError, asdict
from pathlib import Path

import pytest
from support import ROOT

import abm
from abm.cli import calibrate, compare, costs, run
from abm.compiling.identity import _digest_and_imports
from abm.engines.base import EngineOptions
from abm.engines.run_options import OPTIONS, PATH_OPTIONS
from abm.scenario.registry import ModelEntry

pytestmark = [pytest.mark.usefixtures("in_tmp"), pytest.mark.filterwarnings("ignore::abm.AbmWarning")]

DECLARATION = """
    warm_up: Annotated[Count | None, Option(count(0, 9), "N", "Quarters to warm up.", 4)]

OPTIONS:"""
# It imports the edited file as abm.engines.run_options, and lets one engine take the option.
PROGRAM = """
import importlib.util, inspect, json, sys
import abm

spec = importlib.util.spec_from_file_location("abm.engines.run_options", "run_options.py")
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[spec.name])

from typer.testing import CliRunner
from abm._support.wording import Message
from abm.cli.app import app
from abm.engines.mixing.kremer import KremerAgents

def says(*words):
    result = CliRunner().invoke(app, ["run", *words])
    return " ".join(result.output.split()) + Message(result.exception or "")

found = {"help": says("--help"), "refused": says("kremer-one-group", "--warm-up", "1")}
KremerAgents.accepts |= {"warm_up"}
KremerAgents.notes = lambda self: (f"saw {self.options.warm_up!r}",)
says("small.toml", "--out", "flag", "--warm-up", "1e0")
abm.run("small.toml", out="keyword", warm_up="2")
abm.run("keyed.toml", out="key")
abm.run("small.toml", out="default")
found |= {"range": says("small.toml", "--warm-up", "10"), "doc": abm.run.__doc__}
print(json.dumps(found | {"keywords": list(inspect.signature(abm.run).parameters)}))
"""


def test_one_declaration_makes_a_flag_a_keyword_a_key_and_a_field():
    source = (ROOT / "abm/engines/run_options.py").read_text("utf-8")
    Path("run_options.py").write_text(source.replace("\nOPTIONS:", DECLARATION), encoding="utf-8")
    small = 'scenarios = ["kremer-one-group"]\nseeds = 1\nagents = 200\nyears = 2\n'
    Path("small.toml").write_text(small)
    Path("keyed.toml").write_text(small + "warm_up = 3")
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)

    assert "--warm-up N Quarters to warm up. Default: 4." in found["help"]
    assert "warm_up" in found["keywords"] and "warm_up: Quarters to warm up. Default: 4." in found["doc"]
    assert "--warm-up does not apply to the kremer model's" in found["refused"]
    assert "--warm-up = 10: it must be from 0 to 9." in found["range"]
    for value, folder in enumerate(("flag", "keyword", "key", "default"), 1):
        manifest = json.loads(Path(folder, "_run.json").read_bytes())
        assert any(note.endswith(f"saw {value}") for note in manifest["notes"])
        # At its default it is not stored, so runs made before it existed can be extended.
        assert manifest["options"].get("warm_up") == (None if folder == "default" else value)
        assert manifest["command"].endswith(f"--warm-up {value}") == (folder != "default")


def test_engine_options_keep_their_order_defaults_and_home():
    released = {
        "agents": 7,
        "years": None,
        "lives": False,
        "partner_ages": (20, 25, 30, 35, 40, 45, 50),
        "start": "stationary",
        "initial_prevalence": 0.01,
        "policy_year": None,
        "response": "adopt",
        "transmissions": False,
        "partnerships": False,
    }
    options = EngineOptions(7)
    assert list(asdict(options).items())[: len(released)] == list(released.items())
    assert pickle.loads(pickle.dumps(options)) == options == EngineOptions(*released.values())
    assert repr(options).startswith("EngineOptions(agents=7, ")
    with pytest.raises(FrozenInstanceError):
        options.years = 3
    with pytest.raises(TypeError, match="agents"):
        EngineOptions()


def test_the_commands_function_takes_the_first_releases_arguments_by_position(monkeypatch):
    def record(scenarios, **options):
        raise LookupError({name: value for name, value in options.items() if value is not None})

    monkeypatch.setattr("abm.studies.running.run", record)
    names = ["seeds", "first_seed", "agents", "years", "engine", "branch", "lives", "partner_ages", "start"]
    names += ["initial_prevalence", "policy_year", "response", "transmissions", "partnerships"]
    names += ["out", "jobs", "scheduler"]
    with pytest.raises(LookupError) as raised:
        run.run(["kremer"], ["years=3"], *names)
    assert list(raised.value.args[0].pop("overrides")) == ["years"]
    assert raised.value.args[0] == {name: name for name in names}


def test_a_switch_that_is_left_out_does_not_overrule_the_run_file(abm_says):
    Path("plan.toml").write_text('scenarios = ["kremer"]\nlives = true')
    assert "--lives does not apply" in abm_says("run", "plan.toml")[2]


def test_the_signature_and_the_docstring_list_every_option():
    parameters = inspect.signature(abm.run).parameters
    assert list(parameters) == ["scenarios", "overrides", *OPTIONS, "out", "jobs", "scheduler", "progress"]
    assert [name for name in parameters if f"{name}: " not in abm.run.__doc__] == []


@pytest.mark.parametrize(
    ("keyword", "hint"),
    [("seed", "Did you mean seeds"), ("job", "Did you mean jobs"), ("scenarios", "without a keyword")],
)
def test_a_misspelt_keyword_is_refused_before_any_work(keyword, hint):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{keyword}'.*{hint}"):
        abm.run("kremer", **{keyword: None})
    assert not Path("runs").exists()


def test_a_path_takes_the_same_options_in_python_and_as_a_command(abm_says):
    parameters, flags = inspect.signature(abm.path).parameters, abm_says("path", "--help")[1]
    assert list(parameters) == ["scenarios", "overrides", "expectations", *PATH_OPTIONS, "jobs", "progress"]
    for name in PATH_OPTIONS:
        assert f"{name}: " in abm.path.__doc__ and f"--{name.replace('_', '-')} " in flags
    with pytest.raises(TypeError, match="unexpected keyword argument 'seeds'"):
        abm.path("malawi-history", seeds=2)


def test_no_kernel_is_recompiled_when_the_options_change():
    options = ROOT / "abm/engines/run_options.py"
    sources = (path for part in ("engines", "models") for path in (ROOT / "abm" / part).rglob("*.py"))
    files = [str(path) for path in sources if path != options]
    for file in files:
        files += [each for each in _digest_and_imports(file)[1] if each not in files]
    assert str(ROOT / "abm/scenario/registry.py") in files and str(options) not in files


@pytest.mark.parametrize(
    ("command", "callee", "arguments", "expected"),
    [
        (
            calibrate.calibrate,
            "abm.studies.calibration.calibrate",
            (
                "kremer",
                [Path("targets.csv")],
                ["key"],
                None,
                None,
                "2",
                "3",
                "4",
                Path("fit.toml"),
                True,
                "5",
            ),
            {
                "starts": "2",
                "steps": "3",
                "seed": "4",
                "out": Path("fit.toml"),
                "overwrite": True,
                "jobs": "5",
            },
        ),
        (
            costs.costs,
            "abm.results.costs.effectiveness.cost_effectiveness",
            (ROOT / "tests/stored/format-1/cohort", None, "1", "2", "3", "4", "5", "base", "daly", "horizon"),
            {"discount": "2", "population": "5", "baseline": "base", "per": "daly", "accounting": "horizon"},
        ),
    ],
)
def test_other_commands_keep_their_positions_too(command, callee, arguments, expected, monkeypatch):
    def record(first, **options):
        raise LookupError({name: options[name] for name in expected})

    monkeypatch.setattr(callee, record)
    with pytest.raises(LookupError) as raised:
        command(*arguments)
    assert raised.value.args[0] == expected


def test_so_do_compare_and_the_registrys_entries(capsys):
    compare.compare("malawi-2017", ["malawi-2017-art-50"], None, "low", True)
    assert json.loads(capsys.readouterr().out)
    assert ModelEntry("title", "paper", "keys", "solver", {}, "replicate", None, "mine").economy == "mine"
