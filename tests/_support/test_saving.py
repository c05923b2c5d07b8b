"""No command or function replaces a file that it did not write, and a result is saved whole or not at all."""

import inspect
import shutil
from pathlib import Path

import pandas as pd
import pytest
import typer
from matplotlib.figure import Figure
from spectrum_files import blocks_of, pack, text_of
from support import ROOT
from typer.testing import CliRunner

import abm
from abm._support import saving
from abm._support.saving import RECORD, Writer
from abm._support.text import file_stem
from abm.cli.app import app

pytestmark = pytest.mark.filterwarnings("ignore::abm.AbmWarning")

KREMER = "kremer-one-group"
SHORT = "--set last_year=1972"
COMMANDS = {
    "calibrate": f"{KREMER} --targets targets.csv --free transmission --starts 1 --jobs 1 --out out/fit.toml",
    "costs": "population --cost circumcision=1 --plot out/frontier.pdf",
    "country": "land.PJNZ --out out",
    "path": f"malawi-history {SHORT} --expectations adaptive --out out",
    "replicate": "oster --out out",
    "report": "kremer --out out/page.html --export out",
    "sensitivity": f"{KREMER} --vary death_rate=0.04:0.05 --samples 8 --jobs 1 --out out/points.csv",
    "solve": f"{KREMER} --out out/table.parquet",
    "sweep": f"{KREMER} death_rate=0.04:0.05:2 --jobs 1 --out out",
    "targets": "targets.csv --out out/read.csv",
}
# A run's folder is only ever added to, which tests/ensemble checks.
REPLACE_NOTHING = {"compare", "list", "run", "show", "summary"}
FUNCTIONS = {
    "export_table": lambda n, **how: abm.export_table(pd.DataFrame({"a": [n]}), "out/table.csv", **how),
    "save_figure": lambda n, **how: abm.save_figure(Figure((n, n)), "out/picture.svg", **how),
    "save": lambda n, **how: abm.solve(KREMER, overrides={"death_rate": n / 100}).save(
        "out/t.parquet", **how
    ),
}


def files(folder="out"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.name != RECORD}


def test_every_command_and_function_that_writes_is_tried_here():
    assert set(typer.main.get_command(app).commands) == {*COMMANDS, *REPLACE_NOTHING}
    for name in set(abm.__all__) - {"run", "load", "Run"}:
        if inspect.isfunction(function := getattr(abm, name)):
            arguments = set(inspect.signature(function).parameters)
            assert ("overwrite" in arguments) == bool(arguments & {"out", "path"}), name


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_replaces_only_its_own_files(name, in_tmp, monkeypatch):
    def give(*more):
        return CliRunner().invoke(app, [name, *COMMANDS[name].split(), *more], catch_exceptions=False)

    Path("targets.csv").write_text("moment,value\nhiv,0.25")
    pack(Path("land.PJNZ"), {"x.DP": text_of(blocks_of(2019))})
    if name == "costs":
        small = {"engine": "population", "seeds": 2, "agents": 200, "years": 2, "jobs": 1}
        abm.run("malawi-2010", "circumcision", out="population", **small)
    if name == "report":
        abm.run(KREMER, seeds=2, agents=100, years=2, jobs=1, out="kremer")
    monkeypatch.setattr(Figure, "savefig", quick_picture(name, Figure.savefig))
    assert give().exit_code == 0
    written = files()
    if name != "sensitivity":  # which takes long, so that its table is never replaced unasked
        assert give().exit_code == 0 and files().keys() == written.keys()

    shutil.rmtree("out")
    Path("out").mkdir()
    theirs = dict.fromkeys(written, b"mine")
    for file in theirs:
        Path("out", file).write_bytes(b"mine")
    with pytest.raises(abm.InputError, match="overwrite=True"):
        give()
    assert files() == theirs
    assert give("--overwrite").exit_code == 0
    assert files().keys() == written.keys() and b"mine" not in files().values()


def quick_picture(name, savefig):
    """Drawing is slow. These pictures differ each time, as a PDF's date does."""
    counts = iter(range(10_000))

    def save(figure, file, **options):
        return savefig(figure, file, **options) if name == "costs" else file.write(b"%d" % next(counts))

    return save


@pytest.mark.parametrize("write", FUNCTIONS.values(), ids=FUNCTIONS)
def test_a_function_replaces_its_own_file_until_that_is_edited(write, in_tmp):
    first = write(1).read_bytes()
    path = write(2)
    assert path.read_bytes() != first
    path.write_bytes(edited := path.read_bytes() + b"mine")
    with pytest.raises(abm.InputError, match=rf"{path.name} would be lost.*overwrite=True"):
        write(3)
    assert files() == {path.name: edited}
    assert write(3, overwrite=True).read_bytes() != edited


def test_a_file_belongs_to_one_writer_under_one_name_wherever_its_folder_goes(in_tmp):
    Writer("one").save({Path("first/a"): b"1"})
    Path("first").rename("out")
    shutil.copy("out/a", "out/copy")
    Path("out/link").symlink_to("nowhere")
    for writer, name in (("other", "a"), (None, "a"), ("one", "copy"), ("one", "link")):
        with pytest.raises(abm.InputError, match="would be lost"):
            Writer(writer).save({Path("out", name): b"2"})
    with Path("out", RECORD).open("ab") as record:
        record.write(b'\n["torn\xff')
    for content in (b"2", b"3"):
        Writer("one").save({Path("out/a"): content})
        assert Path("out/a").read_bytes() == content


def test_a_table_saved_by_version_0_1_is_known_but_not_within_a_run(in_tmp):
    shutil.copytree(ROOT / "tests/stored/format-1/cohort/_policies", "_policies")
    solution = abm.solve(KREMER)
    assert (
        abm.load_scenario(solution.save(shutil.copy("_policies/0000-malawi-2010.parquet", "."))).name
        == KREMER
    )
    with pytest.raises(abm.InputError, match="would be lost"):
        solution.save("_policies/0000-malawi-2010.parquet")


@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize(
    ("step", "failing"), [*(("flush_to_disk", n) for n in range(3)), *(("_rename", n) for n in range(6))]
)
def test_a_failure_at_any_step_leaves_the_old_result_and_no_step_mixes_two(
    step, failing, error, in_tmp, monkeypatch
):
    a, b, gone, new = (Path("out", name) for name in ("a", "b", "gone", "new"))
    Writer("one").save(dict.fromkeys((a, b, gone), b"old"))
    before, real, calls = files(), getattr(saving, step), iter(range(100))

    def failing_once(*arguments):
        assert len({path.read_bytes() for path in Path("out").glob("[!.]*")}) <= 1
        if next(calls) == failing:
            raise error
        real(*arguments)

    monkeypatch.setattr(saving, step, failing_once)
    contents = dict.fromkeys((a, b, new), b"new") | {gone: None}
    with pytest.raises((abm.InputError, KeyboardInterrupt)):
        Writer("one").save(contents)
    assert files() == before
    Writer("one").save(contents)
    assert files() == dict.fromkeys(("a", "b", "new"), b"new")


@pytest.mark.parametrize(
    ("name", "work", "taken"),
    [
        ("path", "abm.studies.paths.path", "malawi-history_last_year=1972_expectations=adaptive"),
        ("solve", "abm.models.solving.solve_quietly", "table.parquet"),
        ("sweep", "abm.studies.sweeps.sweep", f"{KREMER}_death_rate.png"),
        ("costs", "abm.results.folder.load", "frontier.pdf"),
        ("report", "abm.results.report.page._contents", "page.html"),
    ],
)
def test_a_file_in_the_way_is_refused_before_the_work(name, work, taken, in_tmp, monkeypatch):
    if name == "report":
        abm.run(KREMER, seeds=1, agents=50, out="kremer")
    monkeypatch.setattr(work, lambda *_, **__: pytest.fail("the work began"))
    Path("out").mkdir()
    Path("out", f"{file_stem(taken)}.png" if name == "path" else taken).write_text("mine")
    result = CliRunner().invoke(app, [name, *COMMANDS[name].split()])
    assert "would be lost" in f"{result.exception} {result.output}"
