"""What can be done with a model, whichever kind it is."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from hmmkit.base.batch import Batch
from hmmkit.base.text import PathLike
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.decode.job import Adapt
from hmmkit.decode.options import SearchOptions
from hmmkit.decode.searcher import Searcher
from hmmkit.features.features import Uncertainty
from hmmkit.features.front_end import FrontEnd
from hmmkit.language.options import Language, Vocabulary
from hmmkit.model.discrete import TrainingPass
from hmmkit.model.scorer import Scorer
from hmmkit.train.checkpoint import Checkpoint
from hmmkit.train.options import InitialOptions, TrainingOptions

Facts = dict[str, object]
HtkFiles = dict[str, Iterable[bytes] | Iterable[str]]


class Engine(ABC):
    """A model with the methods of its kind. Each refuses or reports options that its kind lacks."""

    settings: Mapping[str, object]  # that made it

    def uses_variances(self, front_end: FrontEnd) -> bool:
        """As it did in training. The denoiser's stand for noise, which any model must allow for."""
        config = front_end.config
        return bool(self.settings.get("confidence", True)) or config.denoise or config.reducenoise

    @classmethod
    @abstractmethod
    def initial(cls, data: TranscribedCorpus, options: InitialOptions, batch: Batch) -> "Engine":
        """A first model."""

    @property
    @abstractmethod
    def front_end(self) -> FrontEnd: ...

    @property
    @abstractmethod
    def state_names(self) -> Sequence[str]: ...

    @property
    @abstractmethod
    def history(self) -> Sequence[TrainingPass]: ...

    @abstractmethod
    def facts(self) -> Facts:
        """What hlist says of the model."""

    @abstractmethod
    def scorer(self) -> Scorer:
        """Its columns are those of `state_names`."""

    @abstractmethod
    def searcher(self, options: SearchOptions, words: Iterable[str] = ()) -> Searcher:
        """`words` are those of the transcripts that will be aligned."""

    @abstractmethod
    def adapter(
        self, searcher: Searcher, corpus: Corpus, speakers: Speakers | None
    ) -> Adapt | None:
        """What adapts one of its searchers to the `speakers`, if that is asked for."""

    @abstractmethod
    def report_unused_in_search(
        self, options: SearchOptions, searcher: Searcher, uncertainty: Uncertainty
    ) -> None:
        """Apart from `searcher`, because a Recogniser has one set of options for two tasks."""

    @abstractmethod
    def trained(
        self,
        data: TranscribedCorpus,
        options: TrainingOptions,
        batch: Batch,
        checkpoint: Checkpoint | None = None,
    ) -> "Engine": ...

    @abstractmethod
    def write_shard(
        self, data: TranscribedCorpus, options: TrainingOptions, batch: Batch, out: PathLike
    ) -> None:
        """Writes the accumulators of the batch's share of one pass."""

    @abstractmethod
    def merge_shards(
        self, paths: Sequence[Path], options: TrainingOptions, out: PathLike
    ) -> dict[str, str]:
        """Saves the model that the accumulators give. Returns what the shards had skipped."""

    @abstractmethod
    def htk_files(self, vocabulary: Vocabulary, language: Language, binary: bool) -> HtkFiles:
        """The files with which HTK's tools search as `searcher` would."""

    @abstractmethod
    def save(self, path: PathLike) -> None: ...
