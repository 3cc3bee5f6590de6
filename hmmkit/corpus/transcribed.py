"""A corpus with its transcripts, from which training and alignment take their examples."""

from collections.abc import Collection
from dataclasses import dataclass

from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.cross_check import Transcribed, transcribed
from hmmkit.graph.compiler import GraphCompiler
from hmmkit.labels.collection import Transcripts
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.vocabulary import check_vocabulary
from hmmkit.parallel.batch import Batch


@dataclass(frozen=True)
class TranscribedCorpus:
    corpus: Corpus
    transcripts: Transcripts
    held_out: Collection[str] = ()  # ids of the utterances that choose among passes

    def examples(
        self, lexicon: Lexicon, models: Collection[str], batch: Batch
    ) -> list[Transcribed]:
        """The batch's share of the utterances, checked against the dictionary and the models."""
        utterances = batch.workers.share(self.corpus.utterances)
        return transcribed(utterances, self.transcripts, lexicon, models, batch)

    def examples_for(self, compiler: GraphCompiler, batch: Batch) -> list[Transcribed]:
        """Those whose transcripts the compiler can turn into graphs."""
        examples = self.examples(compiler.lexicon, compiler.phones, batch)
        check_vocabulary(compiler.bounded([]), compiler.lexicon, compiler.phones)
        return examples

    def labelled_examples(self, batch: Batch) -> list[Transcribed]:
        """Like `examples`, where any label will do."""
        names = self.label_names
        return self.examples(Lexicon.of_models(names), names, batch)

    @property
    def label_names(self) -> set[str]:
        found = (self.transcripts.find(utterance.id) for utterance in self.corpus.utterances)
        return {label.name for labels in found for label in labels or []}
