import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm._support import limits
from abm._support.text import file_stem, parse_count, parse_number
from abm.scenario.files import SHIPPED, shipped_scenarios
from abm.scenario.toml import parse_assignments

CLEAN = (
    'extends = "malawi-2010"\ndescription = "Zomba café"\n[per_quarter]\ndivorce = 0.025\n'
    "[utility]\nmarriage = -2.5\n"
)


def load(tmp_path, content, name="mine.toml"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return abm.load_scenario(tmp_path / name)


@pytest.mark.parametrize("name", shipped_scenarios())
def test_every_shipped_scenario_is_described_and_survives_a_round_trip(name, tmp_path):
    scenario = abm.load_scenario(name)
    assert scenario.description
    assert all(key.meaning and key.source for key in scenario.describe())
    assert load(tmp_path, scenario.to_toml(), f"{name}.toml") == scenario


def test_a_file_changes_only_what_it_gives_and_overrides_come_last(tmp_path):
    base, mine = abm.load_scenario("malawi-2010").values(), load(tmp_path, CLEAN)
    assert mine.values() == base | {"per_quarter.divorce": 0.025, "utility.marriage": -2.5}
    overrides = parse_assignments(["Per_Quarter.Divorce = 2%", "conventions.marriage_horizon=None"])
    changed = abm.load_scenario(tmp_path / "mine.toml", overrides=overrides)
    assert changed.values() == mine.values() | {
        "per_quarter.divorce": 0.02,
        "conventions.marriage_horizon": "none",
    }
    sources = {key.key: key.source for key in changed.describe()}
    assert (sources["per_quarter.divorce"], sources["utility.marriage"]) == ("--set", "mine.toml")
    assert "Table 6" in sources["income.men"]


def test_sources_may_name_a_section_and_a_key_in_it_and_a_caution_can_be_cleared(tmp_path):
    text = (
        'extends = "malawi-2017"\ncaution = ""\nincome = {men = 1, women = 2}\n[sources]\n'
        'income = "a"\n"income.men" = "b"'
    )
    scenario = load(tmp_path, text)
    assert (scenario.sources["income.men"], scenario.sources["income.women"], scenario.caution) == (
        "b",
        "a",
        "",
    )


def test_policies_add_up_with_a_plus_unless_that_names_a_file(in_tmp):
    changes = {"transmission.men_unprotected": 0.04, "per_quarter.divorce": 0.02}
    combined = abm.load_scenario("malawi-2010-exact+circumcision+divorce-lower")
    assert combined.values() == abm.load_scenario("malawi-2010-exact").values() | changes
    load(in_tmp, CLEAN, "a+b.toml")
    assert abm.load_scenario("a+b.toml").name == "a+b"
    for wrong, message in (
        ("malawi-2017+circumcision", "two of one model"),
        ("circumcision+malawi-2010", "extends nothing"),
    ):
        with pytest.raises(abm.InputError, match=message):
            abm.load_scenario(wrong)


def test_extends_is_relative_to_the_file_that_says_it(tmp_path):
    (folder := tmp_path / "my études").mkdir()
    load(folder, CLEAN, "parent.toml")
    assert load(folder, 'extends = "parent.toml"').values()["per_quarter.divorce"] == 0.025


@pytest.mark.parametrize(
    "saved",
    [
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("per_quarter", "Per_Quarter")
        .replace("divorce", "DIVORCE")
        .replace("extends", "Extends"),
        *(
            CLEAN.replace("0.025", text)
            for text in ('"0.025"', '" 2.5 % "', "2.5%", ".025", "2.5E-2", "“0.025”")
        ),
        CLEAN.replace("-2.5", "−2.5"),
        CLEAN.replace(" = ", "\u00a0= "),
    ],
)
def test_files_as_people_save_them_read_like_the_clean_one(saved, tmp_path):
    clean, scenario = load(tmp_path, CLEAN), load(tmp_path, saved)
    assert (scenario, scenario.description) == (clean, clean.description)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("per_quarter.divorse = 0.1", "unknown key per_quarter.divorse. Did you mean per_quarter.divorce?"),
        ("divorce = 0.1", "Did you mean per_quarter.divorce?"),
        ("utilty.protected = 1", "Did you mean utility.protected?"),
        ("types.patinet.births = 1", "Did you mean types.patient.births?"),
        ("per_quarter.divorce = 3", 'if you mean 3 percent, write 0.03 or "3%"'),
        ("per_quarter.divorce = -0.1", "per_quarter.divorce = -0.1: it must be from 0 to 1"),
        ("per_quarter.divorce = 0,03", "decimal comma"),
        ('income.men = "1,500"', "decimal comma"),
        ("per_quarter.divorce = nan", "per_quarter.divorce = nan: it must be a finite number"),
        ("income.men = inf", "finite"),
        ("income.men = 1e999", "finite"),
        ("income.men = true", "must be a number"),
        ('income.men = "3%"', "not a share"),
        ("search.curvature = 0", "search.curvature = 0.0: it must be at least 0.05 and at most 20"),
        ("per_quarter.death = 0", "per_quarter.death = 0.0: it must be at least 0.0001"),
        ("utility = 3", "utility is a section"),
        (
            "conventions.marriage_horizon = 1e9",
            'it must be "none" or a whole number of quarters from 1 to 4,000',
        ),
        ('conventions.couple_transmission = "both"', "'own' or 'by_sex'"),
        ("transmission.scale = 50", "takes a risk above 1"),
        ("income.men = 1\nIncome.Men = 2", "income.men is given twice"),
        ('[income]\nname = "x"', "belongs at the top"),
        ("income.men = ", "not valid TOML"),
        ('model = "known-status"', "model differs"),
        ("types.patient.births = 0\ntypes.impatient.births = 0", "nobody is born"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_remedy(line, message, tmp_path):
    with pytest.raises(abm.InputError, match=re.escape(message)) as error:
        load(tmp_path, f'extends = "malawi-2010"\n{line}\n')
    assert "mine.toml" in str(error.value)


def test_an_error_blames_the_file_that_made_it(tmp_path):
    (tmp_path / "parent.toml").write_text('extends = "malawi-2010"\nincome.men = -1')
    with pytest.raises(abm.InputError, match=r"parent\.toml: income\.men"):
        load(tmp_path, 'extends = "parent.toml"')


def test_loops_and_limits_are_refused(tmp_path):
    (tmp_path / "other.toml").write_text('extends = "mine.toml"')
    with pytest.raises(
        abm.InputError, match=r"extends makes a loop \(mine.toml -> other.toml -> mine.toml\)"
    ):
        load(tmp_path, 'extends = "other.toml"')
    for depth in range(limits.EXTENDS_DEPTH + 1):
        (tmp_path / f"{depth}.toml").write_text(f'extends = "{depth + 1}.toml"')
    (tmp_path / f"{limits.EXTENDS_DEPTH + 1}.toml").write_text(CLEAN, encoding="utf-8")
    with pytest.raises(abm.InputError, match="deeper than"):
        abm.load_scenario(tmp_path / "0.toml")
    with pytest.raises(abm.InputError, match="larger than the limit"):
        load(tmp_path, CLEAN + "#" * limits.FILE_BYTES)
    types = "".join(
        f"[types.t{n}]\nbirths=1\ndiscount_young=0.9\ndiscount_mature=0.9\n" for n in range(limits.TYPES)
    )
    with pytest.raises(abm.InputError, match="the limit is 32"):
        load(tmp_path, CLEAN + types)
    with pytest.raises(abm.InputError, match="Did you mean malawi-2010"):
        abm.load_scenario("malawi2010")


@given(st.data())
def test_a_damaged_file_loads_or_is_refused_but_never_crashes(tmp_path_factory, data):
    content = bytearray((SHIPPED / "malawi-2010.toml").read_bytes())
    start = data.draw(st.integers(0, len(content)))
    content[start : start + data.draw(st.integers(0, 30))] = data.draw(
        st.binary(max_size=6) | st.text('[]{}=."\n,1e', max_size=6).map(str.encode)
    )
    try:
        assert load(tmp_path_factory.getbasetemp(), bytes(content)).model == "beliefs"
    except abm.InputError as error:
        assert "mine.toml" in str(error)


@pytest.mark.parametrize(
    "text", ["1e6", "1E+6", "1_000_000", "1,000,000", "1 000 000", " 1000000 ", 1e6, "1000000.0"]
)
def test_counts_as_people_type_them(text):
    assert parse_count(text) == 1_000_000


@pytest.mark.parametrize(
    "text", ["1,5", "100.000", "1.5", "1,00,000", "ten", "", True, "1e400", float("nan")]
)
def test_ambiguous_counts_are_refused(text):
    with pytest.raises(ValueError, match=r"comma|point|number"):
        parse_count(text)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_read_back_exactly(number):
    assert parse_number(repr(number)) == number


@given(st.text())
def test_any_name_gives_one_harmless_path_component(name):
    stem = file_stem(name)
    assert stem and not re.search(r"[/\\\0:]|^[._-]", stem) and len(stem.encode()) <= 100


@pytest.mark.parametrize(("text", "encoding"), [("表", "cp932"), ("功", "cp950"), ("誠", "gbk")])
def test_a_code_page_that_breaks_a_line_is_named_as_the_cause(text, encoding, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_bytes(f'extends = "malawi-2010"\ndescription = "{text}"\n'.encode(encoding))
    with pytest.raises(abm.InputError, match=r"line 2: .*Save it as UTF-8"):
        abm.load_scenario(path)
    path.write_text(f'description = "{text}\n', "utf-8")
    with pytest.raises(abm.InputError, match="not valid TOML"):
        abm.load_scenario(path)


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("malawi-history", "programme.treatment_scale", 1.05),
        ("malawi-history", "programme.treatment_scale", 2),
        ("malawi-history", "starting.2026.programme.treatment_scale", 2),
        ("malawi-history", "prep.coverage", 1.05),
        ("malawi-history", "prep.coverage", "105%"),
        ("oster", "transmission.brothel_ratio", 3),
    ],
)
def test_no_hint_turns_too_much_into_a_few_percent(name, key, value):
    with pytest.raises(abm.InputError, match=r"from 0 to 1.*(multiplier|1 is 100%)") as error:
        abm.load_scenario(name, overrides={key: value})
    assert "write" not in str(error.value)
