"""All the levels of labels that have times, for commands that measure or draw them."""

from collections.abc import Callable, Iterable, Sequence
from itertools import starmap
from pathlib import Path
from typing import NamedTuple

from hmmkit.base.defaults import TIMIT_RATE
from hmmkit.base.errors import HmmkitError, UtteranceError, option
from hmmkit.base.paths import NamedPath, Paths, as_paths, named_path, stem_of, suffix_of
from hmmkit.base.text import opening_text, read_text
from hmmkit.corpus.transcripts import TranscriptReader
from hmmkit.labels.labels import (
    Entry,
    InSamples,
    Label,
    Sampling,
    at_rate,
    by_speaker,
    counting_rate,
    whole_labels,
    words_of,
)
from hmmkit.labels.phones import names_a_pause
from hmmkit.labels.phrases import joined_phrases
from hmmkit.labels.textgrid import read_tiers, speakers_tiers

# Of several files with one stem the first is taken, since the later ones are often transcripts.
_SUFFIXES = (".TextGrid", ".phn", ".rec", ".lab", ".txt")


class TimedTier(NamedTuple):
    name: str  # empty where a file does not say what its labels are
    labels: list[Label]


class _Unread(list[Label]):
    """Its one label is the path of its file."""


class _LateReader(TranscriptReader):
    def read_own(self, path: Path, stem: str) -> Entry:
        return Entry(stem, _Unread([Label(str(path))]), path=path)

    def _entries(self, named: NamedPath, is_one: bool, is_own: bool) -> Iterable[Entry]:
        if is_one and not is_own and suffix_of(named.path) in map(str.lower, _SUFFIXES):
            return [self.read_own(named.path, named.id)]  # nobody has asked for it
        return super()._entries(named, is_one, is_own)


class TimedLabels:
    """A recording's own file is read only when it is asked for, so a corpus takes little memory."""

    def __init__(self, sources: Paths, recordings: Sequence[NamedPath]) -> None:
        self._reader = _LateReader(suffixes=_SUFFIXES, utterances=recordings)
        self._found = self._reader.read(list(map(named_path, as_paths(sources))))
        self.files = self._found.files

    def tiers(
        self, recording: NamedPath, sample: Callable[[], Sampling] | None = None
    ) -> list[TimedTier]:
        """Raises `UtteranceError` if the recording has no labels with times.

        Without `sample`, times that count samples are left at TIMIT's rate.
        """
        try:
            tiers = self._tiers(recording, sample)
        except HmmkitError as error:
            raise UtteranceError(str(error)) from None
        if not tiers:
            raise UtteranceError(
                f"{self._found.source}: has no labels with times for {recording.id}. "
                f"Make them with halign, or with hvite-unc {option('align', True)}."
            )
        return tiers

    def place(self, recording: NamedPath) -> str:
        return self._found.place(recording.id).removesuffix(":1")

    def _tiers(
        self, recording: NamedPath, sample: Callable[[], Sampling] | None
    ) -> list[TimedTier]:
        def read(path: Path) -> list[Label]:
            return TranscriptReader.read_own(self._reader, path, stem_of(recording.id)).labels

        labels = self._found.find(recording.id) or []
        if path := Path(labels[0].name) if isinstance(labels, _Unread) else None:
            if path.is_file() and "ooTextFile" in opening_text(path):
                grid = read_tiers(path, read_text(path), with_points=True)
                return [TimedTier(name, whole_labels(path, each)) for name, each in grid]
            labels = read(path)
        if not (isinstance(labels, InSamples) and labels):
            return tiers_of(labels)
        rate = counting_rate(labels, sample(), self.place(recording)) if sample else TIMIT_RATE
        tiers = tiers_of(at_rate(labels, rate))
        if path and len(tiers) == 1 and suffix_of(path) == ".phn":
            words = path.with_suffix(".WRD" if path.suffix.isupper() else ".wrd")
            if words.is_file():  # as in TIMIT
                spoken = at_rate(read(words), rate)
                return [TimedTier("words", spoken), TimedTier("phones", tiers[0].labels)]
        return tiers


def tiers_of(labels: Sequence[Label]) -> list[TimedTier]:
    """Each speaker's words, phones and states, as far as the labels have them and their times."""
    if any(label.start is None for label in labels):
        return []
    if not words_of(labels):
        voices = sorted(by_speaker(labels).items(), key=lambda item: item[0] or ())
        return [TimedTier(x[0].voice, joined_phrases(x)) for _, x in voices]
    # HTK counts the short pause after a word as part of it.
    spoken = speakers_tiers([x for x in labels if x.word is not None or not names_a_pause(x.name)])
    tiers = speakers_tiers(labels) | {x: spoken[x] for x in spoken if x.endswith("words")}
    return list(starmap(TimedTier, tiers.items()))
