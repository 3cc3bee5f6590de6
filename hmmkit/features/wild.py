"""Wild values: those few, far from all others, that stand for no measurement and are not marked.

A value is *far* if it lies beyond the fence of its column. Far values come in bursts, and a burst
is wild unless it looks like real data. docs/reference/normalisation.md has the rules in words.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Flags, Floats
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.frames import any_beyond

MOST_NAMED = 10  # utterances
_GAP = 5  # the fence lies at least so many times as far out as the last ordinary value
_WIDE_GAP = 100  # where a column has too few different values to show its tail
_LEAST_VALUES, _TAIL_VALUES = 12, 20
_DEVIATIONS = 6  # as far as its own variance explains a value
_CODES = re.compile(r"-?(99+(\.9+|\.25)?|3276[78]|65535)")
_REACH = 4  # frames over which differences spread a value
_LEAP = 3  # a value that is at most so many times as far out as a real one is real too
_ABSURD = 20  # fences
_FEW = 25  # values
_LEAST_CLASS = 10  # frames

Labels = Mapping[str, Collection[str]]  # by id, the different labels of each utterance


class Burst(NamedTuple):
    """It is described by the first column in which it is far, since statics come first."""

    frames: list[int]  # those that are far
    column: int
    around: slice  # the frames within reach of it, in any column
    peak: float  # the greatest distance, in fences
    is_steady: bool
    is_code: bool  # whether its value is a customary one for "no value"


class Fences(NamedTuple):
    """For each column a centre, and two distances from it."""

    centre: Doubles
    usual: Doubles  # that few values pass
    fence: Doubles  # that no real value is expected to pass

    @classmethod
    def of_sample(cls, sample: FeatureArrays, columns: Flags | None = None) -> "Fences":
        """Only these `columns` get a fence, if they are given."""
        values, variances = sample.choice(0)
        size = values.shape[1]
        centre, usual, fence = np.zeros(size), np.full(size, np.inf), np.full(size, np.inf)
        for column in range(size) if columns is None else np.flatnonzero(columns):
            known = values[:, column]
            if variances is not None:
                known = _well_measured(known, variances[:, column])
            if len(known) < _LEAST_VALUES:
                continue
            centre[column] = middle = np.sort(known)[len(known) // 2]
            distances = np.sort(np.abs(known[known != middle] - middle))
            if len(distances) >= _LEAST_VALUES:
                usual[column], fence[column] = _usual(distances), _fence(distances)
        return cls(centre, np.minimum(usual, fence), fence)

    @classmethod
    def of_gaussians(cls, means: Doubles, variances: Doubles) -> "Fences":
        deviations = 4 * np.sqrt(variances)
        low, high = (means - deviations).min(axis=0), (means + deviations).max(axis=0)
        return cls((low + high) / 2, (high - low) / 2, _GAP * (high - low) / 2)

    def beyond(self, limits: Doubles, features: FeatureArrays) -> Flags:
        """By choice, frame and column: whether a value lies farther out than its variance says."""
        distances = np.abs(features.values - self.centre)
        if (variances := features.total_variances) is not None:
            distances -= _DEVIATIONS * np.sqrt(variances)
        return distances > limits

    def bursts(self, features: FeatureArrays) -> list[Burst]:
        if not any_beyond(features.values, self.centre, self.fence):  # a quick test
            return []
        is_unusual = self.beyond(self.usual, features)
        distances = np.where(is_unusual, np.abs(features.values - self.centre), 0).max(axis=0)
        distances /= self.fence
        far = self.beyond(self.fence, features).max(axis=0)
        for column in np.flatnonzero(far.any(axis=0)).tolist():
            far[:, column] &= distances[:, column] >= _first_leap(distances[:, column])
        if not far.any():
            return []
        bursts, frames = [], np.flatnonzero(far.any(axis=1))
        for run in np.split(frames, np.flatnonzero(np.diff(frames) > _REACH) + 1):
            column = int(far[run].any(axis=0).argmax())
            in_column = run[far[run, column]]
            peak = distances[in_column, column].max()
            is_steady = _is_steady(features.values[0, in_column, column] - self.centre[column])
            around = slice(max(run[0] - _REACH, 0), run[-1] + _REACH + 1)
            is_code = bool(_CODES.fullmatch(f"{features.values[0, in_column[0], column]:g}"))
            bursts.append(Burst(in_column.tolist(), column, around, peak, is_steady, is_code))
        return bursts

    def without(self, bursts: Sequence[Burst], features: FeatureArrays) -> FeatureArrays:
        """All that is unusual near these bursts is missing, which takes in their differences."""
        variances = features.variances_or_zeros.copy()
        for burst in bursts:
            is_unusual = self.beyond(self.usual, features.part(burst.around))
            variances[:, burst.around][is_unusual] = np.inf
        checked = replace(features, variances=variances).checked()
        return checked.lasting(features.duration, features.start)


def _well_measured(values: Floats, variances: Floats) -> Floats:
    """Without what is missing, or so vague that it would widen the fence."""
    values, variances = values[variances < np.inf], variances[variances < np.inf]
    if not len(values):
        return values
    squares = np.square(values - np.median(values), dtype=float)
    return values.compress(variances / 100 <= np.quantile(squares + variances, 0.1))


def _usual(distances: Floats) -> float:
    """Four deviations of Gaussian data, or ten by the inner quarter if that is less.

    A code that is common spoils most of the differences, but leaves that quarter alone.
    """
    count = len(distances)
    return min(2.5 * float(distances[count * 9 // 10]), 30 * float(distances[count // 4]))


def _fence(distances: Floats) -> float:
    """It climbs the largest quarter of the distances until it meets a gap.

    The heavier the tail, by Hill's estimate from the last steps, the wider that gap must be.
    """
    logs = np.log(np.unique(distances), dtype=float)  # so a code for "no value" counts once
    first = max(min(len(logs) * 3 // 4, len(logs) - 2), 0)
    steps, gaps = np.arange(first, len(logs)), np.log(_WIDE_GAP)
    if len(logs) >= _LEAST_VALUES:
        tail, totals = min(len(logs) // 4, _TAIL_VALUES), logs.cumsum()
        heaviness = (totals[steps] - totals[steps - tail]) / tail - logs[steps - tail]
        gaps = np.maximum(np.log(_GAP), 7 * heaviness)
    fences = logs[steps] + gaps
    is_before_gap = np.append(logs[first + 1 :], np.inf) > fences
    return float(np.exp(min(fences[is_before_gap][0], 80)))


def _first_leap(distances: Doubles) -> float:
    """The least far distance that no others lead up to, as those of a loud sound would."""
    ladder = np.sort(np.append(distances, 0))
    leaps = ladder[1:][ladder[1:] > _LEAP * ladder[:-1]]
    return float(leaps[leaps > 1].min(initial=_ABSURD))


def _is_steady(offsets: Doubles) -> bool:
    """A state's values differ a little. A glitch's differ much, and a code's not at all."""
    steps = np.abs(np.diff(offsets))
    return len(steps) >= 2 and bool(0 < steps.mean() < np.abs(offsets).mean() / 4)


def wild_among(
    bursts: Mapping[str, Sequence[Burst]], frames: int, labels: Labels
) -> dict[str, list[Burst]]:
    """By id, the bursts that are no real data, in a corpus of so many frames."""
    columns = defaultdict[int, list[tuple[str, Burst]]](list)
    for name, its_bursts in bursts.items():
        for burst in its_bursts:
            columns[burst.column].append((name, burst))
    wild = defaultdict[str, list[Burst]](list)
    for named in columns.values():
        real = _common([burst for _, burst in named], frames, any(labels.values()))
        real += _of_a_label(named, labels)
        limit = _LEAP * max((burst.peak for burst in real), default=0)
        for name, burst in named:
            if burst.peak > limit:
                wild[name].append(burst)
    return {name: sorted(its_bursts) for name, its_bursts in wild.items()}


def _common(bursts: Sequence[Burst], frames: int, has_labels: bool) -> list[Burst]:
    """Those of one column that are too many to be faults."""
    steady, real = [burst for burst in bursts if burst.is_steady], []
    if has_labels:
        is_state = len(steady) >= 3 and _size(steady) > _FEW
    else:  # nothing else could speak for a rare state
        is_state = _size(steady) >= _LEAST_CLASS
    if is_state:
        real += steady
    near = [burst for burst in bursts if burst.peak < _ABSURD and not burst.is_code]
    are_spikes = len({burst.peak for burst in near}) > _FEW + frames / 1000
    if are_spikes or _size(near) > max(_FEW, frames / 20):  # such as 0 for no pitch
        real += near
    return real


def _of_a_label(named: Sequence[tuple[str, Burst]], labels: Labels) -> list[Burst]:
    """Those of one column that come with a label which never comes without them."""
    owners = {name for name, _ in named}
    if 2 * len(owners) > len(labels):  # any label might do that by chance
        return []
    counts = Counter(label for name in owners for label in labels[name])
    elsewhere = {label for name in labels.keys() - owners for label in labels[name]}
    real = []
    for name, burst in named:
        examples = max((counts[x] for x in labels[name] if x not in elsewhere), default=0)
        needed = 1 if burst.is_steady and len(burst.frames) >= _LEAST_CLASS else 3
        if examples >= max(needed, len(owners) / 4):
            real.append(burst)
    return real


def _size(bursts: Sequence[Burst]) -> int:
    return sum(len(burst.frames) for burst in bursts)


def wild_in_one(features: FeatureArrays) -> tuple[list[Burst], Fences] | None:
    """By the utterance's own fences. Only a column with a wide gap in its values needs any."""
    values, variances = features.choice(0)
    counts = len(values) if variances is None else (variances < np.inf).sum(axis=0)
    if variances is not None:
        values = np.where(variances < np.inf, values, np.nan)  # which are sorted last
    ordered, columns = np.sort(values.T), np.arange(values.shape[1])
    inner = ordered[columns, counts * 3 // 4] - ordered[columns, counts // 4]
    if not (gapped := (np.diff(ordered) > 2 * inner[:, None]).any(axis=1)).any():
        return None
    fences = Fences.of_sample(features, gapped)
    wild = wild_among({"": fences.bursts(features)}, features.frames, {})
    return (wild[""], fences) if wild else None


def description(bursts: Sequence[Burst], features: FeatureArrays, names: Sequence[str]) -> str:
    frame, column = bursts[0].frames[0], bursts[0].column
    value = max(features.values[:, frame, column], key=abs)
    text = f"has the wild value {value:g} at frame {frame}, column {column} ({names[column]})"
    if more := _size(bursts) - 1:
        text += f", and {more} more up to frame {bursts[-1].frames[-1]}"
    return text
