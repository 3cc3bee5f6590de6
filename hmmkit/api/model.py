"""A trained model of either kind, and recognition and alignment with it, for Python users."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmmkit.api.engine import Engine
from hmmkit.api.features import ConfigLike, Features, analysed, unwrapped
from hmmkit.api.words import (
    Dictionary,
    TimedLabel,
    Transcript,
    as_labels,
    as_lexicon,
    as_transcripts,
    timed_labels,
)
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.options import method, optional
from hmmkit.base.output import check_output
from hmmkit.base.paths import Paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.corpus.collection import Transcripts
from hmmkit.corpus.corpus import Corpus, Utterance
from hmmkit.corpus.transcribed import Transcribed, TranscribedCorpus
from hmmkit.decode.options import Level, Recognition, SearchOptions
from hmmkit.decode.searcher import Searcher, align, search_whole, warn_of_strayed
from hmmkit.features.features import FeatureArrays, Uncertainty
from hmmkit.features.front_end import FrontEnd
from hmmkit.language.lexicon import check_vocabulary
from hmmkit.language.options import Silence
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.scorer import Scorer
from hmmkit.train.options import InitialOptions, Layout, Passes, TrainingOptions

_IN_MEMORY = Path("<memory>")
_FIRST = "silence", *Layout.__dataclass_fields__  # the other options are for the passes
_NAME = "utterance"  # what messages call it


class _Trained(Layout, Passes, Silence, Workers):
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
        data = _in_memory(list(given.features), as_transcripts(given.transcripts, "transcripts"))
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
        model = self._engine.model
        return tuple(model.state_names if isinstance(model, DiscreteModel) else model.phones)

    def features(self, samples: ArrayLike, sample_rate: int, config: ConfigLike = None) -> Features:
        """Like `Features.from_samples`, with the front end that the model was trained on.

        `config` acts as a command's does beside a model: "reduce-noise" adds to that front end.
        """
        return analysed(samples, sample_rate, config, self._engine.front_end)

    def log_likelihoods(self, features: Features) -> NDArray[np.float32]:
        """log N(f; mu, Sigma + C) summed over each state's mixture, of shape (frames, states)."""
        arrays, _ = unwrapped(features, self._engine.front_end)
        return self._scorer.all_states(arrays)

    @cached_property
    def _scorer(self) -> Scorer:
        model = self._engine.model
        return Scorer(
            model.mixtures if isinstance(model, DiscreteModel) else model.dwell_densities()
        )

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
        arrays, made_by = unwrapped(each, None)
        made_by.require_same(front_end, name, "the first")
        utterances.append(Utterance(name, _IN_MEMORY, partial(replace, arrays)))
    corpus = Corpus(front_end, utterances, {_IN_MEMORY: ""}, Uncertainty())
    return TranscribedCorpus(corpus, transcripts)


class _Prepared(Recognition):
    """A model with a dictionary and the options of hvite_unc. Make it once for many utterances."""

    model: Model = field(kw_only=False)
    dictionary: Dictionary | None = field(default=None, kw_only=False)
    level: Level = optional("What its labels are.", "words", choices=get_args(Level))


class Recogniser:
    """Recognises and aligns utterances in memory."""

    @method(_Prepared)
    def __init__(self, given: _Prepared) -> None:
        if not isinstance(given.model, Model):
            raise TypeError("expected a Model, as from hmmkit.Model.load")
        self._engine = given.model._engine
        levels = {name: given.level == name for name in ("phones", "states")}
        self._options = SearchOptions.of(given, dictionary=as_lexicon(given.dictionary), **levels)
        self._options.refuse_for(self._engine.kind)
        self._aligner: Searcher | None = None
        self._aligned_words: set[str] = set()

    def recognise(self, features: Features) -> list[TimedLabel]:
        """The likeliest words."""
        arrays, front_end = self._unwrapped(features)
        with _reporting():
            return timed_labels(search_whole(self._decoder, arrays, [], front_end).labels)

    def align(self, features: Features, transcript: Transcript) -> list[TimedLabel]:
        """The likeliest times of the words that were said. Those of a phrase stay inside it."""
        labels = as_labels(transcript)
        aligner = self._aligner_for([label.name for label in labels])
        arrays, front_end = self._unwrapped(features)
        example = Transcribed(Utterance(_NAME, Path(), lambda: arrays), labels)
        with _reporting():
            outcome = align(lambda _: aligner, example, front_end)
        if outcome.failures:
            raise HmmkitError("\n".join(f"{x}: {error}" for x, error in outcome.failures.items()))
        warn_of_strayed([_NAME] * outcome.has_strayed)
        return timed_labels(outcome.labels)

    def _unwrapped(self, features: Features) -> tuple[FeatureArrays, FrontEnd]:
        arrays, front_end = unwrapped(features, self._engine.front_end)
        if (uses_variances := self._options.confidence) is None:
            uses_variances = self._engine.uses_variances(front_end)
        return arrays.restricted(uses_variances, self._options.alternatives), front_end

    @cached_property
    def _decoder(self) -> Searcher:
        return self._engine.searcher(self._options)

    def _aligner_for(self, words: Sequence[str]) -> Searcher:
        """It is made again only when the dictionary must learn a new spelling."""
        aligner = self._aligner
        if aligner is None or not all(word in aligner.lexicon for word in words):
            unsaid: dict[str, Any] = dict.fromkeys(("network", "grammar", "lm", "length"))
            options = replace(self._options, align=True, allow_empty=False, **unsaid)
            self._aligned_words = self._aligned_words | set(words)
            aligner = self._aligner = self._engine.searcher(options, self._aligned_words)
        check_vocabulary(words, aligner.lexicon, aligner.phones)
        return aligner


@contextmanager
def _reporting() -> Iterator[None]:
    try:
        yield
    except UtteranceError as error:
        raise HmmkitError(f"{_NAME}: {error}") from None
