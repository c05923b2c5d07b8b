"""The page and its pictures, for each kind of run."""

import base64
import io
import shutil
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from support import ROOT
from typer.testing import CliRunner

import abm
from abm._support.wording import Message
from abm.cli.app import app
from abm.models.kremer import solver as kremer

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::abm.AbmWarning"),
]

NAME = r"_<script>$\x$ {{7*7}} & 割礼"
CAUTION = "Fitted <b>in sample</b>."


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.ids = {attributes["id"] for _, attributes in self.tags if "id" in attributes}
        self.figures = {name.removeprefix("figure-") for name in self.ids if name.startswith("figure-")}

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def addresses(self):
        return [found[key] for _, found in self.tags for key in ("href", "src", "srcset") if key in found]

    def download(self, name):
        (address,) = (found["href"] for _, found in self.tags if found.get("download") == f"{name}.csv")
        return pd.read_csv(io.BytesIO(base64.b64decode(address.partition(",")[2])))

    def words_in_pictures(self):
        drawings = (a.partition(",")[2] for a in self.addresses() if a.startswith("data:image/svg+xml"))
        return ["".join(ElementTree.fromstring(base64.b64decode(each)).itertext()) for each in drawings]


def simulate(folder, *scenarios, **options):
    return abm.run(*scenarios, out=folder, jobs=1, progress=False, **options)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    policy = replace(abm.load_scenario("circumcision"), name=NAME, caution=CAUTION)
    folder = tmp_path_factory.mktemp("beliefs")
    return simulate(folder, "malawi-2010", policy, seeds=3, agents=2000, partner_ages=[20, 30])


@pytest.fixture(scope="module")
def page(run):
    return Page(abm.report(run))


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """Of twelve points, one cannot be solved."""
    folder, solve = tmp_path_factory.mktemp("grid"), kremer.find_solutions
    (folder / "grid.toml").write_text(
        'scenarios = ["kremer-one-group"]\nyears = 5\n[grid]\n"utility.elasticity" = [0.5]\n'
        'transmission = "0.05:0.6:12"\n'
    )

    def solve_most(scenario):
        if scenario.parameters.transmission == pytest.approx(0.3):
            raise abm.SolveError("no root <here>")
        return solve(scenario)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(abm.RunError):
        patch.setattr(kremer, "find_solutions", solve_most)
        simulate(folder / "run", folder / "grid.toml", seeds=2, agents=1000)
    return abm.load(folder / "run")


def test_the_page_has_every_part_and_needs_nothing_else(run, page):
    by_age = {f"{name}_by_age" for name in ("hiv", "incidence", "ever_married", "single", "mean_partners")}
    partners = {"partners_distribution", "recent_partners_distribution"}
    assert (
        page.figures == {"differences", "beliefs", "decision_rules_1", "decision_rules_2"} | by_age | partners
    )
    assert all(address.startswith("data:") or address[1:] in page.ids for address in page.addresses())
    assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe", "object"}
    notes = run.solution("malawi-2010").notes
    for words in ("not a forecast", run.manifest.command, *map(Message, notes)):
        assert words in page.text
    assert list(page.download("changes")["key"]) == ["transmission.men_unprotected"]


def test_the_page_prints_the_runs_own_figures(run, page):
    level = abm.summary(run).query("moment == 'hiv'").iloc[0]
    gap = abm.differences(run).query("moment == 'hiv'").iloc[0]
    assert f"{100 * level['mean']:.2f}{100 * level.low:.2f} to {100 * level.high:.2f}" in page.text
    assert f"{100 * gap.difference:+.2f}{100 * gap.low:+.2f} to {100 * gap.high:+.2f}" in page.text
    bands = page.download("hiv_by_band")
    np.testing.assert_allclose(bands["mean"], abm.age_statistics(run, moments="hiv", bands="survey")["mean"])
    assert set(bands.query("sex == 'men' and age_from == 30")["survey"].round(6)) == {0.204}


def test_users_words_stay_text(page):
    assert f"{NAME}: {CAUTION}" in page.text
    pictures = page.words_in_pictures()
    assert len(pictures) == 2 * len(page.figures) and all(NAME in words for words in pictures)


def test_pictures_draw_the_statistics_in_percent(run):
    men, _ = abm.plot_ages(run, scenarios="malawi-2010").axes
    rows = abm.age_statistics(run, moments="hiv", scenarios="malawi-2010").query("sex == 'men'")[:50]
    curve, survey = men.lines
    np.testing.assert_allclose(curve.get_xydata(), np.c_[rows["age_from"] + 0.5, 100 * rows["mean"]])
    assert survey.get_xydata()[3] == pytest.approx([32.5, 20.4])
    assert (men.get_xlabel(), men.get_ylabel()) == ("Age (years)", "HIV prevalence (%)")
    assert len(abm.plot_ages(run, scenarios="malawi-2010", survey=False).axes[0].lines) == 1

    table = run.solution(NAME).table.query(
        "sex == 'women' and type == 'impatient' and discount_state == 'young'"
    )
    marrying = abm.plot_decision_rules(run, scenarios=NAME, group="impatient").axes[-1].lines[0]
    np.testing.assert_allclose(marrying.get_xydata(), 100 * table[["belief_infected", "chance_marriage"]])

    gaps = abm.differences(run, baseline=NAME).set_index("moment").loc[["single", "hiv"], "difference"]
    dots = abm.plot_differences(run, baseline=NAME, moments=["single", "hiv"]).axes[0].lines[0]
    assert dict(zip(dots.get_ydata(), dots.get_xdata(), strict=True)) == pytest.approx(
        dict(enumerate(100 * gaps))
    )


def test_a_disease_free_run_of_one_seed_with_known_status(tmp_path):
    run = simulate(
        tmp_path, "malawi-2017", overrides={"transmission.scale": 0.05}, seeds=1, agents=200, years=40
    )
    page = Page(abm.report(run))
    assert {"table-behaviour_by_status", "table-circumcision", "figure-decision_rules_2"} <= page.ids
    assert not page.ids & {"figure-beliefs", "figure-differences", "table-seeds_needed"}
    for words in (
        "dies out",
        "one seed has no intervals",
        "Lives are cut",
        run.manifest.scenarios[0].caution,
    ):
        assert words in page.text
    assert "changed from its description: transmission.scale=0.05" in page.text
    assert "nan" not in page.text.replace("Provenance", "").lower()


def test_a_grid_with_a_failed_point(grid):
    page, hiv = (
        Page(abm.report(grid)),
        abm.summary(grid).query("moment == 'hiv'").set_index("scenario")["mean"],
    )
    assert page.figures == {"grid", "differences", "time_paths"}
    assert "1 of 12 scenarios could not be solved" in page.text and "no root <here>" in page.text
    assert list(page.download("prevalence")["scenario"]) == grid.scenarios
    assert set(page.download("summary")["scenario"]) == {grid.scenarios[0], hiv.idxmin(), hiv.idxmax()}
    (panel,) = abm.plot_grid(grid, keys="transmission").axes
    np.testing.assert_allclose(panel.lines[0].get_ydata().astype(float), 100 * hiv)
    assert list(panel.lines[-1].get_xdata()) == pytest.approx([0.3])


def test_an_incomplete_run_says_so(tmp_path):
    for seeds in (2, 3):
        run = simulate(tmp_path, "kremer-one-group", seeds=seeds, agents=500, years=5)
    first, second = sorted((tmp_path / "summary").iterdir())
    second.unlink()
    page = Page(abm.report(tmp_path))
    assert "incomplete: 2 of 3 seeds" in page.text and set(page.download("summary")["seeds"]) == {2}
    first.unlink()
    page = Page(abm.report(tmp_path))
    assert "incomplete: 0 of 3 seeds" in page.text and run.manifest.command in page.text and not page.figures
    # The page does not stand in the way of finishing the run.
    assert simulate(tmp_path, "kremer-one-group", seeds=3, agents=500, years=5).complete


def test_the_command_exports_a_companion_model_without_malawis_survey(tmp_path):
    run = simulate(tmp_path / "run", "oster", seeds=2, agents=2000)
    out, files = tmp_path / "page.html", tmp_path / "paper"
    result = CliRunner().invoke(app, ["report", str(run.path), "--out", str(out), "--export", str(files)])
    assert (result.exit_code, result.stdout.strip()) == (0, str(out))
    page = Page(out)
    assert page.figures == {"time_paths", "hiv_by_age"}
    assert not any("2004 survey" in words for words in (page.text, *page.words_in_pictures()))
    assert (files / "hiv_by_age.pdf").read_bytes().startswith(b"%PDF")
    assert (files / "time_paths.png").read_bytes().startswith(b"\x89PNG")
    assert r"\toprule" in (files / "summary.tex").read_text(encoding="utf-8")
    np.testing.assert_allclose(pd.read_csv(files / "time_paths.csv")["mean"], abm.time_paths(run)["mean"])
    notes = (files / "notes.txt").read_text(encoding="utf-8")
    assert all(words in notes for words in (run.manifest.scenarios[0].caution, *run.manifest.notes))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: abm.report(run.path / "years"), "not a run folder"),
        (lambda run: abm.report(run, out=run.path / "_run.json"), r"ends in \.html"),
        (lambda run: abm.report(run, out=run.path / "years" / "page.html"), "table years"),
        (lambda run: abm.report(run, export=run.path / "summary"), "table summary"),
        (lambda run: abm.report(run, export=run.path / "_run.json"), "is a file"),
        (lambda run: abm.report(run, baseline="kremer"), "no scenario kremer"),
        (lambda run: abm.report(run, scenarios=run.scenarios[1:7]), "at most 6"),
        (lambda run: abm.plot_time_paths(run), "Choose up to 6"),
        (lambda run: abm.plot_decision_rules(run, scenarios=run.scenarios[0]), "search model"),
        (lambda run: abm.plot_grid(run, keys="transmision"), "Did you mean transmission"),
    ],
)
def test_bad_requests_name_the_remedy_and_write_nothing(grid, tmp_path, call, message):
    copy = shutil.copytree(grid.path, tmp_path / "copy")
    before = set(copy.rglob("*"))
    with pytest.raises(abm.InputError, match=message):
        call(abm.load(copy))
    assert set(copy.rglob("*")) == before


def test_a_report_needs_no_numba(tmp_path):
    code = "import sys, abm; abm.report(sys.argv[1], out=sys.argv[2]); print('numba' in sys.modules)"
    command = [sys.executable, "-c", code, ROOT / "tests/stored/format-1/population", tmp_path / "page.html"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip() == "False"
