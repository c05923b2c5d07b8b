"""Tables of marital status. In the models, all who live together are married, and all others are single."""

import math

from abm.data.surveys import vocabulary as v
from abm.data.surveys.columns import Table
from abm.data.surveys.entries import Entry
from abm.data.surveys.estimates import Figure
from abm.data.surveys.findings import Findings
from abm.data.surveys.labels import words_of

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
    figures: dict[Entry, Figure], context: dict[Entry, Figure], findings: Findings
) -> dict[Entry, Figure]:
    """Add those living together to the married, where a table gives them apart."""
    cohabiting = {f.sample: f for f in context.values() if f.moment == "living_together"}
    tables = {id(entry.table) for entry, f in context.items() if f.moment == "living_together"}
    married = {entry: figure for entry, figure in figures.items() if figure.moment == "married"}
    in_union = {f.sample for entry, f in married.items() if v.IN_UNION.search(words_of(entry.name))}
    samples = {figure.sample for figure in married.values()}
    kept = {}
    for entry, figure in figures.items():
        name = words_of(entry.name)
        # In the DHS's table of marital status, those living together are always apart.
        is_apart = entry in married and (id(entry.table) in tables or "marital status" in name)
        if figure.moment == "living_together":
            if figure.sample not in samples:
                findings.skip("those living together, with no figure for the married", figure.people)
        elif not is_apart or v.IN_UNION.search(name):
            kept[entry] = figure
        elif figure.sample in in_union:
            findings.skip("the married without those living together", figure.people)
        elif (others := cohabiting.get(figure.sample)) is None:
            findings.skip("the married, with no figure for those living together", figure.people)
        elif figure.value + others.value > 1 + _ROUNDING:
            findings.skip("the married and those living together, who add up to over 100%", figure.people)
        else:
            findings.note("those living together are counted as married")
            kept[entry] = _with_share(figure, min(round(figure.value + others.value, 15), 1.0))
    return kept


def _with_share(figure: Figure, share: float) -> Figure:
    """Another share of the same sample, whose effective size stays as it was."""
    before, after = (each * (1 - each) for each in (figure.value, share))
    error = figure.standard_error
    if error and before and after:
        error *= math.sqrt(after / before)
    return figure._replace(value=share, standard_error=error)
