"""abm costs on stored runs."""

import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import abm
from abm.cli.app import app
from abm.errors import InputError


def costs(*arguments):
    return CliRunner().invoke(app, ["costs", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def oster(tmp_path_factory):
    scenarios = ["oster", "oster-gradual", "oster-bacterial"]
    return abm.run(
        scenarios, seeds=4, agents=18_000, jobs=1, out=tmp_path_factory.mktemp("costs") / "run"
    ).path


def test_a_run_is_priced_like_its_plain_tables(oster):
    printed = json.loads(costs(oster, "--discount", "3%", "--population", "1e6", "--json").stdout)
    plain = abm.cost_effectiveness(
        pd.read_parquet(oster / "years"),
        baseline="oster",
        losses=pd.read_parquet(oster / "losses"),
        discount=0.03,
        population=1_000_000,
    )
    ours, theirs = (
        table.set_index(["scenario", "measure"]).sort_index()
        for table in (pd.DataFrame(printed["table"]), plain.table)
    )
    pd.testing.assert_frame_equal(ours, theirs)
    assert any(note.startswith("Illustrative") for note in printed["notes"])


def test_totals_are_those_of_the_summary_table(oster):
    summary = abm.load(oster).table("summary").groupby("scenario").mean()
    gaps = summary.loc["oster"] - summary.loc["oster-gradual"]
    found = abm.cost_effectiveness(oster, population=1000).values().loc["oster-gradual"]
    assert found["infections_averted"] == pytest.approx(gaps["infections_per_1000"])
    assert found["dalys_averted"] == pytest.approx(gaps["dalys_lost_per_1000"])
    assert found["cost"] == pytest.approx(-gaps["cost_per_1000"])


def test_the_command_prints_the_frontier_and_draws_it(oster, tmp_path):
    result = costs(oster, "--per", "life-year", "--plot", tmp_path / "plane.svg")
    frontier = [line.split()[:2] for line in result.stdout.splitlines()[-3:]]
    assert frontier == [
        ["oster", "frontier"],
        ["oster-bacterial", "frontier"],
        ["oster-gradual", "dominated"],
    ]
    assert "years 21 to 30" in result.stderr
    assert "Life years gained" in (tmp_path / "plane.svg").read_text()


def test_a_price_replaces_the_scenarios_own_and_a_worse_policy_has_no_ratio(oster):
    result = costs(oster, "--baseline", "oster-bacterial", "--cost", "oster-bacterial=0", "--cost", "oster=2")
    first = [line.split() for line in result.stdout.split("\n\n")[0].splitlines()]
    assert first[2][:2] == ["cost", "360,000"]
    assert first[-1] == ["cost_per_daly", "no", "gain"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--cost", "2"], "SCENARIO=AMOUNT"),
        (["--cost", "oster=1", "--cost", "oster=2"], "each name once"),
        (["--disability", "ill=0.5"], "infected, symptomatic, treated, late"),
        (["--disability", "treated=0.5"], "from the scenario"),
        (["--plot", "plane.doc"], "must end in"),
    ],
)
def test_bad_options_are_refused(oster, arguments, message):
    with pytest.raises(InputError, match=message):
        costs(oster, *arguments)
