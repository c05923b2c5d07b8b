"""Small files of survey figures, and their readings in short."""

import openpyxl
from pytest import approx

from abm.studies.targets import read_observations


def saved(folder, content, name="t.csv"):
    """Text becomes a CSV file, and a dictionary of sheets a workbook."""
    path = folder / name
    if isinstance(content, str):
        path.write_text(content, "utf-8")
        return path
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in content.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path := path.with_suffix(".xlsx"))
    return path


def read(folder, content, name="t.csv", **options):
    return read_observations(saved(folder, content, name), **options)


def short(found):
    """As in "hiv 2004 men 15-19 0.004"."""
    return [
        " ".join(filter(None, (f.moment, str(f.year or ""), f.people, f"{f.value:.6g}")))
        for f in found.observations
    ]


def errors(found):
    return [obs.standard_error for obs in found.observations]


def of_interval(lower, upper):
    return approx((upper - lower) / 3.92, rel=1e-4)


def of_sample(share, size):
    return approx((share * (1 - share) / size) ** 0.5)
