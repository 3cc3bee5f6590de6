"""A trained model of either kind, for Python users."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmmkit.api.dictionary import Dictionary, as_lexicon
from hmmkit.api.engine import Engine
from hmmkit.api.features import ConfigLike, Features, analysed, unwrapped
from hmmkit.api.kinds import engine_of_kind, load_engine
from hmmkit.api.labels import Transcript, as_transcripts
from hmmkit.base import defaults
from hmmkit.base.errors import HmmkitError
from hmmkit.base.output import check_output
from hmmkit.base.paths import Paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Corpus, Utterance
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.features.features import Uncertainty
from hmmkit.labels.collection import Transcripts
from hmmkit.language.options import Vocabulary
from hmmkit.model.scorer import Scorer
from hmmkit.train.growth import Growth
from hmmkit.train.options import (
    DwellLayout,
    DwellUpdate,
    GaussianUpdate,
    InitialOptions,
    StateLayout,
    TrainingOptions,
)

_IN_MEMORY = Path("<memory>")


class Model:
    """A set of HMMs. Get one from `Model.load` or `Model.train`."""

    def __init__(self, _engine: Engine, /) -> None:
        if not isinstance(_engine, Engine):
            raise TypeError("get a model from Model.load or Model.train")
        self._engine = _engine

    @classmethod
    def load(cls, path: Paths, *, hmm_list: PathLike | None = None) -> "Model":
        """Reads an hmmkit model, HTK's model files, or a built-in model such as "digits"."""
        return cls(load_engine(path, hmm_list))

    @classmethod
    def train(
        cls,
        features: Iterable[Features],
        transcripts: Iterable[Transcript],
        dictionary: Dictionary | None = None,
        *,
        kind: Literal["discrete", "cs"] = "discrete",
        states: int = defaults.STATES,
        start: Literal["flat", "kmeans"] | None = None,
        mixtures: int | None = None,
        iterations: int | None = None,
        method: Literal["1", "2", "em"] | None = None,
        silence: bool = True,
        jobs: int | None = None,
    ) -> "Model":
        """Does what hinit and then hrest-unc do, and the options are theirs.

        There is a model for each phone of `dictionary` or, without one, for each label.
        """
        vocabulary = Vocabulary(as_lexicon(dictionary), silence)
        initial = InitialOptions(
            vocabulary, StateLayout(states, start=start), DwellLayout(), Growth()
        )
        update = GaussianUpdate(method)
        training = TrainingOptions(vocabulary, update, DwellUpdate(), Growth(mixtures), iterations)
        data = _in_memory(list(features), as_transcripts(transcripts, "transcripts"))
        with data.corpus.batch(Workers(jobs)) as batch:
            engine = engine_of_kind(kind).initial(data, initial, batch)
            return cls(engine.trained(data, training, batch))

    def save(self, path: PathLike) -> None:
        """Writes a file that the commands take with -H."""
        check_output(path, None, hdf5=True)
        self._engine.save(path)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states; for a continuous-state model, its phones."""
        return tuple(self._engine.state_names)

    def features(self, samples: ArrayLike, sample_rate: int, config: ConfigLike = None) -> Features:
        """Like `Features.from_samples`, with the front end that the model was trained on.

        `config` does what -C does beside a model, so "reduce-noise" adds to that front end.
        """
        return analysed(samples, sample_rate, config, self._engine.front_end)

    def log_likelihoods(self, features: Features) -> NDArray[np.float32]:
        """log N(f; mu, Sigma + C) summed over each state's mixture, of shape (frames, states)."""
        arrays, _ = unwrapped(features, self._engine.front_end)
        return self._scorer.all_states(arrays)

    @cached_property
    def _scorer(self) -> Scorer:
        return self._engine.scorer()

    def __repr__(self) -> str:
        dimensions = len(self._engine.front_end.names)
        return f"<Model: {len(self.states)} states of {dimensions} dimensions>"


def _in_memory(features: Sequence[Features], transcripts: Transcripts) -> TranscribedCorpus:
    if not features or len(features) != len(transcripts.labels):
        raise HmmkitError(
            f"There are features of {len(features)} utterances and {len(transcripts.labels)} "
            "transcripts. Give a list of each, in the same order."
        )
    (_, front_end), utterances = unwrapped(features[0], None), []
    for name, each in zip(transcripts.labels, features, strict=True):
        arrays, own = unwrapped(each, None)
        own.require_same(front_end, name, "the first")
        utterances.append(Utterance(name, _IN_MEMORY, partial(replace, arrays)))
    corpus = Corpus(front_end, utterances, {_IN_MEMORY: ""}, Uncertainty())
    return TranscribedCorpus(corpus, transcripts)
