"""Recognition of sound as it comes, for Python users."""

from dataclasses import field

import numpy as np
from numpy.typing import ArrayLike

from hmmkit.api.engine import Engine
from hmmkit.api.features import SUSPECT_PEAK, ConfigLike, as_config
from hmmkit.api.model import Model
from hmmkit.api.words import Dictionary, TimedLabel, as_lexicon, timed_labels
from hmmkit.base.arrays import Floats
from hmmkit.base.errors import HmmkitError, UsageError, require
from hmmkit.base.options import method
from hmmkit.decode.discrete import DiscreteSearcher
from hmmkit.decode.live import LiveSearch
from hmmkit.decode.options import Recognition, SearchOptions
from hmmkit.features.features import Uncertainty
from hmmkit.features.running import RunningFrontEnd
from hmmkit.sound.config import Formants
from hmmkit.sound.options import PAUSE_SECONDS, Pausing
from hmmkit.sound.recording import on_16_bit_scale

_MOST_CHANNELS = 256


class _Listening(Recognition, Pausing):
    """Recognises one stream of sound, and gives its words at each pause.

    `config` acts as a command's does beside a model. The other options are those of hvite_unc.
    """

    model: Model = field(kw_only=False)
    sample_rate: int = field(kw_only=False)
    dictionary: Dictionary | None = field(default=None, kw_only=False)
    config: ConfigLike = None


class Listener:
    """Recognises sound as it comes, in blocks of any size, with the same result for every size."""

    @method(_Listening)
    def __init__(self, given: _Listening) -> None:
        if not isinstance(given.model, Model):
            raise TypeError("expected a Model, as from hmmkit.Model.load")
        require(given.sample_rate % 1 == 0, "The sample rate must be a whole number of Hz.")
        engine, config = given.model._engine, as_config(given.config, {})
        options = SearchOptions.of(given, dictionary=as_lexicon(given.dictionary))
        searcher = live_searcher(engine, options)
        sound = RunningFrontEnd(engine.front_end, config, int(given.sample_rate), "samples")
        self._search = live_search(engine, searcher, sound, options, given.pause)
        self._has_ended = False

    def feed(self, samples: ArrayLike) -> list[TimedLabel]:
        """Takes (samples,) or (samples, channels): floats from -1 to 1, or 16-bit integers.

        Gives the words that are now final, which mostly are none. Times count from the first block.
        """
        require(not self._has_ended, "This stream has finished. Make a new Listener.")
        return timed_labels(x for labels in self._search.feed(_scaled(samples)) for x in labels)

    def partial(self) -> list[TimedLabel]:
        """The likeliest words since the last final one. They may yet change."""
        return [] if self._has_ended else timed_labels(self._search.partial())

    def finish(self) -> list[TimedLabel]:
        """Ends the stream, and gives its last words."""
        had_ended, self._has_ended = self._has_ended, True
        return [] if had_ended else timed_labels(self._search.finish())


def live_searcher(engine: Engine, options: SearchOptions) -> DiscreteSearcher:
    lattices = ["word_probabilities"] * bool(options.word_probabilities)
    options.refuse("a live search keeps no lattice", *lattices, "lattice_beam", "lattices")
    if engine.kind != "discrete" or engine.is_plain:
        why = "a plain HMM has no words, and so no pauses between them"
        if not engine.is_plain:
            why = "a continuous-state model searches only whole utterances"
        raise UsageError(f"This model cannot run live: {why}. Record the sound, and give the file.")
    searcher = engine.searcher(options)
    assert isinstance(searcher, DiscreteSearcher)
    return searcher


def live_search(
    engine: Engine,
    searcher: DiscreteSearcher,
    sound: RunningFrontEnd,
    options: SearchOptions,
    pause: float | None,
) -> LiveSearch:
    uncertainty = Uncertainty.of(options, engine.settings)
    config = sound.front_end.config
    if config.formants is Formants.NONE:
        options.report_unused("the features have no alternatives", "alternatives")
        if not config.is_denoised:
            options.report_unused("the features have no variances", "confidence", "variance_scale")
    options.report_unused("hmmkit's own features have no wild values", "keep_wild")
    has_sentences = bool(options.network or options.grammar or options.length)
    return LiveSearch(searcher, sound, uncertainty, pause or PAUSE_SECONDS, has_sentences)


def _scaled(samples: ArrayLike) -> Floats:
    block = np.asarray(samples)
    if block.dtype != np.int16 and block.dtype.kind != "f":
        advice = "Give floats from -1 to 1, or int16"
        if isinstance(samples, bytes | bytearray | memoryview):
            raise HmmkitError(f"The samples are bytes. {advice}, as from numpy.frombuffer.")
        raise HmmkitError(f"The samples are {block.dtype}. {advice}.")
    if block.ndim not in (1, 2) or not 0 < (*block.shape, 1)[1] <= _MOST_CHANNELS:
        raise HmmkitError(
            f"The samples have shape {block.shape}. Give (samples,) or (samples, channels)."
        )
    if block.dtype.kind == "f" and not np.abs(block).max(initial=0) <= SUSPECT_PEAK:
        raise HmmkitError(
            "The samples hold NaN, or lie far beyond -1 to 1. Divide them by their full scale."
        )
    scaled = on_16_bit_scale(block.copy(), "samples")
    return scaled[:, None] if block.ndim == 1 else scaled
