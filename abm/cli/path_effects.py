"""What abm path prints of its policies' effects, and of posterior draws."""

import textwrap
from typing import TYPE_CHECKING, Any

from abm.cli.printing import print_table
from abm.results.units import ends_on_screen, is_count, label_of, on_screen

if TYPE_CHECKING:
    import pandas as pd

    from abm.studies.paths import Paths

_YEARS_BETWEEN_LINES, _MAX_BANDS = 10, 4
_TITLES = {
    "infections_averted": "infections averted",
    "share_of_infections_averted": "as a share (%)",
    "aids_deaths_averted": "AIDS deaths averted",
    "hiv_15_49": "prevalence at 15-49 in {} (%)",
    "hiv_15_49_change": "against the baseline (points)",
    "hiv": "prevalence in year {} (%)",
    "hiv_change": "against the baseline (points)",
}
_LABELS = ("sex", "group", "discount_state", "marital_status")
_SHARES = ("share_of_people", "share_gaining", "share_losing")


def _style(name: str) -> dict[str, Any]:
    return {"digits": 0 if is_count(name) else 2, "signed": name.endswith("_change")}


def _with_band(name: str, row: Any) -> str:
    mean, ends = (
        on_screen(name, row.mean, **_style(name)),
        ends_on_screen(name, row.low, row.high, **_style(name)),
    )
    return f"{mean} ({ends})" if ends else mean


def print_bands(result: "Paths") -> None:
    shown = result.headline[:_MAX_BANDS]
    bands = result.bands[result.bands["moment"].isin(shown)]
    for (scenario, expectations), rows in bands.groupby(["scenario", "expectations"], sort=False):
        rows = rows[(rows["year"] % _YEARS_BETWEEN_LINES == 0) | (rows["year"] == rows["year"].max())]
        cells = {(row.year, row.moment): _with_band(row.moment, row) for row in rows.itertuples()}
        lines = [(str(year), *(cells[year, name] for name in shown)) for year in rows["year"].unique()]
        print(f"{scenario}, {expectations} expectations: mean and 95% band across the draws\n")
        print_table(("year", *map(label_of, shown)), lines)
        print()


def print_effects(result: "Paths") -> None:
    effects = result.effect_bands if result.fit else result.effects
    for scenario, rows in effects.groupby("scenario", sort=False) if len(effects) else ():
        first, last = rows["first_year"].min(), rows["last_year"].max()
        columns = {
            str(expectations): _banded_effects(own) if result.fit else _plain_effects(own.iloc[0])
            for expectations, own in rows.groupby("expectations", sort=False)
        }
        names = list(rows["measure"].unique()) if result.fit else [name for name in _TITLES if name in rows]
        titles = [_TITLES[name].format(last) for name in names]
        meaning = "more infections" if "infections_averted" in names else "higher prevalence"
        titles.append(f"{'chance of a ' if result.fit else ''}backfire ({meaning} through behaviour)")
        across = ": mean and 95% band across the draws" if result.fit else ""
        print(f"{scenario} against {rows['baseline'].iloc[0]}, {first} to {last}{across}\n")
        print_table(("effect", *columns), zip(titles, *columns.values(), strict=True))
        print()


def _plain_effects(row: "pd.Series") -> list[str]:
    return [
        *(on_screen(name, row[name], **_style(name)) for name in _TITLES if name in row),
        "YES" if row["backfire"] else "no",
    ]


def _banded_effects(rows: "pd.DataFrame") -> list[str]:
    from abm.results.statistics.bands import chance_in_words

    cells = {row.measure: _with_band(row.measure, row) for row in rows.itertuples()}
    return [
        *cells.values(),
        chance_in_words(rows["chance_of_backfire"].iloc[0], rows["draws"].max()),
    ]


def print_outcomes(result: "Paths", scenario: object, expectations: object, years: int) -> None:
    from abm.studies.paths.milestones import in_words

    def own(table: "pd.DataFrame") -> list[Any]:
        rows = table.to_dict("records")
        return [row for row in rows if (row["scenario"], row["expectations"]) == (scenario, expectations)]

    for row in own(result.milestones):
        print(textwrap.fill(in_words(row, years), 110, break_on_hyphens=False), end="\n\n")
    lines = [
        (
            ", ".join(row[name] for name in _LABELS),
            f"{row['gain']:+z.2f}",
            *(on_screen(name, row[name], digits=1) for name in _SHARES),
        )
        for row in own(result.welfare)
    ]
    if lines:
        print_table(("alive at the news", "gain (utils)", "of everyone (%)", "gain (%)", "lose (%)"), lines)
        print()
