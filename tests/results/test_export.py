import csv
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.results.export import latex_text

ESTIMATES = pd.DataFrame(
    {
        "scenario": ["São Tomé, 50%", "b"],
        "moment": ["hiv", "mean_partners"],
        "age_to": pd.array([49, None], "Int64"),
        "mean": [0.12345678901234566, -15.5],
        "standard_error": [0.00004, np.nan],
    }
)


def test_csv_keeps_every_digit_and_accent(tmp_path):
    path = abm.export_table(ESTIMATES, tmp_path / "new" / "table.csv")
    found = pd.read_csv(path, converters={"mean": float}, dtype={"age_to": "Int64"})
    pd.testing.assert_frame_equal(found, ESTIMATES, check_exact=True)


@pytest.mark.parametrize("name", ["=1+1", "+20% income", "-5% risk", "@home", " =A1", "\t=A1"])
@pytest.mark.parametrize("kind", ["str", "object", "category"])
def test_a_name_is_no_formula_in_a_spreadsheet(tmp_path, name, kind):
    table = pd.DataFrame({"scenario": pd.Series([name], dtype=kind), name: [-1.5]})
    with abm.export_table(table, tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [["scenario", f"'{name}"], [f"'{name}", "-1.5"]]


def test_latex_gives_shares_in_percent(tmp_path):
    lines = abm.export_table(ESTIMATES, tmp_path / "table.tex").read_text(encoding="utf-8").splitlines()
    assert lines[1] == r"\begin{tabular}{llrrr}"
    assert lines[5:7] == [
        r"São Tomé, 50\% & hiv (\%) & 49 & 12.35 & 0.004 \\",
        r"b & mean\_partners &  & $-$15.50 &  \\",
    ]
    assert "hiv (points) & 49 & 12.3 " in latex_text(
        ESTIMATES.rename(columns={"mean": "difference"}), digits=1
    )


def test_other_numbers_keep_their_size():
    table = pd.DataFrame({"x": [1234567.89, 0.000012345678, 0.05, 100.0]})
    assert re.findall(r"^([\d.]+) ", latex_text(table), re.MULTILINE) == [
        "1234568",
        "0.00001235",
        "0.05",
        "100",
    ]


def test_a_pivot_keeps_its_labels_and_a_long_table_breaks_across_pages(tmp_path):
    pivot = ESTIMATES.pivot(index="scenario", columns="moment", values=["mean"])
    found = pd.read_csv(abm.export_table(pivot, tmp_path / "pivot.csv"))
    assert list(found) == ["scenario", "mean hiv", "mean mean_partners"]
    assert r"\begin{longtable}" in latex_text(pd.DataFrame({"year": range(100)}))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.text('\\{}$&#^_%~[]*<>|"\n input', min_size=1))
def test_a_name_is_no_command_in_latex(name):
    lines = latex_text(pd.DataFrame({name: [name]})).splitlines()
    assert len(lines) == 8
    harmless = r"\\text(backslash|asciicircum|asciitilde|less|greater|bar)\{\}|\\texttt\{\\char34\}"
    for line in (lines[3], lines[5]):
        rest = re.sub(harmless + r"|\\[#$%&_{}]|\{[\[\]*]\}", "", line.removesuffix(r" \\"))
        assert set(rest) <= set(" input")


def test_bad_requests_write_nothing(tmp_path):
    with pytest.raises(abm.InputError, match=r"\.csv or \.tex"):
        abm.export_table(ESTIMATES, tmp_path / "table.xlsx")
    with pytest.raises(abm.InputError, match="digits"):
        abm.export_table(ESTIMATES, tmp_path / "table.tex", digits=-1)
    assert not list(tmp_path.iterdir())
