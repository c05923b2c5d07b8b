import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm.data.csv_table import MAX_ROWS, AgeBand, read_table
from abm.errors import InputError

PLAIN = "sex,age,value\nmen,15-19,0.125\nwomen,50+,0.3\n"
MEANT = [("men", AgeBand(15, 19), 0.125), ("women", AgeBand(50, None), 0.3)]


def rows_of(folder, content):
    path = folder / "t.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    optional = {"sex": ["gender"], "age": ["age band"], "standard_error": ["se"]}
    return read_table(path, required={"value": ["estimate"]}, optional=optional)


def read(folder, content):
    return [(row.sex("sex"), row.ages("age"), row.share("value")) for row in rows_of(folder, content)]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("-", "–").encode("cp1252"),
        PLAIN.replace("-", "\u00a0—\u00a0").replace("\n", "\r"),
        PLAIN.replace(",", ";").replace(".", ","),
        "sep=;\n" + PLAIN.replace(",", ";"),
        'Table 1: value, by sex and "age\n\n' + PLAIN,
        '# a "comment, with, commas\n' + PLAIN + '# and "another, at, the end\n',
        ",,,,\n,sex,,age,value,\n,,,,\n,men,,15-19,0.125,\n\n,women,,50+,0.3,\n",
        ',sex,age,value\n0,men,15-19,0.125\n1,women,50+,"0,3"\n',
        " Gender , AGE-BAND , Estimate \n M , 15 to 19 , 12.5% \n Female , 50 and over , 30 %\n",
        'sex;"Age\nband";Value (%);Notes\nMALE;15-19 years;12,5;a, b\nF;50+;30;\n',
        'value,sex,age\n1.25e-1,m,="15-19"\nvalue,sex,age\n.3,f,\'50+\n',
    ],
)
def test_the_same_table_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == MEANT


def test_empty_cells_and_absent_columns_mean_everyone(tmp_path):
    assert read(tmp_path, "value\n0,5\n") == [(None, None, 0.5)]
    assert read(tmp_path, "value,sex,age\n0.5,both,all\n0.5\n1,NA,23\n") == [
        (None, None, 0.5),
        (None, None, 0.5),
        (None, AgeBand(23, 23), 1.0),
    ]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,500", "0,25"], [1.5, 0.25]),
        (["1.500", "0.25"], [1.5, 0.25]),
        (["987,654", "1,234,567"], [987654, 1234567]),
        (["987.654", "1.234.567"], [987654, 1234567]),
        (["1.234,5", "1 234,5", "1'234", "−2"], [1234.5, 1234.5, 1234, -2]),
    ],
)
def test_other_cells_settle_what_a_mark_means(tmp_path, cells, numbers):
    rows = rows_of(tmp_path, "value;sex\n" + "".join(f"{cell};m\n" for cell in cells))
    assert [row.number("value") for row in rows] == numbers


@pytest.mark.parametrize("cells", [["1,500"], ["1.500"], ["1,500", "0.25"], ["1.500", "0,25"]])
def test_a_mark_that_nothing_settles_is_asked_about(tmp_path, cells):
    rows = rows_of(tmp_path, "value;sex\n" + "".join(f"{cell};m\n" for cell in cells))
    with pytest.raises(InputError, match=r"line 2, column value = 1.500: .* Write 1.5000 or 1500"):
        rows[0].number("value")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("value\n12\n", r"line 2, column value = 12: .*write 12% or 0.12"),
        ("value\n12%\n0.5\n", r"line 3.*Write 0.5% or 50%"),
        ("value (%)\n0.2\n0.5\n", r"line 2.*Write 0.2% or 20%"),
        ("value\n120%\n", "from 0 to 1"),
        ("value\n-0.1\n", "from 0 to 1"),
        ("value\ninf\n", "finite number"),
        ("value\n1,2,3\n", "finite number"),
        ("value,sex\n#DIV/0!,m\n", "line 2.*finite number"),
        ("value,sex\n,m\n", "line 2, column value: a number is needed"),
        ("value,sex\n0.1,1\n", "column sex = 1: write men or women"),
        ("value,age\n0.1,19-15\n", "younger age first"),
        ("value,age\n0.1,15.5\n", "whole years"),
        *[
            (f"value,age\n0.1,{date}\n", "turned into a date")
            for date in ("Oct-14", "14-Oct", "14. Okt", "10/14/2024", "2014-10-01", "45579")
        ],
        ("sex,value\nm,0,5\n", "line 2: it has a cell under no heading"),
        ("sex,value,se\nm,0,5,\nf,1,\n", "line 2: it has a cell under no heading"),
        (
            "value,standard eror\n0.1,0.1\n",
            "line 1: unknown column standard eror. Did you mean standard_error",
        ),
        ("value,estimate\n0.1,0.1\n", "both value"),
        ("sex,age\nm,15\n", "no column value"),
        ('value,sex,note\n0.1,m,"open\n0.2,f,x\n0.3,f,y\n', "line 2: a quote is not closed"),
        ("sex,value\n", "no rows"),
        ("", "no header"),
        ("0.1,0.2\n", "no header"),
        (b"PK\x03\x04\x00\x00\x81" * 9, "not a text file|no header"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"t\.csv.*({message})"):
        read(tmp_path, content)


def test_numbers_keep_to_their_bounds_and_take_no_percent_sign(tmp_path):
    low, high, percent = rows_of(tmp_path, "value\n-1\n11\n5%\n")
    for row, message in ((low, "at least 0"), (high, "at most 10"), (percent, "not a share")):
        with pytest.raises(InputError, match=message):
            row.number("value", least=0, most=10)


def test_workbooks_and_huge_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="Save As"):
        read_table(tmp_path / "t.xlsx", required={"value": []})
    with pytest.raises(InputError, match="limit"):
        rows_of(tmp_path, "value\n" + "1\n" * (MAX_ROWS + 1))


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.text(alphabet='value sx,;\t"\n\r0159.%-+#=e', max_size=40))
def test_any_text_gives_shares_or_an_input_error(tmp_path_factory, text):
    try:
        rows = read(tmp_path_factory.getbasetemp(), "value,age\n" + text)
    except InputError as error:
        assert "t.csv" in str(error)
    else:
        assert all(0 <= share <= 1 for _, _, share in rows)


@pytest.mark.parametrize(
    "content",
    [
        'value,se\n"850,000",0.12\n900,0.5\n',
        "value;se\n850.000;0,12\n900;0,5\n",
        "value\tse\n850,000\t.1\n900\n",
    ],
)
def test_the_decimals_of_other_columns_show_which_mark_groups_thousands(tmp_path, content):
    assert [row.number("value") for row in rows_of(tmp_path, content)] == [850_000, 900]


NUMBERS = st.from_regex(r"-?[019]{1,4}(\.[05]{1,4})?(e-?[12])?", fullmatch=True)


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(
    st.lists(NUMBERS, min_size=1, max_size=3), st.sampled_from(",;"), st.sampled_from(["value", "value %"])
)
def test_plain_cells_read_as_they_do_with_no_short_cuts(tmp_path_factory, cells, separator, heading):
    def outcomes():
        content = "".join(f"{cell}{separator}sex\n" for cell in [heading, *cells])
        for row in rows_of(tmp_path_factory.getbasetemp(), content):
            for read_cell in (row.number, row.share):
                try:
                    yield read_cell("value")
                except InputError as error:
                    yield str(error)

    quick = list(outcomes())
    with pytest.MonkeyPatch.context() as patch:
        for name in ("lines._PLAIN_CELLS", "table._PLAIN_NUMBER", "table._PLAIN_COLUMN"):
            patch.setattr(f"abm.data.csv_{name}", re.compile("(?!)"))
        assert list(outcomes()) == quick
