"""Files and numbers as people save and type them. What is ambiguous is refused, with the cause."""

import codecs
import difflib
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal, InvalidOperation
from numbers import Integral, Real
from pathlib import Path

from abm._support import limits
from abm.errors import InputError

# UTF-32's mark starts with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECIMAL = re.compile(r"[+-]?(\d+(_\d+)*\.?(\d+(_\d+)*)?|\.\d+)(e[+-]?\d{1,4})?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([, '’]\d{3})+")
_DOTTED_THOUSANDS = re.compile(r"[1-9]\d{0,2}(\.\d{3})+")
_LOOK_ALIKES = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})


def read_bytes(path: Path, *, max_bytes: int = limits.FILE_BYTES) -> bytes:
    """A file's contents. One over the limit is refused without being read past it."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    limits.check_size(path, len(data), max_bytes)
    return data


def read_text(path: Path, *, max_bytes: int = limits.FILE_BYTES) -> str:
    """A text file in UTF-8, -16, -32 or Windows-1252, with any line ends."""
    data = read_bytes(path, max_bytes=max_bytes)
    text = _decode(data)
    if text is None or "\0" in text:
        raise InputError(f"{path}: not a text file. Save it as plain text, in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str | None:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and data.count(0) > len(data) // 4:
        encodings = ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def is_in_code_page(path: Path) -> bool:
    """Whether `read_text` had to guess Windows-1252, which garbles any other code page."""
    try:
        data = path.read_bytes() if path.is_file() else b""
        if 0 not in data:
            data.decode("utf-8")
    except (OSError, UnicodeDecodeError) as error:
        return isinstance(error, UnicodeDecodeError)
    return False


def parse_number(value: object, *, percent: bool = False) -> float:
    """A finite number from a number or its text; "3%" only where `percent` allows. Raises ValueError."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise ValueError("it must be a number")
    try:
        number = float(_decimal(value, percent) if isinstance(value, str) else value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError("it must be a finite number")
    return number


def _decimal(text: str, percent: bool) -> Decimal:
    text = text.translate(_LOOK_ALIKES).strip()
    if text.endswith("%"):
        if not percent:
            raise ValueError("it is not a share, so write it without a percent sign")
        # In decimal, so that "0.3%" is exactly the float 0.003.
        return _decimal(text[:-1], percent=False).scaleb(-2)
    if re.fullmatch(r"[+-]?[\d.]*,[\d,.]+(e[+-]?\d+)?", text, re.IGNORECASE):
        raise ValueError(
            "its comma could be a decimal comma or separate thousands; "
            "use a decimal point and no separators, as in 0.03 or 1500"
        )
    if not _DECIMAL.fullmatch(text):
        raise ValueError("it must be a finite number")
    try:
        return Decimal(text)
    except InvalidOperation:
        raise ValueError("it must be a finite number") from None


def parse_count(value: object) -> int:
    """A whole number typed as 1000000, 1e6, 1_000_000 or 1,000,000. Raises ValueError."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, str):
        text = value.translate(_LOOK_ALIKES).strip()
        if _DOTTED_THOUSANDS.fullmatch(text):
            raise ValueError("its point could be a decimal point or separate thousands; write digits only")
        exact = _decimal(re.sub(r"\D", "", text) if _THOUSANDS.fullmatch(text) else text, percent=False)
    else:
        exact = Decimal(parse_number(value))
    if exact != exact.to_integral_value() or exact.adjusted() > 30:
        raise ValueError("it must be a whole number, such as 1000, 1e3 or 1,000")
    return int(exact)


def number_option(name: str, value: object, *, percent: bool = False) -> float:
    """`parse_number`, for an option called `name`."""
    try:
        return parse_number(value, percent=percent)
    except ValueError as error:
        raise InputError(f"{name} = {value}: {error}.") from None


def count_option(name: str, value: object, *, least: int, most: int) -> int:
    """`parse_count` within limits, for an option called `name`."""
    try:
        count = parse_count(value)
    except ValueError as error:
        raise InputError(f"{name} = {value}: {error}.") from None
    if not least <= count <= most:
        raise InputError(f"{name} = {value}: it must be from {least:,} to {most:,}.")
    return count


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest of `known`, for an error message."""
    names = list(known)
    last = word.rpartition(".")[2]
    nearest = (
        difflib.get_close_matches(word, names, n=1, cutoff=0.8)
        or [name for name in names if name.rpartition(".")[2] == last]
        or difflib.get_close_matches(word, names, n=1, cutoff=0.0)
    )
    return f"Did you mean {nearest[0]}?" if nearest else ""


def first_few(texts: Sequence[str], most: int = 4, separator: str = ", ", before_rest: str = " ") -> str:
    """A list cut short for a message: "a, b, c, d and 3 more"."""
    rest = f"{before_rest}and {len(texts) - most:,} more" if len(texts) > most else ""
    return separator.join(texts[:most]) + rest


def file_stem(name: str) -> str:
    """`name` reduced to one harmless path component."""
    stem = re.sub(r"[^\w.=-]+", "-", name).strip("-._")
    return stem.encode()[:100].decode(errors="ignore") or "scenario"


def spans(numbers: list[int], separator: str = ", ") -> str:
    """Rising whole numbers in words: [1, 2, 3, 7] gives "1 to 3, 7"."""
    runs = ([n for _, n in run] for _, run in itertools.groupby(enumerate(numbers), lambda at: at[1] - at[0]))
    return separator.join(str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs)
