"""HTK's command lines, and its numbered errors, which scripts look for in logs and exit codes."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from hmmkit.base.errors import HmmkitError, UsageError, require
from hmmkit.base.text import as_number

BAD_OPTION = 5021
_KINDS = {"i": "a whole number", "f": "a number", "s": "a value"}
Given = list[tuple[str, tuple[Any, ...]]]


class NumberedError(HmmkitError):
    """A number under 100 lies within the hundred of the program that is running.

    There a UsageError has 19, and any other error 0.
    """

    def __init__(self, number: int, message: str) -> None:
        super().__init__(message)
        self.number = number


@contextmanager
def numbered(number: int, place: str = "") -> Iterator[None]:
    """Errors within the block get this number if they have none, and begin with `place`."""
    try:
        yield
    except HmmkitError as error:
        raise NumberedError(getattr(error, "number", number), f"{place}{error}") from None


class Option(NamedTuple):
    """`values` has i, f or s for each integer, number or string. Those in brackets are optional.

    So HERest's -t is "f[ff]". An optional group is taken whole if its first value is there.
    """

    values: str
    meaning: str
    least: float | None = None  # of the first value
    most: float = math.inf
    name: str = ""  # by which the messages of the other packages speak of it


class Refused(NamedTuple):
    """An option of HTK's that hmmkit does not have."""

    values: str
    advice: str


Options = Mapping[str, Option | Refused]

STANDARD: Options = {
    "A": Option("", "Print the command line"),
    "C": Option("s", "Read a config; later ones override", name="config"),
    "D": Option("", "Print the configuration before and after the work"),
    "S": Option("s", "Read further file names from a script file", name="script"),
    "T": Option("i", "Trace; any level above 0 prints the progress", 0),
    "V": Option("", "Print the version"),
}
DATA: Options = {"F": Option("s", "The format of the data files, as SOURCEFORMAT")}
MLFS: Options = {
    "G": Option("s", "The format of the label files: HTK, TIMIT or ESPS"),
    "I": Option("s", "Look for labels in this master label file; may be repeated", name="labels"),
}
LABELS: Options = {
    **MLFS,
    "L": Option("s", "Look for labels in this folder"),
    "X": Option("s", "The extension of the label files (lab)"),
}


class Usage(NamedTuple):
    """A program's command line. The standard options come without being listed."""

    leading: str  # the names of the arguments before the list of files
    files: str  # what the list holds; empty if there is none
    options: Options
    commands: Mapping[str, tuple[Any, ...]] = {}  # each with its arguments and meaning, for -Q

    @property
    def all_options(self) -> Options:
        summary = {"Q": Option("", "List the edit commands")} if self.commands else {}
        return {**self.options, **summary, **STANDARD}

    def summary(self, program: str) -> Iterator[str]:
        arguments = f"{self.leading} {self.files and f'{self.files} ...'}".strip()
        yield f"\nUSAGE: {program} [options] {arguments}\n"
        for letter, option in self.all_options.items():
            if isinstance(option, Option):
                values = " ".join(re.findall(r"\[?\w\]?", option.values))
                yield f" -{letter} {values:<10}{option.meaning}"

    def parse(self, words: Sequence[str]) -> tuple[Given, list[str]]:
        """The options in their order, and the words after them."""
        options, rest = self.all_options, list(words)
        given, refusals = [], []
        while rest and _is_switch(rest[0]):
            word = rest.pop(0)
            if (option := options.get(word[1:])) is None:
                raise UsageError(
                    f"Unknown switch {word}. Run it without arguments to list the options."
                )
            values = _take_values(word, option.values, rest, len(self.leading.split()))
            given.append((word[1:], values))
            if isinstance(option, Refused):
                refusals.append(f"{word} is not supported. {option.advice}")
            elif option.least is not None and values[0] < option.least:
                raise NumberedError(BAD_OPTION, f"{word} must be at least {option.least:g}.")
            elif option.least is not None and values[0] > option.most:
                raise NumberedError(BAD_OPTION, f"{word} must be at most {option.most:g}.")
        if late := next((x for x in rest if x[1:] in options and _is_switch(x)), None):
            refusals.append(f"{late} comes after {rest[0]}. Put all options before the files.")
        require(not refusals, "\n".join(refusals))
        return given, rest

    def split_files(self, names: list[str]) -> tuple[list[str], list[str]]:
        """The leading arguments and the list of files."""
        count = len(leading := self.leading.split())
        if missing := list(filter(None, [*leading, self.files]))[len(names) :]:
            raise UsageError(f"Expected {' and '.join(missing)} after the options.")
        if not self.files and names[count:]:
            raise UsageError(f"{names[count]} is one argument too many. Leave it out.")
        return names[:count], names[count:]


def as_integer(word: str) -> int | None:
    """In C's notation, where 015 is octal and 0xD hexadecimal."""
    if re.fullmatch(r"[-+]?0[0-7]+", word):
        return int(word, 8)
    if re.fullmatch(r"[-+]?0[xX][0-9a-fA-F]+", word):
        return int(word, 16)
    return int(word) if re.fullmatch(r"[-+]?[0-9]{1,18}", word) else None


def _is_switch(word: str) -> bool:
    return len(word) > 1 and word[0] == "-" and as_number(word) is None


def _value(kind: str, word: str) -> object:
    if kind == "s":
        return None if _is_switch(word) else word
    return as_integer(word) if kind == "i" else as_number(word)


def _take_values(switch: str, spec: str, rest: list[str], leading: int) -> tuple[Any, ...]:
    values = []
    for optional, kinds in re.findall(r"(\[?)(\w+)", spec):
        spare = rest[leading * (kinds[0] == "s") :]  # a string might be one of the arguments
        if optional and (not spare or _value(kinds[0], rest[0]) is None):
            break
        for kind in kinds:
            if not rest or (value := _value(kind, rest[0])) is None:
                found = f", not {rest[0]}" if rest else ""
                raise NumberedError(BAD_OPTION, f"{switch} needs {_KINDS[kind]}{found}.")
            values.append(value)
            del rest[0]
    return tuple(values)
