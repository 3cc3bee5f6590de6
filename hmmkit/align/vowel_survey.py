"""Measures the vowels of labelled or aligned recordings, and writes their table when all are in."""

import csv
import logging
import pickle
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from tempfile import SpooledTemporaryFile
from typing import Any, NamedTuple, TextIO

import numpy as np

from hmmkit.align.aligner import distinct
from hmmkit.align.options import Hvowels, delimiter_of
from hmmkit.align.report import Aligned
from hmmkit.align.vowel_formants import MIDPOINT, PERCENTS, choose_formants, measure
from hmmkit.align.vowel_rows import Person, distinct_names, people_named, report_names
from hmmkit.align.vowels import SpeakerTiers, Token, phone_of, speech_in, tokens_of
from hmmkit.base.arrays import Doubles, Floats
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option
from hmmkit.base.output import text_output
from hmmkit.base.paths import NamedPath
from hmmkit.base.text import is_misread_column, marked
from hmmkit.corpus.corpus import SourceFile
from hmmkit.corpus.lists import Placed
from hmmkit.corpus.stretches import speaker_channels
from hmmkit.corpus.timed_tiers import TimedLabels
from hmmkit.corpus.transcribed import sampling_of
from hmmkit.features.extract import Extractor, is_audio
from hmmkit.labels.labels import Speaker, seconds
from hmmkit.labels.phrases import Phrase
from hmmkit.sound.formants import Candidates

log = logging.getLogger(__name__)


_TEXTS = ["utterance", "speaker", "word", "phone", "vowel"]
_TEXTS += ["previous_phone", "next_phone", "previous_word", "next_word"]
_NUMBERS = ("stress", "start", "end", "duration", "word_start", "word_end")
_TRUST = ("word_confidence", "start_sd", "end_sd")
_FORMANTS = [f"f{number}_{percent}" for percent in PERCENTS for number in (1, 2, 3)]
_BYTES_IN_MEMORY = 4 << 20
_TOKENS_AT_ONCE = 20_000  # of one speaker: more would teach nothing new
_LEAST_VOWELS = 3  # fewer do not span a vowel space
_ALIGNED_AT_ONCE = 32


class VowelTable:
    """It must see all the tokens before it writes the first."""

    def __init__(self, options: Hvowels) -> None:
        self._options, self._has_trust = options, False
        self._texts: dict[str, set[str]] = {column: set() for column in _TEXTS}

    def see(self, utterance: str, tokens: Sequence[Token]) -> None:
        for token in tokens:
            self._has_trust |= bool(token.trust)
            for seen, text in zip(self._texts.values(), _texts(utterance, token), strict=True):
                seen.add(text)

    def write(
        self,
        stream: TextIO,
        speakers: Collection[str],
        rows: Iterable[tuple[str, int, Token, list[str]]],
    ) -> None:
        """A row has an utterance, a token's number in it, the token and its formants' cells."""
        options, columns = self._options, (self._texts | {"speaker": speakers}).values()
        # Without a byte-order mark, Excel reads UTF-8 in a legacy code page. A program that does
        # not know the mark finds it in the first column's name, which few will miss.
        is_ascii = all(text.isascii() for column in columns for text in column)
        if not (is_ascii or options.verbatim or stream.isatty()):
            stream.write("\ufeff")
        writer = csv.writer(stream, delimiter=delimiter_of(options.out), lineterminator="\n")
        header = ["token", *_TEXTS, *_NUMBERS, *_TRUST * self._has_trust]
        header += [name + suffix for name in _FORMANTS for suffix in ("", "_sd")]
        header += [f"{name}_lobanov" for name in _FORMANTS if options.lobanov]
        writer.writerow(header)
        are_misread = list(map(is_misread_column, columns))
        for utterance, number, token, formants in rows:
            texts = _texts(utterance, token)
            if not options.verbatim:
                texts = list(map(marked, texts, are_misread))
            cells = [str(number), *texts, *_numbers(token), *formants]
            writer.writerow(cells + [""] * (len(header) - len(cells)))


def _texts(utterance: str, token: Token) -> list[str]:
    speaker, phone, word, neighbours, _ = token
    return [utterance, speaker, word.name, phone.name, phone_of(phone.name).symbol, *neighbours]


def _numbers(token: Token) -> list[str]:
    phone, word = token.phone, token.word
    times = phone.start, phone.end, (phone.end or 0) - (phone.start or 0), word.start, word.end
    cells = [phone_of(phone.name).stress, *("" if x is None else seconds(x) for x in times)]
    return cells + ["" if number is None else f"{number:.4f}" for number in token.trust]


class Measured(NamedTuple):
    """A recording's vowels, in the order of time."""

    utterance: str
    owner: str  # its speaker by the folders, a mask or a list
    tokens: Sequence[Token]
    candidates: Candidates


class _Spool(SpooledTemporaryFile[bytes]):
    def put(self, item: object) -> int:
        try:
            place = self.seek(0, 2)
            pickle.dump(item, self)
            self.flush()
        except OSError as error:
            raise HmmkitError(
                f"The measurements could not be kept in a temporary file ({error.strerror}). "
                "Make room, or set TMPDIR to another folder."
            ) from None
        return place

    def get(self, place: int) -> Any:
        self.seek(place)
        return pickle.load(self)


class _VowelSpace:
    """One person's vowels. Candidates go in, and the chosen formants come out in that order."""

    def __init__(self, spool: _Spool) -> None:
        self._spool, self.vowels = spool, set[str]()
        self._waiting, self._count, self._chosen = list[int](), 0, list[int]()  # in the spool
        self._rows: deque[Floats] = deque()
        self._sums = np.zeros((3, 3))  # of 1, f and f^2 at the midpoints
        self._scale: tuple[Doubles, Doubles] | None = None

    def add(self, names: list[str], candidates: Iterable[Floats]) -> None:
        if self._count >= _TOKENS_AT_ONCE:
            self.choose()
        self.vowels.update(phone_of(name).symbol for name in names)
        self._waiting.append(self._spool.put((names, *candidates)))
        self._count += len(names)

    def choose(self) -> None:
        names, *arrays = zip(*map(self._spool.get, self._waiting), strict=True)
        formants = choose_formants(list(chain(*names)), Candidates(*map(np.concatenate, arrays)))
        self._chosen.append(self._spool.put(formants))
        midpoints = formants[:, MIDPOINT, :, 0].astype(np.float64)
        self._sums += [(midpoints**power).sum(axis=0) for power in range(3)]
        self._waiting, self._count = [], 0

    def normalise(self) -> bool:
        """Adds Lobanov's scores to the cells, if there are vowels enough."""
        count, total, squares = self._sums
        spread = squares - total**2 / count
        if len(self.vowels) >= _LEAST_VOWELS and (spread > 1).all():
            self._scale = total / count, np.sqrt(spread / (count - 1))
        return self._scale is not None

    def next_cells(self) -> list[str]:
        if not self._rows:
            self._rows.extend(self._spool.get(self._chosen.pop(0)))
        formants = self._rows.popleft()
        cells = [f"{hertz:.1f}" for hertz in formants.ravel().tolist()]
        if self._scale:
            scores = (formants[..., 0] - self._scale[0]) / self._scale[1]
            cells += [f"{score:.3f}" for score in scores.ravel().tolist()]
        return cells


def tabulate(recordings: Iterable[Measured], options: Hvowels, listed: Collection[str]) -> None:
    """Writes nothing if no recording could be done. `listed` are the vowels that were asked for."""
    with _Spool(_BYTES_IN_MEMORY) as spool:
        spaces = defaultdict[Person, _VowelSpace](lambda: _VowelSpace(spool))
        table, places, without_vowels = VowelTable(options), [], []
        for utterance, owner, tokens, candidates in recordings:
            named = dict.fromkeys(token.speaker for token in tokens)
            people = people_named(named, utterance, owner, options.same_speakers)
            for name, person in people.items():
                said = [place for place, token in enumerate(tokens) if token.speaker == name]
                phones = [tokens[place].phone.name for place in said]
                spaces[person].add(phones, (values[said] for values in candidates))
            table.see(utterance, tokens)
            places.append(spool.put((utterance, [(x, people[x.speaker]) for x in tokens])))
            without_vowels += [] if tokens else [utterance]
        if not places:
            return
        advice = " If the phones are not of the ARPAbet or the IPA, list the vowels with "
        advice = "" if listed else f"{advice}{option('vowels')}."
        if not (spaces or listed):
            raise HmmkitError(f"No vowel is labelled in any recording.{advice}")

        for space in spaces.values():
            space.choose()
        report_names(names := distinct_names(spaces), options.same_speakers)
        if plain := [names[x] for x in spaces if options.lobanov and not spaces[x].normalise()]:
            log.warning(
                "The Lobanov columns are empty for speakers with fewer than %d different vowels: "
                "%s. Say whose the recordings are with sub-folders, %s or %s.",
                *(_LEAST_VOWELS, listing(plain, 10), option("speaker_mask"), option("speakers")),
            )
        rows = (
            (utterance, number, token._replace(speaker=names[who]), spaces[who].next_cells())
            for utterance, spoken in map(spool.get, places)
            for number, (token, who) in enumerate(spoken, 1)
        )
        with text_output(options.out) as stream:
            table.write(stream, names.values(), rows)
    if without_vowels:
        log.warning("No vowel is labelled in %s.%s", listing(without_vowels, 10), advice)
    _report_vowels({vowel for space in spaces.values() for vowel in space.vowels}, listed)


def _report_vowels(found: Collection[str], listed: Collection[str]) -> None:
    vowels = option("vowels")
    if absent := listing(x for x in listed if phone_of(x).symbol not in found):
        log.warning("No phone is labelled %s, which %s lists.", absent, vowels)
    if not listed and not all(phone_of(name).is_arpabet for name in found):
        log.info("Taken for vowels: %s. To choose others, give %s.", listing(sorted(found)), vowels)


@dataclass(frozen=True)
class Meter:
    extractor: Extractor  # says how to read the audio
    listed: Collection[str]  # the phones that are vowels, if the usual ones will not do

    def labelled(
        self, recordings: Sequence[Placed], labels: TimedLabels, tier: str | None, batch: Batch
    ) -> Iterator[Measured]:
        def measured(placed: Placed) -> Measured:
            if not is_audio((named := placed.named).path):
                raise UtteranceError(f"{named.path} holds features. Give the recording.")
            found = labels.tiers(named, lambda: sampling_of(named, self.extractor))
            if not (speech := speech_in(found, tier)):
                advice = "Align it with halign."
                if names := listing(x.name for x in found if x.name):
                    advice = f"It has: {names}. Name one with {option('tier')}."
                absent = f"has no tier named {tier or 'phones'}"
                raise UtteranceError(f"{labels.place(named)}: {absent}. {advice}")
            tokens = [token for tiers in speech for token in tokens_of(tiers, self.listed)]
            return self._measured(placed, tokens, self._channels(named, speech))

        return (result for _, result in batch.each(measured, distinct(recordings, batch)))

    def aligned(self, results: Iterator[Aligned], batch: Batch) -> Iterator[Measured]:
        def attempt(aligned: Aligned) -> Measured | UtteranceError:
            recording, tokens = aligned.recording, self._tokens(aligned)
            channels = {who.name: channel for who, channel in recording.channels.items()}
            try:
                return self._measured(recording.placed, tokens, channels, recording.lone_name)
            except UtteranceError as error:
                return error

        while group := list(islice(results, _ALIGNED_AT_ONCE)):
            for aligned, result in zip(group, batch.spread(attempt, group), strict=True):
                if isinstance(result, UtteranceError):
                    batch.skip(aligned.id, result)
                else:
                    yield result

    def _tokens(self, aligned: Aligned) -> Iterator[Token]:
        for speaker, words in aligned.by_speaker():
            trust = {
                phone.label: (word.confidence, phone.start.deviation, phone.end.deviation)
                for word in words
                for phone in word.phones
            }
            speech = SpeakerTiers(
                speaker.name if speaker else "", list(trust), [x.label for x in words]
            )
            yield from (x._replace(trust=trust[x.phone]) for x in tokens_of(speech, self.listed))

    def _channels(self, named: NamedPath, speech: Sequence[SpeakerTiers]) -> dict[str, int]:
        phrases = [
            Phrase(phone.start or 0, phone.end or 0, Speaker(place, tiers.speaker), [])
            for place, tiers in enumerate(speech)
            for phone in tiers.phones
            if not phone_of(phone.name).is_pause
        ]
        file = SourceFile(named, self.extractor, lambda part: self.extractor.extract(part)[0])
        return {who.name: channel for who, channel in speaker_channels(file, phrases).items()}

    def _measured(
        self,
        placed: Placed,
        tokens: Iterable[Token],
        channels: Mapping[str, int],
        lone_name: str = "",
    ) -> Measured:
        tokens = sorted(tokens, key=lambda token: token.phone.start or 0)
        heard_on = [channels.get(token.speaker, placed.named.channel) for token in tokens]
        candidates = measure(placed.named, self.extractor, tokens, heard_on)
        tokens = [x._replace(speaker=x.speaker or lone_name or placed.speaker) for x in tokens]
        return Measured(placed.id, placed.speaker, tokens, candidates)


def holds_phones(labels: TimedLabels, recordings: Iterable[Placed]) -> bool:
    """Whether any recording has phones with times. If none has, the labels are transcripts."""
    for placed in recordings:
        try:
            if speech_in(labels.tiers(placed.named)):
                return True
        except UtteranceError:
            continue  # it is named when its turn comes
    log.info(
        "%s gives no phones with times, so its labels are aligned as transcripts.", option("labels")
    )
    return False
