"""A progress bar for notebooks. It is plain HTML, so it needs no widgets and stays whole in a saved file."""

from typing import Any

from IPython.display import DisplayHandle

from abm.bar import Bar
from abm.display import as_html

_BAR = "\0"


class NotebookBar(Bar):
    """One output of the cell, which is redrawn in place, and emptied at the end unless `leave` is set."""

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
