"""Tables of marital status. In the models, all who live together are married, and all others are single."""

import math

from abm.data.surveys.findings import Findings
from abm.data.surveys.observations import Observation
from abm.data.surveys.parsing import vocabulary as v
from abm.data.surveys.parsing.columns import Table
from abm.data.surveys.parsing.entries import Entry
from abm.data.surveys.parsing.labels import words_of

_ROUNDING = 0.01


def settle_single(table: Table, entries: list[Entry], findings: Findings) -> None:
    """Beside the widowed or divorced, as in a census, "single" means never married."""
    single = [entry for entry in entries if entry.label.moment == "single"]
    if not single:
        return
    names = {column.heading for column in table.columns}
    names.update(cell for column in table.having("moment") for cell in table.cells_of(column))
    if any(v.FORMERLY_MARRIED.search(words_of(name)) for name in names):
        findings.note("beside the widowed or divorced, single is taken as never married")
        for entry in single:
            entry.label = entry.label._replace(moment="never_married")


def with_cohabiting(
    observations: dict[Entry, Observation], context: dict[Entry, Observation], findings: Findings
) -> dict[Entry, Observation]:
    """Add those living together to the married, where a table gives them apart."""
    cohabiting = {f.sample: f for f in context.values() if f.moment == "living_together"}
    tables = {id(entry.table) for entry, f in context.items() if f.moment == "living_together"}
    married = {entry: obs for entry, obs in observations.items() if obs.moment == "married"}
    in_union = {f.sample for entry, f in married.items() if v.IN_UNION.search(words_of(entry.name))}
    samples = {obs.sample for obs in married.values()}
    kept = {}
    for entry, obs in observations.items():
        name = words_of(entry.name)
        # In the DHS's table of marital status, those living together are always apart.
        is_apart = entry in married and (id(entry.table) in tables or "marital status" in name)
        if obs.moment == "living_together":
            if obs.sample not in samples:
                findings.skip("those living together, with no figure for the married", obs.people)
        elif not is_apart or v.IN_UNION.search(name):
            kept[entry] = obs
        elif obs.sample in in_union:
            findings.skip("the married without those living together", obs.people)
        elif (others := cohabiting.get(obs.sample)) is None:
            findings.skip("the married, with no figure for those living together", obs.people)
        elif obs.value + others.value > 1 + _ROUNDING:
            findings.skip("the married and those living together, who add up to over 100%", obs.people)
        else:
            findings.note("those living together are counted as married")
            kept[entry] = _with_share(obs, min(round(obs.value + others.value, 15), 1.0))
    return kept


def _with_share(obs: Observation, share: float) -> Observation:
    """Another share of the same sample, whose effective size stays as it was."""
    before, after = (each * (1 - each) for each in (obs.value, share))
    error = obs.standard_error
    if error and before and after:
        error *= math.sqrt(after / before)
    return obs._replace(value=share, standard_error=error)
