"""The shipped notebook, and what only a real Jupyter kernel shows: pictures, progress bars and messages."""

import base64
import os

import nbformat
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell
from support import ROOT

TOUR = ROOT / "analysis/tour.ipynb"
# These follow the tour in its kernel, in this order.
EXTRA = {
    "pyplot": "import sys; 'matplotlib.pyplot' in sys.modules",
    "kept": "figure = abm.plot_partners(run)",
    "shown": "figure.show(); print('after')",
    "pickled": "import pickle; pickle.loads(pickle.dumps(figure))",
    "told": "from abm._support.console import progress_bar, tell; tell('a message')",
    "left": "for _ in progress_bar(range(3), label='<b>$1', shown=True): pass",
    "cleared": "for _ in progress_bar(range(3), label='gone', shown=True, leave=False): pass",
    "quick": "for _ in progress_bar(range(3), label='quick', shown=True, delay=60): pass",
    "hidden": "for _ in progress_bar(range(3), label='hidden', shown=False): pass",
    "inline": "%matplotlib inline\nabm.plot_partners(run)",
}


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    folder, notebook = tmp_path_factory.mktemp("notebook"), nbformat.read(TOUR, 4)
    notebook.cells += [new_code_cell(source, id=name) for name, source in EXTRA.items()]
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    # Away from the developer's own kernels and start-up files.
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JUPYTER_DATA_DIR", str(folder / "jupyter"))
        client = NotebookClient(notebook, timeout=900, resources={"metadata": {"path": folder}})
        client.execute(env=environment | {"IPYTHONDIR": str(folder / "ipython")})
    return {cell.id: cell for cell in notebook.cells if cell.cell_type == "code"}


def forms(cell, kind):
    return [output.data[kind] for output in cell.outputs if kind in output.get("data", {})]


def test_the_notebook_is_shipped_without_outputs():
    notebook = nbformat.read(TOUR, 4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert code and not any(cell.outputs or cell.execution_count for cell in code)


def test_each_picture_appears_once_with_or_without_pyplot(cells):
    drawing = [name for name, cell in cells.items() if name not in EXTRA and "plot_" in cell.source]
    drawing += [name for name, cell in cells.items() if name not in EXTRA and "figure()" in cell.source]
    assert len(drawing) == 3
    pictures = {name: forms(cell, "image/png") for name, cell in cells.items() if forms(cell, "image/png")}
    assert {name: len(each) for name, each in pictures.items()} == dict.fromkeys(
        [*drawing, "shown", "pickled", "inline"], 1
    )
    assert all(base64.b64decode(picture).startswith(b"\x89PNG") for (picture,) in pictures.values())
    assert forms(cells["pyplot"], "text/plain") == ["False"]


def test_results_show_their_cards(cells):
    pages = "".join(page for cell in cells.values() for page in forms(cell, "text/html"))
    assert all(f">{kind}</span>" in pages for kind in ("Scenario", "Solution", "Run", "Paths"))


def test_bars_and_messages_are_ordinary_output(cells):
    for cell in cells.values():
        assert not [output.text for output in cell.outputs if output.get("name") == "stderr"], cell.source
    assert [output.text for output in cells["told"].outputs] == ["a message\n"]
    (bar,) = forms(cells["left"], "text/html")
    assert '<progress value="3" max="3"' in bar and "&lt;b&gt;<span>$</span>1: 100%" in bar
    assert forms(cells["cleared"], "text/html") == [""]
    assert cells["quick"].outputs == cells["hidden"].outputs == []
    running = next(cell for cell in cells.values() if "abm.run(" in cell.source)
    assert sum("Simulating: 100%" in page for page in forms(running, "text/html")) == 1
