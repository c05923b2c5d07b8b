"""What abm path prints after a search model's path: its milestones, and who gains or loses."""

import textwrap
from typing import TYPE_CHECKING, Any

from abm.cli.printing import print_table
from abm.results.units import on_screen

if TYPE_CHECKING:
    import pandas as pd

    from abm.studies.paths import Paths

_LABELS = ("sex", "group", "discount_state", "marital_status")
_SHARES = ("share_of_people", "share_gaining", "share_losing")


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
