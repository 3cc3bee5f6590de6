"""k-means that grows from one cluster by splitting, for a state's first mixture."""

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.errors import HmmkitError

_NUDGE, _LEAST_NUDGE = 0.01, 1e-4
_SETTLED = 1e-3  # of the total distance


def clusters(points: Doubles, count: int, least_size: int, most_rounds: int) -> Ints:
    """The cluster of each point. The cluster that is widest on average is split next."""
    centres, owners = points.mean(axis=0, keepdims=True), np.zeros(len(points), np.int32)
    distances = np.linalg.norm(points - centres, axis=1)
    while len(centres) < count:
        widest = int((np.bincount(owners, distances) / np.bincount(owners)).argmax())
        centres = np.vstack([centres, centres[widest]])
        _split(centres, widest, -1)
        for rounds_done in range(most_rounds + 1):
            before = distances.sum()
            owners, distances = _allocated(points, centres, least_size)
            centres = np.array([points[owners == n].mean(axis=0) for n in range(len(centres))])
            if rounds_done and before - distances.sum() < _SETTLED * before:
                break
    return owners


def _split(centres: Doubles, parent: int, child: int) -> None:
    nudge = np.maximum(_NUDGE * np.abs(centres[parent]), _LEAST_NUDGE)
    centres[child] = centres[parent] - nudge
    centres[parent] += nudge


def _allocated(points: Doubles, centres: Doubles, least_size: int) -> tuple[Ints, Doubles]:
    """A cluster that is too small starts again, as half of the largest."""
    for _ in range(len(centres) + 1):
        distances = np.array([np.linalg.norm(points - centre, axis=1) for centre in centres])
        owners = distances.argmin(axis=0).astype(np.int32)
        sizes = np.bincount(owners, minlength=len(centres))
        if sizes.min() >= least_size:
            return owners, distances.min(axis=0)
        _split(centres, int(sizes.argmax()), int(np.argmax(sizes < least_size)))
    raise HmmkitError(
        f"its {len(points)} frames do not make {len(centres)} clusters of {least_size} or more. "
        "Give more examples, or fewer Gaussians."
    )
