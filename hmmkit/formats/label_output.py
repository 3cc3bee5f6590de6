"""Writes labels in the format asked for: all in one file, or a file for each utterance."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hmmkit import defaults
from hmmkit.errors import UtteranceError, listing, require
from hmmkit.formats import mlf
from hmmkit.formats.csv_text import csv_text
from hmmkit.formats.intervals import seconds
from hmmkit.formats.label_tables import format_ctm, format_trn
from hmmkit.formats.output import Sources, check_folder, check_output, filling, text_output
from hmmkit.formats.script import check_ids
from hmmkit.formats.text import PathLike
from hmmkit.formats.textgrid import format_textgrid
from hmmkit.frontend.config import TICKS_PER_SECOND
from hmmkit.labels.labels import PAUSE_WORD, Label, has_times, words_of

_OWN_FILES = {"lab": ".lab", "textgrid": ".TextGrid"}
_HEADERS = {"mlf": mlf.HEADER + "\n", "csv": "utterance,start,end,label,score,word\n"}


class Extent(NamedTuple):
    """In seconds. A recording goes on a little after its last frame begins and ends."""

    frames: float
    recording: float


@dataclass(frozen=True)
class LabelOutput:
    out: PathLike | None
    format: str
    is_folder: bool
    tier: str | None  # what the labels are, if that is known
    extension: str  # of the entries in a master label file

    @classmethod
    def of(
        cls, out: PathLike | None, format: str | None, tier: str | None, extension: str
    ) -> "LabelOutput":
        """The format is by default that of `out`'s suffix, or else a master label file."""
        formats = defaults.LABEL_FORMATS
        path = None if out is None or out == "-" else Path(out)
        suffix = "" if path is None else path.suffix.lower().lstrip(".")
        chosen = (format or (suffix if suffix in formats else "mlf")).lower()
        require(chosen in formats, f"--format must be one of {listing(formats)}.")
        is_folder = path is not None and (path.is_dir() or str(out).endswith("/"))
        require(
            chosen in _OWN_FILES or not is_folder,
            f"{out}: is a folder. Name a file, or give --format textgrid or lab.",
        )
        if path is not None and chosen in _OWN_FILES and suffix not in (chosen, "rec"):
            is_folder = True
        return cls(out, chosen, is_folder, tier, extension)

    def check(self, ids: Sequence[str], inputs: Sources) -> None:
        check_ids(ids)
        if self.is_folder:
            check_folder(self.out or "", (name + _OWN_FILES[self.format] for name in ids), inputs)
            return
        require(
            self.format not in _OWN_FILES or len(ids) == 1,
            f"A {self.format} file holds one utterance, and there are {len(ids)}. Name a folder "
            f"for them: --format {self.format} --out FOLDER",
        )
        check_output(self.out, inputs)

    def text(self, utterance_id: str, labels: Sequence[Label], extent: Extent | None = None) -> str:
        if self.format in ("ctm", "textgrid") and labels and not has_times(labels):
            raise UtteranceError("has labels without times. Align them first: hvite-unc -a.")
        match self.format:
            case "mlf":
                return mlf.format_utterance(utterance_id, labels, self.extension)
            case "lab":
                return mlf.format_labels(labels)
            case "trn":
                return format_trn(utterance_id, labels)
            case "ctm":
                return format_ctm(utterance_id, labels)
            case "csv":
                return "".join(_csv_row(utterance_id, label) for label in labels)
        return self._textgrid(labels, extent)

    def _textgrid(self, labels: Sequence[Label], extent: Extent | None) -> str:
        duration = max((label.end or 0 for label in labels), default=0) / TICKS_PER_SECOND
        if extent is not None:  # what ends with the last frame ends with the recording
            duration = extent.recording
            last, end = (round(time * TICKS_PER_SECOND) for time in extent)
            labels = [
                x._replace(end=end) if (x.start or 0) < last - 1 <= (x.end or 0) else x
                for x in labels
                if (x.start or 0) < last - 1
            ]
        if not (words := words_of(labels)):
            return format_textgrid({self.tier or "words": labels}, duration)
        spoken = [word for word in words if word.name != PAUSE_WORD]
        return format_textgrid({"words": spoken, self.tier or "phones": labels}, duration)

    @contextmanager
    def writing(self) -> Iterator[Callable[[str, str], object]]:
        """Gives a function that takes an utterance's id and its text."""
        if self.is_folder:
            with filling(self.out or "") as folder:
                suffix = _OWN_FILES[self.format]
                yield lambda name, text: (folder / (name + suffix)).write_bytes(text.encode())
        else:
            with text_output(self.out) as stream:
                stream.write(_HEADERS.get(self.format, ""))
                yield lambda _, text: stream.write(text)


def _csv_row(utterance_id: str, label: Label) -> str:
    times = ("", "") if label.start is None else (seconds(label.start), seconds(label.end))
    score = "" if label.score is None else f"{label.score:.6f}"
    fields = csv_text(utterance_id), *times, csv_text(label.name), score, csv_text(label.word or "")
    return ",".join(fields) + "\n"
