"""The public docstrings: each says what it gives, explains every argument, and has an example that runs."""

import doctest
import inspect
import logging
from contextlib import chdir

import griffe
import pytest
from spectrum_files import blocks_of, pack, text_of

import abm

PUBLIC = {name: getattr(abm, name) for name in abm.__all__}
MEMBERS = {
    f"{owner}.{name}": member
    for owner, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for name in vars(kind)
    if not name.startswith("_")
    and (inspect.isfunction(member := getattr(kind, name)) or isinstance(member, property))
}
EVERYTHING = PUBLIC | MEMBERS


def arguments_of(thing):
    """Of a class, those of a constructor that users call; a result's fields have their own docstrings."""
    if inspect.isclass(thing):
        is_written_out = thing is abm.Run
        return arguments_of(thing.__init__) if is_written_out else []
    if isinstance(thing, property):
        return []
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    parameters = inspect.signature(thing).parameters.values()
    return [stars.get(each.kind, "") + each.name for each in parameters if each.name != "self"]


@pytest.mark.parametrize("name", EVERYTHING)
def test_a_docstring_has_a_summary_and_explains_each_argument_and_the_result(name, caplog):
    thing = EVERYTHING[name]
    assert thing.__doc__, "it has no docstring"
    with caplog.at_level(logging.WARNING):
        parsed = griffe.Docstring(thing.__doc__).parse("google")
    assert [
        record.message for record in caplog.records if "No type or annotation" not in record.message
    ] == []
    sections = {section.kind.value: section.value for section in parsed}
    assert parsed[0].kind.value == "text" and parsed[0].value.splitlines()[0].endswith(".")
    assert [each.name for each in sections.get("parameters", ()) if each.description] == arguments_of(thing)
    if inspect.isfunction(thing) and (name in PUBLIC or arguments_of(thing)):
        assert len(sections["returns"]) == 1
    if name in PUBLIC:
        assert ">>> " in thing.__doc__.partition("Example:")[2]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One for all the examples, so that a run which several of them make is simulated once."""
    folder = tmp_path_factory.mktemp("examples")
    pack(folder / "my-country.PJNZ", {"x.DP": text_of(blocks_of(2019))})
    return folder


@pytest.mark.filterwarnings("ignore::abm.AbmWarning")
@pytest.mark.parametrize(
    "name", [name for name, thing in EVERYTHING.items() if ">>>" in (thing.__doc__ or "")]
)
def test_an_example_prints_what_it_says(name, folder):
    example = doctest.DocTestParser().get_doctest(EVERYTHING[name].__doc__, {"abm": abm}, name, None, 0)
    report = []
    with chdir(folder):
        outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(
            example, out=report.append
        )
    assert outcome.attempted and not outcome.failed, "".join(report)
