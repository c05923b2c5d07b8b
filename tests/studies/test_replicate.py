import functools

import numpy as np
import pytest

import abm
from abm.results.published import read_published

replicate = functools.cache(abm.replicate)


def row(paper, table, name):
    return replicate(paper).cells.query("table == @table and row == @name")


def signs(cells):
    return "".join("+" if step > 0 else "-" for step in np.diff(cells["ours"]))


@pytest.mark.parametrize(
    ("table", "moment", "shape", "check_values"),
    [
        ("Table 2", "hiv_women (%)", "+-", [13.3, 16.6, 13.8]),
        ("Table 3", "hiv (%)", "+--", [12.4, 20.1, 15.4, 12.0]),
        ("Table 4", "hiv (%)", "-+--", [12.4, 10.3, 18.1, 14.8, 10.0]),
        ("Table 5", "hiv (%)", "-++-", [12.4, 10.9, 11.2, 11.6, 8.4]),
    ],
)
def test_the_shapes_of_the_2010_tables(table, moment, shape, check_values):
    cells = row("2010", table, moment)
    assert signs(cells) == shape
    assert list(cells["ours"]) == pytest.approx(check_values, abs=0.3)


@pytest.mark.parametrize(("paper", "figures"), [("2010", 3), ("2017", 3)])
def test_every_published_cell_has_ours_beside_it(paper, figures):
    result, published = replicate(paper), read_published(f"malawi-{paper}.csv").query("scenario != ''")
    assert len(result.cells.query("table in @published.table")) == len(published)
    assert np.isfinite(result.cells["ours"]).all()
    assert len(result.figures) == figures and all(
        f.axes[0].get_xlabel() and f.axes[0].get_ylabel() for f in result.figures.values()
    )


@pytest.mark.parametrize(
    ("paper", "misses"),
    [
        ("2010", ["better condoms change prevalence little", "dearer casual search means fewer partners"]),
        ("2017", ["Condom use falls with circumcision", "With treatment, condom use falls"]),
    ],
)
def test_the_claims_missed_are_the_documented_ones(paper, misses):
    missed = replicate(paper).claims.query("not holds")["claim"]
    assert len(missed) == len(misses) and all(
        miss in claim for miss, claim in zip(misses, missed, strict=True)
    )
