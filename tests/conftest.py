import os
import sys

# Before numpy loads: the test workers already use every core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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
