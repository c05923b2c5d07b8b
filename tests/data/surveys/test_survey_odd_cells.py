"""Odd rows in ordinary files, and what a workbook shows but does not store."""

import zipfile

import openpyxl
import pytest
import python_calamine
from survey_files import read, saved, short

import abm
from abm.studies.targets import read_observations

HEADER = "country,year,sex,age,prevalence (%)\n"
ROWS = [f"Peru,2016,men,{age}-{age + 4},{age / 10}\n" for age in range(15, 45, 5)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("Peru,2016,men,45-49,#DIV/0!", "#DIV/0!"),
        ("Peru,2016,men,45-49,#¡VALOR!", "#¡VALOR!"),
        ("Peru,2016,men,45-49,4.5x", "line 5"),
        ("Peru,2016,men,45-49,120", "line 5"),
        ("Peru,2016,men,45-49,-3", "line 5"),
        ("Peru,2016,men,45-49,4,5", "line 5"),
        ("Peru,2016,men,Oct-14,4.5", "line 5"),
        ("Peru,2016,1,45-49,4.5", "line 5"),
        ("Peru,,men,45-49,4.5", "line 5"),
        (",2016,men,45-49,4.5", "line 5"),
    ],
)
def test_one_odd_row_is_skipped_and_named(tmp_path, row, cause):
    found = read(tmp_path, "".join([HEADER, *ROWS[:3], f"{row}\n", *ROWS[3:]]))
    assert short(found) == short(read(tmp_path, "".join([HEADER, *ROWS])))
    assert cause in " ".join(found.notes)


def test_neither_of_two_values_for_one_target_is_used(tmp_path):
    found = read(tmp_path, "".join([HEADER, *ROWS, "Peru,2016,men,15-19,9.5"]))
    assert [obs.age_from for obs in found.observations] == [20, 25, 30, 35, 40]
    assert "neither is used" in " ".join(found.notes)


def test_the_only_area_is_read(tmp_path):
    found = read(tmp_path, "province,age,prevalence\nNorth,15-19,0.1")
    assert short(found) == ["hiv both 15-19 0.1"]
    assert "one area, North" in found.notes[0]


@pytest.mark.parametrize(
    ("names", "asked"), [(("NA", "NA", "ZM"), "NA"), (("Swaziland", "Eswatini", "Zambia"), "Eswatini")]
)
def test_a_country_is_found_under_each_of_its_names(tmp_path, names, asked):
    rows = "".join(f"{name},{2010 + at},15-49,0.2\n" for at, name in enumerate(names))
    found = read(tmp_path, f"country,year,age,prevalence\n{rows}", country=asked)
    assert [obs.year for obs in found.observations] == [2010, 2011]


def test_brackets_mark_a_small_sample(tmp_path):
    assert short(read(tmp_path, "moment,age,value (%)\nhiv,45-49,(9.5)")) == ["hiv both 45-49 0.095"]


def test_an_open_band_of_the_old_is_no_total_of_the_oldest(tmp_path):
    found = read(tmp_path, "year,age,prevalence\n2016,65+,0.05\n2016,80+,0.01")
    assert all(obs.fitted for obs in found.observations)


def workbook(folder, value, *, number_format="General", stray=None):
    path = saved(folder, {"a": [["age", "ART coverage (%)"], ["15-49", value]]})
    book = openpyxl.load_workbook(path)
    book["a"]["B2"].number_format = number_format
    if stray:
        book["a"][stray] = "x"
    book.save(path)
    return path


def open_document(folder, rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path := folder / "t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="a">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def text_cell(text):
    return f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'


@pytest.mark.parametrize(
    ("value", "number_format", "share"),
    [
        (0.7, "0%", 0.7),
        (0.007, "0.0%", 0.007),
        (0.7, "0.00%;[Red]-0.00%", 0.7),
        (70, '0"%"', 0.7),
        (0.7, r"0.0\%", 0.007),
        (0.7, "0.0_%", 0.007),
        (70, "General", 0.7),
    ],
)
def test_a_workbook_s_cell_is_what_it_shows(tmp_path, value, number_format, share):
    assert (
        read_observations(workbook(tmp_path, value, number_format=number_format)).observations[0].value
        == share
    )


def test_an_open_document_s_percentage_is_what_it_shows(tmp_path):
    shown = '<table:table-cell office:value-type="percentage" office:value="0.7"/>'
    rows = (text_cell("age") + text_cell("ART coverage (%)"), text_cell("15-49") + shown)
    path = open_document(tmp_path, "".join(f"<table:table-row>{row}</table:table-row>" for row in rows))
    assert short(read_observations(path)) == ["art_coverage both 15-49 0.7"]


@pytest.mark.parametrize("stray", ["CP1048576", "XFD9000", None])
def test_a_stray_cell_is_refused_before_its_sheet_is_laid_out(tmp_path, monkeypatch, stray):
    monkeypatch.setattr(python_calamine, "CalamineWorkbook", None)
    repeated = f'<table:table-row table:number-rows-repeated="900000">{text_cell("x")}</table:table-row>'
    path = workbook(tmp_path, 70, stray=stray) if stray else open_document(tmp_path, repeated)
    with pytest.raises(abm.InputError, match=r"too large.*sheet a reaches row.*stray cell"):
        read_observations(path)


def test_a_percentage_that_may_have_lost_its_format_gets_a_note(tmp_path):
    assert "0.7 is 0.7%" in read_observations(workbook(tmp_path, "0.7")).notes[0]
    assert not read_observations(workbook(tmp_path, 0.007, number_format="0.0%")).notes
