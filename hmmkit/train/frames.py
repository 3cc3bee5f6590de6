"""Frames with the class that their labels give them."""

from collections.abc import Sequence

import numpy as np

from hmmkit.base.arrays import Floats, Ints
from hmmkit.base.errors import UtteranceError, option
from hmmkit.corpus.cross_check import Transcribed
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.transform import neighbours
from hmmkit.labels.labels import has_times

UNUSED = -1


class ClassedFrames:
    """Without labels, all frames are of one class."""

    def __init__(self, front_end: FrontEnd, examples: Sequence[Transcribed], context: int) -> None:
        self.front_end, self.examples, self.context = front_end, examples, context
        names = sorted({label.name for example in examples for label in example.labels})
        self._numbers = {name: number for number, name in enumerate(names)}
        self.classes = max(len(names), 1)
        self.width = len(front_end.names) * (2 * context + 1)

    def load(self, example: Transcribed) -> tuple[Floats, Ints]:
        """First choices and their classes. Frames near a missing value or unlabelled are unused."""
        features = example.utterance.load()
        values, variances = features.choice(0)
        classes = np.full(len(values), UNUSED if self._numbers else 0, np.int32)
        if example.labels and not has_times(example.labels):
            raise UtteranceError(
                f"has labels without times. Make them with hvite-unc {option('align')}."
            )
        spans = self.front_end.frames_of(example.labels, features)
        for label, frames in zip(example.labels, spans, strict=True):
            classes[frames] = self._numbers[label.name]
        if variances is not None:
            around = neighbours(np.arange(len(values)), self.context, len(values))
            classes[np.isinf(variances.max(axis=1))[around].any(axis=1)] = UNUSED
        return values, classes
