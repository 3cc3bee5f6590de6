"""One utterance's features, for Python users."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hmmkit.base.errors import HmmkitError, listing, require
from hmmkit.base.paths import Paths
from hmmkit.base.text import PathLike
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.corpus import gather_corpus
from hmmkit.corpus.lists import gather_paths
from hmmkit.features.adoption import adopted
from hmmkit.features.extract import Extractor
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import USUAL_RATE, FrontEnd, SliceStart, conformed
from hmmkit.features.own_arrays import features_of_arrays, with_uncertainty
from hmmkit.features.statics import Finished, finished
from hmmkit.sound.config import Config
from hmmkit.sound.config_file import read_config
from hmmkit.sound.recording import FULL_SCALE, Recording

log = logging.getLogger(__name__)

SUSPECT_PEAK = 100
ConfigLike = PathLike | Mapping[str, object] | None
Columns = slice | int | str | Sequence[int | str]
_SAMPLES, _VALUES = "samples", "features"  # what messages call them


class Features:
    """One utterance's features: a value in each frame and dimension, and perhaps its variance.

    A variance of 0 means certain, and an infinite one missing. `config` is a built-in name, a
    file, or a mapping such as {"TARGETKIND": "USER_D"}, which here would add differences.
    """

    def __init__(
        self,
        values: ArrayLike,
        variances: ArrayLike | None = None,
        *,
        factors: ArrayLike | None = None,
        names: Sequence[str] = (),
        frame_period: float | timedelta | None = None,
        config: ConfigLike = None,
    ) -> None:
        """`values` is (frames, dimensions), and a masked one is missing.

        `variances` and `factors` are as in `with_variances`. Frames are by default 0.01 s apart.
        """
        headings = headings_of(values)
        arrays = _named(values=values, variances=_in_order(variances, headings), factors=factors)
        if len(names) or headings:
            arrays["names"] = np.array(names if len(names) else _as_names(headings))
        if isinstance(frame_period, timedelta):
            frame_period = frame_period.total_seconds()
        found, columns = features_of_arrays(arrays, _VALUES)
        if config is None:  # ten thousand short utterances then share one front end
            front_end = _bare_front_end(found.values.shape[2], columns, frame_period)
            self._arrays, self._front_end = finished(found.checked(), front_end)
        else:
            self._arrays, self._front_end = _completed(found, columns, frame_period, config)

    @classmethod
    def from_samples(
        cls, samples: ArrayLike, sample_rate: int, config: ConfigLike = "mfcc39"
    ) -> "Features":
        """Analyses (samples,) or (samples, channels): floats from -1 to 1, or 16-bit integers."""
        return analysed(samples, sample_rate, config, None)

    @classmethod
    def read(cls, paths: Paths, config: ConfigLike = None) -> dict[str, "Features"]:
        """By id, the utterances of archives, feature files or, with a config, recordings."""
        corpus = gather_corpus(gather_paths(paths, None), as_config(config, {}))
        return {each.id: wrapped(each.load(), corpus.front_end) for each in corpus.utterances}

    @property
    def values(self) -> NDArray[np.float32]:
        """Of shape (frames, dimensions). A missing value reads as 0."""
        return read_only(self._arrays.values[0])

    @property
    def variances(self) -> NDArray[np.float32]:
        """Shaped like the values; 0 where they are certain, and infinite where missing."""
        return read_only(self._arrays.values_and_variances()[1])

    @property
    def covariances(self) -> NDArray[np.float64]:
        """Of shape (frames, dimensions, dimensions), with `variances` on their diagonals."""
        factors = self._arrays.factors_of_rank(self._arrays.rank)[0].astype(np.float64)
        matrices, columns = factors @ factors.swapaxes(1, 2), np.arange(len(self.names))
        matrices[:, columns, columns] += self._arrays.variances_or_zeros[0]
        return np.asarray(matrices)

    def with_variances(self, variances: ArrayLike, factors: ArrayLike | None = None) -> "Features":
        """The same features, with these variances in place of their own. Missing values stay so.

        `variances` is anything that broadcasts to (frames, dimensions), or full matrices of shape
        (frames, dimensions, dimensions). `factors`, of shape (frames, dimensions, rank), adds
        U U' to each frame's diagonal.
        """
        old = self._arrays
        given = _named(variances=_in_order(variances, self.names), factors=factors)
        arrays = with_uncertainty(old, given, _VALUES).checked()
        return wrapped(arrays.lasting(old.duration, old.start), self._front_end)

    @property
    def names(self) -> tuple[str, ...]:
        """Of the dimensions."""
        return self._front_end.names

    @property
    def times(self) -> NDArray[np.float64]:
        """The centre of each frame, in seconds."""
        return self._front_end.frame_centres(len(self), self._arrays.start)

    def __getitem__(self, key: slice | tuple[slice, Columns]) -> "Features":
        """`features[100:200]` keeps those frames, with their times.

        `features[:, :13]` and `features[:, ["f1", "f2"]]` choose dimensions too.
        """
        frames, columns = key if isinstance(key, tuple) else (key, slice(None))
        if not isinstance(frames, slice) or (frames.step or 1) < 1:
            raise TypeError("take frames forwards with a slice, as in features[100:200]")
        front_end, every = self._front_end, np.arange(len(self.names))
        if not isinstance(columns, slice):
            named = np.array(columns, object, ndmin=1).tolist()
            unknown = [x for x in named if isinstance(x, str) and x not in self.names]
            require(not unknown, f"{listing(unknown)} is not among {listing(self.names)}.")
            columns = [self.names.index(x) if isinstance(x, str) else x for x in named]
        chosen, (first, _, step) = every[columns], frames.indices(len(self))
        part = self._arrays.part(frames).mapped(lambda array: array.take(chosen, axis=2))
        require(part.values.size > 0, f"That slice of {len(self)} frames is empty.")
        require(len(set(chosen)) == len(chosen), "That slice has a dimension twice.")
        period = front_end.frame_period
        start = SliceStart(front_end.frame_centres(1, self._arrays.start)[0] + first * period)
        start.lateness = front_end.lateness(self._arrays.start) + first * period
        if step > 1 or not np.array_equal(chosen, every):
            front_end = front_end.of_own_columns([self.names[x] for x in chosen], step)
        return wrapped(part.lasting(part.frames * front_end.frame_period, start), front_end)

    def __len__(self) -> int:
        return self._arrays.frames

    def __repr__(self) -> str:
        return f"<Features: {len(self)} frames of {len(self.names)} dimensions>"


def _completed(
    statics: FeatureArrays, names: tuple[str, ...], seconds: float | None, config: ConfigLike
) -> Finished:
    period = {} if seconds is None else {"TARGETRATE": round(seconds * TICKS_PER_SECOND, 6)}
    return _extractor(as_config(config, period), None).adopt(statics, names, _VALUES).completed()


@lru_cache(maxsize=16)
def _bare_front_end(dimensions: int, names: tuple[str, ...], seconds: float | None) -> FrontEnd:
    frame = FeatureArrays(np.zeros((1, 1, dimensions), np.float32))
    return _completed(frame, names, seconds, None)[1]


def analysed(
    samples: ArrayLike, sample_rate: int, config: ConfigLike, remembered: FrontEnd | None
) -> Features:
    """By the config or, without one, by the front end that a model remembers."""
    array = _array(samples, _SAMPLES)
    if array.dtype != np.int16 and array.dtype.kind != "f":
        raise HmmkitError(f"The samples are {array.dtype}. Give floats from -1 to 1, or int16.")
    if array.ndim not in (1, 2) or (array.ndim == 2 and not 1 <= array.shape[1] <= len(array)):
        raise HmmkitError(
            f"The samples have shape {array.shape}. Give (samples,) or (samples, channels)."
        )
    if array.dtype.kind == "f" and array.size:
        array = _on_unit_scale(array)
    require(sample_rate % 1 == 0, "The sample rate must be a whole number of Hz.")
    extractor = _extractor(as_config(config, {}), remembered)
    recording = Recording.of_samples(array, int(sample_rate), extractor.source.channel, _SAMPLES)
    features, front_end = extractor.analyse(recording, _SAMPLES).completed()
    return wrapped(*conformed(features, front_end, remembered, _SAMPLES, "the model"))


def _on_unit_scale(samples: NDArray[Any]) -> NDArray[Any]:
    if not SUSPECT_PEAK < (peak := float(np.abs(samples).max())) < np.inf:
        return samples
    if peak > 2 * FULL_SCALE:  # filters overshoot a little
        raise HmmkitError("The samples lie far beyond -1 to 1. Divide them by their full scale.")
    log.warning("The samples lie far beyond -1 to 1, so they are taken for 16-bit values.")
    return np.asarray(samples / np.float32(FULL_SCALE))


def unwrapped(features: Features, wanted: FrontEnd | None) -> tuple[FeatureArrays, FrontEnd]:
    """The arrays as a model with this front end takes them."""
    if not isinstance(features, Features):
        raise TypeError(f"expected hmmkit.Features, not {type(features).__name__}")
    made = features._front_end.config
    is_doubtful = made.samplerate > USUAL_RATE and not made.stated & {"SAMPLERATE", "ASTRAINED"}
    if wanted and wanted.htk_rate and is_doubtful and made.samplerate != wanted.htk_rate.rate:
        raise HmmkitError(
            f"These features were made at {made.samplerate} Hz, and an HTK model does not record "
            "its sample rate. Make them with model.features, or put SAMPLERATE in their config."
        )
    return adopted(features._arrays, features._front_end, wanted, _VALUES, "the model")


def wrapped(arrays: FeatureArrays, front_end: FrontEnd) -> Features:
    features = Features.__new__(Features)
    features._arrays, features._front_end = arrays, front_end
    return features


def headings_of(data: object) -> tuple[str, ...]:
    """Those of a data frame, unless its columns are only numbered."""
    headings = tuple(getattr(data, "columns", ()))
    return headings if all(isinstance(heading, str) for heading in headings) else ()


def _as_names(headings: tuple[str, ...]) -> tuple[str, ...]:
    from hmmkit.features.table_headings import feature_headings

    features = set(feature_headings(headings))
    if others := [x for x in headings if x not in features]:
        raise HmmkitError(
            f"The columns {listing(others, 5)} look like times, ids or errors. Leave them out, or "
            "save the table and use Features.read. If they are features, give them as `names`."
        )
    return headings


def _in_order(variances: Any, names: tuple[str, ...]) -> Any:
    """A data frame that has the features' own headings may have them in any order."""
    is_alike = names and sorted(headings_of(variances)) == sorted(names)
    return variances[list(names)] if is_alike else variances


def _named(**arrays: ArrayLike | None) -> dict[str, NDArray[Any]]:
    return {name: _array(data, name) for name, data in arrays.items() if data is not None}


def _array(data: ArrayLike, name: str) -> NDArray[Any]:
    """A copy, so that the caller's array is never changed."""
    frame: Any = data
    if hasattr(data, "columns"):  # whose types may differ, and whose gaps are missing values
        with suppress(AttributeError, TypeError, ValueError):
            numbers = frame.to_numpy(dtype=float, na_value=np.nan, copy=True)
            return np.ma.array(numbers, mask=np.isnan(numbers))
    try:
        if isinstance(data, list | tuple) and any(hasattr(row, "mask") for row in data):
            return np.ma.array(data)
        return np.array(data, subok=hasattr(data, "mask"))
    except ValueError:
        raise HmmkitError(
            f"The rows of {name} differ in length. Give one utterance at a time."
        ) from None


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


def as_config(config: ConfigLike, more: Mapping[str, object]) -> Config | None:
    if isinstance(config, Mapping):
        return read_config(None, {**config, **more})
    return read_config(config, more)


def _extractor(config: Config | None, remembered: FrontEnd | None) -> Extractor:
    extractor = Extractor(config, remembered)
    if extractor.by_speaker and remembered is None:  # a model takes a recording for one speaker
        raise HmmkitError(
            "The front end normalises by speaker, which takes all of a speaker's utterances. "
            "Make an archive with hcopy, and open it with Features.read."
        )
    return extractor
