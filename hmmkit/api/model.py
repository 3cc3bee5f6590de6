"""A trained model of either kind, for Python users."""

from collections.abc import Iterable, Sequence
from dataclasses import field
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmmkit.api.engine import Engine
from hmmkit.api.features import ConfigLike, Features, analysed, unwrapped
from hmmkit.api.words import (
    Dictionary,
    Transcript,
    as_lexicon,
    as_transcripts,
)
from hmmkit.base.errors import HmmkitError
from hmmkit.base.options import Uncertain, method
from hmmkit.base.output import check_output
from hmmkit.base.paths import Paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.corpus.collection import Transcripts
from hmmkit.corpus.corpus import Corpus, Utterance
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.corpus.wild import tamed
from hmmkit.features.features import Uncertainty
from hmmkit.language.options import Silence
from hmmkit.model.scorer import Scorer
from hmmkit.train.options import InitialOptions, Layout, Passes, TrainingOptions

_IN_MEMORY = Path("<memory>")
_FIRST = "silence", *Layout.__dataclass_fields__  # the other options are for the passes


class _Trained(Layout, Passes, Silence, Uncertain, Workers):
    """Does what hinit and then hrest_unc do, and the options are theirs.

    There is a model for each phone of `dictionary` or, without one, for each label.
    """

    features: Iterable[Features] = field(kw_only=False)
    transcripts: Iterable[Transcript] = field(kw_only=False)
    dictionary: Dictionary | None = field(default=None, kw_only=False)


class Model:
    """A set of HMMs. Get one from `Model.load` or `Model.train`."""

    def __init__(self, _engine: Engine, /) -> None:
        if not isinstance(_engine, Engine):
            raise TypeError("get a model from Model.load or Model.train")
        self._engine = _engine

    @classmethod
    def load(cls, path: Paths, *, hmm_list: PathLike | None = None) -> "Model":
        """Reads an hmmkit model, HTK's model files, or a built-in model such as "digits"."""
        return cls(Engine.load(path, hmm_list))

    @classmethod
    @method(_Trained)
    def train(cls, given: _Trained) -> "Model":
        lexicon = as_lexicon(given.dictionary)
        initial = InitialOptions(dictionary=lexicon, **given.values(*_FIRST))
        transcripts = as_transcripts(given.transcripts, "transcripts")
        data = _in_memory(list(given.features), transcripts, Uncertainty.of(given))
        data = tamed(data, given)
        with data.corpus.batch(given) as batch:
            engine = Engine.initial(data, initial, batch)
            return cls(engine.trained(data, TrainingOptions.of(given, dictionary=lexicon), batch))

    def save(self, path: PathLike) -> None:
        """Writes a file that the commands take as their model."""
        check_output(path, None, hdf5=True)
        self._engine.save(path)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states; for a continuous-state model, its phones."""
        return self._engine.states

    def features(self, samples: ArrayLike, sample_rate: int, config: ConfigLike = None) -> Features:
        """Like `Features.from_samples`, with the front end that the model was trained on.

        `config` acts as a command's does beside a model: "reduce-noise" adds to that front end.
        """
        return analysed(samples, sample_rate, config, self._engine.front_end)

    def log_likelihoods(self, features: Features) -> NDArray[np.float32]:
        """log N(f; mu, Sigma + C) summed over each state's mixture, of shape (frames, states)."""
        arrays, _ = unwrapped(features, self._engine.front_end)
        scale = Uncertainty.of(None, self._engine.settings).variance_scale
        return self._scorer.all_states(arrays.restricted(scale, alternatives=True))

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self._engine.densities)

    def __repr__(self) -> str:
        dimensions = len(self._engine.front_end.names)
        return f"<Model: {len(self.states)} states of {dimensions} dimensions>"


def _in_memory(
    features: Sequence[Features], transcripts: Transcripts, uncertainty: Uncertainty
) -> TranscribedCorpus:
    if not features or len(features) != len(transcripts.labels):
        raise HmmkitError(
            f"There are features of {len(features)} utterances and {len(transcripts.labels)} "
            "transcripts. Give a list of each, in the same order."
        )
    (_, front_end), utterances = unwrapped(features[0], None), []
    for name, each in zip(transcripts.labels, features, strict=True):
        arrays, made_by = unwrapped(each, None)
        made_by.require_same(front_end, name, "the first")
        utterances.append(Utterance(name, _IN_MEMORY, partial(uncertainty.apply, arrays)))
    corpus = Corpus(front_end, utterances, {_IN_MEMORY: ""}, uncertainty)
    return TranscribedCorpus(corpus, transcripts)
