"""What makes a report quick must change none of its bytes."""

import gc
import io
import subprocess
import sys
import textwrap
import threading

import matplotlib
import numpy as np
import pandas as pd
import pytest
from support import ROOT

import abm
from abm._support.memory import gc_paused
from abm.results.plots.panels import add_legend, legend_key, new_panels, stack_panels
from abm.results.report.forking import spare_cores
from abm.results.report.svg import SETTINGS, SvgWriter
from abm.results.statistics.seed_totals import _groups

STORED = ROOT / "tests/stored/format-1/population"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="nothing is forked elsewhere")


def awkward_figure():
    """A shared scale, an offset under a long title, minor ticks, and one text in several styles."""
    figure, panels = new_panels(3, sharex=True)
    for panel, top in zip(panels, (1, 3e9, 400), strict=True):
        panel.plot([1, 2, 17], [top / 300, top, top / 2])
        panel.set(title="10", xlabel="10", ylabel="10")
    panels[1].set_title("A title so long that it reaches the axis's multiplier, above")
    panels[2].set_yscale("log")
    add_legend(figure, [legend_key("10", "black")])
    return figure


def plain_svg(figure):
    buffer, layout = io.BytesIO(), figure.get_layout_engine()
    with matplotlib.rc_context(SETTINGS):
        layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    figure.set_layout_engine(layout)
    return buffer.getvalue()


def test_remembered_measurements_give_the_bytes_that_matplotlib_alone_does():
    def both_widths(write):
        for figure in (awkward_figure(), abm.plot_ages(STORED)):
            yield write(figure)
            stack_panels(figure)
            yield write(figure)

    assert list(both_widths(SvgWriter().write)) == list(both_widths(plain_svg))


def test_a_written_figure_remembers_nothing():
    figure, panels = new_panels(1)
    SvgWriter().write(figure)
    panels[0].set_xlim(7000, 7005)
    assert b">7003<" in plain_svg(figure)


def test_a_users_settings_of_layout_change_nothing():
    expected = SvgWriter().write(new_panels(1)[0])
    for own in (
        {"figure.autolayout": True, "savefig.bbox": "tight"},
        {"figure.constrained_layout.use": True},
    ):
        with matplotlib.rc_context(own):
            assert SvgWriter().write(new_panels(1)[0]) == expected


def test_threads_that_write_figures_keep_their_settings_and_leave_the_users():
    first, second = new_panels(1)[0], new_panels(1)[0]
    has_begun, seen = threading.Event(), []
    other = threading.Thread(target=SvgWriter().write, args=(second,))

    def let_the_other_in(*_, **__):
        other.start()
        has_begun.wait(0.2)

    def outlast_the_first(*_, **__):
        has_begun.set()
        is_done.wait()
        seen.append(matplotlib.rcParams["svg.hashsalt"])

    first.savefig, second.savefig, is_done = let_the_other_in, outlast_the_first, threading.Event()
    with matplotlib.rc_context({"svg.hashsalt": "mine"}):
        SvgWriter().write(first)
        is_done.set()
        other.join()
        assert (seen, matplotlib.rcParams["svg.hashsalt"]) == (["hiv-abm"], "mine")


def python(code, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@on_linux
def test_helpers_share_jobs_and_what_they_fail_at_is_done_again():
    code = """
        import os, signal
        from abm.results.report.forking import share_out

        parent = os.getpid()

        def in_two(helpers_job):
            (from_helper, to_parent), (from_parent, to_helper) = os.pipe(), os.pipe()

            def job():
                # Each process waits until the other has taken a job.
                is_parent = os.getpid() == parent
                os.write(to_helper if is_parent else to_parent, b"12")
                os.read(from_helper if is_parent else from_parent, 1)
                return "parent" if is_parent else helpers_job()

            print(*sorted(share_out([job, job], 1)), flush=True)

        in_two(lambda: 1 / 0)
        in_two(lambda: os.kill(os.getpid(), signal.SIGKILL))
        in_two(lambda: "helper")
        long_answers = [digit * 99_999 for digit in "012345678"]
        print(share_out([text.strip for text in long_answers], 3) == long_answers)
        try:
            share_out([lambda: 1 / 0] * 4, 2)
        except ZeroDivisionError:
            print("raised")
        try:
            os.wait()
        except ChildProcessError:
            print("childless")
    """
    assert python(code) == [*["parent"] * 4, "helper", "parent", "True", "raised", "childless"]


def test_nothing_is_forked_beside_another_thread():
    (other := threading.Thread(target=(stop := threading.Event()).wait)).start()
    try:
        assert spare_cores() == 0
    finally:
        stop.set()
        other.join()


@on_linux
def test_a_report_drawn_by_helpers_is_the_same_and_needs_no_numba(tmp_path):
    code = """
        import os, sys, abm
        from abm.results.report.contents import Contents

        Contents.sections = lambda self: {"Some": [*self.over_time(), *self.knowledge(), *self.by_age()][:2]}
        forks = []
        os.register_at_fork(before=lambda: forks.append(1))
        for cores, page in enumerate(sys.argv[2:], 1):
            os.sched_getaffinity = lambda _: set(range(cores))
            abm.report(sys.argv[1], out=page)
            print(len(forks))
        print("numba" in sys.modules)
    """
    alone, shared = tmp_path / "alone.html", tmp_path / "shared.html"
    assert python(code, STORED, alone, shared) == ["0", "1", "False"]
    assert alone.read_bytes() == shared.read_bytes()


def test_rows_are_grouped_as_pandas_groups_them():
    random = np.random.default_rng(1)
    choices = {"sex": ["men", "women"], "age": [15.0, 16.0, np.nan], "married": [True, False]}
    rows = pd.DataFrame({key: random.choice(values, 60) for key, values in choices.items()})
    expected = rows.groupby(list(rows), sort=False, dropna=False).ngroup().to_numpy()
    codes, firsts = _groups(rows, list(rows))
    assert codes.tolist() == expected.tolist()
    assert firsts.tolist() == np.unique(expected, return_index=True)[1].tolist()


def test_the_collector_resumes_after_an_error():
    with pytest.raises(KeyError), gc_paused():
        assert not gc.isenabled()
        raise KeyError
    assert gc.isenabled()
