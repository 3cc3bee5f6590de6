"""A corpus with its transcripts, from which training and alignment take their examples."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from hmmkit.base.batch import Batch
from hmmkit.base.errors import UtteranceError, listing, option
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.cross_check import Transcribed, transcribed
from hmmkit.corpus.sample_times import fit_sample_times
from hmmkit.corpus.stretches import stretches
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.phrases import training_phrases
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.vocabulary import check_vocabulary

log = logging.getLogger(__name__)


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
        """The batch's share of the utterances, checked against the dictionary and the models."""
        utterances = batch.workers.share(self.corpus.utterances)
        return transcribed(utterances, self.transcripts, lexicon, models, batch, remedy)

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
                own = stretches(example.utterance, phrases, self.corpus.front_end)
            except UtteranceError as error:
                batch.skip(example.id, error)
                continue
            parted += [Transcribed(x, y.words) for x, y in zip(own, phrases, strict=True)]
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
