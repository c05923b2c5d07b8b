"""Each source's published results beside ours."""

from typing import TYPE_CHECKING

from abm.errors import InputError
from abm.registry import MODELS, load_part

if TYPE_CHECKING:
    from abm.studies.replicate.result import Replication

PAPERS = tuple(entry.paper for entry in MODELS.values() if entry.paper)


def replicate(paper: str | int = "2010") -> "Replication":
    """Tables, claims and figures of one source: "2010", "2017", "kremer", "auld" or "oster"."""
    words = str(paper).strip().lower().split("-")
    for model, entry in MODELS.items():
        if entry.replicate and (entry.paper in words or model.split("-") == words):
            return load_part(entry.replicate)()
    raise InputError(f"{paper} is not a paper that can be replicated. Choose from: {', '.join(PAPERS)}.")
