"""Messages name Python's arguments for a caller in Python, and flags for the command."""

import _thread
import ast
import inspect
import json
import pickle
import queue
import re
import sys
import warnings
from functools import partial
from pathlib import Path

import joblib
import pandas as pd
import pytest
import typer.main
from support import ROOT, command

import abm
from abm._support import wording
from abm._support.wording import Message, marked, option, option_entry, option_given, stored_message
from abm.cli.app import app
from abm.ensemble.parallel import count_jobs
from abm.models import solving

pytestmark = pytest.mark.usefixtures("in_tmp")

BASE = "kremer-one-group"
SMALL = {"seeds": 1, "agents": 100, "progress": False}
FLAG = re.compile(r"(?<![\w+-])--[a-z][a-z-]*")
SOURCES = {
    str(path.relative_to(ROOT)): path.read_text("utf-8")
    for path in (ROOT / "abm").rglob("*.py")
    if not path.is_relative_to(ROOT / "abm/cli") and path.name != "wording.py"
}


def message_of(function, *arguments, **options):
    with pytest.raises(abm.AbmError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def texts_in(node):
    """The source of each string under a node, apart from docstrings and the words of a command line."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.JoinedStr | ast.Constant):
            yield from texts_in(child)
            continue
        is_word = isinstance(node, ast.List | ast.Compare) and FLAG.fullmatch(ast.unparse(child)[1:-1])
        if not (is_word or isinstance(node, ast.Expr)):
            yield ast.unparse(child)


def bare_flags(source):
    """The flags in a module's messages, apart from those in `spelt`, or in a shell command after a colon."""
    texts = (re.sub(r"spelt\(.*?\)|: abm [a-z]+ .*", "", text) for text in texts_in(ast.parse(source)))
    return [flag for text in texts for flag in FLAG.findall(text)]


def test_no_message_outside_the_command_line_writes_a_bare_flag():
    assert {name: flags for name, source in SOURCES.items() if (flags := bare_flags(source))} == {}


@pytest.mark.parametrize(
    ("source", "flags"),
    [
        ('warn(f"Only {count}. Raise --seeds.")', ["--seeds"]),
        ('notes = ["Wider bounds (--free) may help."]', ["--free"]),
        ('count_option("--jobs", jobs)', ["--jobs"]),
        ("""warn(f"{remedy or 'Use --set.'}")""", ["--set"]),
        ('warn("Not with --all. Use: abm solve NAME --out FILE")', ["--all"]),
        ('"""Does what --seeds asks."""; words = ["--seeds", "2"]; line = "--"', []),
    ],
)
def test_a_bare_flag_is_found(source, flags):
    assert bare_flags(source) == flags


def test_every_option_that_a_message_names_is_an_argument_and_a_flag():
    functions = [thing for name in abm.__all__ if inspect.isfunction(thing := getattr(abm, name))]
    arguments = {name for function in functions for name in inspect.signature(function).parameters}
    commands = typer.main.get_command(app).commands
    flags = {flag for each in commands.values() for parameter in each.params for flag in parameter.opts}
    text = "".join(SOURCES.values())
    named = set(re.findall(r"""\boption(?:_given|_entry)?\(["'](\w+)""", text))
    assert len(named) > 30
    assert named | set(wording.FLAGS) <= arguments
    assert set(map(wording.flag_of, named | set(wording.FLAGS))) <= flags
    for name, function in re.findall(r"""\bcommand\('(\w+)'(?:, '(\w+)')?""", text):
        assert name in commands
        assert (function or name) in abm.__all__


def test_no_error_of_the_package_is_passed_on_in_one_spelling():
    """`str(error)` is Python's spelling, which would then reach the command line and files."""
    flattened = [
        (name, handler.lineno)
        for name, source in SOURCES.items()
        for handler in ast.walk(ast.parse(source))
        if isinstance(handler, ast.ExceptHandler) and handler.name
        if re.search(r"(Abm|Input|Solve|Run)Error", ast.unparse(handler.type))
        if re.search(rf"\bstr\({handler.name}\)|\{{{handler.name}\}}", ast.unparse(handler))
    ]
    assert flattened == []


@pytest.mark.parametrize(
    ("text", "shell", "python"),
    [
        (option("burn_in"), "--burn-in", "burn_in="),
        (f"{option('jobs')} = 0", "--jobs = 0", "jobs = 0"),
        (f"{option('overrides')}: no", "--set: no", "overrides: no"),
        (option("jobs", "1,000"), "--jobs 1,000", "jobs=1_000"),
        (option("draws", "N"), "--draws N", "draws=N"),
        (option("response", "a", "b"), "--response a or b", 'response="a" or "b"'),
        (
            option_entry("overrides", "last_year", "YEAR"),
            "--set last_year=YEAR",
            'overrides={"last_year": YEAR}',
        ),
        (option_given("out", "--seeds"), "--out --seeds", "out = --seeds"),
        (wording.command("targets", "read_targets"), "abm targets", "abm.read_targets"),
    ],
)
@pytest.mark.parametrize("kind", [abm.InputError, abm.AbmWarning, partial(Message, in_python=True)])
def test_both_spellings_survive_pickling_and_quoting(kind, text, shell, python):
    received = pickle.loads(pickle.dumps(kind(text)))
    assert (Message(received), str(received)) == (shell, python)
    quoted = abm.RunError(f"Draw 1: {marked(received)}")
    assert (Message(quoted), str(quoted)) == (f"Draw 1: {shell}", f"Draw 1: {python}")


@pytest.mark.parametrize(
    ("stored", "python"),
    [
        (
            "See --set start=steady-state --all.",
            'See overrides={"start": "steady-state"} with abm.solve_all.',
        ),
        ("use --set years=30 in place of --years.", 'use overrides={"years": 30} in place of years=.'),
        ("Use --agents 20,000 or more. See abm path.", "Use agents=20_000 or more. See abm.path."),
        ("but --set, a grid or a sample", "but overrides=, a grid or a sample"),
    ],
)
def test_a_stored_note_takes_either_spelling_unless_a_name_is_like_a_flag(stored, python):
    note = stored_message(stored, ["plain"])
    assert (note, Message(note, in_python=True)) == (stored, python)
    assert Message(stored_message(stored, ["plain", "--years"]), in_python=True) == stored


def test_a_runs_notes_are_stored_with_flags_and_shown_with_arguments():
    run = abm.run("malawi-2010", engine="population", years=2, out="run", **SMALL)
    stored = " ".join(json.loads(Path("run/_run.json").read_text("utf-8"))["notes"])
    assert "shrinks with --agents, not with --seeds." in stored
    assert "shrinks with agents=, not with seeds=." in run._repr_html_()


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("run", {"first_seed": -1}, "first_seed = -1: "),
        ("run", {"burn_in": 3}, "burn_in= does not apply to the kremer model's"),
        ("solve", {"overrides": {"transmision": 0.1}}, "overrides: unknown key transmision."),
        ("sensitivity", {"vary": {}}, 'vary: name from 1 to 40 keys, as in vary="KEY=LOW:HIGH". abm show'),
        ("sensitivity", {"vary": "transmission=0.1:0.2", "moments": "hov"}, "moments = hov: "),
        (
            "calibrate",
            {"country": "Zambia"},
            "country= picks rows of a file of targets. Name one with targets=.",
        ),
        ("calibrate", {"rivals": BASE}, "rivals= tells the sampler of another mode. Add draws=N, or leave"),
    ],
)
def test_an_error_names_the_argument_of_the_function_that_was_called(name, options, expected):
    assert message_of(getattr(abm, name), BASE, **options).startswith(expected)


def test_the_command_keeps_its_flags():
    assert "--first-seed = -1: " in command("run", BASE, "--first-seed", "-1").stderr
    assert message_of(abm.run, BASE, jobs=0).startswith("jobs = 0")


def test_a_shell_command_stays_one():
    Path("cut.parquet").write_text("PAR1")
    assert message_of(abm.solve, "cut.parquet").endswith("with: abm solve SCENARIO --out TABLE.parquet")
    assert "abm.path takes only" in (message := message_of(abm.path, BASE))
    assert message.endswith(f"use: abm run {BASE} --engine population")


@pytest.mark.parametrize(
    "text", ["--x", "a--seeds", "my --out folder", "--seeds 5", "--set a=1", "abm run", "Raise --years."]
)
def test_a_users_path_stays_as_typed(text):
    Path(text).write_text("")
    message = message_of(abm.run, BASE, out=text, **SMALL)
    assert message.endswith(f"{text} is a file. Choose a folder with out=.")
    assert message_of(abm.load, text).startswith(f"{text} is not a run folder")


@pytest.mark.parametrize("name", ["--years", "--years 5", "try --branch high", "with --out", "abm solve"])
def test_a_name_from_a_users_file_stays_as_typed(name):
    Path("mine.toml").write_text(f'extends = "{BASE}"\nname = "{name}"')
    assert message_of(abm.path, "mine.toml").startswith(f"{name} is a kremer scenario, and abm.path takes")


def test_a_cell_of_a_users_file_stays_as_typed():
    Path("survey.csv").write_text("moment,year,value,source\nhiv,2004,0.12,see --year 2004")
    assert message_of(abm.read_targets, "survey.csv", survey="PHIA").endswith(
        "no figure is left by survey = PHIA. It has: see --year 2004."
    )


def test_an_error_from_a_worker_process_has_both_spellings():
    with pytest.raises(abm.InputError, match=r"^jobs = 0: ") as caught:
        joblib.Parallel(2)([joblib.delayed(count_jobs)(0)])
    assert Message(caught.value).startswith("--jobs = 0: ")


def test_notes_and_warnings_are_reworded_at_the_callers_line_and_files_keep_the_flags(monkeypatch):
    low = abm.solve(BASE)
    high = abm.solve(BASE, overrides={"utility.elasticity": 0, "transmission": 0.2})
    monkeypatch.setattr(solving, "_run_solver", lambda *_: [low, high])
    with warnings.catch_warnings(record=True, action="always") as caught:
        solution = abm.solve(BASE)
    (warning,), (note,) = caught, solution.notes
    assert note.endswith("See branch= and abm.solve_all.")
    assert (str(warning.message), warning.filename) == (f"{BASE}: {note}", __file__)
    assert f"{BASE}: {note}" in abm.compare(BASE, "kremer-vaccine").notes
    saved = solution.save("table.parquet")
    assert solving.solve_quietly(saved).notes[0].endswith("See --branch and --all.")
    with pytest.warns(abm.AbmWarning):
        assert abm.solve(saved).notes == solution.notes


def test_a_tables_notes_are_reworded():
    years = pd.DataFrame({"moment": "hiv", "year": range(1990, 2020), "value": 0.1, "age": "15-49"})
    years.to_csv("series.csv", index=False)
    with pytest.warns(abm.AbmWarning, match="name it with survey="):
        assert "name it with survey=" in " ".join(abm.read_targets("series.csv").attrs["notes"])


def test_a_caller_that_is_not_python_code_is_served(monkeypatch):
    """R, Julia and atexit call with no Python frame beneath, as a bare thread does."""
    errors = queue.Queue()
    monkeypatch.setattr(sys, "unraisablehook", lambda raised: errors.put(str(raised.exc_value)))
    _thread.start_new_thread(abm.run, (BASE,), {"jobs": 0})
    assert errors.get(timeout=60).startswith("jobs = 0")


def test_a_fits_stored_warnings_take_their_readers_spelling(tmp_path):
    caution = "Mind --steps. Of the fit: Raise --steps. More --starts may help; abm solve chooses."
    (tmp_path / "fit.toml").write_text(f'extends = "kremer-one-group"\ncaution = "{caution}"')
    fit = abm.load_scenario(tmp_path / "fit.toml")
    notes = abm.compare(fit, fit.with_values({"transmission": 0.09}, name="safer")).notes
    assert "Mind --steps. Of the fit: Raise steps=. More starts= may help; abm.solve chooses." in notes
