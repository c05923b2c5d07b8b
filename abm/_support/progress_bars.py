"""tqdm's progress bar, for a terminal and for a notebook."""

from typing import Any

from tqdm import std, tqdm

from abm._support.display import as_html


class Bar(tqdm):
    """Without tqdm's lock between processes, making which would fix the caller's way of starting them."""

    _lock = std.TqdmDefaultWriteLock.th_lock  # type: ignore[attr-defined]


_BAR = "\0"


class NotebookBar(Bar):
    """One output of the cell, which is redrawn in place, and emptied at the end unless `leave` is set.

    It is plain HTML, so it needs no widgets and stays whole in a saved file.
    """

    def __init__(self, *arguments: Any, **style: Any) -> None:
        self._output: Any = None
        # With `gui`, tqdm writes to no stream, and leaves all drawing to `display`.
        style = {"mininterval": 0.25, **style, "gui": True}
        super().__init__(*arguments, **style)
        if not self.disable and not self.delay:
            self.display()

    def display(self, *_: Any, **__: Any) -> None:
        state: dict[str, Any] = dict(self.format_dict)
        layout = (state["bar_format"] or "{l_bar}{bar}{r_bar}").replace("{bar}", _BAR)
        state.update(bar_format=layout, ncols=None)
        line = self.format_meter(**state)
        before, _bar, after = (part.strip("| ") for part in line.partition(_BAR))
        amount = f' value="{self.n:g}" max="{self.total:g}"' if self.total else ""
        bar = f'<progress{amount} style="vertical-align: middle"></progress>'
        html = f"<div>{as_html(before)} {bar} {as_html(after)}</div>"
        self._show({"text/plain": f"{before} {after}", "text/html": html})

    def _show(self, forms: dict[str, str]) -> None:
        if self._output is None:
            from IPython.display import DisplayHandle

            self._output = DisplayHandle()
            self._output.display(forms, raw=True)
        else:
            self._output.update(forms, raw=True)

    def clear(self, *_: Any, **__: Any) -> None:
        """Other output has its own place in the cell, so the bar need not make room."""

    def close(self) -> None:
        if getattr(self, "disable", True):
            return
        if self._output is not None and self.leave:
            self.display()
        elif self._output is not None:
            self._show({"text/plain": "", "text/html": ""})
        super().close()
