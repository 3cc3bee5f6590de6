"""All the levels of labels that have times, for commands that measure or draw them."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hmmkit.base import defaults
from hmmkit.base.compression import plain_name
from hmmkit.base.errors import HmmkitError, UtteranceError, listing
from hmmkit.base.folders import files_within, report_kept_files, report_unused_files, suffix_of
from hmmkit.base.paths import NamedPath, Paths, as_paths, named_path, told_apart
from hmmkit.base.tails import stem_of
from hmmkit.base.text import opening_text, read_text
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.formats import READ_SUFFIXES
from hmmkit.labels.intervals import check_times
from hmmkit.labels.labels import Label, has_times, names_a_pause, spoken_words, words_of
from hmmkit.labels.phrases import joined_phrases
from hmmkit.labels.sample_times import InSamples, Sampling, at_rate, counting_rate
from hmmkit.labels.textgrid import all_tiers
from hmmkit.labels.tiers import Tier, tier_name
from hmmkit.labels.transcripts import TranscriptReader

# Of several files with one stem the first is taken, since the later ones are often transcripts.
_SUFFIXES = (".textgrid", ".phn", ".rec", ".lab", ".txt")


class TimedTier(NamedTuple):
    name: str  # empty where a file does not say what its labels are
    labels: list[Label]


class TimedLabels:
    """The labels of -I. A recording's own file is read only when it is asked for.

    So a large corpus takes little memory, and a damaged file concerns one recording alone.
    """

    def __init__(self, sources: Paths, recordings: Sequence[NamedPath]) -> None:
        named = list(map(named_path, as_paths(sources)))
        # Labels need not lie in the recordings' layout, so folders count only where stems clash.
        plain = told_apart(
            [replace(x, id=stem_of(x.id)) if x.named_after else x for x in recordings]
        )
        self._ids = {given: own.id for given, own in zip(recordings, plain, strict=True)}
        self._reader = TranscriptReader(set(self._ids.values()))
        self._index = Transcripts(listing((str(each.path) for each in named), 3))
        self._unread: dict[Label, NamedPath] = {}  # by what stands for their labels in the index
        stems = {stem_of(each.id) for each in recordings}
        for source in named:
            if os.path.isdir(source.path):  # noqa: PTH112 (it never raises)
                self._add_folder(source)
            elif stem_of(source.id) in stems and suffix_of(source.path) in _SUFFIXES:
                self._add_unread(source)
            else:
                self._add_read(source)
        self._index.shorten_ids()
        self._index.seek({each.id: each.full_name for each in plain})

    @property
    def files(self) -> set[str]:
        return self._index.files

    def tiers(
        self, recording: NamedPath, sample: Callable[[], Sampling] | None = None
    ) -> list[TimedTier]:
        """Raises `UtteranceError` if the recording has no labels with times.

        Without `sample`, times that count samples are left at TIMIT's rate.
        """
        try:
            labels = self._index.find(self._ids[recording]) or []
            tiers = self._tiers(labels, sample, self.place(recording) if labels else "")
        except HmmkitError as error:
            raise UtteranceError(str(error)) from None
        if not tiers:
            raise UtteranceError(
                f"{self._index.source}: has no labels with times for {recording.id}. "
                "Make them with halign or hvite-unc -a."
            )
        return tiers

    def place(self, recording: NamedPath) -> str:
        return self._index.place(self._ids[recording]).removesuffix(":1")

    def _add_folder(self, folder: NamedPath) -> None:
        files, chosen = files_within(folder.path), dict[Path, Path]()
        for suffix in _SUFFIXES:
            for file in (x for x in files if suffix_of(x) == suffix):
                chosen.setdefault(plain_name(file).with_suffix(""), file)
        if not chosen:
            self._add_read(folder)
            return
        report_kept_files(files)
        others = (x for x in files if plain_name(x).with_suffix("") not in chosen)
        report_unused_files(folder.path, [x for x in others if suffix_of(x) in READ_SUFFIXES])
        for file in chosen.values():
            self._add_unread(NamedPath.by_stem(file))

    def _add_unread(self, file: NamedPath) -> None:
        self._unread[stand_in := Label(str(file.path))] = file
        self._index.add(file.full_name, [stand_in], file.path)

    def _add_read(self, source: NamedPath) -> None:
        found = self._reader.read([source])
        for entry, labels in found.labels.items():
            self._index.add(found.full_name(entry), labels, *found.places[entry])

    def _tiers(
        self, labels: list[Label], sample: Callable[[], Sampling] | None, place: str
    ) -> list[TimedTier]:
        if file := self._unread.get(labels[0]) if labels else None:
            if file.path.is_file() and "ooTextFile" in opening_text(file.path):
                tiers = all_tiers(file.path, read_text(file.path))
                return [_timed(file.path, tier) for tier in tiers]
            labels = self._labels(file)
        if not (isinstance(labels, InSamples) and labels):
            return tiers_of(labels)
        rate = counting_rate(labels, sample(), place) if sample else defaults.TIMIT_RATE
        own = tiers_of(at_rate(labels, rate))
        if file and len(own) == 1 and suffix_of(file.path) == ".phn":
            words = file.path.with_suffix(".WRD" if file.path.suffix.isupper() else ".wrd")
            if words.is_file():  # as in TIMIT
                spoken = at_rate(self._labels(NamedPath.by_stem(words)), rate)
                return [TimedTier("words", spoken), TimedTier("phones", own[0].labels)]
        return own

    def _labels(self, file: NamedPath) -> list[Label]:
        return next(iter(self._reader.read([file]).labels.values()), [])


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
