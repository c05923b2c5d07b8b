"""Messages that name an option as its reader would type it: --seeds in a shell, and `seeds=` in Python.

    raise InputError(f"{path} holds too few seeds. Raise {option('seeds')}.")
    notes.append(Message(f"See {command('sweep')}."))

`option` and its kin put both spellings into the text, between marks. An error, a warning or a `Message`
chooses one and remembers the other. Only what is marked changes, so a user's path or name stays as it is.
"""

import re
from collections.abc import Iterable
from typing import Self

# Unicode keeps these code points for a program's own use: they are no characters, so no text holds them.
_OPEN, _OR, _CLOSE = "\ufdd0", "\ufdd1", "\ufdd2"
_SPELLINGS = re.compile(f"{_OPEN}(?P<shell>[^{_OR}]*){_OR}(?P<python>[^{_CLOSE}]*){_CLOSE}")
_NEEDLESS_EQUALS = re.compile(f"=(?={_CLOSE}(?: =|:))")  # as in "seeds = 0" and "seeds: too many"

FLAGS = {
    "overrides": "--set",
    "cost_per_person_year": "--cost",
    "cost_per_treated_year": "--treatment-cost",
    "cost_per_unit": "--unit-cost",
    "moments": "--moment",
    "policies": "--policy",
    "rivals": "--rival",
    "thresholds": "--threshold",
}
"""The arguments that messages name, and whose flag is not their name with dashes."""


def flag_of(name: str) -> str:
    """A Python argument's name as the command takes it."""
    return FLAGS.get(name, "--" + name.replace("_", "-"))


def spelt(shell: str, python: str) -> str:
    """Words that differ between the command line and Python."""
    return f"{_OPEN}{shell}{_OR}{python}{_CLOSE}"


def _literal(value: object) -> str:
    """A value as Python takes it. A word in capitals, such as YEAR, stands for the reader's own."""
    text = str(value)
    if re.fullmatch(r"[\d,.]+|[A-Z]+", text):
        return text.replace(",", "_")
    return f'"{text}"'


def option(name: str, *values: object) -> str:
    """The argument `name`, with any values to choose from: --burn-in 100, or `burn_in=100`."""
    shell = f"{flag_of(name)} {' or '.join(map(str, values))}".rstrip()
    return spelt(shell, f"{name}={' or '.join(map(_literal, values))}")


def option_entry(name: str, key: str, value: object) -> str:
    """An entry of a dictionary: --set years=30, or `overrides={"years": 30}`."""
    return spelt(f"{flag_of(name)} {key}={value}", f'{name}={{"{key}": {_literal(value)}}}')


def option_given(name: str, value: object) -> str:
    """What the user gave, to blame it: --out results, or `out = results`."""
    return f"{spelt(flag_of(name), f'{name} =')} {value}"


def command(name: str, function: str = "") -> str:
    """A command, or the `function` that does its work if that has another name: abm run, or `abm.run`."""
    return spelt(f"abm {name}", f"abm.{function or name}")


OVERWRITE = spelt("--overwrite", "overwrite=True")
SOLVE_ALL = spelt("--all", "abm.solve_all")
WITH_SOLVE_ALL = spelt(" --all", " with abm.solve_all")


class Message(str):
    """Plain text in one spelling, which remembers both. Files store the command's, which is the default.

    It is made from marked text, or from an error, warning or other message.
    """

    marked: str

    def __new__(cls, text: object, *, in_python: bool = False) -> Self:
        both = marked(text)
        if in_python:
            chosen = _SPELLINGS.sub(r"\g<python>", _NEEDLESS_EQUALS.sub("", both))
        else:
            chosen = _SPELLINGS.sub(r"\g<shell>", both)
        message = super().__new__(cls, chosen)
        message.marked = both
        return message


def marked(text: object) -> str:
    """A message, error or warning with both spellings again, to go within another message."""
    if isinstance(text, Exception) and len(text.args) == 1 and isinstance(text.args[0], Message):
        text = text.args[0]
    return text.marked if isinstance(text, Message) else str(text)


_STORED_TERM = re.compile(
    r"(?<!\S)(?:--set (?P<key>[\w.]+)=(?P<value>[\w-]+)(?P<all> --all)?"
    r"|--(?P<flag>agents|all|branch|burn-in|draws|free|ramp-years|seeds?|set|starts|steps|years)"
    r"(?: (?P<number>\d+(?:,\d{3})*))?"
    r"|abm (?P<command>path|solve|sweep))(?=[.,]?(?: |$))"
)
"""The few terms that stored notes hold."""


def stored_message(text: str, names: Iterable[str]) -> Message:
    """A solver's, engine's or fit's note from a file, which holds only the command's spelling.

    It is left as it is if one of the scenarios' `names` could be taken for a flag or a command.
    """

    def mark(term: re.Match[str]) -> str:
        if term["command"]:
            return command(term["command"])
        if term["key"]:
            return option_entry("overrides", term["key"], term["value"]) + (
                WITH_SOLVE_ALL if term["all"] else ""
            )
        if term["flag"] == "all":
            return SOLVE_ALL
        name = "overrides" if term["flag"] == "set" else term["flag"].replace("-", "_")
        return option(name, term["number"]) if term["number"] else option(name)

    is_ambiguous = any("--" in name or "abm " in name for name in names)
    return Message(text if is_ambiguous else _STORED_TERM.sub(mark, text))
