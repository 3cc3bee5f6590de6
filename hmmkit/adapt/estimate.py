"""The most probable transform, given a speaker's statistics."""

import math
from dataclasses import replace

import numpy as np

from hmmkit.adapt.statistics import SpeakerStatistics
from hmmkit.adapt.transforms import Adaptation
from hmmkit.base.arrays import Doubles
from hmmkit.kernels.adaptation import sweep_rows

# How many frames the prior counts for. A few seconds move the bias, and it takes more to move the
# whole matrix.
_BIAS_FRAMES, _DIAGONAL_FRAMES, _OTHER_FRAMES = 100.0, 300.0, 1000.0
_MOST_SWEEPS = 40
_SETTLED = 1e-4  # the gain in log likelihood per frame at which the sweeps end
_LARGEST_STRETCH = 5.0
_MOST_STEPS = 40  # of EM, which correlated frames need
_STILL = 1e-3  # in deviations: the move at which they end


def estimate_adaptation(
    statistics: SpeakerStatistics, so_far: Adaptation | None = None
) -> Adaptation:
    """Safe with any amount of speech: with none, it is the identity."""
    if not statistics.sample:
        return _most_probable(statistics)
    last = guess = so_far or Adaptation.identity(len(statistics.targets))
    for step in range(_MOST_STEPS):
        best = _most_probable(statistics.completed(guess))
        turn, shift = best.matrix - last.matrix, best.bias - last.bias
        moves = np.column_stack([turn * best.deviation, turn @ best.usual_frame + shift])
        if (np.abs(moves).max(axis=1) < _STILL * best.deviation).all():
            break
        # Nesterov's momentum, since EM alone is slow where the noise is large.
        ahead, last = step / (step + 3), best
        guess = replace(best, matrix=best.matrix + ahead * turn, bias=best.bias + ahead * shift)
    return best


def _most_probable(statistics: SpeakerStatistics) -> Adaptation:
    size = len(statistics.targets)
    if not statistics.frames:
        return Adaptation.identity(size)
    scatters = statistics.whole_scatters()
    # The work is done about the speaker's mean, in units of the Gaussians' deviations, where one
    # prior suits any kind of feature.
    precisions, known = scatters[:, -1, -1], statistics.counts[-1, :-1]
    mean = np.diagonal(scatters[..., -1]) / precisions
    scales = np.sqrt(precisions / known)
    standardise = np.diag(np.append(scales, 1))
    standardise[:-1, -1] = -scales * mean
    targets = (statistics.targets - mean[:, None] * scatters[..., -1]) @ standardise.T
    targets /= scales[:, None]
    scatters = standardise @ scatters @ standardise.T / scales[:, None, None] ** 2

    prior = np.full((size, size + 1), _OTHER_FRAMES)
    # What is seldom known should seldom be leant on, and a column that is never known not at all.
    prior[:, :-1] *= statistics.frames / known
    np.fill_diagonal(prior, _DIAGONAL_FRAMES)
    prior[:, -1] = _BIAS_FRAMES
    while True:
        rows = _best_rows(
            scatters + prior[:, None] * np.eye(size + 1),
            targets + prior * np.eye(size, size + 1),
            statistics.counts[:-1, :-1],
        )
        # Frames that hardly vary, such as those of a hum, would be stretched without end.
        if np.linalg.norm(rows[:, :-1], 2) <= _LARGEST_STRETCH:
            break
        prior *= 8
    whole = rows @ standardise / scales[:, None]
    spreads = np.maximum(np.einsum("iii->i", scatters[:, :-1, :-1]) / known, 1)
    return Adaptation(whole[:, :-1], whole[:, -1] + mean, mean, np.sqrt(spreads) / scales)


def _best_rows(scatters: Doubles, targets: Doubles, counts: Doubles) -> Doubles:
    """Solves the statistics' equations for the rows w of [A b], one by one.

    With equal counts, that maximises frames * log det A - sum(w G w / 2 - w k).
    """
    size, frames = len(targets), max(counts.max(), 1)
    inverses = np.asarray(np.linalg.inv(scatters), float)
    regressions = np.einsum("ijk,ik->ij", inverses, targets)
    inverses = inverses[..., :-1] * counts[:, None]
    rows, previous = np.eye(size, size + 1), -math.inf
    for _ in range(_MOST_SWEEPS):
        sweep_rows(rows, regressions, inverses)
        fit = (rows * (targets - 0.5 * np.einsum("ijk,ik->ij", scatters, rows))).sum()
        objective = np.linalg.slogdet(rows[:, :-1])[1] + fit / frames
        if abs(objective - previous) < _SETTLED:
            break
        previous = objective
    return rows
