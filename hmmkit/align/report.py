"""What alignment finds in a recording, how far to trust it, and how both are written."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.align.options import AlignmentOptions, delimiter_of
from hmmkit.align.path import NO_WORD, WordPath
from hmmkit.align.recordings import Transcription
from hmmkit.base.arrays import Floats
from hmmkit.base.errors import listing, option
from hmmkit.base.output import text_output
from hmmkit.base.text import csv_text, quote
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels.labels import Label, Speaker
from hmmkit.labels.phones import FILLER
from hmmkit.labels.phrases import notes
from hmmkit.labels.textgrid import PointTier, long_form, tier_name

log = logging.getLogger(__name__)

# docs/reference/aligner.md says how these were chosen.
_TOLERATED_MISFIT = 0.2
_SENTENCE_SECONDS, _SENTENCE_LIMIT, _LIMIT_GROWTH = 5.0, 0.16, 0.04
_EVEN_ODDS, _STEEPNESS = 0.25, 12.0
_LEAST_DEVIATION, _DEVIATION_FACTOR = 0.008, 2.0
TABLE_HEADER = "utterance speaker tier label start end start_sd end_sd confidence\n"
_SUMMARY_HEADER = "utterance flagged mismatch start end words_left_out\n"
_MOST_NAMED = 20


class Doubt(NamedTuple):
    """The stretch in which speech and words agree least. Times are in seconds."""

    mismatch: float  # about the length of speech that is plainly something else
    start: float
    end: float


def misfits(path: WordPath) -> Floats:
    """For each frame, 0 where its phone is the best, and 1 where it is no better than any other.

    Speech without words is measured against silence. What stands for an unknown word always fits.
    """
    table, silence, average = path.scores
    taken = table[np.arange(len(table)), path.columns]
    for phone, word, first, end in path.segments:
        if phone == FILLER:
            taken[first:end] = silence[first:end] if word == NO_WORD else 0
    return np.asarray(np.minimum(taken / np.minimum(average, -1e-3), 1))


def confidence(word_misfits: Floats) -> float:
    """The probability that the word is what was said there, if that is as likely as not."""
    return float(1 / (1 + np.exp(_STEEPNESS * (word_misfits.mean() - _EVEN_ODDS))))


def worst_stretch(frame_misfits: Floats, start: float, period: float) -> Doubt:
    totals = np.append(0, np.cumsum(frame_misfits - _TOLERATED_MISFIT, dtype=np.float64))
    end = int((totals - np.minimum.accumulate(totals)).argmax())
    first = int(totals[: end + 1].argmin())
    mismatch = float(totals[end] - totals[first]) * period
    return Doubt(mismatch, start + first * period, start + end * period)


def mismatch_limit(seconds: float) -> float:
    """The longer a recording is, the worse is the worst stretch that chance gives it."""
    return _SENTENCE_LIMIT + _LIMIT_GROWTH * float(np.log(max(seconds / _SENTENCE_SECONDS, 1)))


def boundary_deviation(spread: float) -> float:
    """In seconds, from the spread that the model itself sees. That leaves out its own faults."""
    return float(np.hypot(_LEAST_DEVIATION, _DEVIATION_FACTOR * spread))


class Time(NamedTuple):
    seconds: float
    deviation: float

    @property
    def ticks(self) -> int:
        return round(self.seconds * TICKS_PER_SECOND)


class Timed(NamedTuple):
    """A word, or one of its phones."""

    name: str
    start: Time
    end: Time
    phones: Sequence["Timed"] = ()
    speaker: Speaker | None = None
    confidence: float | None = None  # None for a tag, or a word whose sounds are not known

    @property
    def label(self) -> Label:
        return Label(self.name, self.start.ticks, self.end.ticks)


class Aligned(NamedTuple):
    recording: Transcription
    words: list[Timed]  # each speaker's are in order
    doubt: Doubt
    unspoken: list[str]  # words for which no speech was found

    @property
    def id(self) -> str:
        return self.recording.id

    def by_speaker(self) -> list[tuple[Speaker | None, list[Timed]]]:
        return [(x, [y for y in self.words if y.speaker == x]) for x in self.recording.speakers]


def textgrid(aligned: Aligned, trust_tiers: bool) -> str:
    tiers: dict[str, Sequence[Label]] = {}
    for speaker, words in aligned.by_speaker():
        phones = [phone for word in words for phone in word.phones]
        levels = {"words": [x.label for x in words], "phones": [x.label for x in phones]}
        if trust_tiers:
            times = dict.fromkeys(time for x in phones for time in (x.start, x.end))
            points = {x.ticks: Label(f"{x.deviation * 1000:.0f}", x.ticks, x.ticks) for x in times}
            levels["confidence"] = [x.label._replace(name=_confidence(x)) for x in words]
            levels["deviation"] = PointTier(points.values())
        owner = speaker if len(aligned.recording.speakers) > 1 else None
        tiers |= {tier_name(owner, level): labels for level, labels in levels.items()}
    return long_form(tiers, aligned.recording.seconds) + notes(aligned.recording.named_channels)


def _confidence(word: Timed) -> str:
    return "" if word.confidence is None else f"{word.confidence:.2f}"


def table_rows(aligned: Aligned, delimiter: str) -> Iterator[str]:
    """Each word, followed by its phones."""
    for word in aligned.words:
        speaker = (word.speaker and word.speaker.name) or aligned.recording.placed.speaker
        place = csv_text(aligned.id), csv_text(speaker)
        for tier, (name, start, end, *_) in ("words", word), *(("phones", x) for x in word.phones):
            numbers = start.seconds, end.seconds, start.deviation, end.deviation
            times = (f"{number:.4f}" for number in numbers)
            yield delimiter.join([*place, tier, csv_text(name), *times, _confidence(word)]) + "\n"


def reported(
    results: Iterable[Aligned], guessed: Mapping[str, Sequence[str]], options: AlignmentOptions
) -> Iterator[Aligned]:
    """Passes them on. Then names the transcripts that do not match, and writes the two files."""
    verdicts = []
    for aligned in results:
        yield aligned
        if unspoken := len(aligned.unspoken):
            log.warning(
                "%s: no speech was found for %d of its words, and they are left out: %s.",
                *(aligned.id, unspoken, listing(aligned.unspoken, _MOST_NAMED)),
            )
        fits = not unspoken and aligned.doubt.mismatch <= mismatch_limit(aligned.recording.seconds)
        verdicts.append((fits, -aligned.doubt.mismatch, aligned.id, aligned.doubt, unspoken))
    delimiter = delimiter_of(options.summary)
    rows, flagged = [_SUMMARY_HEADER.replace(" ", delimiter)], []
    for fits, _, name, (mismatch, start, end), unspoken in sorted(verdicts):
        numbers = f"{not fits:d}", f"{mismatch:.3f}", f"{start:.2f}", f"{end:.2f}", str(unspoken)
        rows.append(delimiter.join([csv_text(name), *numbers]) + "\n")
        if not fits:
            worst = f"mismatch {mismatch:.2f}, worst from {start:.1f} to {end:.1f} s"
            flagged.append(f"  {name}: {worst}" + f"; {unspoken} words left out" * bool(unspoken))
    entries = [f"{quote(word)} {' '.join(phones)}\n" for word, phones in guessed.items()]
    for path, lines in (options.summary, rows), (options.guesses, entries):
        if path is not None:
            with text_output(path) as stream:
                stream.writelines(lines)
    if flagged:
        rest = [f"  {option('summary', 'FILE')} lists the rest."] * (len(flagged) > _MOST_NAMED)
        log.warning(
            "%d of %d transcripts probably do not match their recordings. "
            "The worst come first:\n%s",
            *(len(flagged), len(verdicts), "\n".join(flagged[:_MOST_NAMED] + rest)),
        )
