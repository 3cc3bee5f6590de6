"""From the text of a table to its headings and its numbers."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import dropwhile, islice, pairwise, takewhile, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.text import Line, read_text
from hmmkit.features.table_headings import are_telling, role_of

Readers = Mapping[int, Callable[[str], float]]  # for the columns that hold text

_MISSING = ("", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "?", "--undefined--")
_SEPARATOR_LINE = re.compile(r"(?i) *sep=(.) *")
_GROUPS = r"(?:[1-9]\d{{0,2}}(?:[{0} '\u2019]\d{{3}})+|\d*)"
# By decimal mark, the numbers that can be written with it.
_NUMBERS = {
    mark: re.compile(rf"[-+\u2212]?{_GROUPS.format(other)}(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?")
    for mark, other in (".,", ",.")
}
_MOMENT = r"\d+([-/:]\d|\.\d\d?\.\d| days?\b)|(\d\d?[ -][A-Za-z]{3,}|[A-Za-z]{3,} \d\d?,)[ -]\d\d"
_AS_PYTHON_PRINTS = (
    r"\d\.0[^\d]|(?<![\d.])(?=\d+\.)[\d.]{18,19}[^\de]"  # and a spreadsheet does not
)
_SAMPLE_ROWS = 20
_BLOCK = 1 << 18  # characters


class TableText:
    """`headings` is empty if there are none."""

    def __init__(self, path: Path) -> None:
        try:
            self.path, self._text = path, read_text(path)
        except HmmkitError as error:
            raise UtteranceError(str(error)) from None
        self._place, self._line, self._separator = 0, 1, " "
        lines = (x for x in self._lines() if x[1].strip(" \t,;"))
        top = list(takewhile(lambda x: re.match(r"\s*#(?!N/A)|(?i: *sep=. *$)", x[1]), lines))
        self._skip(top[-1][0] if top else 0)
        first = next((x for x in self._lines() if x[1].strip(" \t,;")), (0, ""))
        stated = (match[1] for _, text in top if (match := _SEPARATOR_LINE.fullmatch(text)))
        self._separator = next(stated, None) or _separator_of(first[1])
        self._skip(first[0] - 1)
        rows = [self._fields(*line) for line in islice(self._rows(), 2)]
        if rows and self._is_header(rows[0]):
            self.headings = rows.pop(0)
            self._skip(first[0])
        else:
            self.headings = self._commented_headings(top, len(rows[0])) if rows else []
        if not rows or not re.compile(f"[^\\s{re.escape(self._separator)}]").search(
            self._text, self._place
        ):
            raise UtteranceError(f"{path} holds no frames. Write a row of numbers for each.")
        if self.headings and len(rows[0]) == len(self.headings) + 1 and self._has_row_names():
            self.headings.insert(0, "")
        self.width = len(self.headings or rows[0])

    @cached_property
    def sample(self) -> list[list[str]]:
        """By column, the fields of the first rows that are not empty."""
        rows = [self._fields(*line) for line in islice(self._rows(), _SAMPLE_ROWS)]
        return [list(filter(None, column)) for column in zip_longest(*rows, [""] * self.width)]

    def _is_pythons(self) -> bool:
        return bool(re.search(_AS_PYTHON_PRINTS, self._text[self._place : self._place + 2000]))

    def _lines(self) -> Iterator[Line]:
        matches = re.compile("(?m)^.*").finditer(self._text, self._place)
        return enumerate((match[0] for match in matches), self._line)

    def _rows(self, lines: Iterable[Line] | None = None) -> Iterator[Line]:
        """Without blank lines and comments, such as the footer of numpy.savetxt."""
        blank = " " if self._separator == "\t" else None
        return (x for x in lines or self._lines() if x[1].strip(blank) and x[1][:2] != "# ")

    def _skip(self, line: int) -> None:
        """Goes on after this line."""
        while self._line <= line:
            self._place = self._text.find("\n", self._place) + 1 or len(self._text)
            self._line += 1

    def _fields(self, line: int, text: str) -> list[str]:
        if self._separator == " ":  # R leaves the space in a date and time unquoted
            text = re.sub(r"(?<=-\d\d-\d\d) (?=\d\d:)", "T", " ".join(text.split()))
        try:
            fields = next(csv.reader([text], delimiter=self._separator, skipinitialspace=True))
        except (csv.Error, ValueError) as error:
            raise self._error(line, f"cannot be split ({error}). Correct it.") from None
        return [field.strip() for field in fields]

    def _is_header(self, fields: list[str]) -> bool:
        names = list(dropwhile(lambda field: not field, fields))
        if names == [str(n) for n in range(len(names))] and self._is_pythons():
            return True  # pandas numbers the columns that have no names
        is_data = any(is_value(name) or is_moment(name) for name in filter(None, names))
        return not is_data or any(role_of(name) for name in names if not is_value(name))

    def _commented_headings(self, comments: list[Line], width: int) -> list[str]:
        """As numpy.savetxt writes them, perhaps among other remarks."""
        found: list[str] = []
        for line, text in comments:
            text = re.sub(r"^[#\s]*(\w+:\s)?", "", text)
            if (separator := _separator_of(text)) == " ":
                names = re.findall(r"\S+(?:\s+[(\[][^()\[\]]*[)\]])?", text)
            else:
                names = text.split(separator)
            names = [name.strip(' \t"') for name in names]
            if len(set(names)) == len(names) == width and not any(map(is_value, names)):
                is_remark = re.search(r"[=:](?!\S*[)\]])|[a-z]\.$", text)
                found = found if is_remark or are_telling(found) else names
            elif are_telling(names) and not found and line == comments[-1][0]:
                fault = f"names {len(names)} columns, but the rows have {width}"
                raise self._error(line, f"{fault}. Give each column one name.")
        return found

    def _has_row_names(self) -> bool:
        """R's write.table gives them no heading."""
        text = next(self._rows())[1]
        return bool(re.match(r'"[^"]*"|1[\s;]', text)) and bool(self._fields(0, text)[-1])

    def _error(self, line: int, message: str) -> UtteranceError:
        return UtteranceError(f"{self.path}:{line}: {message}")

    def place(self, row: int) -> str:
        return f"{self.path}:{self._row_lines[row]}"

    @cached_property
    def _row_lines(self) -> list[int]:
        return [line for line, _ in self._rows()]

    def blank_line(self) -> int | None:
        """The first that lies between two rows."""
        match = re.compile(r"\S *\n[ \t]*\n\s*\S").search(self._text, self._place)
        return match and self._text.count("\n", 0, match.start()) + 2

    def numbers(self, readers: Readers) -> Doubles:
        """Of shape (rows, columns), with NaN where a value is missing. Most blocks suit NumPy."""
        text, place, line = self._text, self._place, self._line
        mark, last, count = self._decimal_mark(readers), len(text), 0
        if not self._is_pythons():  # a spreadsheet's empty rows at the end are no frames
            while text[last - 1] in f" \t\n{self._separator}":
                last -= 1
            last = text.find("\n", last) + 1 or len(text)
        table = np.empty((text.count("\n", place) + 1, self.width), order="F")
        while place < last:
            end = text.find("\n", place + _BLOCK, last) + 1 or last
            lines = (block := text[place:end]).split("\n")
            if (rows := self._quickly(block, lines, mark, readers)) is None:
                numbered = self._rows(enumerate(lines, line))
                rows = np.reshape(
                    [self._row(*x, mark, readers) for x in numbered], (-1, self.width)
                )
            table[count : count + len(rows)] = rows
            place, line, count = end, line + len(lines) - 1, count + len(rows)
        return table[:count]

    def _decimal_mark(self, readers: Readers) -> str | None:
        """The first that some field can only have. A point, if there is no comma; else None."""
        comma = r'"(?<![^,\n ]")[^",\n]*,\d' if self._separator == "," else ","
        if comma[0] not in self._text or not re.compile(comma).search(self._text, self._place):
            return "."
        has_comma = False
        for line in self._rows():
            for column, field in enumerate(self._fields(*line)):
                if column not in readers and ("," in field or "." in field):
                    has_comma |= "," in field
                    if len(marks := [x for x in ".," if _parsed(field, x) is not None]) == 1:
                        return marks[0]
        return None if has_comma else "."

    def _quickly(
        self, block: str, lines: list[str], mark: str | None, readers: Readers
    ) -> Doubles | None:
        delimiter = self._separator.strip(" ") or None

        def load(lines: list[str], converters: Any, columns: list[int] | None = None) -> Doubles:
            rows: Doubles = np.loadtxt(
                lines, float, None, delimiter, converters, 0, columns, ndmin=2, quotechar='"'
            )
            if rows.shape != (len(lines) - lines.count(""), len(columns or range(self.width))):
                raise ValueError
            return rows

        has_comment = "#" in block and "\n# " in f"\n{block}"
        if has_comment or block.isspace() or (mark == "," and ("." in block or delimiter == ",")):
            return None
        with suppress(ValueError):
            return load(lines, readers)
        plain = block.replace(",", ".") if mark == "," else block
        for word in "NA", "--undefined--", '""':
            plain = plain.replace(word, "nan") if word.strip("-")[0] in plain else plain
        with suppress(ValueError):
            rows = load(_filled(plain, delimiter).split("\n"), dict.fromkeys(readers, len))
            if readers:  # text must not have been changed
                rows[:, list(readers)] = load(lines, readers, list(readers))
            return rows
        return None

    def _row(self, line: int, text: str, mark: str | None, readers: Readers) -> list[float]:
        """This knows more spellings than NumPy does, and can name a fault."""
        fields = self._fields(line, text)
        if not any(fields):
            fields = [""] * self.width
        if len(fields) < self.width or any(fields[self.width :]):
            raise self._error(
                line,
                f"has {len(fields)} columns, not {self.width}. "
                "Give each row a field for each column, with nothing but names above them.",
            )
        try:
            numbered = enumerate(fields[: self.width])
            return [readers[n](x) if n in readers else _number(x, mark) for n, x in numbered]
        except ValueError as error:
            raise self._error(line, f"{error}. Correct it.") from None


def _filled(block: str, delimiter: str | None) -> str:
    """With nan in its empty fields."""
    if delimiter is None:
        return block
    codes = np.frombuffer(data := f"\n{block}\n".encode(errors="replace"), np.uint8)
    parts, ends = codes == ord(delimiter), codes == ord("\n")
    is_empty = parts[:-1] & (parts[1:] | ends[1:]) | ends[:-1] & parts[1:]
    cuts = [0, *(np.flatnonzero(is_empty) + 1).tolist(), len(data)]
    return b"nan".join([data[start:end] for start, end in pairwise(cuts)]).decode()


def _separator_of(line: str) -> str:
    unquoted = re.sub(r'"[^"]*"|\(.*?\)', "x", line).strip()
    usual = "\t" if line.startswith("\t") and " " not in unquoted else " "
    return next((mark for mark in ";\t," if mark in unquoted), usual)


def is_moment(field: str) -> bool:
    """Whether it begins as a date or a time of day does, in any usual form."""
    return bool(re.match(_MOMENT, field))


@lru_cache(1 << 12)
def is_value(field: str) -> bool:
    """Whether it is a number, with either decimal mark, or stands for a missing one."""
    return any(_parsed(field, mark) is not None for mark in _NUMBERS)


def _number(field: str, mark: str | None) -> float:
    if mark != "," and "_" not in field:
        with suppress(ValueError):
            return float(field)
    if mark is None and "," in field and is_value(field):
        raise ValueError(f"the comma of '{field}' may mark decimals or thousands; use a point")
    if (number := _parsed(field, mark or ".")) is None:
        advice = "; besides times and ids, a table has only numbers, under one row of names"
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
