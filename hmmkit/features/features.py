"""One utterance's features, with their uncertainty."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base import limits
from hmmkit.base.arrays import Floats
from hmmkit.base.errors import UtteranceError

# In files, the first choice of each array and its other choices.
_CHOICES = {
    "values": "alternatives",
    "variances": "alternative_variances",
    "factors": "alternative_factors",
}
ARRAY_NAMES = (  # an archive's digest goes in this order
    *("values", "variances", "alternatives", "alternative_variances"),
    *("factors", "alternative_factors"),
)
_VARIANCE_ADVICE = "Give 0 or more, or infinity for a value that is missing."
_VAGUEST = 1e34  # a value with such a variance may lie past the limit, and is then missing


@dataclass(frozen=True)
class FeatureArrays:
    """Arrays of shape (choices, frames, dimensions); `factors` has one more axis, the rank.

    Choice 0 is the first choice; the others repeat it in frames that have no alternative.
    A frame's covariance is diag(variances) + U U', with U its factors. Unlike the matrix itself,
    these keep the certain directions in single precision however vague another one is.
    A variance of 0 means certain, and an infinite one missing.
    """

    values: Floats
    variances: Floats | None = None
    duration: float = 0.0  # the recording's, in seconds; set on a whole utterance
    start: float | None = None  # the time of a table's first row, likewise
    factors: Floats | None = None  # only beside variances

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "FeatureArrays":
        """From arrays named and shaped as files keep them, frames first."""
        found: dict[str, Any] = {}
        for first, others in _CHOICES.items():
            if first in arrays:
                choices = arrays[first][None]
                if others in arrays:
                    choices = np.concatenate([choices, arrays[others].swapaxes(0, 1)])
                found[first] = np.ascontiguousarray(choices, np.float32)
                if choices.shape[:3] != found["values"].shape:
                    raise ValueError(f"its {first} do not fit its values")
        if "factors" in found and "variances" not in found:
            found["variances"] = np.zeros_like(found["values"])
        return cls(**found)

    @classmethod
    def joined(cls, parts: Sequence["FeatureArrays"]) -> "FeatureArrays":
        """End to end. A part that has fewer alternatives than others repeats its last."""
        choices = np.arange(max(part.choices for part in parts))

        def join(arrays: Iterable[Floats]) -> Floats:
            if len(choices) > 1:
                arrays = (x.take(choices, axis=0, mode="clip") for x in arrays)
            return np.concatenate(list(arrays), axis=1)

        is_certain = all(part.variances is None for part in parts)
        variances = None if is_certain else join(part.variances_or_zeros for part in parts)
        rank = max(part.rank for part in parts)
        factors = join(part.factors_of_rank(rank) for part in parts) if rank else None
        return cls(join(part.values for part in parts), variances, factors=factors)

    def arrays(self) -> dict[str, Floats]:
        arrays = {}
        for first, others in _CHOICES.items():
            if (choices := getattr(self, first)) is not None:
                arrays[first] = choices[0]
                if self.choices > 1:
                    arrays[others] = choices[1:].swapaxes(0, 1)
        return {name: arrays[name] for name in ARRAY_NAMES if name in arrays}

    @property
    def choices(self) -> int:
        return len(self.values)

    @property
    def frames(self) -> int:
        return int(self.values.shape[1])

    @property
    def rank(self) -> int:
        return 0 if self.factors is None else int(self.factors.shape[3])

    @property
    def variances_or_zeros(self) -> Floats:
        return np.zeros_like(self.values) if self.variances is None else self.variances

    def factors_of_rank(self, rank: int) -> Floats:
        """With columns of zeros after their own."""
        padded = np.zeros((*self.values.shape, rank), np.float32)
        if self.factors is not None:
            padded[..., : self.rank] = self.factors
        return padded

    @property
    def total_variances(self) -> Floats | None:
        """The diagonal of each frame's covariance."""
        return self._diagonal(slice(None))

    def choice(self, index: int, frames: Any = slice(None)) -> tuple[Floats, Floats | None]:
        """Values, and the diagonals of their covariances."""
        return self.values[index, frames], self._diagonal((index, frames))

    def values_and_variances(self) -> tuple[Floats, Floats]:
        """The first choice, with variances of 0 where it is certain."""
        values, variances = self.choice(0)
        return values, np.zeros_like(values) if variances is None else variances

    def _diagonal(self, place: Any) -> Floats | None:
        if self.variances is None or self.factors is None:
            return None if self.variances is None else self.variances[place]
        factors = self.factors[place]
        return np.asarray(self.variances[place] + np.einsum("...r,...r->...", factors, factors))

    def mapped(self, change: Callable[[Floats], Floats]) -> "FeatureArrays":
        """With all of its arrays rearranged alike along their first three axes."""
        variances = None if self.variances is None else change(self.variances)
        factors = None if self.factors is None else change(self.factors)
        return FeatureArrays(change(self.values), variances, factors=factors)

    def part(self, frames: Any) -> "FeatureArrays":
        return self.mapped(lambda array: array[:, frames])

    def backwards(self) -> "FeatureArrays":
        return self.mapped(lambda array: array[:, ::-1].copy())

    def lasting(self, duration: float, start: float | None = None) -> "FeatureArrays":
        return FeatureArrays(self.values, self.variances, duration, start, self.factors)

    def restricted(self, variance_scale: float, alternatives: bool) -> "FeatureArrays":
        """With each covariance scaled. At 0 every value is certain, unless it is missing."""
        kept = self if alternatives else self.mapped(lambda array: array[:1])
        values, variances, factors = kept.values, kept.variances, kept.factors
        if variances is not None and not variance_scale:
            missing = np.isinf(variances)
            variances, factors = np.where(missing, variances, 0) if missing.any() else None, None
        elif variances is not None and variance_scale != 1:
            with np.errstate(over="ignore"):  # too large for float32 is as good as missing
                variances = variances * np.float32(variance_scale)
            factors = None if factors is None else factors * np.float32(variance_scale**0.5)
            values, variances, factors = _without_missing(values, variances, factors)
        return FeatureArrays(values, variances, self.duration, self.start, factors)

    def checked(self) -> "FeatureArrays":
        """Refuses what cannot be scored, and sets missing values and their factors to 0."""
        values, variances, factors = self.values, self.variances, self.factors
        if variances is not None and not (variances.min() >= 0 and variances.max() < _VAGUEST):
            _refuse(~(variances >= 0), "a negative or NaN variance", _VARIANCE_ADVICE)
            is_lost = (variances >= _VAGUEST) & (np.abs(values) >= limits.VALUE)
            variances = np.where(is_lost, np.inf, variances)
            values, variances, factors = _without_missing(values, variances, factors)
        for name, array in ("value", values), ("factor", factors):
            if array is not None and not -limits.VALUE < array.min() <= array.max() < limits.VALUE:
                _refuse(
                    ~(np.abs(array) < limits.VALUE),
                    f"a {name} that is NaN or beyond 1e18",
                    "To mark a value as missing, give it an infinite variance.",
                )
        return self if variances is None else FeatureArrays(values, variances, factors=factors)


def _without_missing(
    values: Floats, variances: Floats, factors: Floats | None
) -> tuple[Floats, Floats, Floats | None]:
    missing = np.isinf(variances)
    factors = None if factors is None else np.where(missing[..., None], 0, factors)
    return np.where(missing, 0, values), variances, factors


def _refuse(wrong: Any, what: str, advice: str) -> None:
    if wrong.any():
        frame, dimension = np.argwhere(wrong)[0, 1:3]
        raise UtteranceError(f"has {what} at frame {frame}, column {dimension}. {advice}")


class Uncertainty(NamedTuple):
    """How the features' variances and alternatives are used."""

    confidence: bool | None = True  # None uses only those of robust39 and the denoiser
    alternatives: bool = True
    variance_scale: float = 1.0

    @classmethod
    def of(cls, options: object, trained: Mapping[str, Any] | None = None) -> "Uncertainty":
        """As the options say or else, where they are None, as the settings of a model do."""
        trained, confidence = trained or {}, getattr(options, "confidence", True)
        if (scale := getattr(options, "variance_scale", None)) is not None:
            confidence = confidence is not False
        else:
            scale = trained.get("variance_scale", 1.0)
            is_asked_for = confidence and getattr(type(options), "confidence", True) is None
            scale = 1.0 if is_asked_for and not scale else scale
        if confidence is None and trained.get("confidence", True):
            confidence = True
        return cls(confidence, getattr(options, "alternatives", True), float(scale))

    @property
    def settings(self) -> dict[str, object]:
        """As a model keeps them."""
        return {x: y for x, y in self._asdict().items() if (x, y) != ("variance_scale", 1)}

    def settled(self, is_denoised: bool) -> "Uncertainty":
        """The denoiser's variances stand for noise, which any model must allow for."""
        return self._replace(confidence=is_denoised) if self.confidence is None else self

    def apply(self, features: FeatureArrays) -> FeatureArrays:
        return features.restricted(self.variance_scale if self.confidence else 0, self.alternatives)
