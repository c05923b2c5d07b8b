"""The parallel map: what runs where, and in what order it comes back."""

import os

import pytest

from abm.ensemble import parallel
from abm.ensemble.parallel import parallel_map


@pytest.mark.parametrize(
    ("tasks", "options", "here"),
    [
        (0, {}, 0),
        (12, {}, 12),
        (13, {}, 1),
        (13, {"jobs": 1}, 13),
        (13, {"compiled": True}, 0),
        (1, {"compiled": True, "slow": True}, 1),
        (2, {"compiled": True, "slow": True}, 0),
    ],
)
def test_only_enough_work_goes_to_processes_and_it_comes_back_in_order(tasks, options, here):
    numbers = list(range(tasks))
    found = list(parallel_map(lambda n: (n, os.getpid()), list(zip(numbers)), **{"jobs": 2} | options))
    assert [number for number, _ in found] == numbers
    assert [number for number, process in found if process == os.getpid()] == numbers[:here]


def test_workers_that_have_filled_the_memory_are_used_again(monkeypatch):
    list(parallel_map(os.getpid, [(), ()], jobs=2, compiled=True, slow=True))
    monkeypatch.setattr(parallel, "cgroup_headroom", lambda: 0)
    assert parallel.processes_that_fit(8) == 2
