import gc
import os
import sys

# Before numpy loads: the test workers already use every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# Workers take files in this order. The first two compile different kernels; long ones must not come last.
FIRST_FILES = (
    *("test_life_course_agents", "test_population", "test_life_course", "test_transitions"),
    *("test_combinations", "test_crashes", "test_docs", "test_public_api", "test_history_fit"),
    *(
        "test_examples",
        "test_calendar_statistics",
        "test_transitions_agents",
        "test_calibration",
        "test_dask",
    ),
    *("test_replicate", "test_posterior"),
)


def pytest_collection_modifyitems(items):
    place = {name: at for at, name in enumerate(FIRST_FILES)}
    items.sort(key=lambda item: place.get(item.path.stem, len(place)))
    # Or every search for garbage would walk through all the libraries and tests.
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """No test cuts the power. test_file_systems.py checks what is flushed, and when."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", os.fstat)
        yield


@pytest.fixture(scope="session", autouse=True)
def no_draws_from_other_test_processes(tmp_path_factory):
    """Two of them may run the same study at once, one with a solver that is made to fail."""
    folder = tmp_path_factory.mktemp("unfinished")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("abm.ensemble.checkpoint.checkpoint_folder", lambda: folder)
        yield


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def abm_says(capsys, monkeypatch):
    """The command in this process: exit code, standard output, standard error."""
    from abm.cli import main

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["abm", *arguments])
        monkeypatch.setattr("warnings.showwarning", lambda *_: None)
        with pytest.raises(SystemExit) as ended:
            main()
        return (ended.value.code, *capsys.readouterr())

    return call
