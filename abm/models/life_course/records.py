"""Bundles of named arrays that kernels take as one argument.

A numpy record passes as a single pointer and its shapes are constants to the compiler, so kernels compile
and run much faster than on a tuple of arrays. The price is a compilation for each number of types.
"""

from typing import Any

import numpy as np

Primitives = Any
"""The record of biology and preferences, which only dated keys change; `setting.py` lists its fields."""
Year = Any
"""The record of what holds in one calendar year; `setting.py` lists its fields."""


def records(count: int, **shapes: int | tuple[int, ...]) -> Any:
    """`count` records of zeros, with a field of floats for each name."""
    return np.zeros(count, np.dtype([(name, "f8", shape) for name, shape in shapes.items()])).view(
        np.recarray
    )


def records_of(count: int, **fields: Any) -> Any:
    """`count` records, from arrays that each have that many entries along their first axis."""
    filled = records(count, **{name: np.shape(values)[1:] for name, values in fields.items()})
    for name, values in fields.items():
        filled[name] = values
    return filled


def record_of(**fields: Any) -> Any:
    return records_of(1, **{name: [value] for name, value in fields.items()})[0]


def each_of(several: Any) -> list[Any]:
    """The records one by one. In Python, `record["name"]` is far quicker than `record.name`."""
    return list(several.view(np.ndarray))
