"""Recognition and alignment with a continuous-state model: its network, and its search."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmmkit.base import defaults
from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option, require
from hmmkit.decode.options import Pruning, SearchOptions
from hmmkit.decode.searcher import Found, Searcher
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.dwell_search import best_dwells
from hmmkit.labels.labels import Label, has_times
from hmmkit.language.arpa import read_ngrams
from hmmkit.language.bigrams import require_bigram
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.ngrams import END, START, Ngrams
from hmmkit.language.options import Weighted
from hmmkit.model.continuous import ContinuousModel, Segmentation, posterior

log = logging.getLogger(__name__)

_WIDENINGS = ((1, 1), (4, 2), (32, 4), (math.inf, 64))


class PhoneNetwork(NamedTuple):
    phones: Ints  # of each node
    offsets: Ints  # node i has the arcs offsets[i]:offsets[i + 1]; one more node is the start
    targets: Ints
    weights: Doubles
    finals: Doubles  # the log weight of ending in each node
    windows: Ints  # (nodes, 2): the frames within which each may dwell

    @classmethod
    def chain(
        cls, phones: Sequence[int], windows: Ints | None = None, bonus: float = 0.0
    ) -> "PhoneNetwork":
        """The bonus for each phone is taken back at the end, so it only steers the pruning."""
        count = len(phones)
        offsets = np.array([*range(count), count - 1, count], np.int32)
        targets, finals = np.roll(np.arange(count, dtype=np.int32), -1), np.full(count, -np.inf)
        finals[-1] = -bonus * count
        windows = _always(count) if windows is None else windows
        return cls(
            np.array(phones, np.int32), offsets, targets, np.full(count, bonus), finals, windows
        )

    @classmethod
    def loop(
        cls, names: Sequence[str], bigram: Ngrams | None, scale: float, penalty: float
    ) -> "PhoneNetwork":
        logs = np.zeros((len(names) + 1, len(names) + 1))
        if bigram is not None:
            pairs = np.meshgrid(bigram.places([*names, START]), bigram.places([*names, END]))
            logs = bigram.log_probabilities(np.reshape(pairs, (2, -1)).T).reshape(logs.shape).T
            logs[logs > -np.inf] *= scale
        weights = logs[:, :-1] + penalty
        allowed = weights > -np.inf
        return cls(
            np.arange(len(names), dtype=np.int32),
            np.cumsum([0, *allowed.sum(axis=1)], dtype=np.int32),
            np.nonzero(allowed)[1].astype(np.int32),
            weights[allowed],
            logs[:-1, -1].copy(),
            _always(len(names)),
        )


def _always(nodes: int) -> Ints:
    return np.tile(np.array([0, np.iinfo(np.int32).max], np.int32), (nodes, 1))


def phone_loop(model: ContinuousModel, language: Weighted) -> PhoneNetwork:
    """Any of the phones in any order, weighted by the language's bigram if it has one."""
    phones, path, bigram = model.phones, language.lm, None
    if path is not None:
        require_bigram(bigram := read_ngrams(path), path, "a continuous-state model")
        if not set(bigram.words) & set(phones):
            raise HmmkitError(f"{path}: has none of the model's phones. Make it by hlstats.")
        if odd := listing(sorted(set(bigram.words) - {START, END} ^ set(phones))):
            log.warning("%s and the model do not share %s, which cannot be found.", path, odd)
    even_choice = model.lm_scale * math.log(len(phones)) if bigram is None else 0
    penalty, scale = language.weights(model.usual_penalty - even_choice, model.lm_scale)
    return PhoneNetwork.loop(phones, bigram, scale, penalty)


class DwellLimits(NamedTuple):
    """`Pruning`, with this kind's defaults filled in."""

    beam: float
    hypotheses: int
    branches: int

    @classmethod
    def of(cls, pruning: Pruning, align: bool) -> "DwellLimits":
        usual_beam = defaults.CS_ALIGNMENT_BEAM if align else defaults.CS_BEAM
        return cls(
            usual_beam if pruning.beam is None else pruning.beam,
            pruning.hypotheses or defaults.CS_HYPOTHESES,
            pruning.branches or defaults.CS_BRANCHES,
        )


class _Basis(NamedTuple):
    """The model in coordinates (y - centre) @ axes, where its matrices have blocks of one size."""

    centre: Doubles
    axes: Doubles
    block: int
    noises: Doubles
    priors: Doubles

    @classmethod
    def of(cls, model: ContinuousModel, certain: bool) -> "_Basis":
        size, centre = model.targets.shape[1], model.targets.mean(axis=0)
        axes, block = np.diag(np.diag(model.observation[-1]) ** -0.5), size
        if certain and not model.per_phone:  # one basis makes both A and E diagonal
            from scipy.linalg import eigh

            axes, block = eigh(model.realisation[0], model.observation[0])[1], 1

        def packed(matrices: Doubles) -> Doubles:
            blocks = np.diagonal(matrices, axis1=1, axis2=2) if block == 1 else matrices
            return np.ascontiguousarray(blocks.reshape(len(matrices), -1))

        targets = (model.targets - centre) @ axes
        spreads = np.broadcast_to(axes.T @ model.realisation @ axes, (len(targets), size, size))
        precisions = np.linalg.inv(spreads)
        pulls = np.einsum("pij,pj->pi", precisions, targets)
        constants = -((pulls * targets).sum(axis=1) + np.linalg.slogdet(spreads)[1]) / 2
        priors = np.column_stack([packed(precisions), pulls, constants])
        return cls(centre, axes, block, packed(axes.T @ model.observation @ axes), priors)


class DwellSearch:
    def __init__(
        self, model: ContinuousModel, limits: DwellLimits, noise_scale: float | None = None
    ) -> None:
        """`noise_scale` multiplies E + C, so that so many correlated frames count as one."""
        noise_scale = model.noise_scale if noise_scale is None else noise_scale
        require(1e-3 <= noise_scale <= 1e3, f"{option('noise_scale')} must be from 0.001 to 1000.")
        self.model, self._limits, self._noise_scale = model, limits, noise_scale
        widened = replace(model, observation=noise_scale * model.observation)
        self._bases = {certain: _Basis.of(widened, certain) for certain in (False, True)}
        with np.errstate(divide="ignore"):
            self._timing = np.log(model.timing.dwells), np.log(model.timing.transitions)

    def best(self, features: FeatureArrays, network: PhoneNetwork) -> tuple[float, Segmentation]:
        """The best path of the first-choice frames, and its log probability."""
        values, variances = features.choice(0)
        is_certain = variances is None or not variances.any()
        basis = self._bases[is_certain]
        gain = len(values) * float(np.linalg.slogdet(basis.axes)[1])
        scaled = factors = None
        if not is_certain:
            scales = self._noise_scale * np.diag(basis.axes) ** 2
            scaled = features.variances_or_zeros[0] * scales
            factors = np.ascontiguousarray(
                features.factors_of_rank(features.rank)[0].swapaxes(1, 2) * np.sqrt(scales)
            )
            gain = float(np.isfinite(scaled).sum(axis=0) @ np.log(np.diag(basis.axes)))
        frames = (values - basis.centre) @ basis.axes
        model = basis.noises, basis.priors, basis.block, network, *self._timing
        beam, most, branches = self._limits
        for beam_factor, count_factor in _WIDENINGS:
            limits = beam * beam_factor if beam else math.inf, most * count_factor, branches
            if found := best_dwells(frames, scaled, factors, *model, *limits):
                nodes, starts, transitions = np.array(found[1], np.int32).T
                ends = np.append(starts[1:] - transitions[1:], len(values)).astype(np.int32)
                return found[0] + gain, Segmentation(network.phones[nodes], starts, ends)
        timing = self.model.timing
        raise UtteranceError(
            "has no path through its {} frames, with dwells of {} to {} frames and transitions of "
            "{} to {}. Check its labels, or widen those ranges in hinit.".format(
                len(values), *timing.dwell_range, *timing.transition_range
            )
        )

    def align(
        self, features: FeatureArrays, labels: Sequence[Label], slack: int | None = None
    ) -> tuple[float, Segmentation]:
        """With `slack`, each phone dwells within so many frames of its label's times."""
        if not labels:
            raise UtteranceError("has an empty transcript. Give it labels.")
        model, windows = self.model, None
        if slack is not None:
            if not has_times(labels):
                raise UtteranceError(f"has labels without times, which {option('slack')} needs.")
            frames = [[x.start, x.stop] for x in model.front_end.frames_of(labels, features)]
            frames[0][0], frames[-1][1] = 0, features.frames
            windows = np.minimum(np.add(frames, [-slack, slack]), features.frames).astype(np.int32)
        # Without it, paths that are slow to take up their phones would crowd out the rest.
        bonus = model.timing.least_cost
        phones = [model.phones.index(label.name) for label in labels]
        return self.best(features, PhoneNetwork.chain(phones, windows, bonus))


class ContinuousSearcher(Searcher):
    def __init__(self, model: ContinuousModel, options: SearchOptions) -> None:
        self.level = "states" if options.level == "states" else "phones"
        self.phones, self.lexicon = model.phones, Lexicon.of_models(model.phones)
        self._model, self._options = model, options
        limits = DwellLimits.of(options, options.align)
        self._dwells = DwellSearch(model, limits, options.noise_scale)
        self._network = None if options.align else phone_loop(model, options)

    def best_path(self, features: FeatureArrays, transcript: Sequence[Label]) -> Segmentation:
        if self._network is None:
            return self._dwells.align(features, transcript)[1]
        return self._dwells.best(features, self._network)[1]

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        path = self.best_path(features, transcript)
        labels = path.labels(self._model.phones, frame_period, detailed=self.level == "states")
        if not self._options.track:
            return Found(labels)
        track = posterior(self._model, features, path).track
        return Found(labels, FeatureArrays(track[None].astype(np.float32)))
