"""Where the phones come from: labels that the user gives, or an alignment that is made now."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from hmmkit.align.job import distinct
from hmmkit.align.report import Aligned
from hmmkit.align.vowel_formants import measure
from hmmkit.align.vowel_survey import Measured
from hmmkit.align.vowels import SpeakerTiers, Token, phone_of, speech_in, tokens_of
from hmmkit.base.batch import Batch
from hmmkit.base.errors import UtteranceError, listing, option
from hmmkit.base.paths import NamedPath
from hmmkit.corpus.corpus import SourceFile
from hmmkit.corpus.lists import Placed
from hmmkit.corpus.stretches import speaker_channels
from hmmkit.corpus.timed_tiers import TimedLabels
from hmmkit.corpus.transcribed import sampling_of
from hmmkit.features.extract import Extractor, is_audio
from hmmkit.labels.labels import Speaker
from hmmkit.labels.phrases import Phrase

log = logging.getLogger(__name__)

_ALIGNED_AT_ONCE = 32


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
