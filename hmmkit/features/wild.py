"""Wild values: those few, far from all others, that stand for no measurement and are not marked.

A value is *far* if it lies beyond the fence of its column. Far values come in bursts, and a burst
is wild unless it looks like real data. docs/reference/normalisation.md has the rules in words.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Flags, Floats
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.frames import any_beyond

MOST_NAMED = 10  # utterances
_GAP = 5  # the fence lies at least so many times as far out as the last ordinary value
_LEAP = 3  # within its utterance, no value comes so near to a wild one
_LOUDEST = 20  # times the fence's distance, past which nothing leads up to a value
_ABSURD = 1e4  # times the usual distance
_WIDE_GAP = 30  # where a column has too few different values to show its tail
_LEAST_VALUES, _TAIL_VALUES = 12, 20
_DEVIATIONS = 6  # as far as its own variance explains a value
_REACH = 4  # frames over which differences spread a value
_RECURRING = 6  # so many steady bursts are a class


class Burst(NamedTuple):
    """It is described by the first column in which it is far, since statics come first."""

    frames: slice  # with those within reach
    column: int
    shape: Literal["constant", "steady", "erratic"]
    size: int  # of far values
    first: int  # the frame of the first of them
    peak: float  # the farthest one's distance, over that of usual values


class Fences(NamedTuple):
    """For each column a centre, and two distances from it."""

    centre: Doubles
    usual: Doubles  # that few values pass
    fence: Doubles  # that no real value is expected to pass

    @classmethod
    def of_sample(cls, sample: FeatureArrays, columns: Flags | None = None) -> "Fences":
        """Only these `columns` get a fence, if they are given."""
        values, variances = sample.choice(0)
        found = np.tile([[0], [np.inf], [np.inf]], values.shape[1])
        for column in range(values.shape[1]) if columns is None else np.flatnonzero(columns):
            own = values[:, column].astype(np.float64)
            if variances is not None:
                own = _well_measured(own, variances[:, column])
            if len(own) >= _LEAST_VALUES:
                found[0, column] = centre = np.median(own)
                found[1:, column] = _reach(np.abs(own[own != centre] - centre))
        return cls(*found)

    @classmethod
    def of_gaussians(cls, means: Doubles, variances: Doubles) -> "Fences":
        deviations = 4 * np.sqrt(variances)
        low, high = (means - deviations).min(axis=0), (means + deviations).max(axis=0)
        return cls((low + high) / 2, (high - low) / 2, _GAP * (high - low) / 2)

    def beyond(self, distances: Doubles, features: FeatureArrays) -> Flags:
        """By choice, frame and column: whether a value lies farther out than its variance says."""
        found = np.abs(features.values - self.centre)
        if (variances := features.total_variances) is not None:
            found -= _DEVIATIONS * np.sqrt(variances)
        return found > distances

    def are_passed(self, features: FeatureArrays) -> bool:
        """The first test is the quick one, which knows nothing of variances."""
        is_far = any_beyond(features.values, self.centre, self.fence)
        return is_far and bool(self.beyond(self.fence, features).any())

    def bursts(self, features: FeatureArrays) -> list[Burst]:
        """Without those whose far values the others lead up to, as a loud sound's do."""
        if not self.are_passed(features):
            return []
        far, bursts = self.beyond(self.fence, features).max(axis=0), []
        distances = np.abs(features.values - self.centre) / self.usual
        distances = np.where(self.beyond(self.usual, features), distances, 1).max(axis=0)
        for column in map(int, np.flatnonzero(far.any(axis=0))):
            own = distances[:, column]
            ladder = np.sort(np.append(own[own > 1], 1))
            leaps = (ladder[1:] > _LEAP * ladder[:-1]) & (ladder[1:] >= own[far[:, column]].min())
            loudest = _LOUDEST * self.fence[column] / self.usual[column]
            far[:, column] &= own >= ladder[1:][leaps].min(initial=loudest)
        if not len(frames := np.flatnonzero(far.any(axis=1))):
            return []
        for run in np.split(frames, np.flatnonzero(np.diff(frames) > _REACH) + 1):
            span = slice(max(int(run[0]) - _REACH, 0), int(run[-1]) + _REACH + 1)
            column = int(far[run].any(axis=0).argmax())
            own = distances[run := run[far[run, column]], column]
            bursts.append(Burst(span, column, _shape(own), len(own), int(run[0]), float(own.max())))
        return bursts

    def within(self, bursts: Sequence[Burst], features: FeatureArrays) -> Flags:
        """All that is unusual in these bursts, which takes in the differences of a wild value."""
        found = np.zeros(features.values.shape, bool)
        for burst in bursts:
            found[:, burst.frames] = self.beyond(self.usual, features.part(burst.frames))
        return found

    def without(self, bursts: Sequence[Burst], features: FeatureArrays) -> FeatureArrays:
        """With those values missing."""
        wild = self.within(bursts, features)
        variances = np.where(wild, np.float32(np.inf), features.variances_or_zeros)
        checked = replace(features, variances=variances).checked()
        return checked.lasting(features.duration, features.start)


def _well_measured(values: Doubles, variances: Floats) -> Doubles:
    """Without what is missing, or so vague that it would widen the fence."""
    values, variances = values[variances < np.inf], variances[variances < np.inf]
    if not len(values):
        return values
    small = np.quantile((values - np.median(values)) ** 2 + variances, 0.1)
    return values[variances / 100 <= small]


def _reach(distances: Doubles) -> tuple[float, float]:
    """The usual distance and the fence. It climbs the largest tenth until it meets a gap.

    The heavier the tail, by Hill's estimate from the last steps, the wider that gap must be.
    """
    if len(distances) < _LEAST_VALUES:
        return np.inf, np.inf
    logs = np.log(np.unique(distances))  # so a code for "no value" counts once
    first = max(min(len(logs) * 9 // 10, len(logs) - 2), 0)
    steps, gaps = np.arange(first, len(logs)), np.log(_WIDE_GAP)
    if len(logs) >= _LEAST_VALUES:
        tail, totals = min(len(logs) // 4, _TAIL_VALUES), logs.cumsum()
        heaviness = (totals[steps] - totals[steps - tail]) / tail - logs[steps - tail]
        gaps = np.maximum(np.log(_GAP), 7 * heaviness)
    fences = logs[steps] + gaps
    fence = fences[np.argmax(np.append(logs[first + 1 :], np.inf) > fences)]
    return float(np.exp(min(logs[first] + np.log(2.5), fence))), float(np.exp(min(fence, 100)))


def _shape(distances: Doubles) -> Literal["constant", "steady", "erratic"]:
    steps = np.abs(np.diff(distances))
    if len(steps) and not steps.any():
        return "constant"
    return "steady" if len(steps) > 1 and steps.mean() < distances.mean() / 4 else "erratic"


def wild_among(
    bursts: Mapping[str, Sequence[Burst]], frames: int, labels: Mapping[str, Collection[str]]
) -> dict[str, list[Burst]]:
    """By id, the bursts that are no real data, among so many frames. `labels` has every id."""
    every = [burst for each in bursts.values() for burst in each]
    peaks = Counter((burst.column, burst.peak) for burst in every)
    in_column = Counter(burst.column for burst in every)

    def kind(burst: Burst) -> tuple[int, str]:
        """Single values are a constant too, if they come again and again."""
        recurs = peaks[burst.column, burst.peak] > max(in_column[burst.column] / 4, 1)
        return burst.column, "constant" if recurs and burst.shape == "erratic" else burst.shape

    times, values = Counter(map(kind, every)), Counter[tuple[int, str]]()
    has_far, has_label = defaultdict[int, set[str]](set), defaultdict[str, set[str]](set)
    for name, own in labels.items():
        for label in own:
            has_label[label].add(name)
        for burst in bursts.get(name, ()):
            has_far[burst.column].add(name)
            values[kind(burst)] += burst.size

    def is_real(name: str, burst: Burst) -> bool:
        owners, (_, shape) = has_far[burst.column], kind(burst)
        # The most utterances of a label of its own that never comes without a far value.
        shown = max((len(has_label[x]) for x in labels[name] if has_label[x] <= owners), default=0)
        if shape == "steady":
            return shown > (burst.peak > _ABSURD) or times[kind(burst)] >= _RECURRING
        is_labelled = shown >= 3 and 2 * len(owners) <= len(labels)
        if shape == "erratic":
            return is_labelled or times[kind(burst)] > 10 + frames / 500
        # A constant may mean something, as 0 does for no pitch, unless it lies absurdly far.
        is_common = values[kind(burst)] > max(20, frames / 20)
        return burst.peak < (_ABSURD if is_labelled else 100 * is_common)

    wild = {name: [x for x in each if not is_real(name, x)] for name, each in bursts.items()}
    return {name: each for name, each in wild.items() if each}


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
    wild = wild_among({"": fences.bursts(features)}, features.frames, {"": [""]})
    return (wild[""], fences) if wild else None


def description(bursts: Sequence[Burst], features: FeatureArrays, names: Sequence[str]) -> str:
    first, count = bursts[0], sum(burst.size for burst in bursts)
    held = features.values[:, first.first, first.column]
    place = f"at frame {first.first}, column {first.column} ({names[first.column]})"
    others = f", and {count - 1} more up to frame {bursts[-1].frames.stop - _REACH - 1}"
    return f"has the wild value {max(held, key=abs):g} {place}{others * (count > 1)}"
