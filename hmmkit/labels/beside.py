"""Finds and reads the transcript that lies beside a recording, for aligning its words."""

import logging
import os
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from hmmkit.base import defaults
from hmmkit.base.compression import plain_name
from hmmkit.base.errors import HmmkitError, UtteranceError, listing
from hmmkit.base.signatures import RECORDING_SUFFIXES
from hmmkit.base.text import composed, decode_text, read_bytes
from hmmkit.labels import label_files, label_tables, textgrid, turn_tables
from hmmkit.labels.formats import format_of, read_entries
from hmmkit.labels.label_format import Entry, LabelFile
from hmmkit.labels.labels import Label, Speaker, share_times, spoken_words
from hmmkit.labels.prose import prose_labels
from hmmkit.labels.sample_times import InSamples
from hmmkit.labels.tiers import are_phones, transcript_labels

log = logging.getLogger(__name__)

# Of two files that are equally good, the one whose suffix comes first is taken.
SUFFIXES = (".lab", ".txt", ".TextGrid", ".eaf", ".tsv", ".stm", ".vtt", ".srt")
_RANKS = {suffix.lower(): rank for rank, suffix in enumerate(SUFFIXES)}
_EDITION = re.compile(r"\.(?:en(?:g|[-_]\w+)?|normalized)$")  # as in talk.en.vtt
_MARKED_FORMATS = ("textgrid", "eaf", "vtt", "srt", "turns", "mlf")
_EMPTY_BRACKETS = re.compile(r"\(\( *\)\)")
_DOCUMENT = re.compile(r"\{\\rtf|<!DOCTYPE|<html|<\?xml|\[?\s*\{\s*\"\w+\":", re.IGNORECASE)
_ONLY_INTERVAL = re.compile(r"\d+\s+\d{5}|0\s+\d{4}|(?:0|\d+\.\d+)\s+\d+\.\d")
_ANY_SUFFIX = {*_RANKS, *RECORDING_SUFFIXES}
_EARLIER_ALIGNMENT = 2  # the worst rank


class _Index(NamedTuple):
    by_stem: dict[str, list[Path]]
    unclaimed: dict[str, list[Path]]  # by their bare names, those that match no recording exactly
    tables: list[Path]  # files of many transcripts


Listings = dict[Path, _Index]


class Beside(NamedTuple):
    entry: Entry  # with the path of its file
    unused: list[Path]  # the other files that could have been the transcript


def transcript_beside(
    audio: Path, sample_rate: int = defaults.TIMIT_RATE, listings: Listings | None = None
) -> Beside:
    """Timed phrases are preferred to plain words, and those to an earlier alignment.

    The labels are words as they were typed, ready for `spoken_tokens`. `sample_rate` is that of
    times which count in samples. Raises `UtteranceError` if no transcript can be read.
    Calls that share their `listings` list each folder only once.
    """
    listings = {} if listings is None else listings
    index = listings[audio.parent] = listings.get(audio.parent) or _index(audio.parent)
    stem = composed(audio.stem)
    paths = index.by_stem.get(stem, []) + index.by_stem.get(composed(audio.name), [])
    paths = list(dict.fromkeys(paths + index.unclaimed.get(_bare(stem), [])))
    entries, faults = [], []
    for path in paths:
        try:
            entries.append(read_transcript(path, stem, sample_rate))
        except HmmkitError as error:
            faults.append(str(error))
    if not entries:
        try:
            tables = (_table_entries(x, x.absolute(), x.stat().st_mtime_ns) for x in index.tables)
            entries = [table[stem] for table in tables if stem in table]
        except HmmkitError as error:
            faults.append(str(error))
    if not entries:
        raise UtteranceError(
            " ".join(faults)
            or f"has no transcript. Put one of the same name beside it: {listing(SUFFIXES)}."
        )
    best = min(entries, key=lambda entry: _rank(entry.labels))
    is_grid = str(best.path).lower().endswith(".textgrid")
    if faults and is_grid and _rank(best.labels) == _EARLIER_ALIGNMENT:  # its words may be stale
        raise UtteranceError(f"{faults[0]} Or remove it, to align the words of {best.path} again.")
    for fault in faults:
        log.warning("%s %s is used in its place.", fault, best.path)
    return Beside(best, [path for path in paths if path != best.path])


def read_transcript(path: Path, utterance_id: str, sample_rate: int = defaults.TIMIT_RATE) -> Entry:
    """The words of a file that is known to be one recording's."""
    file = _label_file(path, utterance_id, sample_rate)
    labels = _labels(file)
    labels = labels if isinstance(labels, InSamples) else spoken_words(labels)
    if not labels:
        raise HmmkitError(f"{path}: holds no words. Write in it what is said.")
    if labels[0].start is not None and are_phones([label.name for label in labels]):
        raise HmmkitError(f"{path}: holds phones, where words are needed. Give the words.")
    return Entry(utterance_id, labels, path=path)


def _label_file(path: Path, utterance_id: str, sample_rate: int) -> LabelFile:
    # With nothing between them, FAVE's double brackets would be dropped as punctuation.
    text = _EMPTY_BRACKETS.sub("((?))", decode_text(path, read_bytes(path), prose=True))
    return LabelFile(plain_name(path), text, utterance_id, True, (), None, sample_rate)


def _labels(file: LabelFile) -> list[Label]:
    name = format_of(file)
    if name == "textgrid":
        return transcript_labels(file, textgrid.read_tiers(file))
    if name in _MARKED_FORMATS or file.suffix == ".stm":
        return _own_labels(file, list(read_entries(file)))
    if file.suffix == ".tsv":
        return turn_tables.read_turn_table(file)[0].labels
    if _DOCUMENT.match(file.start):
        raise HmmkitError(f"{file.path}: is a document with markup. Save it as plain text.")
    return label_files.read_label_file(file)[0].labels if _is_timed(file) else prose_labels(file)


def _own_labels(file: LabelFile, entries: Sequence[Entry]) -> list[Label]:
    """An STM file has an entry for each channel, whose id ends in the channel's name."""
    if len(entries) == 1:
        return entries[0].labels
    if own := [entry for entry in entries if Path(entry.id).name == file.id]:
        return own[0].labels
    channels = sorted(x for x in entries if x.id.rpartition("-")[0] == file.id)
    if not channels:
        raise HmmkitError(f"{file.path}: has nothing for {file.id}. Correct its ids.")
    names = [entry.id.rpartition("-")[2] for entry in channels]
    labels, places = [], dict[object, int]()
    for channel, (name, entry) in enumerate(zip(names, channels, strict=True)):
        for label in entry.labels:
            place = places.setdefault((channel, label.speaker), len(places))
            shown = f"{label.speaker.name if label.speaker else ''} {name}".strip()
            labels.append(label._replace(speaker=Speaker(place, shown, channel)))
    return sorted(labels, key=lambda label: label.start or 0)


def _is_timed(file: LabelFile) -> bool:
    """A sentence may begin with two numbers too, as "1984 1985 were good years" does."""
    texts = [text for _, text in file.lines]
    if "#" in texts[:20] and re.match(r"[\d.]+\s+\d+\s", texts[-1]):  # xlabel's layout
        return True
    if not label_tables.begin_with_times(file.lines):
        return False
    return len(texts) > 1 or "\t" in texts[0] or _ONLY_INTERVAL.match(texts[0]) is not None


def _rank(labels: Sequence[Label]) -> int:
    if labels[0].start is None:
        return 1
    return 0 if any(share_times(a, b) for a, b in pairwise(labels)) else _EARLIER_ALIGNMENT


def _bare(name: str) -> str:
    """Windows and macOS ignore letter case, and hide suffixes, which are then typed twice."""
    name = name.casefold()
    while (suffix := "." + name.rpartition(".")[2]) in _ANY_SUFFIX and name.endswith(suffix):
        name = name.removesuffix(suffix)
    return name


def _index(folder: Path) -> _Index:
    found, tables, recordings = [], [], set[str]()
    try:
        names = os.listdir(folder)  # noqa: PTH208 (far quicker in a large folder)
    except OSError as error:
        raise UtteranceError(f"{folder}: {error.strerror}. Check the path.") from None
    for name in names:
        stem, dot, suffix = composed(name).removesuffix(".gz").rpartition(".")
        if name == "text" or name.endswith(".trans.txt"):
            tables.append(folder / name)
        elif (rank := _RANKS.get(dot + suffix.lower())) is not None:
            found += [(rank, name, own) for own in {stem, _EDITION.sub("", stem)}]
        elif dot + suffix.lower() in _ANY_SUFFIX:
            recordings |= {stem, composed(name)}
    index = _Index({}, {}, sorted(filter(Path.is_file, tables)))
    for _, name, stem in sorted(found):
        index.by_stem.setdefault(stem, []).append(path := folder / name)
        if stem not in recordings:
            index.unclaimed.setdefault(_bare(stem), []).append(path)
    return index


@lru_cache(maxsize=16)
def _table_entries(path: Path, *version: object) -> dict[str, Entry]:
    """LibriSpeech's and Kaldi's, which have an id and its words on each line."""
    file = _label_file(path, "", defaults.TIMIT_RATE)
    return {x.id: x._replace(path=path) for x in label_tables.read_kaldi_text(file) if x.labels}
