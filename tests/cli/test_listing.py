"""abm list, and the help of every command."""

import json
import re
import sys
from itertools import groupby

import pytest
import typer

import abm
from abm.cli.app import app
from abm.cli.listing import list_scenarios
from abm.scenario.files import shipped_run_files, shipped_scenarios
from abm.scenario.registry import MODELS


@pytest.fixture
def names(abm_says):
    def listed(*arguments):
        code, printed, _ = abm_says("list", *arguments)
        assert code == 0
        return [line.split()[0] for line in printed.splitlines()[1:]]

    return listed


def test_models_and_kinds_are_those_of_the_loaded_scenarios_and_give_the_order(abm_says):
    rows = [row for row in json.loads(abm_says("list", "--json")[1]) if row["kind"] != "run-file"]
    for row in rows:
        scenario = abm.load_scenario(row["name"])
        kind = "baseline" if scenario.lineage[-1].is_baseline else "policy"
        assert (scenario.model, kind, scenario.description) == (row["model"], row["kind"], row["description"])
    groups = [group for group, _ in groupby((row["model"], row["kind"]) for row in rows)]
    assert groups == [(model, kind) for model in MODELS for kind in ("baseline", "policy")]
    assert rows[0]["name"] == "malawi-2010"


def test_a_script_gets_a_header_and_then_each_scenarios_name_and_description_alone(abm_says):
    _, printed, notes = abm_says("list")
    header, *rows = (line.split(maxsplit=1) for line in printed.splitlines())
    assert header == ["scenario", "description"]
    assert sorted(name for name, _ in rows) == list(shipped_scenarios())
    assert dict(rows)["kremer"] == abm.load_scenario("kremer").description
    assert "paper-experiments" in notes


def test_a_terminal_also_gets_models_kinds_and_run_files(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    list_scenarios()
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert sorted(row[0] for row in rows) == sorted([*shipped_scenarios(), *shipped_run_files()])
    assert ["circumcision-campaign", "known-status", "run-file"] in [row[:3] for row in rows]


def test_filters(names):
    doses = [f"malawi-2017-circumcision-{share}" for share in (0, 50, 100)]
    assert names("CIRCUMCISED", "--model", "known-status") == names("circumcised", "--model", "2017") == doses
    assert names("vaccine", "surprise") == ["auld-vaccine-surprise"]
    both = names("--model", "Life_Course,known-status", "--kind", "baselines")
    assert both == names("--model", "life-course", "--model", "known-status", "--kind", "baseline")
    assert both == ["malawi-2017", "malawi-2017-joint", "malawi-history"]
    assert sorted(names("--kind", "run-file")) == list(shipped_run_files())


def test_a_filter_that_is_misspelt_or_matches_nothing_says_so(abm_says):
    code, _, message = abm_says("list", "--model", "kramer")
    assert code == 2 and "Did you mean kremer?" in message
    code, printed, message = abm_says("list", "no-such-word")
    assert (code, printed) == (0, "") and "Nothing" in message


@pytest.mark.parametrize("columns", [20, 60, 80, 200])
def test_no_help_is_cut_short(columns, abm_says, monkeypatch):
    def unspaced(text):
        return re.sub(r"\s", "", text)

    monkeypatch.setenv("COLUMNS", str(columns))
    commands, overview = typer.main.get_command(app).commands, abm_says("--help")[1]
    for name, command in commands.items():
        assert unspaced(name + command.help.partition("\n\n")[0]) in unspaced(overview)
        page = unspaced(command.get_help(command.context_class(command, info_name=name)))
        for text in (command.help, *(each.help for each in command.params if each.help)):
            assert unspaced(text) in page, name
