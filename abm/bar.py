"""tqdm's progress bar, without its lock between processes."""

from tqdm import std, tqdm


class Bar(tqdm):
    """Making that lock would fix the caller's way of starting processes, even for a bar that is not shown."""

    _lock = std.TqdmDefaultWriteLock.th_lock  # type: ignore[attr-defined]
