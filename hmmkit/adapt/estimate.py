"""The most probable adaptation, given a speaker's statistics and a prior around the identity."""

import math

import numpy as np

from hmmkit.adapt.affine import Adaptation
from hmmkit.adapt.statistics import SpeakerStatistics
from hmmkit.base.arrays import Doubles

# How many frames the prior counts for. A few seconds move the bias, and it takes more to move the
# whole matrix.
_BIAS_FRAMES, _DIAGONAL_FRAMES, _OTHER_FRAMES = 100.0, 300.0, 1000.0
_MOST_SWEEPS = 40
_SETTLED = 1e-4  # the gain in log likelihood per frame at which the sweeps end
_LARGEST_STRETCH = 5.0


def estimate_adaptation(statistics: SpeakerStatistics) -> Adaptation:
    """Safe with any amount of speech: with none, it is the identity."""
    size = len(statistics.targets)
    if not statistics.frames:
        return Adaptation(np.eye(size), np.zeros(size), np.zeros(size))
    scatters = statistics.whole_scatters()
    # The work is done about the speaker's mean, in units of the Gaussians' deviations, where one
    # prior suits any kind of feature.
    precisions = scatters[:, -1, -1]
    mean = np.diagonal(scatters[:, -1]) / precisions
    scales = np.sqrt(precisions / statistics.frames)
    standardise = np.diag(np.append(scales, 1))
    standardise[:-1, -1] = -scales * mean
    targets = (statistics.targets - mean[:, None] * scatters[:, -1]) @ standardise.T
    targets /= scales[:, None]
    scatters = standardise @ scatters @ standardise.T / scales[:, None, None] ** 2

    prior = np.full((size, size + 1), _OTHER_FRAMES)
    np.fill_diagonal(prior, _DIAGONAL_FRAMES)
    prior[:, -1] = _BIAS_FRAMES
    while True:
        rows = _best_rows(
            scatters + prior[:, None] * np.eye(size + 1),
            targets + prior * np.eye(size, size + 1),
            statistics.frames,
        )
        # Frames that hardly vary, such as those of a hum, would be stretched without end.
        if np.linalg.norm(rows[:, :-1], 2) <= _LARGEST_STRETCH:
            break
        prior *= 8
    whole = rows @ standardise / scales[:, None]
    return Adaptation(whole[:, :-1], whole[:, -1] + mean, mean)


def _best_rows(scatters: Doubles, targets: Doubles, frames: float) -> Doubles:
    """Maximises frames * log det A - sum(w G w / 2 - w k) over the rows w of [A b], one by one."""
    size = len(targets)
    inverses = np.linalg.inv(scatters)
    regressions = np.einsum("ijk,ik->ij", inverses, targets)
    rows, previous = np.eye(size, size + 1), -math.inf
    for _ in range(_MOST_SWEEPS):
        cofactors = np.linalg.inv(rows[:, :-1]).T  # up to a factor, which cancels
        for index in range(size):
            cofactor = cofactors[index].copy()
            direction = inverses[index, :, :-1] @ cofactor
            square, linear = cofactor @ direction[:-1], cofactor @ regressions[index, :-1]
            # Of the two roots, this one keeps the determinant positive.
            step = (math.sqrt(linear**2 + 4 * square * frames) - linear) / (2 * square)
            row = regressions[index] + step * direction
            change = cofactors @ (row - rows[index])[:-1]
            cofactors -= change[:, None] * (cofactor / (1 + change[index]))
            rows[index] = row
        fit = (rows * (targets - 0.5 * np.einsum("ijk,ik->ij", scatters, rows))).sum()
        objective = np.linalg.slogdet(rows[:, :-1])[1] + fit / frames
        if objective - previous < _SETTLED:
            break
        previous = objective
    return rows
