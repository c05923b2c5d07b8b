"""How results look: users' text stays text, and showing a result does no work and never fails."""

import dataclasses
from html.parser import HTMLParser

import pandas as pd
import pytest
from support import STORED_TABLE, stored_solution

import abm
from abm._support.display import Card, Displayed, excerpt

TYPED = "<img src=x onerror=alert(1)> $5 & $6 \\(x\\) {{ 7 * 7 }} \"'"


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_users_text_makes_neither_markup_nor_mathematics(tmp_path):
    base = abm.load_scenario("kremer-one-group")
    scenario = dataclasses.replace(base, name=TYPED, description=TYPED, caution=TYPED)
    totals = pd.DataFrame({"scenario": [TYPED], "cost": 1.0, "dalys_averted": 2.0})
    for result, times in (
        (scenario, 3),
        (dataclasses.replace(abm.solve(scenario), notes=(f"{TYPED}.",)), 4),
        (abm.compare(base, scenario), 3),
        (abm.sweep(scenario, {"transmission": (0.08, 0.1, 2)}), 2),
        (abm.run(scenario, seeds=1, agents=100, out=tmp_path / "$a$ &lt;", progress=False), 3),
        (abm.price_totals(totals), 2),
    ):
        page = Page(result)
        assert "img" not in page.tags and "".join(page.texts).count(TYPED) >= times
        assert all(text in ("$", "\\") for text in page.texts if "$" in text or "\\" in text)


def test_the_text_form_is_one_short_line_whatever_the_name():
    text = repr(abm.load_scenario("kremer").renamed("two\nlines\x1b[31m \udcff" + "long" * 100))
    assert text.startswith("Scenario('two") and text.isprintable() and len(text) < 120


def test_showing_builds_and_reads_no_table(monkeypatch):
    def refuse(*_, **__):
        pytest.fail("a table was read")  # which no `except Exception` hides

    run = abm.load(STORED_TABLE.parent.parent)
    solution = dataclasses.replace(stored_solution(), tabulate=refuse)
    monkeypatch.setattr("pyarrow.parquet.ParquetFile.__init__", refuse)
    for result in (run, solution):
        assert "malawi-2010" in result._repr_html_() and " at 0x" not in repr(result)


def test_a_runs_card_counts_its_seeds_and_its_stored_notes_name_arguments():
    run = abm.load(STORED_TABLE.parent.parent.with_name("population"))
    text = "".join(Page(run).texts)
    assert f"2 planned, {sum(run.seeds_stored.values())} stored" in text
    assert "shrinks with agents=" in text and "--" not in text


@pytest.mark.parametrize("kind", [abm.Run, abm.Solution, abm.Paths])
def test_a_half_made_result_falls_back_on_the_plain_form(kind):
    assert kind.__name__ in repr(result := object.__new__(kind))
    assert result._repr_html_() is None


def test_a_long_table_says_how_much_is_shown_and_a_missing_figure_is_blank():
    class Wide(Displayed):
        def _headline(self):
            return "name", "gist"

        def _card(self):
            first = {"year": 2004.0, "cost": 1234567.8, "hiv": 0.123456, "none": float("nan"), "n": 2004}
            return Card(
                {},
                [excerpt("Rows", pd.DataFrame(first | dict.fromkeys("ABCDEFGHIJKLMNO", ""), range(5_000)))],
            )

    texts = [text.strip() for text in Page(Wide()).texts if text.strip()]
    assert "Rows, 20 of 5,000 rows, 14 of 20 columns" in texts
    assert texts[texts.index("2004") :][:4] == ["2004", "1,234,568", "0.1235", "2004"]
