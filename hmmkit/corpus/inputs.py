"""A command's inputs, with the options that say how to read them."""

from functools import cached_property

from hmmkit.base.options import Sourced
from hmmkit.base.output import Sources
from hmmkit.base.paths import Paths, told_apart
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Corpus, gather_corpus, utterance_ids
from hmmkit.corpus.lists import gather_paths
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.features.features import Uncertainty
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.transcripts import read_transcripts
from hmmkit.sound.config import Config
from hmmkit.sound.config_file import read_config


class Inputs:
    def __init__(self, options: Sourced, held_out: Paths = ()) -> None:
        absolute = isinstance(options, Workers) and options.is_remote  # for other machines
        main = gather_paths(options.inputs, options.script, absolute)
        self.paths = told_apart(main + gather_paths(held_out, None, absolute)) if held_out else main
        self.held_out, self._options = self.paths[len(main) :], options
        uses_variances = getattr(options, "confidence", None) is not False
        self._uncertainty = Uncertainty(uses_variances, getattr(options, "alternatives", True))

    @property
    def files(self) -> Sources:
        """All that is read, and so must not be written."""
        return [self._options.files, self.paths]

    @cached_property
    def config(self) -> Config | None:
        return read_config(self._options.config)

    def corpus(self, wanted: FrontEnd | None = None, owner: object = "the model") -> Corpus:
        return gather_corpus(self.paths, self.config, wanted, self._uncertainty, owner=owner)

    def transcribed(self, corpus: Corpus, labels: Paths | None) -> TranscribedCorpus:
        """With the transcripts of `labels` or, without them, those beside the recordings."""
        transcripts = read_transcripts(labels, corpus.utterances)
        return TranscribedCorpus(corpus, transcripts, set(utterance_ids(self.held_out)))
