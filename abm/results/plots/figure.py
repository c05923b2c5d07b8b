"""A matplotlib figure that shows itself in a notebook, with no help from pyplot."""

import io
from typing import Any

from matplotlib.figure import Figure

from abm._support.console import in_notebook

_PIXELS_AN_INCH = 96
_SHARPNESS = 2
"""Pixels drawn for each one shown, which dense screens need."""


class NotebookFigure(Figure):
    """IPython learns to show figures only once pyplot has made one, and ours never pass through pyplot."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=_SHARPNESS * _PIXELS_AN_INCH)
        # Without a height, it keeps its shape in a narrow window.
        return picture.getvalue(), {"width": round(_PIXELS_AN_INCH * self.get_figwidth())}

    def show(self, *arguments: Any, **options: Any) -> None:
        """In a notebook, show the figure here, though this is not the cell's last line."""
        if not in_notebook():
            return super().show(*arguments, **options)
        from IPython.display import display

        display(self)
