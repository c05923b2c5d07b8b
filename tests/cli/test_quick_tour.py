"""A little of what each dependency does for us, with little to compile. `make test-lowest` relies on it."""

import json
import sys

import pandas as pd
import pytest
from support import STORED_TABLE, stored_solution
from typer.main import get_command
from typer.testing import CliRunner

import abm
import abm.cli
from abm.cli.app import app

pytestmark = [pytest.mark.usefixtures("in_tmp"), pytest.mark.filterwarnings("ignore::abm.AbmWarning")]


def says(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize("name", get_command(app).commands)
def test_every_command_has_help(name):
    assert "Usage:" in says(name, "--help") and name in says("--help")


def test_solving_and_sampling_a_model_with_a_known_steady_state():
    assert json.loads(says("solve", "kremer-one-group", "--json"))["hiv"] == pytest.approx(0.2)
    found = abm.sensitivity("kremer-one-group", vary={"transmission": (0.09, 0.11)}, samples=8, jobs=1)
    # Infections equal deaths, b n (1 − Y) = 0.05, where people take n = 0.625 (0.02 / b Y)² partners.
    hiv, transmission = found.points["hiv"], found.points["transmission"]
    assert list(transmission * hiv**2 / (1 - hiv)) == pytest.approx([0.005] * len(hiv))


def test_a_stored_run_is_summarised_and_drawn(in_tmp):
    folder = STORED_TABLE.parent.parent.with_name("population")
    assert "hiv" in says("summary", folder)
    says("report", folder, "--out", "page.html")
    assert "<img" in (in_tmp / "page.html").read_text("utf-8")


def test_histories_keep_missing_values_missing():
    rows = abm.histories(stored_solution(), people=range(20))
    words = [rows[name] for name in rows if not pd.api.types.is_numeric_dtype(rows[name])]
    assert any(column.isna().any() for column in words)
    assert not any(column.isin(["nan", "None", "<NA>"]).any() for column in words)


def test_with_no_console_the_command_runs_and_prints_only_results(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stderr", None)
    monkeypatch.setattr(sys, "argv", ["abm", "run", str(STORED_TABLE), "--seeds", "2", "--agents", "200"])
    with pytest.raises(SystemExit) as end:
        abm.cli.main()
    printed = capsys.readouterr().out
    assert end.value.code == 0 and "hiv" in printed and "Note:" not in printed
