"""From recordings and their phones to the table."""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from hmmkit.corpus.channels import speaker_channels
from hmmkit.corpus.corpus import SourceFile
from hmmkit.errors import UtteranceError, listing
from hmmkit.features.extract import Extractor
from hmmkit.files.paths import NamedPath
from hmmkit.labels.labels import Speaker
from hmmkit.labels.phrases import Phrase
from hmmkit.labels.timed_tiers import TimedLabels
from hmmkit.parallel.batch import Batch
from hmmkit.vowels.measure import measure
from hmmkit.vowels.phones import phone_of
from hmmkit.vowels.survey import Measured, Survey
from hmmkit.vowels.table import TableOptions
from hmmkit.vowels.tokens import Speech, speech_in, tokens_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class VowelJob:
    extractor: Extractor  # says how to read the audio
    speakers: Mapping[str, str]  # by id, for labels that name none
    listed: Collection[str]  # the phones that are vowels, if the usual ones will not do

    def labelled(self, named: NamedPath, labels: TimedLabels, phone_tier: str | None) -> Measured:
        tiers = labels.tiers(named)
        if not (speech := speech_in(tiers, phone_tier)):
            names = listing(tier.name for tier in tiers if tier.name)
            raise UtteranceError(
                f"{labels.place(named)}: has no tier named {phone_tier or 'phones'}. "
                + (f"It has: {names}. Name one with --tier." if names else "Align it with halign.")
            )
        return self._measured(named, speech, self._channels(named, speech))

    def _channels(self, named: NamedPath, speech: Sequence[Speech]) -> dict[str, int]:
        phrases = [
            Phrase(phone.start or 0, phone.end or 0, Speaker(place, own.speaker), [])
            for place, own in enumerate(speech)
            for phone in own.phones
            if not phone_of(phone.name).is_pause
        ]
        file = SourceFile(named, self.extractor, lambda part: self.extractor.extract(part)[0])
        return {who.name: channel for who, channel in speaker_channels(file, phrases).items()}

    def _measured(
        self, named: NamedPath, speech: Sequence[Speech], channels: Mapping[str, int]
    ) -> Measured:
        tokens = [token for own in speech for token in tokens_of(own, self.listed)]
        tokens.sort(key=lambda token: token.phone.start or 0)
        heard_on = [channels.get(token.speaker, named.channel) for token in tokens]
        candidates = measure(named, self.extractor, tokens, heard_on)
        tokens = [x._replace(speaker=x.speaker or self.speakers[named.id]) for x in tokens]
        return Measured(named.id, tokens, candidates)

    def write(self, recordings: Iterable[Measured], table: TableOptions, batch: Batch) -> None:
        """The table holds all that could be done, even if the command then fails."""
        with Survey(table) as survey:
            empty, rows = [], 0
            for measured in recordings:
                survey.add(measured)
                rows += len(measured.tokens)
                empty += [] if measured.tokens else [measured.utterance]
            if rows or empty:
                survey.write()
                self._report(survey.phones, empty)
        batch.check()

    def _report(self, found: Collection[str], empty: Sequence[str]) -> None:
        if empty:
            log.warning(
                "No vowel is labelled in %s. If the phones are not of the ARPAbet or the IPA, "
                "list the vowels with --vowels.",
                listing(empty, 10),
            )
        if absent := listing(x for x in self.listed if phone_of(x).symbol not in found):
            log.warning("No phone is labelled %s, which --vowels lists.", absent)
        if not self.listed and not all(phone_of(name).is_arpabet for name in found):
            log.info(
                "Taken for vowels: %s. To choose others, give --vowels.", listing(sorted(found))
            )


def holds_phones(labels: TimedLabels, recordings: Iterable[NamedPath]) -> bool:
    """Whether any recording has phones with times. If none has, the labels are transcripts."""
    for named in recordings:
        try:
            if speech_in(labels.tiers(named)):
                return True
        except UtteranceError:
            continue  # it is named when its turn comes
    return False
