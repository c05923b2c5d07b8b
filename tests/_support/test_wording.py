"""Messages name Python's arguments for a caller in Python, and flags for the command."""

import _thread
import inspect
import pickle
import queue
import re
import sys
import warnings
from pathlib import Path

import joblib
import pandas as pd
import pytest
from support import command

import abm
from abm._support import wording
from abm.ensemble.parallel import count_jobs
from abm.errors import as_written
from abm.models import solving

pytestmark = pytest.mark.usefixtures("in_tmp")

BASE = "kremer-one-group"
SMALL = {"seeds": 1, "agents": 100, "progress": False}
FLAG = re.compile(r"(?<!\S)--[a-z][a-z-]*")


def message_of(function, *arguments, **options):
    with pytest.raises(abm.AbmError) as caught:
        function(*arguments, **options)
    return str(caught.value)


def test_every_flag_in_the_packages_messages_becomes_an_argument_that_a_public_function_has():
    functions = [thing for name in abm.__all__ if inspect.isfunction(thing := getattr(abm, name))]
    arguments = {name for function in functions for name in inspect.signature(function).parameters}
    assert set(wording.ARGUMENTS.values()) <= arguments
    assert set(wording.FUNCTIONS.values()) <= set(abm.__all__)
    messages = [text for text in wording.literals().with_terms if ": abm " not in text]
    assert len(messages) > 100
    for text in messages:
        reworded = wording.PythonCall().reword(text)
        assert not FLAG.search(reworded), text
        names = {wording.ARGUMENTS.get(flag[2:], flag[2:].replace("-", "_")) for flag in FLAG.findall(text)}
        assert names - {"all"} <= arguments, text


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("Use --set last_year=YEAR.", 'Use overrides={"last_year": YEAR}.'),
        ("Use --set outbreak.year=YEAR or --set outbreak.share=SHARE.", None),
        (
            "x needs a table for each quarter. Add --response foresight or adaptive.",
            'x needs a table for each quarter. Add response="foresight" or "adaptive".',
        ),
        (
            "There is another stable steady state at 3%. See --set start=steady-state --all.",
            'There is another stable steady state at 3%. See overrides={"start": "steady-state"} with '
            "abm.solve_all.",
        ),
        ("Using --jobs 1,000, as it must.", "Using jobs=1_000, as it must."),
        ("x holds a different run: it was made without --draws. Choose another folder with --out.", None),
    ],
)
def test_a_flags_value_is_written_as_in_python(written, expected):
    reworded = wording.PythonCall(abm.run).reword(written)
    assert reworded == expected if expected else not FLAG.search(reworded)
    assert as_written(pickle.loads(pickle.dumps(reworded))) == written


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


def test_the_command_keeps_its_flags_and_so_does_the_package_within():
    assert "--first-seed = -1: " in command("run", BASE, "--first-seed", "-1").stderr
    assert message_of(abm.run, BASE, jobs=0).startswith("jobs = 0")
    assert message_of(count_jobs, 0).startswith("--jobs = 0")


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


def test_an_error_from_a_worker_process_is_reworded():
    def in_a_worker():
        joblib.Parallel(2)([joblib.delayed(count_jobs)(0)])

    def takes_jobs(jobs=None):
        in_a_worker()

    assert message_of(wording.for_python(takes_jobs)).startswith("jobs = 0: ")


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
