"""What a release stored must open in every later one, and a seed must keep its rows.

tests/stored/format-N holds a tiny run of each released format. Never rewrite those. If an engine's
`draws_version` is raised, its old fixture must be refused for extension, and a new one added beside it.
"""

import json
import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import ROOT, assert_same_rows, read_sorted, solved

import abm

FIXTURES = sorted(ROOT.glob("tests/stored/format-*/*"))
TABLE = ROOT / "tests/stored/format-1/cohort/_policies/0000-malawi-2010.parquet"


def again(stored, out, seeds):
    manifest = stored.manifest
    tables = [stored.solution(name) for name in stored.scenarios]
    return abm.run(tables, out=out, seeds=seeds, engine=manifest.engine, progress=False, **manifest.options)


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(TABLE.parent.parent, tmp_path / "copy")


@pytest.mark.parametrize("folder", FIXTURES, ids=lambda path: f"{path.parent.name}/{path.name}")
@pytest.mark.filterwarnings(r"ignore:.*stored without years\.late, ages\.late, and")
def test_a_stored_run_opens_whole_gives_the_same_rows_and_extends(folder, tmp_path):
    stored = abm.load(shutil.copytree(folder, tmp_path / "old"))
    assert stored.complete and abm.summary(stored)["equilibrium"].notna().any()
    again(stored, tmp_path / "new", stored.manifest.seeds)
    for table in stored.tables:
        old, new = (read_sorted(each, table) for each in (folder, tmp_path / "new"))
        pd.testing.assert_frame_equal(old, new[[name for name in new if name in old]], check_exact=True)
    assert set(again(stored, stored.path, 3).summary["seed"]) == {0, 1, 2}


def test_a_run_stored_without_late_infection_is_extended_and_priced_without_it_and_says_so(tmp_path):
    stored = abm.load(shutil.copytree(ROOT / "tests/stored/format-1/life-course", tmp_path / "old"))
    with pytest.warns(abm.AbmWarning, match=r"stored without years\.late, ages\.late"):
        extended = again(stored, stored.path, 3)
    assert not any("late" in pq.read_schema(part).names for part in stored.path.glob("[ya]*/*.parquet"))
    assert "late" not in set(abm.time_paths(extended)["moment"])
    years = extended.years.query("scenario == scenario[0]")
    both = pd.concat([years, years.assign(scenario="copy")])
    priced = abm.cost_effectiveness(
        both, baseline="copy", cost_per_unit={"tests": 1}, first_year=years["year"].min()
    )
    assert any("three disability weights" in note for note in priced.notes)


def test_a_stored_run_with_draws_opens_whole_without_its_file_of_draws():
    stored = abm.load(ROOT / "tests/stored/with-draws")
    by_draw = pd.read_parquet(stored.path / "summary").groupby(["scenario", "draw"])["hiv"].mean()
    found = abm.differences(stored).query("moment == 'hiv'")
    assert stored.complete and stored.manifest.format_version == 2
    assert found["difference"].item() == pytest.approx(
        (by_draw["fit+kremer-vaccine"] - by_draw["fit"]).mean()
    )
    assert stored.solution("fit", draw=0).scenario.values()["transmission"] == 0.08


def test_a_stored_table_reads_in_pandas_with_its_scenario_and_agrees_with_todays_solver():
    rows, solution = pd.read_parquet(TABLE), abm.load_scenario(TABLE)
    assert rows.attrs["scenario"]["parameters"]["income"]["men"] == 300 and solution == abm.load_scenario(
        "malawi-2010"
    )
    assert rows.attrs["moments"] == pytest.approx(solved("malawi-2010").moments, rel=1e-3)
    assert list(rows) == list(solved("malawi-2010").table)


def with_metadata(change):
    def write(path):
        table = pq.read_table(TABLE)
        record = json.loads(table.schema.metadata[b"hiv-abm"])
        pq.write_table(table.replace_schema_metadata({"hiv-abm": json.dumps(change(record))}), path)

    return write


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (with_metadata(lambda record: record | {"format_version": 99}), "format 99, newer"),
        (with_metadata(lambda record: [1]), "not an hiv-abm policy table"),
        (lambda path: path.write_bytes(TABLE.read_bytes()[:-100]), "truncated"),
        (lambda path: path.write_bytes(b""), "truncated"),
        (lambda path: pd.DataFrame({"a": [1]}).to_parquet(path), "not an hiv-abm policy table"),
        (lambda path: pq.write_table(pq.read_table(TABLE).slice(1), path), "rows were changed"),
    ],
)
def test_a_newer_truncated_edited_or_foreign_table_is_refused(write, message, tmp_path):
    write(tmp_path / "table.parquet")
    with pytest.raises(abm.InputError, match=rf"table\.parquet.*{message}"):
        abm.load_scenario(tmp_path / "table.parquet")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace('"format_version": 1', '"format_version": 3'), "format 3, newer"),
        (lambda text: text[:200], "truncated"),
        (lambda text: '{"name": "something else"}', "not written by hiv-abm"),
        (lambda text: text.replace('"first_seed"', '"first"'), "damaged at first_seed"),
        (lambda text: text.replace('"ages"', '"../ages"'), "not a name within the folder"),
    ],
)
def test_a_newer_truncated_or_foreign_manifest_is_refused(change, message, copy):
    (copy / "_run.json").write_text(change((copy / "_run.json").read_text("utf-8")), "utf-8")
    with pytest.raises(abm.InputError, match=message):
        abm.load(copy)


def test_a_damaged_part_is_named_and_its_remedy_works(copy):
    stored, part = abm.load(copy), copy / "ages" / "part-000000.parquet"
    part.write_bytes(part.read_bytes()[:-50])
    with pytest.raises(abm.InputError, match=r"delete summary/part-000000\.parquet"):
        stored.table("ages")
    (copy / "summary" / part.name).unlink()
    again(stored, copy, stored.manifest.seeds)
    assert_same_rows(TABLE.parent.parent, copy)
