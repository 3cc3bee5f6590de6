"""The recognisers whose losses train the variances.

A loss is minus the log probability of the labelled phones given the frames, for each frame. Its
values and variances are (excerpts, frames, columns), and its phones (excerpts, frames).
A judge is itself fitted by maximum likelihood, as a user's model will be.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from hmmkit import Features, Model
from hmmkit.base.arrays import Doubles
from hmmkit.kernels.plain import Trellis

#: Values, variances, and the number of each frame's phone.
Utterance = tuple[Tensor, Tensor, Tensor]

_FORBIDDEN = -30.0  # for each frame on a phone that the labels do not have there
_PHONE_BONUS = 3.5  # a factor, as the penalty that suits recognition would give
LONGEST_DWELL, _REPEAT = 16, 0.1  # a longer phone is several dwells, each with this weight
NOISE_SCALE, _LEAST_NOISE = 2.0, 0.02


class Monophones:
    """Discrete states with mixtures, on the first columns. `scale` multiplies their scores."""

    def __init__(self, bigram: Doubles, columns: int, scale: float) -> None:
        self._bigram, self._columns, self._scale = bigram, columns, scale
        self._model: Model | None = None

    def fit(self, utterances: Sequence[Utterance]) -> None:
        kept = slice(self._columns)
        features = [Features(x[:, kept].numpy(), c[:, kept].numpy()) for x, c, _ in utterances]
        labels = [_labels(phones) for _, _, phones in utterances]
        model = self._model or Model.train(features, labels, iterations=1, jobs=1)
        spoken = [[name for name, _, _ in each] for each in labels]
        model = model.reestimate(features, spoken, mixtures=8, iterations=1, beam=100, jobs=1)
        self._model, self._phones = model, np.empty(len(model.states), np.intp)
        moves = np.zeros((len(model.states),) * 2)
        chains = np.array([model.hmms[f"p{phone}"] for phone in range(len(self._bigram))])
        for phone, states in enumerate(chains):
            matrix = np.asarray(model.transitions[f"p{phone}"]) ** self._scale
            self._phones[states], moves[np.ix_(states, states)] = phone, matrix[1:-1, 1:-1]
            moves[states[-1], chains[:, 0]] = matrix[-2, -1] * self._bigram[phone] * _PHONE_BONUS
        self._trellis = Trellis(np.full(len(moves), 1 / len(moves)), moves / moves.sum(1).max())
        arrays = model.means, model.variances, model.weights
        self._gaussians = [torch.tensor(array, dtype=torch.float32) for array in arrays]

    def loss(self, values: Tensor, variances: Tensor, phones: Tensor) -> Tensor:
        assert self._model is not None
        values, variances = (x.flatten(0, 1)[:, : self._columns] for x in (values, variances))
        features = Features(values.numpy(), variances.detach().numpy())
        free = np.ascontiguousarray(self._scale * self._model.log_likelihoods(features), np.float32)
        barriers = _barriers(phones, len(self._bigram)).flatten(0, 1).numpy()
        held = free + barriers.take(self._phones, axis=1)
        lengths = np.full(len(phones), phones.shape[1])
        # The scores give way to the states' occupancies.
        every, labelled = (self._trellis.sum_paths(x, lengths, True).sum() for x in (free, held))
        # The gradient is that of each score, times its excess of occupancy, which is mostly near 0.
        excess = torch.from_numpy(free - held)
        frames, states = torch.nonzero(excess.abs() > 0.01, as_tuple=True)
        means, spreads, weights = (x.index_select(0, states) for x in self._gaussians)
        spreads = spreads + variances.index_select(0, frames)[:, None]
        costs = (values[frames, None] - means) ** 2 / spreads + spreads.log()
        scores = (weights.log() - costs.sum(dim=2) / 2).logsumexp(dim=1)
        slope = self._scale * excess[frames, states] @ scores
        return (slope - slope.detach() + float(every - labelled)) / len(values)


class Dwells:
    """A continuous-state model of F1-F3 without transitions, whose paths can be summed exactly."""

    def __init__(self, bigram: Doubles) -> None:
        self._bigram = torch.tensor(bigram + _REPEAT * np.eye(len(bigram)), dtype=torch.float32)
        self.targets = torch.zeros(len(bigram), 3)
        self.realisation, self.observation = torch.full((2, 3), 0.3)  # the diagonals of A and E

    def fit(self, utterances: Sequence[Utterance]) -> None:
        """Steps of expectation-maximisation, in which each label is one dwell."""
        values, variances, phones = map(torch.cat, zip(*utterances, strict=True))
        values, variances = values[:, :3], variances[:, :3]
        phones, dwells = torch.unique_consecutive(phones, return_inverse=True)
        for _ in range(5):
            weights = 1 / (self.observation + variances)
            precisions = (1 / self.realisation).expand(len(phones), 3).index_add(0, dwells, weights)
            pulls = (self.targets[phones] / self.realisation).index_add(0, dwells, weights * values)
            means, shares = pulls / precisions, self.observation * weights
            totals = torch.zeros_like(self.targets).index_add(0, phones, means)
            self.targets = totals / phones.bincount()[:, None]
            self.realisation = ((means - self.targets[phones]) ** 2 + 1 / precisions).mean(dim=0)
            squares = (values - means[dwells]) ** 2 + 1 / precisions[dwells]
            observation = (shares**2 * squares).sum(dim=0) / shares.sum(dim=0)
            self.observation = observation.clamp(min=_LEAST_NOISE)

    def loss(self, values: Tensor, variances: Tensor, phones: Tensor) -> Tensor:
        scores = self.scores(values[..., :3], variances[..., :3])
        barriers = _sums_back(_barriers(phones, len(self.targets)))
        every, labelled = self.sum_paths(torch.cat([scores, scores + barriers])).chunk(2)
        return (every - labelled).sum() / phones.numel()

    def scores(self, values: Tensor, variances: Tensor) -> Tensor:
        """(excerpts, frames, lengths, phones): of each dwell that ends with each frame."""
        weights = 1 / (NOISE_SCALE * (self.observation + variances))
        misfits = (weights * values**2 - weights.log()).sum(dim=2, keepdim=True)
        sums = _sums_back(torch.cat([weights, weights * values, misfits], dim=2))
        total, pull, misfit = sums.tensor_split([3, 6], dim=3)
        widening = 1 + self.realisation * total
        common = (self.realisation * pull**2 / widening - widening.log()).sum(3, True) - misfit
        terms = torch.cat([pull / widening, total / widening, common], dim=3)
        ones = torch.ones(len(self.targets), 1)
        return terms @ torch.cat([2 * self.targets, -(self.targets**2), ones], dim=1).T / 2

    def sum_paths(self, scores: Tensor) -> Tensor:
        """The log of the total over all ways to divide each excerpt into dwells."""
        entries = torch.zeros(len(scores), 1, len(self.targets))  # the latest comes first
        for ending in scores.unbind(1):
            paths = entries + ending[:, : entries.shape[1]]
            best = paths.detach().amax(dim=(1, 2), keepdim=True)
            ends = (paths - best).clamp(min=-60).exp().sum(dim=1, keepdim=True)
            latest = (ends @ self._bigram).log() + best
            entries = torch.cat([latest, entries[:, : LONGEST_DWELL - 1]], dim=1)
        return ends.sum(dim=(1, 2)).log() + best.flatten()


def _labels(phones: Tensor) -> list[tuple[str, float, float]]:
    spoken, lengths = torch.unique_consecutive(phones, return_counts=True)
    times = [0, *(frame / 100 for frame in lengths.cumsum(0).tolist())]
    return list(zip((f"p{phone}" for phone in spoken.tolist()), times, times[1:], strict=False))


def _barriers(phones: Tensor, count: int) -> Tensor:
    """(excerpts, frames, count): 0 for the phones that are labelled within a frame."""
    labelled = nn.functional.one_hot(phones, count).float().transpose(1, 2)
    return _FORBIDDEN * (1 - nn.functional.max_pool1d(labelled, 3, 1, 1)).transpose(1, 2)


def _sums_back(terms: Tensor) -> Tensor:
    """(excerpts, frames, lengths, ...): the sums over 1, 2, ... frames that end with each."""
    padded = nn.functional.pad(terms, (0, 0, LONGEST_DWELL - 1, 0))
    return padded.unfold(1, LONGEST_DWELL, 1).transpose(2, 3).flip(2).cumsum(dim=2)
