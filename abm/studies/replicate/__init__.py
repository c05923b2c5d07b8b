"""Each source's published results beside ours."""

from typing import TYPE_CHECKING

from abm.errors import InputError
from abm.scenario.registry import MODELS, load_part

if TYPE_CHECKING:
    from abm.studies.replicate.result import Replication

PAPERS = tuple(entry.paper for entry in MODELS.values() if entry.paper)


def replicate(paper: str | int = "2010") -> "Replication":
    """Work out a paper's published results again, and set ours beside them.

    Args:
        paper: `"2010"` or `"2017"` for the two search models of Malawi, or `"kremer"`, `"auld"` or `"oster"`.

    Returns:
        The replication. `cells` has a row for each figure, with `published`, `ours` and their `gap`. `claims`
            says whether each claim that the paper makes in words `holds`, and `figures` has the pictures.

    Example:
        >>> replication = abm.replicate("oster")
        >>> list(replication.claims)
        ['claim', 'holds', 'evidence']
    """
    words = str(paper).strip().lower().split("-")
    for model, entry in MODELS.items():
        if entry.replicate and (entry.paper in words or model.split("-") == words):
            return load_part(entry.replicate)()
    raise InputError(f"{paper} is not a paper that can be replicated. Choose from: {', '.join(PAPERS)}.")
