"""Writes labels in the format asked for: all in one file, or a file for each utterance."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from hmmkit.base.errors import option, require
from hmmkit.base.output import (
    Sources,
    check_folder,
    check_output,
    file_in,
    filling,
    text_output,
    together,
)
from hmmkit.base.paths import check_ids, suffix_of
from hmmkit.base.text import PathLike
from hmmkit.labels.formats import FORMATS, WRITTEN_FORMATS
from hmmkit.labels.labels import Annotation, LabelFormat


class LabelOutput(NamedTuple):
    out: PathLike | None
    format_name: str
    is_folder: bool

    @classmethod
    def of(cls, out: PathLike | None, format: str | None) -> "LabelOutput":
        """The format is by default that of `out`'s suffix, or else a master label file."""
        path = None if out is None or out == "-" else Path(out)
        suffix = "" if path is None else suffix_of(path)
        by_suffix = {FORMATS[name].suffixes[0].lower(): name for name in WRITTEN_FORMATS}
        name = format or by_suffix.get(suffix, "mlf")
        is_folder = path is not None and (path.is_dir() or str(out).endswith("/"))
        if FORMATS[name].file_per_utterance:
            names_a_file = path is None or by_suffix.get(suffix) == name or suffix == ".rec"
            return cls(out, name, is_folder or not names_a_file)
        require(
            not is_folder,
            f"{out}: is a folder. Name a file, or give {option('format', 'textgrid')} or lab.",
        )
        return cls(out, name, is_folder=False)

    @property
    def format(self) -> LabelFormat:
        return FORMATS[self.format_name]

    def check(self, ids: Sequence[str], inputs: Sources) -> None:
        check_ids(ids)
        if self.is_folder:
            check_folder(self.out or "", (name + self.format.suffixes[0] for name in ids), inputs)
            return
        require(
            not self.format.file_per_utterance or len(ids) == 1,
            f"A {self.format_name} file holds one utterance, and there are {len(ids)}. Name a "
            f"folder for them: {option('format', self.format_name)} {option('out', 'FOLDER')}",
        )
        check_output(self.out, inputs)

    def text(self, annotation: Annotation) -> str:
        assert self.format.write is not None  # `of` accepts no other format
        return self.format.write(annotation)

    @contextmanager
    def writing(self, header: str | None = None) -> Iterator[Callable[[str, str], object]]:
        """Gives a function that takes an utterance's id and its text.

        Other outputs that are written within the block take their places together with these.
        """
        if self.is_folder:
            with together(), filling(self.out or "") as folder:
                suffix = self.format.suffixes[0]
                yield lambda name, text: file_in(folder, name + suffix).write_bytes(text.encode())
        else:
            with together(), text_output(self.out) as stream:
                stream.write(self.format.header if header is None else header)
                yield lambda _, text: stream.write(text)

    def write_now(self, name: str, text: str, is_whole: Callable[[], bool]) -> None:
        """One utterance's own file, which is in place at once, whatever fails later."""
        path = Path(self.out or "", name + self.format.suffixes[0]) if self.is_folder else self.out
        with together(is_whole), text_output(path) as stream:
            stream.write(text)
