"""A path of the continuous-state model: its phones, and where each dwells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels.labels import Label


class Segmentation(NamedTuple):
    """The frames between one dwell's end and the next one's start are a transition."""

    phones: Ints
    starts: Ints
    ends: Ints

    @property
    def transitions(self) -> Ints:
        return self.starts[1:] - self.ends[:-1]

    def interpolation(self) -> tuple[Ints, Doubles]:
        """For each frame, the last dwell to have started, and the weight of the next."""
        spans = np.diff(self.starts, append=self.ends[-1])
        dwells = np.repeat(np.arange(len(spans), dtype=np.int32), spans)
        steps = np.maximum(np.arange(len(dwells)) + 1 - self.ends[dwells], 0)
        return dwells, np.asarray(steps / (np.append(self.transitions, 0) + 1)[dwells])

    def labels(self, names: Sequence[str], frame_period: float, detailed: bool) -> list[Label]:
        """Phones meet halfway through a transition. In detail, that is a label of its own, a>b."""
        ticks, spoken = frame_period * TICKS_PER_SECOND, [names[x] for x in self.phones.tolist()]
        starts, ends = self.starts.tolist(), self.ends.tolist()
        if detailed:
            lines = zip(map("{}>{}".format, spoken, spoken[1:]), ends, starts[1:], strict=False)
            spans = sorted([*zip(spoken, starts, ends, strict=True), *lines], key=lambda x: x[1])
        else:
            cuts = [0, *((self.ends[:-1] + self.starts[1:]) // 2).tolist(), ends[-1]]
            spans = list(zip(spoken, cuts, cuts[1:], strict=False))
        return [Label(name, round(a * ticks), round(b * ticks)) for name, a, b in spans if a < b]
