"""Tidy tables laid out for reading: scenarios side by side, each estimate above its interval."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.results.statistics.bands import chance_in_words
from abm.results.titles import title_of
from abm.results.units import as_printed, ends_on_screen, on_screen


class Entry(NamedTuple):
    """A cell: a number, and small print under it."""

    text: str
    below: Sequence[str] = ()


class Table(NamedTuple):
    name: str
    """Of its files, when exported."""
    title: str
    caption: str
    label_columns: int
    """How many of the first columns name a row."""
    header: Sequence[str]
    rows: Sequence[Sequence[Entry]]
    data: pd.DataFrame
    """The tidy table behind it, which may have more rows."""


def entry_of(row: pd.Series | Mapping[str, Any]) -> Entry:
    moment, signed = row["moment"], "difference" in row
    below = []
    if interval := ends_on_screen(moment, row["low"], row["high"], signed=signed):
        below.append(interval)
    if pd.notna(solver := row.get("equilibrium", np.nan)):
        below.append(f"solver {on_screen(moment, solver)}")
    if pd.notna(paper := row.get("published")):
        below.append(f"paper {as_printed(moment, paper)}")
    return Entry(on_screen(moment, row["difference" if signed else "mean"], signed=signed), below)


def band_labels(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(ages=[f"{a}–{b}" for a, b in zip(rows["age_from"], rows["age_to"], strict=True)])


def side_by_side(
    name: str,
    title: str,
    caption: str,
    data: pd.DataFrame,
    keys: list[str],
    shown: pd.DataFrame | None = None,
) -> Table:
    """A row for each combination of `keys` and a column for each scenario, from `shown` or else `data`."""
    rows, signed = data if shown is None else shown, "difference" in data
    scenarios, lines = list(rows["scenario"].unique()), []
    has_survey = "survey" in rows and rows["survey"].notna().any()

    def label(key: str, value: Any) -> Entry:
        if key == "moment":
            words = title_of(value, difference=signed)
            return Entry(words, [value] if keys == ["moment"] and not words.startswith(value) else [])
        return Entry(str(value))

    groups = defaultdict(list)
    for row in rows.to_dict("records"):
        groups[tuple(row[key] for key in keys)].append(row)
    for values, group in groups.items():
        found = {row["scenario"]: entry_of(row) for row in group}
        line = [*map(label, keys, values), *(found.get(scenario, Entry("")) for scenario in scenarios)]
        if has_survey:
            line.append(Entry(on_screen("hiv", np.fmax.reduce([row["survey"] for row in group]), digits=1)))
        lines.append(line)
    if signed and rows["baseline"].nunique() > 1:
        pairs = dict(zip(rows["scenario"], rows["baseline"], strict=True))
        scenarios = [f"{scenario} less {pairs[scenario]}" for scenario in scenarios]
    header = [*keys, *scenarios]
    if has_survey:
        header.append("Malawi's 2004 survey")
    return Table(name, title, caption, len(keys), header, lines, data)


def count_table(name: str, title: str, caption: str, data: pd.DataFrame, shown: pd.DataFrame) -> Table:
    """`shown` has `scenario`, the columns that name a row, and then whole numbers: count, low and high."""
    keys, scenarios, lines = list(shown.columns[1:-3]), list(shown["scenario"].unique()), []
    for values, group in shown.groupby(keys, sort=False):
        found = {
            scenario: Entry(f"{count:,}", [] if pd.isna(low) else [f"{low:,} to {high:,}"])
            for scenario, *_, count, low, high in group.itertuples(index=False)
        }
        lines.append([*(Entry(str(v)) for v in values), *(found.get(s, Entry("")) for s in scenarios)])
    return Table(name, title, caption, len(keys), [*keys, *scenarios], lines, data)


def every_scenario(moments: pd.DataFrame, paired: pd.DataFrame, baseline: str) -> Table:
    """A line a scenario, for a run with too many to set side by side."""
    levels = moments[moments["moment"] == "hiv"]
    entries = {row["scenario"]: entry_of(row) for _, row in paired[paired["moment"] == "hiv"].iterrows()}
    lines = [
        [
            Entry(row["scenario"]),
            entry_of(row),
            entries.get(row["scenario"], Entry("")),
            Entry(f"{row['seeds']:,}"),
        ]
        for _, row in levels.iterrows()
    ]
    header = ["scenario", title_of("hiv"), "Less the baseline (points)", "Seeds"]
    return Table("prevalence", "Every scenario", f"The baseline is {baseline}.", 1, header, lines, levels)


def rise_table(paired: pd.DataFrame) -> Table:
    """`paired` are the differences by which harm is measured."""
    lines = [
        [
            *map(Entry, (row["scenario"], title_of(row["moment"], difference=True))),
            entry_of(row),
            Entry(chance_in_words(row["chance_of_rise"], row["draws"])),
        ]
        for _, row in paired.iterrows()
    ]
    caption = "The share of posterior draws in which the figure is higher than in the baseline."
    header = ["scenario", "moment", "Less the baseline", "Chance of a rise"]
    return Table("backfires", "The chance of a rise", caption, 2, header, lines, paired)


def noise_table(moments: pd.DataFrame, paired: pd.DataFrame) -> Table:
    kinds = moments[moments["moment"] == "hiv"].assign(estimate="level"), paired.assign(estimate="difference")
    columns = ["scenario", "moment", "estimate", "noise_share"]
    data = pd.concat([rows[columns] for rows in kinds if len(rows)]).dropna()
    lines = [[*map(Entry, (*labels, f"{share:.0%}"))] for *labels, share in data.itertuples(index=False)]
    caption = (
        "The share of the variance between draws that comes from their seeds. More seeds or agents reduce "
        "it; the rest is uncertainty about the parameters, which only more data can."
    )
    return Table("noise", "How much of each band is noise", caption, 3, [*columns[:3], "Noise"], lines, data)


def plain_table(name: str, title: str, caption: str, data: pd.DataFrame) -> Table:
    lines = [[Entry("" if pd.isna(v) else str(v)) for v in row] for row in data.itertuples(index=False)]
    return Table(name, title, caption, 1, list(data.columns), lines, data)
