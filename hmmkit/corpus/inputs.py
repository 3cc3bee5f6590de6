"""A command's inputs, with the options that say how to read them."""

from functools import cached_property

from hmmkit.base.output import Sources
from hmmkit.base.paths import Paths, as_paths, told_apart
from hmmkit.base.text import PathLike
from hmmkit.corpus.corpus import Corpus, gather_corpus, utterance_ids
from hmmkit.corpus.lists import gather_paths
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.features.features import Uncertainty
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.transcripts import read_transcripts
from hmmkit.sound.config import Config
from hmmkit.sound.config_file import read_config


class Inputs:
    def __init__(
        self,
        named: Paths,
        script: PathLike | None,
        config: Paths | None,
        uncertainty: Uncertainty | None = None,
        held_out: Paths = (),
        absolute: bool = False,
    ) -> None:
        """`absolute` paths serve workers on other machines."""
        held_out = as_paths(held_out)
        own = gather_paths(named, script, absolute)
        self.paths = told_apart(own + gather_paths(held_out, None, absolute)) if held_out else own
        self.held_out = self.paths[len(own) :]
        self._script, self._config_files = script, as_paths(config)
        self._uncertainty = uncertainty or Uncertainty()

    @property
    def files(self) -> Sources:
        """All that is read, and so must not be written."""
        return [self._script, self._config_files, self.paths]

    @cached_property
    def config(self) -> Config | None:
        return read_config(self._config_files)

    def corpus(self, wanted: FrontEnd | None = None, owner: object = "the model") -> Corpus:
        return gather_corpus(self.paths, self.config, wanted, self._uncertainty, owner=owner)

    def transcribed(self, corpus: Corpus, labels: Paths | None) -> TranscribedCorpus:
        """With the transcripts of `labels` or, without them, those beside the recordings."""
        transcripts = read_transcripts(labels, corpus.utterances)
        return TranscribedCorpus(corpus, transcripts, set(utterance_ids(self.held_out)))
