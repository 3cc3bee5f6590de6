"""What can be done with a model, whichever kind it is."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol, Self

from hmmkit.base.batch import Batch
from hmmkit.base.text import PathLike
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.decode.options import SearchOptions
from hmmkit.decode.searcher import Searcher
from hmmkit.features.front_end import FrontEnd
from hmmkit.model.discrete import TrainingPass
from hmmkit.model.model_file import save_model
from hmmkit.model.scorer import Scorer
from hmmkit.train.checkpoint import Checkpoint
from hmmkit.train.options import InitialOptions, TrainingOptions

Facts = dict[str, object]


class Training(Protocol):
    settings: dict[str, Any]

    def all_passes(self, checkpoint: Checkpoint | None) -> Any: ...

    def write_shard(self, out: PathLike) -> None:
        """Writes the accumulators of the batch's share of one pass."""


@dataclass(frozen=True)
class Engine(ABC):
    """A model with the methods of its kind. Each refuses or reports options that its kind lacks."""

    model: Any
    settings: Mapping[str, object]  # that made it

    @property
    def front_end(self) -> FrontEnd:
        front_end: FrontEnd = self.model.front_end
        return front_end

    def uses_variances(self, front_end: FrontEnd) -> bool:
        """As it did in training. The denoiser's stand for noise, which any model must allow for."""
        config = front_end.config
        return bool(self.settings.get("confidence", True)) or config.denoise or config.reducenoise

    def save(self, path: PathLike) -> None:
        save_model(path, self.model, self.settings)

    def trained(
        self,
        data: TranscribedCorpus,
        options: TrainingOptions,
        batch: Batch,
        checkpoint: Checkpoint | None = None,
    ) -> Self:
        run = self.run(data, options, batch)
        return replace(self, model=run.all_passes(checkpoint), settings=run.settings)

    @classmethod
    @abstractmethod
    def initial(cls, data: TranscribedCorpus, options: InitialOptions, batch: Batch) -> "Engine":
        """A first model."""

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
    def report_unused_in_search(self, options: SearchOptions, searcher: Searcher) -> None:
        """Apart from `searcher`, because a Recogniser has one set of options for two tasks."""

    @abstractmethod
    def run(self, data: TranscribedCorpus, options: TrainingOptions, batch: Batch) -> Training: ...

    @abstractmethod
    def merge_shards(
        self, paths: Sequence[Path], options: TrainingOptions, out: PathLike
    ) -> dict[str, str]:
        """Saves the model that the accumulators give. Returns what the shards had skipped."""
