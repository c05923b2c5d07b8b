"""A report's pictures neither depend on the user's settings of matplotlib nor change them."""

import threading

import matplotlib

from abm.results.plots.panels import new_panels
from abm.results.report.svg import svg_image


def test_a_users_settings_of_layout_change_nothing():
    expected = svg_image(new_panels(1)[0])
    for own in (
        {"figure.autolayout": True, "savefig.bbox": "tight"},
        {"figure.constrained_layout.use": True},
    ):
        with matplotlib.rc_context(own):
            assert svg_image(new_panels(1)[0]) == expected


def test_threads_that_write_figures_keep_their_settings_and_leave_the_users():
    first, second = new_panels(1)[0], new_panels(1)[0]
    has_begun, seen = threading.Event(), []
    other = threading.Thread(target=svg_image, args=(second,))

    def let_the_other_in(*_, **__):
        other.start()
        has_begun.wait(0.2)

    def outlast_the_first(*_, **__):
        has_begun.set()
        is_done.wait()
        seen.append(matplotlib.rcParams["svg.hashsalt"])

    first.savefig, second.savefig, is_done = let_the_other_in, outlast_the_first, threading.Event()
    with matplotlib.rc_context({"svg.hashsalt": "mine"}):
        svg_image(first)
        is_done.set()
        other.join()
        assert (seen, matplotlib.rcParams["svg.hashsalt"]) == (["hiv-abm"], "mine")
