import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread
from support import ROOT, solved

import abm

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
LINK = re.compile(r"\]\((?!http)([^)#]*)#?([^)]*)\)")
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def run_block(language, code, folder):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MPLBACKEND": "agg",
    }
    program = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
    result = subprocess.run(
        [*program, code], cwd=folder, env=environment, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize(
    "page",
    [*sorted(ROOT.glob("docs/tutorials/*.md")), ROOT / "docs/how-to/calibration.md"],
    ids=lambda page: page.stem,
)
def test_a_tutorials_commands_run_in_order(page, tmp_path):
    printed = ""
    for language, file_name, code in BLOCK.findall(page.read_text("utf-8")):
        if file_name:
            (tmp_path / file_name).write_text(code, "utf-8")
        elif language != "math":
            printed += run_block(language, code, tmp_path)
    assert "hiv" in printed


def test_the_readmes_pandas_reads_the_main_run(in_tmp):
    abm.run(solved("malawi-2010"), seeds=2, agents=2000, progress=False)
    code = next(
        code for language, _, code in BLOCK.findall(PAGES[0].read_text("utf-8")) if language == "python"
    )
    drawn = run_block("python", code + "import matplotlib.pyplot as plt; print(len(plt.gca().lines))", in_tmp)
    assert drawn == "2\n"


@pytest.mark.parametrize("contents", ["README.md", "docs/index.md"])
def test_the_contents_reach_every_page(contents):
    listing = ROOT / contents
    reached = {listing.parent / target for target, _ in LINK.findall(listing.read_text("utf-8"))}
    assert set(PAGES[1:]) - reached - {listing} == set()


def test_the_readmes_picture_can_be_drawn_again(tmp_path):
    picture = tmp_path / "overview.png"
    subprocess.run([sys.executable, ROOT / "docs/images/overview.py", picture], cwd=tmp_path, check=True)
    assert imread(picture).shape == imread(ROOT / "docs/images/overview.png").shape


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in LINK.findall(page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_developers_example_policy_and_statistic_work(in_tmp):
    blocks = {
        language: code for language, _, code in BLOCK.findall((ROOT / "docs/developing.md").read_text())
    }
    (in_tmp / "mine.toml").write_text(blocks["toml"])
    exec(blocks["python"], names := {})
    run = abm.run("malawi-2010", "mine.toml", seeds=3, agents=500, progress=False)
    found = names["prevalence_by_sex"](run).set_index(["scenario", "sex"])["mean"]
    summary = abm.summary(run).set_index(["scenario", "moment"])["mean"]
    assert found["mine", "women"] == pytest.approx(summary["mine", "hiv_women"])
