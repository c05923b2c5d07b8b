"""How much more memory this process may take under its limits."""

import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

_USABLE_SHARE = 0.9


class Headroom(NamedTuple):
    size: int
    """In bytes."""
    where: str
    """What sets the limit, for a message."""


class _Files(NamedTuple):
    """What one version of control groups calls a group's figures."""

    limit: str
    usage: str
    cache: tuple[str, ...]


_FILES = {
    "cgroup2": _Files("memory.max", "memory.current", ("active_file", "inactive_file")),
    "cgroup": _Files(
        "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")
    ),
}


def memory_headroom(root: Path = Path("/")) -> Headroom:
    """The tightest limit, less a margin. `root` is where /proc and /sys are found."""
    size, where = min(
        Headroom(psutil.virtual_memory().available, "this machine"),
        Headroom(cgroup_headroom(root), "this job or container"),
        Headroom(address_headroom(), "this process, under its ulimit,"),
    )
    return Headroom(int(_USABLE_SHARE * size), where)


def address_headroom() -> int:
    """Bytes left under `ulimit -v` and `ulimit -d`, which count memory that is reserved but never touched."""
    headrooms = [sys.maxsize]
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                headrooms.append(max(limit - taken, 0))
    return min(headrooms)


def cgroup_headroom(root: Path = Path("/")) -> int:
    """Bytes left in the tightest of this process's control group and those that hold it."""
    headrooms = [sys.maxsize]
    for group, files in _groups(root):
        stat = {name: int(size) for name, size in re.findall(r"(\w+) (\d+)", _read(group / "memory.stat"))}
        # The kernel drops cached files before it kills anything, and a run's own output fills that cache.
        used = (_number(group / files.usage) or 0) - sum(stat.get(name, 0) for name in files.cache)
        # In version 1, the second also covers groups that a container cannot see.
        for limit in (_number(group / files.limit), stat.get("hierarchical_memory_limit")):
            if limit is not None:
                headrooms.append(max(limit - max(used, 0), 0))
    return min(headrooms)


def _groups(root: Path) -> Iterator[tuple[Path, _Files]]:
    own = {}
    for controllers, path in re.findall(r"^\d+:([^:]*):(.*)", _read(root / "proc/self/cgroup"), re.MULTILINE):
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for kind, top, mounted_at in _mounts(root):
        # In a container the mount starts part of the way down the tree.
        path = own.get(kind, PurePosixPath(top))
        below = path.relative_to(top) if path.is_relative_to(top) else PurePosixPath()
        for level in (below, *below.parents):
            yield root / mounted_at.lstrip("/") / level, _FILES[kind]


def _mounts(root: Path) -> list[tuple[str, str, str]]:
    """Of each tree of groups that limits memory: its kind, the group at its top, and its folder."""
    lines = re.findall(
        r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)",
        _read(root / "proc/self/mountinfo"),
        re.MULTILINE,
    )
    found = [
        (kind, top, mounted_at)
        for top, mounted_at, kind, options in lines
        if kind == "cgroup2" or "memory" in options.split(",")
    ]
    return found or [("cgroup2", "/", "/sys/fs/cgroup"), ("cgroup", "/", "/sys/fs/cgroup/memory")]


def _read(path: Path) -> str:
    with suppress(OSError):
        return path.read_text("utf-8", "replace")
    return ""


def _number(path: Path) -> int | None:
    """None if the file is missing, or says "max"."""
    text = _read(path).strip()
    return int(text) if text.isdecimal() else None
