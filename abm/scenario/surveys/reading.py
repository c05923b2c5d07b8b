"""From a file to its figures."""

from pathlib import Path

from abm.errors import InputError
from abm.scenario.csv_table import parse_ages, read_table
from abm.scenario.surveys.figures import Figure, Surveys, mark_totals

_OPTIONAL = ("year", "sex", "age_from", "age_to", "standard_error", "source")


def read_surveys(
    path: str | Path,
    *,
    country: str | None = None,
    survey: str | None = None,
    moment: str | None = None,
    age: str | None = None,
    year: int | str | None = None,
) -> Surveys:
    """The figures in a tidy file of one country, with notes. The options pick rows."""
    path = Path(path)
    figures = []
    for row in read_table(path, required={"moment": [], "value": []}, optional=dict.fromkeys(_OPTIONAL, ())):
        when, first, last = (
            int(row.number(name, least=0)) if row.has(name) else None
            for name in ("year", "age_from", "age_to")
        )
        error = row.share("standard_error") if row.has("standard_error") else None
        figures.append(
            Figure(
                row.word("moment"),
                when,
                row.sex("sex") or "both",
                first,
                last,
                row.share("value"),
                error,
                row.text("source") or path.stem,
                place=f"{path}, line {row.line}",
            )
        )
    figures = mark_totals(
        [
            figure
            for figure in figures
            if (survey is None or survey.casefold() in figure.source.casefold())
            and moment in (None, figure.moment)
            and (age is None or parse_ages(age) == (figure.age_from, figure.age_to))
            and (year is None or str(year) == str(figure.year))
        ]
    )
    if not figures:
        raise InputError(f"{path}: no row fits the options. Leave some out.")
    totals = sum(not figure.fitted for figure in figures)
    note = f"{path}: {totals} totals stand beside their own parts, so they are reported but not fitted."
    return Surveys(figures, [note] if totals else [])
