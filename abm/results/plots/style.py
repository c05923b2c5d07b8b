"""The look of every picture. Figures are made without pyplot, so they need no screen and leak no state."""

import io
import math
import os
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from abm._support.console import in_notebook
from abm._support.saving import Writer
from abm.errors import InputError

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
"""Okabe and Ito's colours, which stay distinct under colour blindness, with grey for their yellow."""
SEX_COLOURS = {"men": COLOURS[0], "women": COLOURS[1]}
FORMATS = (".png", ".pdf", ".svg")
_ROW_INCHES = 3.2
_PIXELS_PER_INCH = 96
_SHARPNESS = 2
"""Pixels drawn for each one shown, which dense screens need."""


class NotebookFigure(Figure):
    """IPython learns to show figures only once pyplot has made one, and ours never pass through pyplot."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=_SHARPNESS * _PIXELS_PER_INCH)
        # Without a height, it keeps its shape in a narrow window.
        return picture.getvalue(), {"width": round(_PIXELS_PER_INCH * self.get_figwidth())}

    def show(self, *arguments: Any, **options: Any) -> None:
        """In a notebook, show the figure here, though this is not the cell's last line."""
        if not in_notebook():
            return super().show(*arguments, **options)
        from IPython.display import display

        display(self)


def new_figure(rows: int = 1, columns: int = 1, **shared: Any) -> tuple[Figure, list[Any]]:
    """A figure and its axes, row by row."""
    figure = NotebookFigure(figsize=(2.4 + 4.0 * columns, 0.8 + _ROW_INCHES * rows), layout="constrained")
    return figure, _styled(list(figure.subplots(rows, columns, squeeze=False, **shared).flat))


def add_panels(figure: Figure, count: int) -> list[Any]:
    """New axes, in further rows under those of a `new_figure`."""
    old: list[Any] = figure.axes
    rows, columns = old[0].get_gridspec().get_geometry()
    more = math.ceil(count / columns)
    grid = figure.add_gridspec(rows + more, columns)
    for panel in old:
        panel.set_subplotspec(grid[panel.get_subplotspec().num1])
    figure.set_figheight(figure.get_figheight() + _ROW_INCHES * more)
    return _styled([figure.add_subplot(grid[rows * columns + at]) for at in range(count)])


def _styled(axes: list[Any]) -> list[Any]:
    for panel in axes:
        panel.set_prop_cycle(color=COLOURS)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25, linewidth=0.6)
    return axes


def escape_label(text: str) -> str:
    """A user's text as a label: matplotlib reads $ as mathematics and hides labels that start with _."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def picture_bytes(figure: Figure, path: Path) -> bytes:
    """The figure in the format that the path's ending names."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(FORMATS)}.")
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=150)
    return buffer.getvalue()


def save_figure(figure: Figure, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Save a figure, whole or not at all.

    Args:
        figure: Any matplotlib figure.
        path: The file to write. Its ending, .png, .pdf or .svg, gives the format.
        overwrite: Whether to replace a file there that this function did not write, or that was edited.

    Returns:
        That path.

    Example:
        >>> run = abm.run("kremer-one-group", seeds=2, agents=500, out="runs/kremer")
        >>> abm.save_figure(abm.plot_time_paths(run, moments="hiv"), "prevalence.pdf").name
        'prevalence.pdf'
    """
    target = Path(path).expanduser()
    Writer("save_figure", overwrite).save({target: picture_bytes(figure, target)})
    return target
