"""Finds label files as HTK does, in the MLFs of -I and then on disk, and writes them."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from hmmkit.base.output import text_output
from hmmkit.base.paths import exists
from hmmkit.base.text import Line, lines_of, read_text
from hmmkit.htk.arguments import NumberedError, Option, Options, numbered
from hmmkit.htk.call import Call
from hmmkit.htk.names import label_speller, renamed, write_lines
from hmmkit.labels import mlf
from hmmkit.labels.mlf import Row, moved_to_level, read_rows, row_lines
from hmmkit.labels.phones import centre_phone
from hmmkit.labels.wildcards import Wildcards

_NOT_FOUND, _BAD_LINE, _BAD_MLF = 6510, 6550, 6551
_FORMATS = ("HTK", "TIMIT", "ESPS")
_TIMIT_PERIOD = 625
_PLAIN_NAMES = r"(?:(?:\d+ \d+ )?[A-Za-z][\w+-]*+(?:\n|\Z))*+"
LABEL_OUTPUT: Options = {
    "i": Option("s", "Write the labels into this master label file"),
    "l": Option("s", "The folder of the new labels; in a master label file, often '*'"),
    "P": Option("s", "The format of the new labels, which must be HTK"),
}
_UNWRITABLE = 6511
# Takes the name of the file after which the labels are named, and their alternatives.
LabelWriter = Callable[[str, list[list[Row]]], None]


class LabelText(NamedTuple):
    """The lines of one transcription, under the name by which it is known."""

    name: str
    path: str
    lines: list[Line]


class LabelFinder:
    def __init__(self, call: Call) -> None:
        self.folder, self.extension = call.get("L"), call.get("X", "lab")
        self._format = call.get("G", call.config.text("SOURCELABEL", "HLABEL") or "HTK").upper()
        if self._format not in _FORMATS:
            message = f"Labels in the format {self._format} are not supported. Convert them to HTK."
            raise NumberedError(6572, message)
        call.config.refuse("LABFILEMASK", "HLABEL", advice="Name the folder with -L.")
        call.config.refuse("HTKLABELTIMESCALE", "HLABEL", unless="1")
        self._strips = call.config.flag("STRIPTRIPHONES", "HLABEL")
        self._alternative = int(call.config.number("TRANSALT", "HLABEL"))
        self._level = int(call.config.number("TRANSLEV", "HLABEL"))
        self._mlfs = call.every("I")
        self._definitions = [
            (path, each) for path in self._mlfs for each in _definitions(path, _text_of(path))
        ]
        self._patterns = Wildcards(enumerate(x.pattern for _, x in self._definitions))

    def find(self, data_name: str) -> list[Row]:
        """A data file's first transcription."""
        return self.rows(self.text_for(data_name))[0]

    def names(self, data_name: str) -> list[str]:
        """Those of `find`. Most need no parsing, which spares HERest a twelfth of its time."""
        lines = [line for _, line in self.text_for(data_name).lines]
        is_edited = self._strips or self._alternative or self._level or self._format == "ESPS"
        if is_edited or not re.fullmatch(_PLAIN_NAMES, "\n".join(lines)):
            return [row.name for row in self.find(data_name)]
        return [line.rpartition(" ")[2] for line in lines]

    def text_for(self, data_name: str) -> LabelText:
        return self.text(renamed(data_name, self.folder, self.extension))

    def text(self, name: str) -> LabelText:
        """That of a label file's own name."""
        for place in self._patterns.matching(name):
            path, definition = self._definitions[place]
            if definition.folder is None:
                return LabelText(name, path, definition.lines)
            if file := next(filter(exists, _searched(definition, name)), None):
                return _file_text(name, file)
        if not exists(name):
            sought = f"is not in {', '.join(self._mlfs)}, and " * bool(self._mlfs)
            message = f"The label file {name} {sought}does not exist. Check -I, -L and -X."
            raise NumberedError(_NOT_FOUND, message)
        return _file_text(name, name)

    def texts(self, names: Iterable[str]) -> Iterator[LabelText]:
        """For arguments that are label files, or MLFs that stand for all their entries."""
        for name in names:
            if not Path(name).is_file() and (self._mlfs or not exists(name)):
                yield self.text(name)
            elif (text := _text_of(name)).lstrip().startswith(mlf.HEADER):
                for each in _definitions(name, text):
                    if each.folder:
                        message = f"{name}:{each.line}: points to a folder. Give this file with -I."
                        raise NumberedError(_BAD_MLF, message)
                    yield LabelText(each.pattern.removeprefix("*/"), name, each.lines)
            elif self._patterns.matching(name):
                yield self.text(name)
            else:  # a pipe cannot be read again
                yield LabelText(name, name, list(lines_of(text)))

    def rows(self, text: LabelText, label_format: str = "") -> list[list[Row]]:
        """Each alternative transcription, with all its levels."""
        label_format = label_format.upper() or self._format
        with numbered(_BAD_LINE):
            if label_format == "ESPS":
                from hmmkit.labels.label_files import xlabel_rows

                alternatives = [xlabel_rows(text.path, text.lines)]
            else:
                ticks = _TIMIT_PERIOD if label_format == "TIMIT" else 1
                alternatives = read_rows(text.path, text.lines, ticks)
        if self._alternative:
            alternatives = alternatives[self._alternative - 1 : self._alternative] or [[]]
        if self._level:
            alternatives = [moved_to_level(rows, self._level - 1) for rows in alternatives]
        return list(map(stripped, alternatives)) if self._strips else alternatives


@lru_cache(4096)
def without_context(name: str) -> str:
    return centre_phone(name, as_htk=True)


def stripped(rows: list[Row]) -> list[Row]:
    return [row.named(without_context(row.name)) for row in rows]


def _searched(definition: mlf.MlfEntry, name: str) -> Iterator[str]:
    parts = name.split("/")
    for count in range(1, len(parts) + 1 if definition.is_deep else 2):
        yield "/".join([str(definition.folder), *parts[-count:]])


def _file_text(name: str, path: str) -> LabelText:
    return LabelText(name, path, list(lines_of(_text_of(path))))


@numbered(_NOT_FOUND)
def _text_of(path: str) -> str:
    return read_text(path)


@numbered(_BAD_MLF)
def _definitions(path: str, text: str) -> list[mlf.MlfEntry]:
    return list(mlf.definitions(path, text, may_end_open=True))


@contextmanager
def label_output(call: Call, extension: str, edits: bool = False) -> Iterator[LabelWriter]:
    """If it `edits`, a label file may take the place of the one after which it is named."""
    wanted = call.get("P", call.config.text("TARGETLABEL", "HLABEL") or "HTK")
    if wanted.upper() != "HTK":
        message = f"Labels cannot be written as {wanted}. Convert them with hmmkit hled --format."
        raise NumberedError(6572, message)
    folder, path, spelt = call.get("l"), call.get("i"), label_speller(call.config)

    def write(name: str, alternatives: list[list[Row]]) -> None:
        target = renamed(name, folder, extension)
        text = "///\n".join("".join(row_lines(rows, spelt)) for rows in alternatives)
        if path:
            stream.write(f'"{target}"\n{text}.\n')
            return
        if edits:
            call.guard.allow_edits([name], [target])
        with numbered(_UNWRITABLE):
            call.guard.check_folders([target])
            write_lines(target, [text], end="")

    if not path:
        yield write
        return
    with numbered(_UNWRITABLE):
        call.guard.check([path])
    with text_output(path) as stream:
        stream.write(f"{mlf.HEADER}\n")
        yield write
