"""From static features to whole vectors: normalisation, differences and dropped columns."""

from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Flags, Floats
from hmmkit.base.errors import HmmkitError, listing
from hmmkit.features.differences import (
    difference_variances,
    difference_weights,
    differences,
    with_difference_factors,
)
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.features.moments import Moments, moments_of
from hmmkit.features.wild import description, wild_in_one
from hmmkit.kernels.frames import completed
from hmmkit.sound.config import Config

Finished = tuple[FeatureArrays, FrontEnd]


class Statics(NamedTuple):
    features: FeatureArrays
    names: tuple[str, ...]
    config: Config
    origin: Origin
    formants: int = 0  # how many columns, at the end, are formants
    duration: float = 0.0  # of the recording, if there is one
    start: float | None = None  # the time of a table's first row
    sounding: Flags | None = None  # the frames that count towards means, if not all
    stored_differences: tuple[Floats, ...] = ()
    # Of the first columns, where the front end knows how their errors hang together in time.
    difference_variances: tuple[Floats, ...] = ()
    report: Callable[[str], object] = str  # hears of wild values

    def counted(self) -> tuple[Floats, Floats | None]:
        """The values that count towards a mean, and the variances by which they are weighed.

        The denoiser aims at the features of clean speech, whose mean weighs all frames alike.
        """
        weighs = self.origin is Origin.IMPORTED and self.config.weighmeans
        features = self.features.restricted(float(weighs), alternatives=False)
        if weighs and (found := wild_in_one(features)):
            bursts, fences = found
            # They stay, since only a corpus or a model can tell them surely from rare, real ones.
            self.report(description(bursts, features, self.names))
            features = fences.without(bursts, features)
        return features.choice(0, slice(None) if self.sounding is None else self.sounding)

    def completed(self, moments: Moments | None = None) -> Finished:
        """Applies _Z, with the utterance's own moments if none are given, then _D, _A, _T, _N."""
        config, kind = self.config, self.config.targetkind
        energy = self.names.index("energy") if kind.has("E") and "energy" in self.names else None
        centred = len(self.names) - self.formants if energy is None else energy
        front_end = FrontEnd(config, kind.all_names(self.names), self.origin)
        values, scales = self.features.values, np.ones(len(self.names))
        counted = self.counted() if kind.has("Z") and moments is None else None
        # For most features, the kernel spares an eighth of the time of coding them.
        if moments is None and self._is_ordinary() and (counted is None or counted[1] is None):
            whole = completed(values[0], centred if counted else 0, difference_weights(config))
            return finished(FeatureArrays(whole), front_end, self.duration, self.start)

        means = np.zeros(len(self.names))
        if counted:
            moments = moments_of(*counted)
        if moments and kind.has("Z"):
            means[:centred] = moments.mean[:centred]
            if config.varnorm:
                scales[:centred] = np.where(moments.varies, moments.observed, 1)[:centred] ** -0.5
        normalised = (values - means) * scales
        known = [each * scales for each in self.stored_differences]
        features = FeatureArrays(_joined(normalised, differences(normalised, config, known)))
        if self.features.variances is not None:
            features = self._with_uncertainty(features.values, scales)
        if kind.suppressed in self.names:
            column = self.names.index(kind.suppressed)
            features = features.mapped(lambda array: np.delete(array, column, axis=2))
        return finished(features, front_end, self.duration, self.start)

    def _is_ordinary(self) -> bool:
        has_extras = self.features.variances is not None or self.features.choices > 1
        if has_extras or self.sounding is not None or self.stored_differences:
            return False
        return not self.config.varnorm and self.config.targetkind.suppressed not in self.names

    def _with_uncertainty(self, values: Floats, scales: Doubles) -> FeatureArrays:
        statics, factors = self.features.variances_or_zeros * scales**2, None
        with np.errstate(over="ignore"):  # too large for float32 is as good as missing
            variances = _joined(statics, self._dynamic_variances(statics, scales))
        if self.features.factors is not None:
            scaled = (self.features.factors * scales[:, None]).astype(np.float32)
            shared = with_difference_factors(scaled, self.config)
            variances, factors = variances + shared.variances_or_zeros, shared.factors
        return FeatureArrays(values, variances, factors=factors).checked()

    def _dynamic_variances(self, variances: Doubles, scales: Doubles) -> list[Doubles]:
        known = self.difference_variances
        if len(known) == self.config.targetkind.orders and not self.formants:
            return [each[None] * scales**2 for each in known]
        orders = difference_variances(variances, self.config)
        for order, each in zip(orders, known, strict=False):
            order[..., : each.shape[1]] = each * scales[: each.shape[1]] ** 2
        return orders


def _joined(static: Doubles, dynamic: list[Doubles]) -> Floats:
    return np.ascontiguousarray(np.concatenate([static, *dynamic], 2, dtype=np.float32))


def finished(
    features: FeatureArrays, front_end: FrontEnd, duration: float = 0.0, start: float | None = None
) -> Finished:
    """Without the columns that DROP names. With no recording, they last as long as their frames."""
    if front_end.config.drop:
        kept = _kept_columns(front_end.names, front_end.config.drop)
        features = features.mapped(lambda array: array.take(kept, axis=2))
        front_end = replace(front_end, names=tuple(front_end.names[column] for column in kept))
    return features.lasting(duration or features.frames * front_end.frame_period, start), front_end


@lru_cache(maxsize=8)
def _kept_columns(names: tuple[str, ...], patterns: tuple[str, ...]) -> list[int]:
    matches = np.array([[fnmatchcase(name, each) for name in names] for each in patterns])
    if matches.any(axis=0).all() or not matches.any(axis=1).all():
        raise HmmkitError(
            f"DROP = {' '.join(patterns)}: each must match a column, and some must be left. "
            f"The columns are {listing(names)}."
        )
    return [column for column in range(len(names)) if not matches[:, column].any()]
