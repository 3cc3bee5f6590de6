"""The fields and numbers of a text table, as trackers and spreadsheets write them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.text import read_text

_MISSING = ("", "nan", "na", "n/a", "#n/a", "--undefined--")
_SEPARATOR_LINE = re.compile(r"(?i)sep=(.)")
_GROUPS = r"(?:[1-9]\d{{0,2}}(?:[{0} '\u2019]\d{{3}})+|\d*)"
# By decimal mark, the numbers that can be written with it.
_NUMBERS = {
    mark: re.compile(rf"[-+\u2212]?{_GROUPS.format(other)}(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?")
    for mark, other in (".,", ",.")
}


class TableRow(NamedTuple):
    line: int
    fields: list[str]


def read_rows(path: Path) -> list[TableRow]:
    """Without blank lines, comments at the top, and empty rows and columns around the data."""
    try:
        numbered = enumerate(read_text(path).split("\n"), 1)
    except HmmkitError as error:
        raise UtteranceError(str(error)) from None
    lines = [each for each in numbered if each[1].strip()]
    lines = list(dropwhile(lambda each: re.match(r"\s*#(?!N/A)", each[1]), lines))
    if lines and (stated := _SEPARATOR_LINE.fullmatch(lines[0][1].strip(" "))):
        separator, lines = stated[1], lines[1:]
    else:
        unquoted = re.sub(r'"[^"]*"', "x", lines[0][1].strip()) if lines else ""
        separator = next((mark for mark in ";\t," if mark in unquoted), " ")
    rows = [TableRow(number, _fields(path, number, text, separator)) for number, text in lines]
    rows = list(dropwhile(lambda row: not any(row.fields), rows))
    while rows and not any(rows[-1].fields):
        rows.pop()
    for edge, kept in (0, slice(1, None)), (-1, slice(-1)):
        while rows and all(len(fields) > 1 and not fields[edge] for _, fields in rows):
            rows = [TableRow(number, fields[kept]) for number, fields in rows]
    return rows


def _fields(path: Path, line: int, text: str, separator: str) -> list[str]:
    if separator == " ":
        text = " ".join(text.split())
    if '"' not in text:
        return [field.strip() for field in text.split(separator)]
    try:
        fields = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError) as error:
        raise UtteranceError(f"{path}:{line}: cannot be split ({error}). Correct it.") from None
    return [field.strip() for field in fields]


def is_value(field: str) -> bool:
    """Whether it is a number, with either decimal mark, or stands for a missing one."""
    return any(_parsed(field, mark) is not None for mark in _NUMBERS)


def decimal_mark(fields: Iterable[str]) -> str | None:
    """The mark that some field can only have. A point, if there is no comma; None if unsure."""
    fields = list(fields)
    if not any("," in field for field in fields):
        return "."
    for mark, other in ".,", ",.":
        if any(_parsed(x, other) is None and _parsed(x, mark) is not None for x in fields):
            return mark
    return None


def numbers(fields: Sequence[str], mark: str | None) -> list[float]:
    """NaN where missing. Raises ValueError with the cause."""
    if mark == ".":
        with suppress(ValueError):
            return list(map(float, fields))
    return [_number(field, mark) for field in fields]


def _number(field: str, mark: str | None) -> float:
    if mark is None and "," in field and is_value(field):
        raise ValueError(f"the comma of '{field}' may mark decimals or thousands; use a point")
    if (number := _parsed(field, mark or ".")) is None:
        advice = "; a table has only numbers, under at most one row of names"
        if is_value(field):
            advice = "; write all decimals with a point"
        raise ValueError(f"'{field[:40]}' is not a number{advice}")
    return number


def _parsed(field: str, mark: str) -> float | None:
    field = unicodedata.normalize("NFKC", field)  # wide digits, and spaces of all kinds
    if field.lower() in _MISSING:
        return math.nan
    if field.lower().lstrip("+-") in ("inf", "infinity"):
        return float(field) if field[1] not in "+-" else None
    if not _NUMBERS[mark].fullmatch(field):
        return None
    plain = re.sub(rf"[^-+\deE{mark}]", "", field.replace("\u2212", "-"))
    try:
        return float(plain.replace(mark, "."))
    except ValueError:
        return None
