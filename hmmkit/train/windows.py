"""Frames with their neighbours and classes, from which transforms are estimated."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, option
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.moments import moments_of
from hmmkit.features.transform import frame_blocks, neighbours, with_stand_ins
from hmmkit.labels.labels import has_times

UNUSED = -1
_SAMPLE_FRAMES, _SAMPLE_NUMBERS = 20_000, 2**22
_LEAST_FRAMES = 12  # errors alone seem to tell as much as this in one column of a hundred


class Windows(NamedTuple):
    features: FeatureArrays  # first choices
    around: Any  # for each window, the numbers of its frames
    classes: Ints

    @classmethod
    def joined(cls, parts: Sequence["Windows"]) -> "Windows":
        features, arounds, classes = zip(*parts, strict=True)
        firsts = np.cumsum([0, *(part.frames for part in features[:-1])])
        around = np.concatenate(list(map(np.add, arounds, firsts)))
        return cls(FeatureArrays.joined(features), around, np.concatenate(classes))

    def part(self, rows: Any) -> "Windows":
        return Windows(self.features, self.around[rows], self.classes[rows])

    def compact(self) -> "Windows":
        """Without the frames that no window holds."""
        held, around = np.unique(self.around, return_inverse=True)
        return Windows(self.features.part(held), around.reshape(self.around.shape), self.classes)

    @property
    def centres(self) -> Any:
        return self.around[:, self.around.shape[1] // 2]

    @property
    def spliced(self) -> Doubles:
        values = self.features.values[0][self.around]
        return np.asarray(values.reshape(len(values), -1), float)

    @property
    def error_counts(self) -> Any:
        """How many independent errors each window has."""
        counts = np.count_nonzero(self.features.variances_or_zeros[0], axis=1)
        if self.features.factors is not None:
            counts += self.features.factors[0].any(axis=1).sum(axis=1)
        return counts[self.around].sum(axis=1)

    @property
    def are_certain(self) -> bool:
        return self.features.variances is None or not self.error_counts.any()


class Columns(NamedTuple):
    means: Doubles
    spreads: Doubles  # the clean values' variances
    trust: Doubles  # 1, or down to 0 as errors hide how a column varies

    @classmethod
    def of(cls, features: FeatureArrays) -> "Columns":
        moments = moments_of(*features.choice(0))
        shares = moments.spread / (moments.spread + features.variances_or_zeros[0])
        told = (shares**2).mean(axis=0)
        trust = np.where(moments.varies | (told == 1), known_share(told, features.frames), 0)
        means = moments.mean.astype(np.float32)  # which leaves exactly 0 of a constant
        return cls(means.astype(float), moments.spread, trust)

    def prepared(self, windows: Windows) -> Windows:
        """Centred, and with a certain 0 in the columns of which nothing is known."""
        features, kept = windows.features, self.trust > 0
        widened: Any = features.variances_or_zeros / np.where(kept, self.trust, 1)
        features = replace(features, variances=widened)
        features = with_stand_ins(features, self.means, self.spreads)
        values = np.where(kept, features.values - self.means, 0)
        variances = np.where(kept, features.variances_or_zeros, 0)
        factors = None if features.factors is None else features.factors * kept[:, None]
        return windows._replace(features=FeatureArrays(values, variances, factors=factors))


class Sample(NamedTuple):
    windows: Windows
    columns: Columns


def known_share(told: Doubles, frames: int) -> Doubles:
    """From 0 to 1 as frames, each worth `told` of a certain one, come to fix a variance."""
    return np.clip(told * max(frames / _LEAST_FRAMES, 4) - 1, 0, 1)


def class_sums(values: Doubles, classes: Ints, count: int) -> Doubles:
    """For each class, the number of its rows and then their sum."""
    sums = np.zeros((count, 1 + values.shape[1]))
    for rows in frame_blocks(len(values), count):
        present, members = np.unique(classes[rows], return_inverse=True)
        is_member = np.arange(len(present))[:, None] == members
        block = values if len(rows) == len(values) else values[rows]
        sums[present] += np.column_stack([is_member.sum(axis=1), is_member @ block])
    return sums


class ClassedFrames:
    """Without labels, all frames are of one class. `names` numbers the classes, if it is given."""

    def __init__(
        self,
        front_end: FrontEnd,
        examples: Sequence[Transcribed],
        context: int,
        uses_variances: bool = True,
        names: Sequence[str] = (),
    ) -> None:
        self.front_end, self.examples, self.context = front_end, examples, context
        self._variance_scale = float(uses_variances)
        names = names or sorted({label.name for example in examples for label in example.labels})
        self._numbers = {name: number for number, name in enumerate(names)}
        self.classes = max(len(names), 1)
        self.width = len(front_end.names) * (2 * context + 1)

    def load(self, example: Transcribed) -> tuple[FeatureArrays, Ints]:
        """First choices and their classes. Frames without a label are unused."""
        features = example.utterance.load()
        classes = np.full(features.frames, UNUSED if self._numbers else 0, np.int32)
        if example.labels and not has_times(example.labels):
            raise UtteranceError(
                f"has labels without times. Make them with hvite-unc {option('align')}."
            )
        spans = self.front_end.frames_of(example.labels, features)
        for label, frames in zip(example.labels, spans, strict=True):
            classes[frames] = self._numbers[label.name]
        return features.restricted(self._variance_scale, alternatives=False), classes

    def windows(self, example: Transcribed) -> Windows:
        features, classes = self.load(example)
        used = np.flatnonzero(classes != UNUSED)
        return Windows(features, neighbours(used, self.context, len(classes)), classes[used])

    def blocks(self, example: Transcribed) -> Iterator[Windows]:
        windows = self.windows(example)
        blocks = frame_blocks(len(windows.classes))
        if len(blocks) > 1:
            yield from (windows.part(block).compact() for block in blocks)
        elif len(windows.classes):
            yield windows

    def first_block(self) -> Windows | None:
        for example in self.examples:
            with suppress(UtteranceError):  # the first pass names it
                for block in self.blocks(example):
                    return block
        return None

    def sample(self, batch: Batch) -> Sample:
        """Windows from all over the corpus, the same in every run."""
        wanted = max(min(_SAMPLE_FRAMES, _SAMPLE_NUMBERS // self.width), 2 * self.width)
        share = math.ceil(wanted / len(self.examples))

        def drawn(example: Transcribed) -> Windows:
            windows = self.windows(example)
            count = len(windows.classes)
            # Neighbours are drawn together, since they share their frames.
            draws = np.random.default_rng(count).random(count).repeat(self.context + 1)[:count]
            return windows.part(np.sort(draws.argsort()[:share])).compact()

        parts = [part for _, part in batch.each(drawn, self.examples)]
        batch.check()
        windows = Windows.joined(parts)
        if not len(windows.classes):
            raise HmmkitError("No frame has a label. Give labels whose times fit the features.")
        return Sample(windows, Columns.of(windows.features.part(windows.centres)))
