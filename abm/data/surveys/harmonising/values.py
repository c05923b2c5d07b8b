"""An entry's value and standard error, as fractions."""

import math
import re
from statistics import NormalDist

from abm.data.surveys.findings import Findings
from abm.data.surveys.harmonising.denominators import OWN
from abm.data.surveys.harmonising.units import Unit, divided, has_sign
from abm.data.surveys.parsing import vocabulary as v
from abm.data.surveys.parsing.entries import Cell, Entry
from abm.data.surveys.parsing.publishers import DHS

_LARGEST_SAMPLE = 200_000
"""A standard error that would need more people than this is probably in another unit than its value."""
_LARGEST_WEIGHTED = 30_000
_LARGEST_NUMBER = 1e15
_ROUNDING = 1e-9


def value_of(entry: Entry, unit: Unit) -> float:
    cell = entry.cell
    if not entry.is_share:
        return cell.row.number(cell.key, least=-_LARGEST_NUMBER, most=_LARGEST_NUMBER)
    value = _fraction(cell, unit.per)
    if unit.question and value and not has_sign(cell):
        raise cell.error(unit.question)
    if not 0 <= value <= 1:
        raise cell.error("a share must be from 0 to 1, or from 0% to 100%")
    return value


def standard_error_of(entry: Entry, value: float, unit: Unit, findings: Findings) -> float | None:
    """The stated one; else that of its interval; else that of a simple random sample of its size."""
    parts = {name: cell for name, cell in entry.parts.items() if cell.has_number}
    per = 100 if has_sign(entry.cell) else unit.per
    if "interval" in parts:
        raise parts["interval"].error("write an interval as two numbers, as in 3.0-5.8")
    error = None
    if cell := parts.get("standard_error") or parts.get("two_errors"):
        if (
            per == 100
            and value == 0
            and entry.table.is_own
            and not (has_sign(entry.cell) or has_sign(cell) or cell.column.label.per)
        ):
            # A bare 0 shows no unit for its error to share.
            findings.note(
                "the standard error of a value of 0 is read as a fraction. For percent, put % after it"
            )
            per = 1
        error = _stated(entry, cell, value, per) / (1 if "standard_error" in parts else 2)
    error = error or _from_interval(entry, parts, value, per)
    if error or not entry.is_share or entry.label.moment == "incidence":
        return error or None
    if (size := sample_size_of(entry, value, findings)) is None:
        return None
    if "effective_size" not in parts:
        findings.note("standard errors from sample sizes leave out the survey's clustering, so they are low")
    return binomial_standard_error(value, size)


def sample_size_of(entry: Entry, share: float, findings: Findings) -> float | None:
    """The number of people of whom `share` was measured, if the file gives it."""
    name = next((name for name in v.SIZES if _count(entry, name) is not None), None)
    if name is None or not (size := _count(entry, name)):
        return None
    group = entry.label.denominator or OWN.get(entry.label.moment or "")
    if entry.label.moment == "diagnosed" and group == "diagnosed":
        group = "infected"
    if (
        entry.label.moment in ("art_coverage", "diagnosed")
        and group != "everyone"
        and name != "effective_size"
    ):
        if (within := _count(entry, f"{group}_size")) and within <= size:
            return within
        if re.search(r"(?i)tested|interviewed", heading := entry.parts[name].column.heading):
            findings.note(
                f'its column {heading} may count others than those of whom "{entry.name}" is a share, so it '
                "gives no standard error. If it counts just those, head it n"
            )
            return None
    if name == "size" and (other := _count(entry, "other_size")):
        cases, tested = sorted((size, other))
        # The share is weighted and the counts are not, so they agree only roughly.
        if share / 2 - 0.01 <= cases / tested <= 2 * share + 0.01:
            size = tested
    is_weighted = name == "weighted_size"
    # The DHS scales its weights to the sample. Other surveys scale them to the nation.
    most = _LARGEST_WEIGHTED if is_weighted and entry.table.publisher != DHS else _LARGEST_SAMPLE
    if size > most and (is_weighted or (name == "size" and not entry.table.is_own)):
        findings.note(
            f"its column {entry.parts[name].column.heading} counts a population, not a sample, so it gives "
            "no standard error. Add the unweighted number"
        )
        return None
    if is_weighted:
        findings.note(
            "weighted numbers are taken as sample sizes, which holds if they are scaled as the DHS's"
        )
    return size


def _count(entry: Entry, name: str) -> float | None:
    if not (cell := entry.parts.get(name)) or not cell.has_number:
        return None
    count = cell.row.number(cell.key, least=0, most=_LARGEST_NUMBER)
    if 0 < count < 0.999:
        raise cell.error("a sample's size is a number of people, so at least 1")
    return count


def binomial_standard_error(share: float, size: float) -> float:
    """The standard error of a share in a simple random sample.

    At 0 or 1, where the binomial formula gives none, two cases and two others are added.
    """
    if share in (0, 1):
        share, size = (share * size + 2) / (size + 4), size + 4
    return math.sqrt(share * (1 - share) / size)


def _fraction(cell: Cell, per: int) -> float:
    number = cell.row.number_or_percent(cell.key)
    return number if has_sign(cell) else divided(number, per)


def _stated(entry: Entry, cell: Cell, value: float, per: int) -> float:
    own_per = cell.column.label.per
    error = _fraction(cell, own_per or per) if entry.is_share else cell.row.number(cell.key)
    # A survey's software gives 0, or next to it, where nobody or everybody was positive.
    is_degenerate = not entry.table.is_own and (
        error == 0 or (entry.is_share and not 1e-6 < value < 1 - 1e-6)
    )
    if is_degenerate:
        return 0.0
    if error < 1e-12:
        raise cell.error("it must be above 0. Give a small one, or leave it empty")
    if not entry.is_share:
        return error
    number = cell.row.number_or_percent(cell.key)
    if (own_per or per) == 100 and not has_sign(cell) and number <= 0.5:
        is_tiny = value * (1 - value) / error**2 > _LARGEST_SAMPLE
        is_certain = own_per and cell.row.has_values_above_one(cell.key)
        if (is_tiny and not is_certain) or (has_sign(entry.cell) and not own_per):
            raise cell.error(
                f"this could be in percent or a fraction. Write {number:g}% or {100 * number:g}%, "
                "whichever you mean"
            )
    if error > 0.5:
        raise cell.error(f"a share's cannot exceed 0.5. If you mean {number:g} points, write {number:g}%")
    return error


def _from_interval(entry: Entry, parts: dict[str, Cell], value: float, per: int) -> float | None:
    cells = {side: parts[side] for side in ("lower", "upper") if side in parts}
    if not cells:
        return None
    bounds = {side: _fraction(cell, cell.column.label.per or per) for side, cell in cells.items()}
    if entry.is_share and not 1e-6 < value < 1 - 1e-6 and max(bounds.values()) - min(bounds.values()) < 1e-6:
        return None
    halves = {side: value - bound if side == "lower" else bound - value for side, bound in bounds.items()}
    for side, half in halves.items():
        if half < -_ROUNDING:
            raise cells[side].error(
                f"the interval does not hold its value, {entry.cell.text}. Check the order of the columns, "
                "and that all have one unit"
            )
    # A bound cut off at 0 or 1 understates the error, so the other half is used alone.
    whole = [half for side, half in halves.items() if not entry.is_share or 0 < bounds[side] < 1]
    whole = whole or list(halves.values())
    level = next(iter(cells.values())).column.label.level or 95
    error = sum(whole) / len(whole) / NormalDist().inv_cdf(0.5 + level / 200)
    if entry.is_share and error > 0.5:
        raise next(iter(cells.values())).error(
            "the interval is too wide for a share. Give it the value's unit"
        )
    return error if error > _ROUNDING else None
