"""A note appears once for a command or a call, however many scenarios and draws it is true of."""

import re
import warnings
from collections import Counter

import pytest

import abm
from tests.drawn_support import write_fit, write_scenario


@pytest.fixture
def files(in_tmp):
    """Every scenario here has two stable equilibria, and two of the policies extend a file of no kind."""
    write_fit(in_tmp, "kremer-fatalism", [{"death_rate": rate} for rate in (0.02499, 0.025, 0.02501)])
    write_scenario(in_tmp, "vague", {"steps_per_year": 6}, extends="fit.toml")
    for name, years in (("one", 20), ("two", 30)):
        write_scenario(in_tmp, name, {"years": years}, extends="vague.toml", kind="policy")
    return ["fit.toml", "fit.toml+one.toml", "fit.toml+two.toml"]


def repeated(notes):
    """Notes that are the same but for the scenarios' names before them."""
    counts = Counter(re.sub(r"^[\w+, -]+: ", "", note) for note in notes)
    return [text for text, times in counts.items() if times > 1]


@pytest.mark.parametrize(
    "options",
    [
        ("compare",),
        ("compare", "--draws", "3", "--jobs", "1"),
        ("run", "--seeds", "2", "--agents", "200", "--jobs", "1"),
        ("run", "--seeds", "2", "--agents", "200", "--draws", "3", "--jobs", "1"),
    ],
    ids=" ".join,
)
def test_a_command(abm_says, files, options):
    code, _, errors = abm_says(options[0], *files, *options[1:])
    notes = re.findall(r"^Note: (.*)", errors, re.MULTILINE)
    assert not code and len(notes) > 2 and not repeated(notes), errors


def test_a_call_warns_once_and_the_next_call_again(files):
    for _ in range(2):
        with warnings.catch_warnings(record=True, action="always") as caught:
            compared = abm.compare(*files, files[1])
        assert sum("part of the policy one" in str(each.message) for each in caught) == 1
        assert not repeated(compared.notes)
