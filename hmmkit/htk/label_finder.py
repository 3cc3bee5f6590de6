"""Finds the labels of a data file as HTK does: in the MLFs of -I, and then on disk."""

import re
from collections.abc import Iterator
from fnmatch import translate
from pathlib import Path
from typing import NamedTuple

from hmmkit.base.paths import exists
from hmmkit.base.text import Line, lines_of, read_text
from hmmkit.htk.call import Call
from hmmkit.htk.faults import NumberedError, numbered
from hmmkit.htk.file_names import renamed
from hmmkit.labels import mlf
from hmmkit.labels.labels import Label
from hmmkit.labels.levels import Row, first_level, moved_to_level, read_rows
from hmmkit.labels.wildcards import Wildcards

_NOT_FOUND, _BAD_FORMAT, _BAD_LINE, _BAD_MLF = 6510, 6572, 6550, 6551
_FORMATS = ("HTK", "TIMIT", "ESPS")
_TIMIT_PERIOD = 625
_PLAIN_NAMES = re.compile(r"(?:(?:\d+ \d+ )?[A-Za-z][\w+-]*+(?:\n|\Z))*+")


class LabelText(NamedTuple):
    """The lines of one transcription, under the name by which it is known."""

    name: str
    path: str
    lines: list[Line]


class LabelFinder:
    def __init__(self, call: Call, extension: str = "lab") -> None:
        self.folder, self.extension = call.text("L", None), call.text("X", extension)
        self._format = call.text("G", call.config.text("SOURCELABEL", "HLABEL") or "HTK").upper()
        if self._format not in _FORMATS:
            message = f"Labels in the format {self._format} are not supported. Convert them to HTK."
            raise NumberedError(_BAD_FORMAT, message)
        call.config.refuse("LABFILEMASK", "HLABEL", advice="Name the folder with -L.")
        call.config.refuse("HTKLABELTIMESCALE", "HLABEL", unless="1")
        self._strips = call.config.flag("STRIPTRIPHONES", "HLABEL")
        self._alternative = int(call.config.number("TRANSALT", "HLABEL"))
        self._level = int(call.config.number("TRANSLEV", "HLABEL"))
        self._definitions: list[tuple[str, mlf.Definition]] = []
        self._fixed: dict[str, int] = {}  # whole names, and those that only begin with */
        self._general = Wildcards()
        self.mlfs = call.every("I")
        for path in self.mlfs:
            self._add(path)

    def _add(self, path: str) -> None:
        with numbered(_NOT_FOUND):
            text = read_text(path)
        with numbered(_BAD_MLF):
            for definition in mlf.definitions(path, text, may_end_open=True):
                place, pattern = len(self._definitions), definition.pattern
                self._definitions.append((path, definition))
                if definition.folder or re.search(r"[*?]", pattern.removeprefix("*/")):
                    self._general.add(place, pattern)
                else:
                    self._fixed.setdefault(pattern, place)

    def find(self, data_name: str) -> list[Label]:
        """The first level of a data file's first transcription."""
        return first_level(self.rows(self.text_for(data_name))[0])

    def names(self, data_name: str) -> list[str]:
        """Those of `find`. Most transcriptions are nothing else, and need no parsing."""
        lines = [line for _, line in self.text_for(data_name).lines]
        is_edited = self._strips or self._alternative or self._level or self._format == "ESPS"
        if is_edited or not _PLAIN_NAMES.fullmatch("\n".join(lines)):
            return [label.name for label in self.find(data_name)]
        return [line.rpartition(" ")[2] for line in lines]

    def text_for(self, data_name: str) -> LabelText:
        return self.text(renamed(data_name, self.folder, self.extension))

    def text(self, name: str) -> LabelText:
        """That of a label file's own name."""
        for place in self._places(name):
            path, definition = self._definitions[place]
            if definition.folder is None:
                return LabelText(name, path, definition.lines)
            if file := next(filter(exists, _searched(definition, name)), None):
                return _file_text(name, file)
        if not exists(name):
            sought = f"is not in {', '.join(self.mlfs)}, and " * bool(self.mlfs)
            advice = "Check -I, -L and -X"
            raise NumberedError(
                _NOT_FOUND, f"The label file {name} {sought}does not exist. {advice}."
            )
        return _file_text(name, name)

    def each_text(self, name: str) -> Iterator[LabelText]:
        """For an argument that is a label file, or an MLF that stands for all its entries."""
        if not Path(name).is_file() and (self.mlfs or not exists(name)):
            yield self.text(name)
            return
        with numbered(_NOT_FOUND):
            text = read_text(name)
        if not text.lstrip().startswith(mlf.HEADER):
            is_defined = self._places(name)
            yield self.text(name) if is_defined else LabelText(name, name, list(lines_of(text)))
            return
        with numbered(_BAD_MLF):
            definitions = list(mlf.definitions(name, text, may_end_open=True))
        for each in definitions:
            if each.folder:
                message = f"{name}:{each.line}: points to a folder. Give this file with -I."
                raise NumberedError(_BAD_MLF, message)
            yield LabelText(each.pattern.removeprefix("*/"), name, each.lines)

    def rows(self, text: LabelText, label_format: str | None = None) -> list[list[Row]]:
        """Each alternative transcription, with all its levels."""
        with numbered(_BAD_LINE):
            alternatives = self._read(text, label_format or self._format)
        if self._alternative:
            alternatives = alternatives[self._alternative - 1 : self._alternative] or [[]]
        if self._level:
            alternatives = [moved_to_level(rows, self._level - 1) for rows in alternatives]
        if self._strips:
            return [[x.named(without_context(x.name)) for x in rows] for rows in alternatives]
        return alternatives

    @staticmethod
    def _read(text: LabelText, label_format: str) -> list[list[Row]]:
        if label_format == "ESPS":
            from hmmkit.labels.label_files import xlabel_rows

            return [xlabel_rows(text.path, text.lines)]
        return read_rows(text.path, text.lines, _TIMIT_PERIOD if label_format == "TIMIT" else 1)

    def _places(self, name: str) -> list[int]:
        tails = (f"*{name[x.start() :]}" for x in re.finditer("/", name))
        keys = (name, *tails) if "/" in name else (name, f"*/{name}")
        fixed = [self._fixed[key] for key in keys if key in self._fixed]
        return sorted(fixed + self._general.matching(name))


def wildcard(pattern: str) -> re.Pattern[str]:
    """HTK's patterns have only * and ?."""
    return re.compile(translate(pattern.replace("[", "[[]")))


def without_context(name: str) -> str:
    """The b of a-b+c."""
    return name.split("-", 1)[-1].rsplit("+", 1)[0]


def _searched(definition: mlf.Definition, name: str) -> Iterator[str]:
    parts = name.split("/")
    for count in range(1, len(parts) + 1 if definition.is_deep else 2):
        yield "/".join([str(definition.folder), *parts[-count:]])


def _file_text(name: str, path: str) -> LabelText:
    with numbered(_NOT_FOUND):
        return LabelText(name, path, list(lines_of(read_text(path))))
