"""Spectrum files as they arrive, whole or not, and the folder that is written."""

import random
import zipfile
from pathlib import Path

import pytest
from spectrum_files import blocks_of, pack, text_of

import abm
from abm._support import limits

pytestmark = pytest.mark.filterwarnings("ignore::abm.errors.AbmWarning")
BLOCKS = blocks_of(2025)
TEXT = text_of(BLOCKS)
OPTIONAL = [tag for tag in BLOCKS if tag.startswith(("Knowledge", "PrevSurvey"))]
NEEDED = [tag for tag in BLOCKS if tag not in OPTIONAL and not tag.startswith(("Sources", "EPP"))]
TABLES = [tag for tag in NEEDED if len(BLOCKS[tag][-1]) > 10]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def written(folder, members, out="out", **options):
    return contents(abm.country(pack(folder / "x.PJNZ", members), out=folder / out, **options).path.parent)


def assert_refused(path, match):
    with pytest.raises(abm.InputError, match=match) as caught:
        abm.country(path, out=path.parent / "out")
    assert path.name in str(caught.value)
    assert not (path.parent / "out").exists()


def renamed(tag):
    return {f"{key.split()[0]} MV9" if key == tag else key: rows for key, rows in BLOCKS.items()}


@pytest.mark.parametrize(
    "members",
    [
        {"x.DP": text_of(dict(reversed(BLOCKS.items())))},
        {"x.DP": text_of(BLOCKS | {"BigPop MV3": BLOCKS["BigPop MV3"][::-1]})},
        {
            "x.DP": text_of(
                BLOCKS | {"SurvRate MV2": BLOCKS["SurvRate MV2"][82:] + BLOCKS["SurvRate MV2"][:82]}
            )
        },
        {"x.DP": text_of({tag: [[], ["A title"], *rows] for tag, rows in BLOCKS.items()})},
        {"x.DP": text_of(BLOCKS, decimal=",")},
        {"x.DP": TEXT.replace("\r\n", "\n").encode("cp1252")},
        {"folder/x.dp": TEXT, "__MACOSX/folder/._x.dp": b"\0"},
    ],
    ids=["blocks", "rows", "sexes", "titles", "commas", "cp1252", "macos"],
)
def test_order_and_spelling_change_nothing(tmp_path, members):
    assert written(tmp_path, members) == written(tmp_path, {"x.DP": TEXT}, "plain")


@pytest.mark.parametrize("tag", NEEDED)
def test_an_unknown_layout_is_refused(tmp_path, tag):
    assert_refused(pack(tmp_path / "x.PJNZ", {"x.DP": text_of(renamed(tag))}), "MV9> is a layout")


@pytest.mark.parametrize("tag", OPTIONAL)
def test_an_unknown_layout_of_what_can_be_done_without_is_left_out(tmp_path, tag):
    with pytest.warns(abm.AbmWarning, match="left out.*MV9> is a layout"):
        files = written(tmp_path, {"x.DP": text_of(renamed(tag))})
    assert b"STAND-IN" in files["diagnosis.csv"] if "Knowledge" in tag else b"DHS" not in files["targets.csv"]


@pytest.mark.parametrize("tag", TABLES)
@pytest.mark.parametrize(
    "spoil",
    [
        lambda rows: rows[:-1],
        lambda rows: [*rows, rows[-1]],
        lambda rows: [*rows[:-1], rows[-1][:-1]],
        lambda rows: [*rows[:-1], [*rows[-1][:-1], "n/a"]],
    ],
    ids=["row lost", "row added", "year lost", "text"],
)
def test_a_block_of_the_wrong_shape_is_refused(tmp_path, tag, spoil):
    assert_refused(pack(tmp_path / "x.PJNZ", {"x.DP": text_of(BLOCKS | {tag: spoil(BLOCKS[tag])})}), tag)


@pytest.mark.parametrize(
    ("tag", "match"),
    [
        ("BigPop MV3", "away from what its own survival"),
        ("SurvRate MV2", "away from what its own survival"),
        ("HIVBySingleAge MV2", "single ages add up"),
        ("AidsDeathsByAge MV2", "single ages add up"),
        ("OnARTBySingleAge MV", "single ages add up"),
    ],
)
def test_figures_that_miss_the_files_own_totals_are_refused(tmp_path, tag, match):
    rows = [
        [*row[:-5], row[-5] * (0.9 if isinstance(row[-5], float) else 1), *row[-4:]] for row in BLOCKS[tag]
    ]
    assert_refused(pack(tmp_path / "x.PJNZ", {"x.DP": text_of(BLOCKS | {tag: rows})}), match)


@pytest.mark.parametrize(
    ("members", "match"),
    [
        ({"x.PJN": "x"}, "no .DP member"),
        ({"x.PJNZ": "x"}, "Unzip it"),
        ({"x.DP": TEXT, "y.DP": TEXT}, "several projections"),
        ({"x.DP": ""}, "no <FirstYear>"),
        ({"x.DP": TEXT + TEXT}, "is there 2 times"),
        ({"x.DP": TEXT[: TEXT.index("<BigPop") + 5000]}, "does not end"),
        ({"x.DP": "<A>\n" * 100_000}, "more than 50,000 tags"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_zip_without_one_whole_projection_is_refused(tmp_path, members, match):
    assert_refused(pack(tmp_path / "x.PJNZ", members), match)


def test_what_is_no_zip_of_spectrums_is_refused(tmp_path):
    path = tmp_path / "x.PJNZ"
    assert_refused(path, "no such file")
    assert_refused(pack(path, {"x.DP": TEXT}, zipfile.ZIP_BZIP2), "not packed as Spectrum")
    whole = pack(path, {"x.DP": TEXT}).read_bytes()
    for data in (b"", b"year,sex\n", whole[: len(whole) // 2], whole[:5000] + bytes(50) + whole[5050:]):
        path.write_bytes(data)
        assert_refused(path, "damaged")


def test_any_damaged_byte_is_refused_or_harmless(tmp_path):
    expected = written(tmp_path, {"x.DP": TEXT})
    whole, draw = (tmp_path / "x.PJNZ").read_bytes(), random.Random(1)
    refused = 0
    for at in draw.sample([*range(34), *range(-72, 0)], 40):
        data = bytearray(whole)
        data[at] ^= 0xFF
        (tmp_path / "x.PJNZ").write_bytes(data)
        try:
            assert contents(abm.country(tmp_path / "x.PJNZ", out=tmp_path / str(at)).path.parent) == expected
        except abm.InputError:
            refused += 1
    assert refused


def test_a_zip_that_unpacks_past_the_limit_is_refused_whatever_size_it_states(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SPECTRUM_BYTES", 1_000_000)
    path = pack(tmp_path / "x.PJNZ", {"x.DP": bytes(1_000_001)})
    assert_refused(path, "unpacks to more than the limit of 1,000,000")
    path.write_bytes(path.read_bytes().replace((1_000_001).to_bytes(4, "little"), (9).to_bytes(4, "little")))
    assert_refused(path, "damaged")


def test_edits_are_kept_unless_overwriting_is_asked_for(tmp_path):
    first = written(tmp_path, {"x.DP": TEXT})
    assert written(tmp_path, {"x.DP": TEXT}) == first
    (tmp_path / "out" / "circumcision.csv").write_text("mine")
    (tmp_path / "out" / "notes.txt").write_text("mine")
    (tmp_path / "out" / "targets.csv").unlink()
    edited = contents(tmp_path / "out")
    with pytest.raises(abm.InputError, match=r"circumcision\.csv would be lost.*overwrite=True"):
        written(tmp_path, {"x.DP": TEXT})
    assert contents(tmp_path / "out") == edited
    assert written(tmp_path, {"x.DP": TEXT}, overwrite=True) == first | {"notes.txt": b"mine"}


@pytest.mark.parametrize(("method", "failing"), [("write_bytes", 4), ("replace", 2), ("replace", 8)])
@pytest.mark.parametrize("exists", [False, True])
def test_a_failure_leaves_the_folder_as_it_was(tmp_path, monkeypatch, method, failing, exists):
    before = written(tmp_path, {"x.DP": text_of(blocks_of(2019))}, "new/out") if exists else None
    real, calls = getattr(Path, method), iter(range(1, 100))

    def fail_once(*arguments):
        if next(calls) == failing:
            raise OSError(28, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(Path, method, fail_once)
    with pytest.raises(abm.InputError, match="No space left"):
        written(tmp_path, {"x.DP": TEXT}, "new/out", overwrite=True)
    assert contents(tmp_path / "new/out") == before if exists else not (tmp_path / "new").exists()
