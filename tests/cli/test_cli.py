import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, command, solved

import abm.cli

pytestmark = pytest.mark.usefixtures("in_tmp")
QUICK = ("--set", "solver.grid_points=31")


def test_help_imports_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "abm", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numba", "numpy", "pandas", "scipy", "matplotlib"}


def test_every_public_name_resolves():
    assert all(callable(getattr(abm, name)) for name in abm.__all__)


def test_list_and_show(abm_says):
    assert "malawi-2010-exact" in abm_says("list")[1]
    code, shown, _ = abm_says("show", "circumcision", "--set", "income.men=250")
    line = next(line for line in shown.splitlines() if line.startswith("income.men"))
    assert (
        code == 0
        and line.split()[1:5] == ["250", "$", "per", "quarter"]
        and "Table 2" in shown
        and "Table 6" in shown
    )


def test_solve_prints_json_alone_on_standard_output_and_saves_a_table(abm_says):
    code, printed, notes = abm_says("solve", "malawi-2010", "--json", "--out", "tables/mine.parquet")
    assert code == 0 and "another stable one" in notes
    assert json.loads(printed) == {
        **solved("malawi-2010").moments,
        "residual": solved("malawi-2010").residual,
    }
    assert pd.read_parquet("tables/mine.parquet")["chance_marriage"].between(0, 1).all()
    assert [
        found["stable"]
        for found in json.loads(abm_says("solve", "circumcision", *QUICK, "--all", "--json")[1])
    ] == [False, True]


def test_run_prints_three_sets_of_moments_and_summary_repeats_them(abm_says):
    code, printed, progress = abm_says(
        "run", "malawi-2010", "condom-subsidy", "--seeds", "4", "--agents", "1,000"
    )
    assert code == 0 and "Simulating" in progress and "variance removed by pairing" in printed
    hiv = next(line for line in printed.splitlines() if line.startswith("hiv (%)")).split()
    assert float(hiv[3]) < float(hiv[2]) < float(hiv[5]) and hiv[6:] == ["12.36", "12.3"]
    assert abm_says("summary", "runs/malawi-2010_condom-subsidy")[1] == printed


def test_compare_and_sweep(abm_says, in_tmp):
    assert "BACKFIRE" in abm_says("compare", "malawi-2010", "std-treatment-small", *QUICK)[1]
    code, printed, _ = abm_says("sweep", "malawi-2010", "utility.marriage=-1:0:2", *QUICK, "--out", "here")
    assert (
        code == 0
        and "stable" in printed
        and {path.suffix for path in (in_tmp / "here").glob("[!.]*")} == {".png", ".parquet"}
    )


@pytest.mark.parametrize(
    "arguments",
    [
        "solve nowhere.toml",
        "solve malawi-2010 --set income.men",
        "solve malawi-2010 --set income.men=nan",
        "solve malawi-2010 --branch middle",
        "solve malawi-2010 --out table.csv",
        "run malawi-2010 --seeds 1,5",
        "run malawi-2010 malawi-2010",
        "run malawi-2010 --engine warp",
        "run kremer --engine cohort",
        "summary .",
        "compare malawi-2010 malawi-2017",
        "sweep malawi-2010 income.men=1:2:3 --moment hvi",
        "replicate 1984",
    ],
)
def test_bad_input_exits_2_with_one_line_and_writes_nothing(arguments, abm_says, in_tmp):
    code, printed, errors = abm_says(*arguments.split())
    assert (code, printed) == (2, "") and errors.startswith("Error: ") and errors.count("\n") == 1
    assert not list(in_tmp.iterdir())


def test_the_analysis_scripts_draw_from_a_run_with_none_of_our_code(in_tmp):
    assert (
        command(
            "run", ROOT / "runs/transmission-tree.toml", "--agents", "5000", "--seeds", "2", "--out", "run"
        ).returncode
        == 0
    )
    scripts = sorted(ROOT.glob("analysis/*.py"))
    for script in scripts:
        assert "import abm" not in script.read_text() and "from abm" not in script.read_text()
    scripts.remove(ROOT / "analysis/birth_cohort.py")  # which needs a life-course run
    for script in scripts:
        subprocess.run([sys.executable, script, "run"], check=True, capture_output=True)
    assert sorted(path.stem for path in in_tmp.glob("run/*.png")) == [script.stem for script in scripts]
    assert abm.load("run").complete


def test_path_takes_expectations_with_spaces_as_with_commas(abm_says, monkeypatch):
    def record(scenarios, expectations, years, **_):
        raise abm.InputError(f"{scenarios} {expectations} {years}")

    monkeypatch.setattr("abm.studies.paths.path", record)
    for given in (["adaptive,frozen"], ["adaptive", "frozen"]):
        message = abm_says("path", "malawi-2010", "--expectations", *given, "--years", "9")[2]
        assert "['malawi-2010'] adaptive,frozen 9" in message
    Path("frozen.toml").write_text('extends = "malawi-2010"')
    assert "['frozen'] adaptive None" in abm_says("path", "--expectations", "adaptive", "frozen")[2]
