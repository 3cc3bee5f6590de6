"""A model of either kind, for Python users."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmmkit.api.engine import Engine
from hmmkit.api.features import ConfigLike, Features, analysed, read_only, wrapped
from hmmkit.api.sequences import NO_TRANSCRIPTS, Frames, Intake, Sequences
from hmmkit.api.words import Dictionary, Transcript, as_labels, as_lexicon
from hmmkit.base import hdf5, limits
from hmmkit.base.errors import HmmkitError, require
from hmmkit.base.options import Uncertain, method
from hmmkit.base.output import check_output
from hmmkit.base.paths import Paths
from hmmkit.base.records import Call, Record, record_in_memory
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.corpus.wild import tamed
from hmmkit.decode.walk import states_along
from hmmkit.features.features import FeatureArrays, Uncertainty
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.options import Silence
from hmmkit.model import arrays, sampling
from hmmkit.model.arrays import Matrices
from hmmkit.model.discrete import IS_PLAIN, DiscreteModel
from hmmkit.model.model_file import with_built_in_file
from hmmkit.model.plain import chain_of
from hmmkit.model.scorer import Scorer
from hmmkit.train.options import InitialOptions, Layout, Passes, TrainingOptions

Array = NDArray[np.float64]
_FIRST = "silence", *Layout.__dataclass_fields__  # the other options are for the passes
_KEPT = *Uncertainty._fields, "adapted_to"  # the settings that say how a model is to be used


class _Data(Passes, Silence, Uncertain, Workers):
    """`features` is a list of utterances, each a Features or an array of (frames, dimensions), or
    one of those that holds sequences of these `lengths` end to end.
    """

    features: Frames | Iterable[Frames] = field(kw_only=False)
    transcripts: Iterable[Transcript] | None = field(default=None, kw_only=False)
    dictionary: Dictionary | None = field(default=None, kw_only=False)
    lengths: ArrayLike | None = None

    def corpus(self, sequences: Sequences, states: int, used: Uncertainty) -> TranscribedCorpus:
        if self.transcripts is None:
            return tamed(sequences.untranscribed(states, used), self)
        return tamed(sequences.transcribed(self.transcripts, used), self)


class _Trained(Layout, _Data):
    __doc__ = _Data.__doc__


class Model:
    """A set of HMMs, or one plain HMM. Get one from `load`, `train` or `from_arrays`.

    A model never changes. Its arrays are read-only, and have a row for each of `states`.
    """

    def __init__(self, _engine: Engine, /) -> None:
        if not isinstance(_engine, Engine):
            raise TypeError("get a model from Model.load, Model.train or Model.from_arrays")
        self._engine, self._front_end = _engine, _engine.model.front_end
        self._intake = Intake(_engine.front_end)

    def __reduce__(self) -> tuple[type["Model"], tuple[Engine]]:
        return type(self), (self._engine,)

    @classmethod
    def load(cls, path: Paths, *, hmm_list: PathLike | None = None) -> "Model":
        """Reads an hmmkit model, HTK's model files, or a built-in model such as "digits"."""
        engine, file = Engine.load(path, hmm_list), with_built_in_file(path)[0]
        if hdf5.kind_of(file):
            with hdf5.open_checked(file) as opened, hdf5.reporting_damage(file):
                engine = _with_record(engine, hdf5.read_record(opened))
        return cls(engine)

    @classmethod
    def from_arrays(
        cls,
        means: ArrayLike,
        variances: ArrayLike,
        transitions: Matrices,
        *,
        weights: ArrayLike | None = None,
        initial: ArrayLike | None = None,
        hmms: Mapping[str, Sequence[int]] | None = None,
        states: Sequence[str] | None = None,
        like: "Features | Model | None" = None,
    ) -> "Model":
        """Each array is shaped as the attribute of its name. Weights and `initial` may be even.

        One matrix of `transitions` makes a plain HMM, and a mapping makes models of words or
        phones, which take the rows of `means` in turn unless `hmms` says otherwise. The model
        is for your own features of that width, or for those that are made `like` these.
        """
        if not isinstance(like, Features | Model | None):
            raise TypeError(f"like must be Features or a Model, not {type(like).__name__}")
        front_end = None if like is None else like._front_end
        mixtures = arrays.mixtures_of(means, variances, weights)
        model = arrays.model_of(mixtures, transitions, initial, hmms, states, front_end)
        return cls(_by_hand(Engine(model, {}), "Model.from_arrays"))

    @classmethod
    @method(_Trained)
    def train(cls, given: _Trained) -> "Model":
        """It does what hinit and then hrest_unc do, and the options are theirs.

        There is a model for each phone of `dictionary` or, without one, for each label. Without
        `transcripts`, it makes a plain HMM.
        """
        lexicon, is_plain = as_lexicon(given.dictionary), given.transcripts is None
        require(given.kind != "cs" or not is_plain, "A continuous-state model needs `transcripts`.")
        sequences, first = Intake(None).many(given.features, given.lengths), given.values(*_FIRST)
        if not is_plain and sequences.lengths.max() > limits.FLAT_START_FRAMES:
            first["start"] = given.start or "kmeans"
        initial = InitialOptions(dictionary=lexicon, plain=is_plain, **first)
        data = given.corpus(sequences, given.states, Uncertainty.of(given))
        with data.corpus.batch(given) as batch:
            engine = Engine.initial(data, initial, batch)
            engine = engine.trained(data, TrainingOptions.of(given, dictionary=lexicon), batch)
        record = record_in_memory(given.as_call("Model.train"), sequences.arrays())
        return cls(_with_record(engine, record))

    @method(_Data)
    def reestimate(self, given: _Data) -> "Model":
        """Gives a model that is trained further, as by hrest_unc, whose options it takes.

        A plain HMM takes no `transcripts`, and every other model needs them.
        """
        engine = self._engine
        if engine.is_plain:
            require(given.transcripts is None, NO_TRANSCRIPTS)
        else:
            require(given.transcripts is not None, "Give `transcripts`, one for each utterance.")
        sequences = self._intake.many(given.features, given.lengths)
        data = given.corpus(sequences, len(self.states), Uncertainty.of(given, engine.settings))
        options = TrainingOptions.of(given, dictionary=self._dictionary(given.dictionary))
        with data.corpus.batch(given) as batch:
            engine = engine.trained(data, options, batch)._replace(built_in=engine.built_in)
        record = record_in_memory(
            given.as_call("Model.reestimate"), sequences.arrays(), self._record
        )
        return Model(_with_record(engine, record))

    def replace(
        self,
        *,
        means: ArrayLike | None = None,
        variances: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        transitions: Matrices | None = None,
        initial: ArrayLike | None = None,
        variance_scale: float | None = None,
    ) -> "Model":
        """A copy with these attributes changed. It keeps the front end, the names and the trees.

        A mapping of `transitions` needs only the models that change.
        """
        engine, given = self._engine, (means, variances, weights)
        model, settings = engine.model, {x: y for x, y in engine.settings.items() if x in _KEPT}
        if any(array is not None for array in given):
            model = arrays.with_gaussians(model, *given)
        if transitions is not None or initial is not None:
            model = arrays.with_transitions(_discrete(model, "transitions"), transitions, initial)
        if variance_scale is not None:
            used = Uncertainty.of(Uncertain(variance_scale=variance_scale))
            settings.pop("variance_scale", None)
            settings |= used.settings
        return Model(
            _by_hand(Engine(model, settings, engine.built_in), "Model.replace", self._record)
        )

    def save(self, path: PathLike) -> None:
        """Writes a file that the commands take as their model."""
        check_output(path, None, hdf5=True)
        self._engine.save(path)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states; for a continuous-state model, its phones."""
        return self._engine.states

    @property
    def means(self) -> Array:
        """(states, dimensions), or with mixtures (states, mixtures, dimensions)."""
        return self._arrays[0]

    @property
    def variances(self) -> Array:
        """Shaped like the means or, as full covariances, with their last axis twice."""
        return self._arrays[1]

    @property
    def weights(self) -> Array:
        """(states, mixtures). A state that has fewer Gaussians than others has weights of 0."""
        return self._arrays[2]

    @property
    def transitions(self) -> Any:
        """A plain HMM's matrix of (states, states), from the row's state to the column's.

        Otherwise a dictionary with a matrix for each of `hmms`. As in HTK, its first row and column
        are the entry, and its last the exit.
        """
        model = self._engine.model
        if not isinstance(model, DiscreteModel):
            return {}
        if model.is_plain:
            return read_only(chain_of(model.transitions)[1])
        matrices = list(map(read_only, model.transitions.matrices()))
        return {name: matrices[hmm.matrix] for name, hmm in model.hmms.items()}

    @property
    def initial(self) -> Array | None:
        """(states,): where a plain HMM begins. It is None for other models."""
        model = self._engine.model
        if isinstance(model, DiscreteModel) and model.is_plain:
            return read_only(chain_of(model.transitions)[0])
        return None

    @property
    def hmms(self) -> dict[str, tuple[int, ...]]:
        """For each word or phone, the places in `states` of its states, which may be shared."""
        model = self._engine.model
        if not isinstance(model, DiscreteModel):
            return {phone: (place,) for place, phone in enumerate(model.phones)}
        return {name: hmm.states for name, hmm in model.hmms.items()}

    @property
    def variance_scale(self) -> float:
        """The factor on the variances of the features that it is given."""
        return Uncertainty.of(None, self._engine.settings).variance_scale

    @property
    def history(self) -> Array:
        """(passes,): the log likelihood per frame of the model that went into each pass."""
        return read_only(np.array([done.log_likelihood for done in self._engine.model.history]))

    def features(self, samples: ArrayLike, sample_rate: int, config: ConfigLike = None) -> Features:
        """Like `Features.from_samples`, with the front end that the model was trained on.

        `config` acts as a command's does beside a model: "reduce-noise" adds to that front end.
        """
        return analysed(samples, sample_rate, config, self._engine.front_end)

    def log_likelihoods(self, features: Frames) -> NDArray[np.float32]:
        """log N(f; mu, Sigma + C) summed over each state's mixture, of shape (frames, states)."""
        found, _ = self._intake.one(features)
        return self._scorer.all_states(found.restricted(self.variance_scale, alternatives=True))

    def sample(
        self,
        wanted: int | Transcript,
        dictionary: Dictionary | None = None,
        *,
        seed: int | np.random.Generator | None = None,
    ) -> tuple[Features, NDArray[np.int32]]:
        """Draws features, and gives them with each frame's place in `states`.

        `wanted` is a number of frames for a plain HMM, and a transcript for any other model.
        """
        model, rng = _discrete(self._engine.model, "samples"), np.random.default_rng(seed)
        if isinstance(wanted, Integral | int):
            require(model.is_plain, "Give a transcript: only a plain HMM draws a number of frames.")
            most = limits.SAMPLED_FRAMES
            require(0 < int(wanted) <= most, f"Ask for from 1 to {most:,} frames at a time.")
            require(dictionary is None, f"Leave out `dictionary`: {IS_PLAIN}.")
            states = sampling.draw_states(*chain_of(model.transitions), int(wanted), rng)
        else:
            require(not model.is_plain, f"Give a number of frames: {IS_PLAIN}.")
            words = [label.name for label in as_labels(wanted)]
            states = states_along(model, words, self._dictionary(dictionary), rng)
        values = sampling.draw_frames(model.mixtures, states, rng)
        seconds = len(values) * model.front_end.frame_period
        return wrapped(FeatureArrays(values[None], None, seconds), model.front_end), states

    @property
    def _record(self) -> Any:
        return self._engine.settings.get(hdf5.RUN)

    def _dictionary(self, given: Dictionary | None) -> Lexicon | None:
        built_in = self._engine.built_in
        return as_lexicon(built_in.dictionary if given is None and built_in else given)

    @cached_property
    def _arrays(self) -> list[Array]:
        return list(map(read_only, arrays.by_state(self._engine.densities)))

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self._engine.densities)

    def __repr__(self) -> str:
        dimensions = len(self._front_end.names)
        return f"<Model: {len(self.states)} states of {dimensions} dimensions>"


def _with_record(engine: Engine, record: Record | None, **more: object) -> Engine:
    return engine._replace(settings={**engine.settings, **more, hdf5.RUN: record})


def _by_hand(engine: Engine, command: str, earlier: Record | None = None) -> Engine:
    """Its arrays need no checksums, for its file holds them."""
    record = record_in_memory(Call(command, {}, (), ()), {}, earlier)
    return _with_record(engine, record, command=command)


def _discrete(model: object, what: str) -> DiscreteModel:
    if not isinstance(model, DiscreteModel):
        raise HmmkitError(f"Only a discrete-state model has {what}, and this is continuous-state.")
    return model
