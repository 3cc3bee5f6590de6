"""A corpus with its transcripts, from which training and alignment take their examples."""

import logging
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option
from hmmkit.base.paths import NamedPath
from hmmkit.corpus.collection import Transcripts
from hmmkit.corpus.corpus import Corpus, Utterance
from hmmkit.corpus.stretches import stretches
from hmmkit.features.extract import Extractor, is_audio
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import InSamples, Label, Sampling, fitted, has_times
from hmmkit.labels.phrases import training_phrases
from hmmkit.language.lexicon import Lexicon, check_vocabulary, vocabulary_faults

log = logging.getLogger(__name__)


# Audio that lasts longer than this is unlikely to hold only its labels.
_SPARE_SECONDS, _SECONDS_PER_LABEL = 5, 2
_SLOWEST_FRAME = 0.1  # seconds; a slower series is no speech


@dataclass(slots=True)
class Transcribed:
    utterance: Utterance
    labels: list[Label]
    is_checked: bool = False

    def load(self) -> FeatureArrays:
        """Warns, once, of a transcript that a search would stretch over other speech."""
        features, count = self.utterance.load(), len(self.labels)
        is_short = features.duration > _SPARE_SECONDS + _SECONDS_PER_LABEL * count
        is_speech = features.duration < _SLOWEST_FRAME * features.frames
        if is_short and is_speech and not self.is_checked and not has_times(self.labels):
            log.warning(
                "%s: its transcript may be too short: %d label%s for %.1f s. Check it.",
                *(self.id, count, "s" * (count != 1), features.duration),
            )
        self.is_checked = True
        return features

    @property
    def id(self) -> str:
        return self.utterance.id

    @property
    def words(self) -> list[str]:
        return [label.name for label in self.labels]


def unlabelled(utterances: Sequence[Utterance]) -> list[Transcribed]:
    return [Transcribed(utterance, []) for utterance in utterances]


def sampling_of(named: NamedPath, extractor: Extractor) -> Sampling:
    recording = extractor.recording(named)
    return Sampling(recording.seconds, recording.sample_rate)


def sampling_in(corpus: Corpus, utterance: Utterance) -> Sampling:
    if utterance.file and is_audio(utterance.path):
        return sampling_of(utterance.file.named, utterance.file.extractor)
    rate = corpus.front_end.config.samplerate
    return Sampling(utterance.load().duration, rate, is_original=False)


def fit_sample_times(transcripts: Transcripts, corpus: Corpus) -> None:
    if not any(isinstance(labels, InSamples) for labels in transcripts.labels.values()):
        return
    for utterance in corpus.utterances:
        entry = transcripts.entry(utterance.id)
        if entry and isinstance(labels := transcripts.labels[entry], InSamples):
            try:
                sampled = sampling_in(corpus, utterance)
            except UtteranceError:
                continue  # it is named when its turn comes
            transcripts.labels[entry] = fitted(labels, sampled, transcripts.places[entry][0])


@dataclass(frozen=True)
class TranscribedCorpus:
    corpus: Corpus
    transcripts: Transcripts
    held_out: Collection[str] = ()  # ids of the utterances that choose among passes

    def __post_init__(self) -> None:
        fit_sample_times(self.transcripts, self.corpus)

    def examples(
        self, lexicon: Lexicon, models: Collection[str], batch: Batch, remedy: str = ""
    ) -> list[Transcribed]:
        """The batch's share of the utterances, checked against the dictionary and the models.

        All that is lacking is named at once, unless the batch may skip those concerned.
        `remedy` is what else the command offers for words that a dictionary lacks.
        """
        utterances, transcripts = batch.workers.share(self.corpus.utterances), self.transcripts
        found = [(utterance, transcripts.find(utterance.id)) for utterance in utterances]
        words = Counter(label.name for _, labels in found for label in labels or [])
        faults = vocabulary_faults(words, lexicon, models, remedy)
        if absent := [utterance.id for utterance, labels in found if labels is None]:
            faults.append(
                f"{transcripts.source} has no labels for {listing(absent)}. "
                "Add them; labels and features are joined by id. "
                f"It has labels for: {listing(transcripts.labels, 3) or 'none'}."
            )
        usable = {
            w for w in words if w in lexicon and all(p in models for p in lexicon.phones([w]))
        }
        pairs, reasons = [], {}
        for utterance, labels in found:
            if labels is None:
                reasons[utterance.id] = f"has no labels in {transcripts.source}."
            elif unusable := sorted({label.name for label in labels} - usable):
                place = transcripts.place(utterance.id)
                reasons[utterance.id] = (
                    f"{place}: no pronunciation or model for {listing(unusable)}."
                )
                if remedy and lexicon.source and not all(word in lexicon for word in unusable):
                    reasons[utterance.id] += f" {remedy}"
            else:
                pairs.append(Transcribed(utterance, labels))
        if faults and not (batch.workers.skip_bad and (pairs or batch.workers.is_sharded)):
            first = next(iter(reasons))
            reason = reasons[first].removesuffix(f" {remedy}")
            faults.append(f"The first utterance concerned is {first}: {reason}")
            if pairs:
                faults.append(f"{option('skip_bad')} goes on without the {len(reasons)} concerned.")
            raise HmmkitError("\n".join([*faults, f"0 done, {len(utterances)} skipped"]))
        if filled := [
            f"{word} ({n})" for word, n in words.most_common() if word in lexicon.fillers
        ]:
            log.warning(
                "Not in %s, and given a filler, with counts: %s.",
                *(lexicon.source or "the model", listing(filled, 1000)),
            )
        for utterance_id, reason in reasons.items():
            batch.skip(utterance_id, reason)
        return pairs

    def training_examples(
        self, lexicon: Lexicon, models: Collection[str], boundary: Sequence[str], batch: Batch
    ) -> list[Transcribed]:
        """Those whose transcripts can be turned into graphs, with the `boundary` around them."""
        examples = self.examples(lexicon, models, batch)
        check_vocabulary(boundary, lexicon, models)
        examples = self.in_phrases(examples, batch)
        if whole := listing((x.id for x in examples if x.labels and x.labels[0].speaker), 5):
            log.warning(
                "The times of single words are not used, so the rest of these recordings is taken "
                "for silence: %s. If it is not, cut the words out with hcopy %s.",
                whole,
                option("segments"),
            )
        return examples

    def in_phrases(self, examples: Sequence[Transcribed], batch: Batch) -> list[Transcribed]:
        """For training. Each phrase of a timed transcript becomes an example, and is counted."""
        parted: list[Transcribed] = []
        for example in examples:
            if not (phrases := training_phrases(example.labels)):
                parted.append(example)
                continue
            try:
                parts = stretches(example.utterance, phrases, self.corpus.front_end)
            except UtteranceError as error:
                batch.skip(example.id, error)
                continue
            parted += [Transcribed(x, y.words) for x, y in zip(parts, phrases, strict=True)]
            batch.total += len(phrases) - 1
        return parted

    def labelled_examples(self, batch: Batch) -> list[Transcribed]:
        """Like `examples`, where any label will do."""
        names = self.label_names
        return self.examples(Lexicon.of_models(names), names, batch)

    @property
    def label_names(self) -> set[str]:
        found = (self.transcripts.find(utterance.id) for utterance in self.corpus.utterances)
        return {label.name for labels in found for label in labels or []}
