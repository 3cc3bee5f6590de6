"""Files of training frames: spectra with the formants that go with them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.arrays import Floats


@dataclass(frozen=True)
class Shard:
    """Utterances laid end to end."""

    #: (frames, bins), each utterance scaled by `storable`.
    amplitudes: NDArray[np.float16]
    #: (frames, 4): the logs of F1-F3 in Hz and of the speaker's formant scale.
    targets: Floats
    #: (frames, 4): the standard deviation of each target; zero where the truth is known.
    doubts: Floats
    #: Frames in each utterance.
    lengths: NDArray[np.intp]


def storable(amplitudes: Floats) -> NDArray[np.float16]:
    """Scale amplitudes to the range in which half precision keeps the quietest of them."""
    return np.asarray(amplitudes * (1e4 / amplitudes.max()), np.float16)


def join(shards: Sequence[Shard]) -> Shard:
    """Concatenate shards."""
    return Shard(*(np.concatenate([getattr(s, f.name) for s in shards]) for f in fields(Shard)))


def load(paths: Sequence[Path]) -> Shard:
    """Read and concatenate shards."""
    return join([Shard(**np.load(path)) for path in paths])
