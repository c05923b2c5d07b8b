"""How paths are told apart in a picture: a colour for each scenario, and dashes for its expectations."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.lines import Line2D

from abm.results.drawing import legend_key
from abm.results.style import COLOURS
from abm.studies.paths.result import KEYS, Paths


class Lines:
    def __init__(self, paths: Paths) -> None:
        self.colours = dict(zip(paths.scenarios, COLOURS, strict=False))
        self._dashes = dict(zip(paths.years["expectations"].unique(), cycle(("-", "--", "-."))))

    def each(self, rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
        """Each path's rows, with the style of its line."""
        for (scenario, expectations), own in rows.groupby(list(KEYS), sort=False):
            yield own, {"color": self.colours[str(scenario)], "linestyle": self._dashes[expectations]}

    @property
    def keys(self) -> list[Line2D]:
        keys = [legend_key(name, colour) for name, colour in self.colours.items()]
        if len(self._dashes) > 1:
            keys += [legend_key(name, "black", linestyle=dashes) for name, dashes in self._dashes.items()]
        return keys
