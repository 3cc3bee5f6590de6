"""All the levels of labels that have times, for commands that measure or draw them."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from hmmkit.base.defaults import TIMIT_RATE
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.folders import suffix_of
from hmmkit.base.paths import NamedPath, Paths, as_paths, named_path
from hmmkit.base.tails import stem_of
from hmmkit.base.text import opening_text, read_text
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels.intervals import check_times
from hmmkit.labels.label_format import Entry
from hmmkit.labels.labels import Label, has_times, spoken_words, words_of
from hmmkit.labels.phone_set import names_a_pause
from hmmkit.labels.phrases import joined_phrases
from hmmkit.labels.sample_times import InSamples, Sampling, at_rate, counting_rate
from hmmkit.labels.textgrid import all_tiers
from hmmkit.labels.tiers import Tier, tier_name
from hmmkit.labels.transcripts import TranscriptReader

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


class TimedLabels:
    """A recording's own file is read only when it is asked for, so a corpus takes little memory."""

    def __init__(self, sources: Paths, recordings: Sequence[NamedPath]) -> None:
        named = list(map(named_path, as_paths(sources)))
        self._reader = _LateReader(suffixes=_SUFFIXES, utterances=recordings)
        self._found = self._reader.read(named)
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
                "Make them with halign, or align them with hvite-unc."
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
                return [_timed(path, tier) for tier in all_tiers(path, read_text(path))]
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


def _timed(path: Path, tier: Tier) -> TimedTier:
    labels = []
    for line, start, end, text in tier.intervals:
        first, last = start * TICKS_PER_SECOND, end * TICKS_PER_SECOND
        check_times(path, line, text[:60], first, last)
        labels.append(Label(text.strip(), round(first), round(last)))
    return TimedTier(tier.name, sorted(labels, key=lambda label: label.start or 0))


def tiers_of(labels: Sequence[Label]) -> list[TimedTier]:
    """Each speaker's words, phones and states, as far as the labels have them and their times."""
    if any(label.start is None for label in labels):
        return []
    tiers = []
    for speaker in sorted({label.speaker for label in labels}, key=lambda x: x or ()):
        own = [label for label in labels if label.speaker == speaker]
        if not words_of(own):
            name = speaker.name if speaker else ""
            tiers.append(TimedTier(name, own if has_times(own) else joined_phrases(own)))
            continue
        # HTK counts the short pause after a word as part of it.
        spoken = [x for x in own if x.word is not None or not names_a_pause(x.name)]
        phones = [label.phone for label in own if label.phone]
        levels = {"words": spoken_words(spoken), "phones": phones or own}
        levels |= {"states": own} if phones else {}
        tiers += [TimedTier(tier_name(speaker, level), each) for level, each in levels.items()]
    return tiers
