"""How paths are told apart in a picture: a colour for each scenario, and dashes for its expectations."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from abm.models.draws_file import DRAW
from abm.results.plots.panels import legend_key, scale_of
from abm.results.plots.style import COLOURS
from abm.results.statistics.bands import bands_of
from abm.studies.paths.result import KEYS, Paths


class LineStyles:
    def __init__(self, paths: Paths) -> None:
        self.colours = dict(zip(paths.scenarios, COLOURS, strict=False))
        self._dashes = dict(zip(paths.years["expectations"].unique(), cycle(("-", "--", "-."))))
        self._draws = paths.years[DRAW].nunique() if DRAW in paths.years else 0

    def each(self, rows: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
        """Each path's rows, with the style of its line."""
        for (scenario, expectations), own in rows.groupby(list(KEYS), sort=False):
            yield own, {"color": self.colours[str(scenario)], "linestyle": self._dashes[expectations]}

    def plot(self, panel: Any, rows: pd.DataFrame, along: str, moment: str) -> None:
        """Each path's `moment` against the column `along`: with draws, its mean within its band.

        Where a path is still the first one's, only the first is drawn, so that shared history has its colour.
        """
        scale = scale_of(moment)
        if self._draws:
            rows = bands_of(rows, [*KEYS, along], [moment], "moment").rename(columns={"mean": moment})
        first = None
        for own, style in self.each(rows):
            if first is None:
                first = own.set_index(along)[moment]
            elif (is_same := np.isclose(own[moment], first.reindex(own[along]), 1e-9, 0, True)).all():
                continue
            else:
                own = own.iloc[max(is_same.argmin() - 1, 0) :]
            panel.plot(own[along], scale * own[moment], linewidth=1.6, **style)
            if self._draws:
                ends = scale * own["low"], scale * own["high"]
                panel.fill_between(own[along], *ends, color=style["color"], alpha=0.18, linewidth=0)

    @property
    def keys(self) -> list[Line2D]:
        keys = [legend_key(name, colour) for name, colour in self.colours.items()]
        if len(self._dashes) > 1:
            keys += [legend_key(name, "black", linestyle=dashes) for name, dashes in self._dashes.items()]
        if self._draws:
            label = f"Parameter uncertainty: 95% band of {self._draws:,} posterior draws"
            keys.append(legend_key(label, "black", linewidth=8, alpha=0.15))
        return keys
