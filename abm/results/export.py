"""Tables for a spreadsheet or a paper. Whatever a user typed stays text in both."""

import os
import re
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype, is_numeric_dtype

from abm._support.containers import plain_value
from abm._support.saving import Writer
from abm.errors import InputError
from abm.results.units import as_printed, is_share, on_screen

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_IN_MOMENT_UNITS = (
    "mean",
    "difference",
    "low",
    "high",
    "standard_error",
    "standard_deviation",
    "equilibrium",
)
_AS_PRINTED = ("published", "survey")
_ROWS_ON_A_PAGE = 40
_LATEX = str.maketrans(
    {
        **{mark: f"\\{mark}" for mark in "#$%&_{}"},
        # In braces, they join no ligature and are no argument of the line break before them.
        **{mark: f"{{{mark}}}" for mark in "[]*`'"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
    }
)


def _flatten(table: pd.DataFrame) -> pd.DataFrame:
    """The table with plain columns. An index that says something, as after a pivot, becomes columns."""
    if any(table.index.names) or not is_integer_dtype(table.index):
        table = table.reset_index()
    names = [" ".join(filter(None, map(str, n))) if isinstance(n, tuple) else str(n) for n in table.columns]
    return table.set_axis(names, axis=1)


def _escape_formula(value: Any) -> Any:
    """Keep a text from being run as a formula.

    A spreadsheet takes a cell that starts with an apostrophe for text.
    """
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _has_formula(column: pd.Series) -> bool:
    return any(isinstance(value, str) and _FORMULA.match(value) for value in column.tolist())


def csv_text(table: pd.DataFrame) -> str:
    """The table as CSV, with every digit and with shares as fractions."""
    table = _flatten(table)
    for at, kind in enumerate(table.dtypes):
        if not is_numeric_dtype(kind) and _has_formula(column := table.iloc[:, at]):
            table.isetitem(at, column.map(_escape_formula))
    return table.to_csv(index=False, header=list(map(_escape_formula, table.columns)), lineterminator="\r\n")


def _escape_latex(text: str) -> str:
    one_line = "".join(mark if mark.isprintable() else " " for mark in text)
    return re.sub(r"([-,])(?=\1)", r"\1{}", one_line.translate(_LATEX))


def _latex_cell(value: Any, column: str, moment: str | None, unit: str, digits: int) -> str:
    if pd.isna(value):
        return ""
    if column == "moment" and moment and is_share(moment):
        return _escape_latex(f"{moment} ({unit})")
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        return _escape_latex(str(value))
    if moment and column in _IN_MOMENT_UNITS:
        text = on_screen(moment, float(value), digits=digits + 1 if column == "standard_error" else digits)
    elif moment and column in _AS_PRINTED:
        text = as_printed(moment, float(value))
    elif isinstance(value, Integral):
        text = str(value)
    else:
        whole = len(f"{abs(float(value)):.0f}")
        text = np.format_float_positional(float(value), max(digits + 2, whole), fractional=False, trim="-")
    return text.replace("-", "$-$")


def latex_text(table: pd.DataFrame, *, digits: int = 2) -> str:
    """A booktabs table. Where a `moment` column says that a row is a share, it is in percent."""
    table = _flatten(table)
    columns, unit = list(table.columns), "points" if "difference" in table else "%"
    kind, packages = ("longtable", ",longtable") if len(table) > _ROWS_ON_A_PAGE else ("tabular", "")
    alignment = "".join("r" if is_numeric_dtype(dtype) else "l" for dtype in table.dtypes)
    lines = [
        rf"% Needs \usepackage{{booktabs{packages}}}",
        rf"\begin{{{kind}}}{{{alignment}}}",
        r"\toprule",
        " & ".join(map(_escape_latex, columns)) + r" \\",
        r"\midrule\endhead" if packages else r"\midrule",
    ]
    for row in table.itertuples(index=False, name=None):
        moment = str(row[columns.index("moment")]) if "moment" in columns else None
        cells = (_latex_cell(v, name, moment, unit, digits) for name, v in zip(columns, row, strict=True))
        lines.append(" & ".join(cells) + r" \\")
    return "\n".join([*lines, r"\bottomrule", rf"\end{{{kind}}}", ""])


def table_bytes(table: pd.DataFrame, path: Path, digits: int = 2) -> bytes:
    """The table in the format that the path's ending names."""
    if path.suffix.lower() == ".csv":
        return csv_text(table).encode("utf-8-sig")  # without the mark, Excel misreads accents
    if path.suffix.lower() == ".tex":
        return latex_text(table, digits=digits).encode()
    raise InputError(f"{path}: a table's name must end in .csv or .tex.")


def export_table(
    table: pd.DataFrame, path: str | os.PathLike[str], *, digits: int = 2, overwrite: bool = False
) -> Path:
    """Write a table for a spreadsheet or for a paper.

    Args:
        table: Any DataFrame, such as `abm.summary(run)`.
        path: The file to write. A .csv file has every digit, with shares as fractions. A .tex file is
            rounded, with shares in percent.
        digits: The decimals in a .tex file.
        overwrite: Whether to replace a file there that this function did not write, or that was edited.

    Returns:
        That path.

    Example:
        >>> run = abm.run("kremer-one-group", seeds=2, agents=500, out="runs/kremer")
        >>> abm.export_table(abm.summary(run), "summary.tex", digits=1).name
        'summary.tex'
    """
    target = Path(path).expanduser()
    if not isinstance(table, pd.DataFrame):
        raise InputError("export_table takes a table first, such as abm.summary(run), and then the path.")
    if not isinstance(digits := plain_value(digits), int) or not 0 <= digits <= 15:
        raise InputError(f"digits = {digits}: it must be a whole number from 0 to 15.")
    Writer("export_table", overwrite).save({target: table_bytes(table, target, digits)})
    return target
