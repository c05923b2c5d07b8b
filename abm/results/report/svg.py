"""A picture as the page holds it: an SVG for a wide screen, and another for a narrow one."""

import io
import threading
import warnings
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from abm.results.plots.panels import stack_panels

# Text stays text, so that the browser's fonts draw any script; the salt makes the page reproducible.
_SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "hiv-abm"}
# A user's own settings must not lay the figure out again, nor crop it to another size than the page gives it.
_SETTINGS |= {"figure.autolayout": False, "figure.constrained_layout.use": False, "savefig.bbox": None}
# Settings are the whole process's, so two threads would undo each other's, and leave ours in place.
_SETTINGS_LOCK = threading.Lock()
_PIXELS_PER_INCH = 100


class Image(NamedTuple):
    svg: bytes
    width: int
    height: int


def wide_and_narrow(figure: Figure) -> tuple[Image, Image]:
    """The figure as it is, and then with its panels in one column, as it is left."""
    wide = svg_image(figure)
    stack_panels(figure)
    return wide, svg_image(figure)


def svg_image(figure: Figure) -> Image:
    buffer, layout = io.BytesIO(), figure.get_layout_engine()
    assert layout is not None
    with _SETTINGS_LOCK, matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        # Laid out here, since savefig would draw the whole figure a second time to do it.
        layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    figure.set_layout_engine(layout)
    width, height = (round(_PIXELS_PER_INCH * inches) for inches in figure.get_size_inches())
    return Image(buffer.getvalue(), width, height)
