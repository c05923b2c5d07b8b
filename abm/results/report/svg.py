"""A finished figure as SVG, without measuring anything twice.

To lay out and draw a figure, matplotlib finds each axis's ticks about fifteen times and measures each label
about ten. Here a few of its methods, most of them private, remember their answers, on that figure's own
artists alone. The bytes are the same, as a test checks, and a version without one of them is only slower.
"""

import io
import threading
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text

# Text stays text, so that the browser's fonts draw any script; the salt makes the page reproducible.
SETTINGS: Any = {"svg.fonttype": "none", "svg.hashsalt": "hiv-abm"}
# A user's own settings must not lay the figure out again, nor crop it to another size than the page gives it.
SETTINGS |= {"figure.autolayout": False, "figure.constrained_layout.use": False, "savefig.bbox": None}
# Settings are the whole process's, so two threads would undo each other's, and leave ours in place.
_ONE_AT_A_TIME = threading.Lock()


class SvgWriter:
    """Figures that are written by one of these share its measurements of text."""

    def __init__(self) -> None:
        self._text_layouts: dict[Hashable, Any] = {}
        self._replaced: list[tuple[object, str]] = []

    def write(self, figure: Figure) -> bytes:
        buffer, layout = io.BytesIO(), figure.get_layout_engine()
        assert layout is not None
        with (
            _ONE_AT_A_TIME,
            matplotlib.rc_context(SETTINGS),
            warnings.catch_warnings(),
            self._remembering(figure),
        ):
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            # Laid out here, since savefig would draw the whole figure a second time to do it.
            layout.execute(figure)
            figure.set_layout_engine(None)
            figure.savefig(buffer, format="svg", metadata={"Date": None})
        figure.set_layout_engine(layout)
        return buffer.getvalue()

    @contextmanager
    def _remembering(self, figure: Figure) -> Iterator[None]:
        try:
            for text in (*figure.texts, *(text for legend in figure.legends for text in legend.texts)):
                self._remember_text(text, figure)
            for panel in figure.axes:
                for text in (panel.title, panel.xaxis.label, panel.yaxis.label):
                    self._remember_text(text, figure)
                for axis in (panel.xaxis, panel.yaxis):
                    self._remember_ticks(axis, figure)
            yield
        finally:
            while self._replaced:
                delattr(*self._replaced.pop())

    def _remember(
        self, artist: object, method: str, key: Callable[..., Hashable], answers: dict | None = None
    ) -> None:
        """Without shared `answers`, only the last is kept: working out another may have moved the artist."""
        if method in vars(artist) or (work := getattr(artist, method, None)) is None:
            return
        known = {} if answers is None else answers

        def remembered(*arguments: Any, **options: Any) -> Any:
            if (at := key(*arguments, **options)) not in known:
                if answers is None:
                    known.clear()
                known[at] = work(*arguments, **options)
            return known[at]

        setattr(artist, method, remembered)
        self._replaced.append((artist, method))

    def _remember_text(self, text: Text, figure: Figure) -> None:
        if "_get_layout" in vars(text):
            return
        look = (
            *(hash(text.get_fontproperties()), text.get_rotation(), text.get_rotation_mode()),
            *(text.get_horizontalalignment(), text.get_verticalalignment()),
        )

        def key(renderer: Any, *_: Any, **__: Any) -> tuple[Any, ...]:
            # The layout and the drawing measure with different renderers, at different dots an inch.
            return text.get_text(), look, type(renderer), figure.dpi

        self._remember(text, "_get_layout", key, self._text_layouts)

    def _remember_ticks(self, axis: Axis, figure: Figure) -> None:
        # Panels that share a scale take their number of ticks from the length of one of them.
        leader: Any = axis.get_major_locator().axis or axis
        room: dict[Hashable, int] = {}

        def place() -> Hashable:
            return axis.axes.bbox.get_points().tobytes(), leader.axes.bbox.get_points().tobytes(), figure.dpi

        def room_for_ticks(*_: Any, **__: Any) -> int:
            if (at := place()) not in room:
                room[at] = leader.get_tick_space()
            return room[at]

        def labels(ticks: list[Any], *renderer: Any, **__: Any) -> Hashable:
            for tick in ticks:
                self._remember_text(tick.label1, figure)
            return place(), len(ticks), *map(type, renderer)

        self._remember(axis, "_update_ticks", room_for_ticks)
        self._remember(axis, "_update_label_position", lambda *renderer, **_: (place(), *map(type, renderer)))
        for spine in axis.axes.spines.values():
            if spine.axis is axis:
                self._remember(spine, "get_window_extent", lambda *_, **__: place())
        self._remember(axis, "_get_ticklabel_bboxes", labels)
