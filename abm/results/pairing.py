"""Which scenarios of a stored run are compared with which."""

from abm.ensemble.baselines import Baselines, baselines
from abm.errors import warn
from abm.results.folder import Run


def baselines_in(run: Run, baseline: str | None = None) -> Baselines:
    """Each solved scenario's baseline, for a `baseline=` argument or the default."""
    return baselines(run.manifest.points, baseline, unsolved=run.failures, where=run.path)


def pairs_in(run: Run, baseline: str | None = None) -> dict[str, str]:
    """As `baselines_in`, for results that have no place for its notes: they are raised as warnings."""
    found = baselines_in(run, baseline)
    for note in found.notes:
        warn(note)
    return found.of
