"""Splits the text of a table into what stands above it, its headings and its rows."""

import csv
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice, pairwise, zip_longest
from pathlib import Path

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.text import Line, read_text
from hmmkit.features.table_headings import are_telling, role_of
from hmmkit.features.table_numbers import Readers, decimal_mark, is_value, number, plain_numbers
from hmmkit.features.table_times import is_moment

_REMARK = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)|```|(?i: *sep=. *$)")  # but not #DIV/0!
# Python prints 5.0 and 17 digits, and spreadsheets do not.
_PYTHONS_NUMBER = re.compile(r"\d\.0[^\d]|(?<![\d.])(?=\d+\.)[\d.]{18,19}[^\de]")
_SAMPLE_ROWS = 20
_BLOCK = 1 << 18  # characters


class TableText:
    """`headings` is empty if there are none."""

    def __init__(self, path: Path) -> None:
        try:
            self.path, self._text = path, read_text(path)
        except HmmkitError as error:
            raise UtteranceError(str(error)) from None
        self._offset, self._line = 0, 1  # where the rows begin
        filled = (x for x in self._lines() if x[1].strip(" \t,;") and not _REMARK.match(x[1]))
        top = list(islice(filled, _SAMPLE_ROWS))
        if top:
            self._read_header(*top[_count_titles(top)])
        if not top or top[-1][0] < self._line or not any(self._rows()):
            raise UtteranceError(f"{path} holds no frames. Write a row of numbers for each.")
        line, text = next(self._rows())
        first = self._fields(line, text)
        has_row_name = re.match(r'"[^"]*"|1[\s;]', text) and first[-1]
        if self.headings and has_row_name and len(first) == len(self.headings) + 1:
            self.headings.insert(0, "")  # R's write.table gives them no heading
        self.width = len(self.headings or first)
        features = (x for x, name in zip(first, self.headings, strict=False) if not role_of(name))
        if not any(map(_is_datum, filter(None, first))) and any(features):
            raise UtteranceError(
                f"{path}:{line}: holds no number. If it is a second row of names or units, join "
                "the two in one row, with headings such as f1_mean, f1_std and time (ms)."
            )

    @cached_property
    def sample(self) -> list[list[str]]:
        """By column, the fields of the first rows that are not empty."""
        rows = [self._fields(*line) for line in islice(self._rows(), _SAMPLE_ROWS)]
        return [list(filter(None, column)) for column in zip_longest(*rows, [""] * self.width)]

    def _read_header(self, line: int, text: str) -> None:
        """`line` is the first of the table itself."""
        remarks = self._skip_to(line)
        stated = (re.fullmatch(r"(?i) *sep=(.) *", remark) for _, remark in remarks)
        self._separator = next((match[1] for match in stated if match), _separator_of(text))
        self._opening = self._text[self._offset : self._offset + 2000]
        fields = self._fields(line, text)
        if _are_names(fields) or self._are_column_numbers(fields):
            self.headings = fields
            self._skip_to(line + 1)
        else:
            self.headings = self._headings_among(remarks, len(fields))

    def _lines(self) -> Iterator[Line]:
        matches = re.compile("(?m)^.*").finditer(self._text, self._offset)
        return enumerate((match[0] for match in matches), self._line)

    def _rows(self, lines: Iterable[Line] | None = None) -> Iterator[Line]:
        """Without blank lines and comments, such as the footer of numpy.savetxt."""
        blank = " " if self._separator == "\t" else None
        return (
            x
            for x in lines or self._lines()
            if x[1].strip(blank) and not x[1].startswith(("# ", "```"))
        )

    def _skip_to(self, line: int) -> list[Line]:
        """Returns the lines that were skipped, if they hold anything."""
        skipped = list(islice(self._lines(), line - self._line))
        self._offset, self._line = self._offset + sum(len(x) + 1 for _, x in skipped), line
        return [x for x in skipped if x[1].strip(" \t,;")]

    def _fields(self, line: int, text: str) -> list[str]:
        try:
            return _split(text, self._separator)
        except (csv.Error, ValueError) as error:
            fault = f"cannot be split ({error}). Correct it."
            raise UtteranceError(f"{self.path}:{line}: {fault}") from None

    def _are_column_numbers(self, fields: list[str]) -> bool:
        """As pandas heads columns that have no names, after the empty heading of its index."""
        counted = [str(n) for n in range(len(fields))]
        is_likely = _PYTHONS_NUMBER.search(self._opening) or (fields[2:] and "." in self._opening)
        return fields == ["", *counted[:-1]] or (fields == counted and bool(is_likely))

    def _headings_among(self, remarks: list[Line], width: int) -> list[str]:
        """As numpy.savetxt writes them, perhaps among other remarks."""
        headings: list[str] = []
        for line, text in remarks:
            text = re.sub(r"^[#\s]*(\w+:\s)?", "", text)
            if (separator := _separator_of(text)) == " ":  # a unit stays with its name
                names = re.findall(r"\S+(?:\s+[(\[][^()\[\]]*[)\]])?", text)
            else:
                names = text.split(separator)
            names = [name.strip(' \t"') for name in names]
            if len(set(names)) == len(names) == width and not any(map(is_value, names)):
                is_prose = re.search(r"[=:](?!\S*[)\]])|[a-z]\.$", text)
                headings = headings if is_prose or are_telling(headings) else names
            elif not headings and line == remarks[-1][0] and are_telling(names):
                raise UtteranceError(
                    f"{self.path}:{line}: names {len(list(filter(None, names)))} columns, but the "
                    f"rows have {width}. Give each column one name."
                )
        return headings

    def place(self, row: int) -> str:
        line, _ = next(islice(self._rows(), row, None))
        return f"{self.path}:{line}"

    def blank_line(self) -> int | None:
        """The first that lies between two rows."""
        match = re.compile(r"\S *\n[ \t]*\n\s*\S").search(self._text, self._offset)
        return match and self._text.count("\n", 0, match.start()) + 2

    def numbers(self, readers: Readers) -> Doubles:
        """Of shape (rows, columns), with NaN where a value is missing."""
        text, start, line, count = self._text, self._offset, self._line, 0
        mark, last = self._decimal_mark(readers), len(text)
        if not _PYTHONS_NUMBER.search(
            self._opening
        ):  # a spreadsheet's last empty rows are no frames
            last = text.find("\n", len(text.rstrip(f" \t\n{self._separator}"))) + 1 or last
        table = np.empty((text.count("\n", start) + 1, self.width), order="F")
        while start < last:
            end = text.find("\n", start + _BLOCK, last) + 1 or last
            block = text[start:end]
            if (rows := plain_numbers(block, self._separator, self.width, mark, readers)) is None:
                lines = self._rows(enumerate(block.split("\n"), line))
                rows = np.reshape([self._row(*x, mark, readers) for x in lines], (-1, self.width))
            table[count : count + len(rows)] = rows
            start, line, count = end, line + block.count("\n"), count + len(rows)
        return table[:count]

    def _decimal_mark(self, readers: Readers) -> str | None:
        comma = r'"(?<![^,\n ]")[^",\n]*,\d' if self._separator == "," else ","
        if comma[0] not in self._text or not re.compile(comma).search(self._text, self._offset):
            return "."
        rows = (self._fields(*line) for line in self._rows())
        return decimal_mark(x for row in rows for n, x in enumerate(row) if n not in readers)

    def _row(self, line: int, text: str, mark: str | None, readers: Readers) -> list[float]:
        if not any(fields := self._fields(line, text)):
            fields = [""] * self.width
        if len(fields) < self.width or any(fields[self.width :]):
            raise UtteranceError(
                f"{self.path}:{line}: has {len(fields)} columns, not {self.width}. Give each row a "
                "field for each column, and put # before a remark."
            )
        try:
            numbered = enumerate(fields[: self.width])
            return [readers[n](x) if n in readers else number(x, mark) for n, x in numbered]
        except ValueError as error:
            raise UtteranceError(f"{self.path}:{line}: {error}. Correct it.") from None


def _separator_of(line: str) -> str:
    unquoted = re.sub(r'"[^"]*"|\(.*?\)', "x", line).strip()
    usual = "\t" if line.startswith("\t") and " " not in unquoted else " "
    return next((mark for mark in ";\t," if mark in unquoted), usual)


def _split(text: str, separator: str) -> list[str]:
    if separator == " ":  # R leaves the space in a date and time unquoted
        text = re.sub(r"(?<=-\d\d-\d\d) (?=\d\d:)", "T", " ".join(text.split()))
    fields = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return list(map(str.strip, fields))


def _is_datum(field: str) -> bool:
    return is_value(field) or is_moment(field)


def _are_names(fields: list[str]) -> bool:
    """Beside a heading such as time, they may be numbers."""
    names = list(filter(None, fields))
    return not any(map(_is_datum, names)) or any(role_of(x) for x in names if not is_value(x))


def _count_titles(top: list[Line]) -> int:
    """How many of the first lines stand above the header, or above the numbers if there is none.

    If that is not clear, it is 0, so that reading the lines as rows names the fault.
    """
    texts = [text[: csv.field_size_limit()] for _, text in top]
    for count, (text, below) in enumerate(pairwise([*texts, ""])):
        separator = _separator_of(text)
        fields = _split(text, separator)
        above = [list(filter(None, _split(title, separator))) for title in texts[:count]]
        if all(map(_is_datum, fields)):
            are_titles = all(len(cells) == 1 and not _is_datum(cells[0]) for cells in above)
            return count if are_titles and not text.startswith('"1"') else 0  # R's first row name
        is_over_data = any(map(_is_datum, _split(below, separator)))
        if is_over_data and _are_names(fields) and _can_head(fields, _split(texts[-1], separator)):
            touches = count > 0 and top[count - 1][0] + 1 == top[count][0]
            is_second_row = touches and len(list(filter(None, fields))) <= len(above[-1]) <= len(
                fields
            )
            return count - 1 if is_second_row else count
    return 0


def _can_head(names: list[str], row: list[str]) -> bool:
    """Whether each filled field has a name, but for the first, which may be an index."""
    if len(names) + 1 == len(row) and not any(map(_is_datum, names)):
        return True
    return len(names) == len(row) and all(
        x or not y for x, y in zip(names[1:], row[1:], strict=True)
    )
