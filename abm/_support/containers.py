"""Arrays, Series and Index objects as the plain lists and dictionaries that the rest of the package takes.

They are known by their methods, so that this module imports neither numpy nor pandas.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from abm._support.wording import marked
from abm.errors import InputError


def plain_value(value: Any) -> Any:
    """Python's own types: a list for an array, Series, Index or range; a plain number for numpy's."""
    if isinstance(value, Mapping):
        return {plain_value(key): plain_value(each) for key, each in value.items()}
    if _is_narrow_float(value):
        # By its shortest digits, so that a float32 0.03 is 0.03 and not 0.029999999329447746.
        return value.astype(str).astype(float).tolist()
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(type(value), method):
            return plain_value(getattr(value, method)())
    if type(value) in (list, tuple):
        return type(value)(map(plain_value, value))
    return list(value) if isinstance(value, range) else value


def _is_narrow_float(value: Any) -> bool:
    return hasattr(type(value), "astype") and str(getattr(value, "dtype", "")) in ("float16", "float32")


def as_list(value: Any) -> list[Any]:
    """The items of any collection, or a list of one if `value` is a text or another single thing."""
    value = plain_value(value)
    is_many = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    return [plain_value(each) for each in value] if is_many else [value]


def is_mapping(value: Any) -> bool:
    """Whether `value` has named entries: a mapping, or a Series whose labels are all text."""
    if isinstance(value, Mapping):
        return True
    return _is_series(value) and all(isinstance(label, str) for label in value.index)


def _is_series(value: Any) -> bool:
    return hasattr(type(value), "items") and getattr(value, "ndim", None) == 1


def as_dict(name: str, value: Any) -> dict[str, Any]:
    """A mapping or a Series as a dictionary, and None as an empty one. `name` is the argument to blame."""
    if value is None or (isinstance(value, list | tuple) and not value):
        return {}
    if not is_mapping(value):
        raise InputError(
            f"{marked(name)} must give a value for each name: use a dictionary, or a Series with names."
        )
    if isinstance(value, Mapping):
        return plain_value(value)
    if value.index.has_duplicates:
        raise InputError(
            f"{marked(name)}: {value.index[value.index.duplicated()][0]} is given twice. Keep one."
        )
    return dict(zip(plain_value(value.index), plain_value(value), strict=True))
