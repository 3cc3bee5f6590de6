"""What a label format is: the functions that read and write it, and what they are given."""

import logging
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from hmmkit.base.defaults import TIMIT_RATE
from hmmkit.base.errors import listing
from hmmkit.base.text import Line, PathLike, lines_of
from hmmkit.labels.labels import Label

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LabelFile:
    """A file to be read, already decoded, with what is known of it."""

    path: PathLike
    text: str
    id: str  # of its utterance, if it holds only one
    is_one_utterance: bool = False  # whether that is known already
    wanted_ids: Collection[str] = ()
    tier: str | None = None
    sample_rate: int = TIMIT_RATE  # for times that count in samples

    @property
    def name(self) -> str:
        return Path(self.path).name

    @property
    def suffix(self) -> str:
        return Path(self.path).suffix.lower()

    @cached_property
    def start(self) -> str:
        return self.text.lstrip()[:40]

    @cached_property
    def lines(self) -> list[Line]:
        return list(lines_of(self.text))

    def report_unused(self, kind: str, names: Iterable[str]) -> None:
        if listed := listing(names, 10):
            log.info("%s: these %s are not used: %s.", self.path, kind, listed)


class Entry(NamedTuple):
    """One utterance's labels as they were read, with their place for messages."""

    id: str
    labels: list[Label]
    line: int = 1
    path: PathLike | None = None  # if they stand in another file than the one being read


class Extent(NamedTuple):
    """In seconds. A recording goes on a little after its last frame begins and ends."""

    frames: float
    recording: float


class Annotation(NamedTuple):
    """One utterance's labels, to be written."""

    id: str
    labels: Sequence[Label]
    tier: str | None = None  # words, phones or states, if that is known
    extent: Extent | None = None  # known only for the results of a search


class LabelFormat(NamedTuple):
    suffixes: tuple[str, ...]  # the first is the usual one
    read: Callable[[LabelFile], Iterable[Entry]] | None = None
    write: Callable[[Annotation], str] | None = None
    recognises: Callable[[LabelFile], bool] | None = None  # under another suffix
    file_per_utterance: bool = False
    header: str = ""  # written before the first utterance
