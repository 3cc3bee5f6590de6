"""The one Gaussian of all the data, from which first models and the variance floor are made."""

import logging
from collections.abc import Iterable, Sequence

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, listing
from hmmkit.corpus.corpus import Utterance
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.moments import Moments
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.mixtures import LEAST_VARIANCE, Mixtures
from hmmkit.model.topology import lay_out
from hmmkit.train.statistics import Accumulator, accumulate, group_sums
from hmmkit.train.update import LEAST_STATE_FRAMES, update

log = logging.getLogger(__name__)

_UNCERTAIN_PASSES = 5
_LEAST_SPREAD = 10 * LEAST_VARIANCE


def flat_model(
    front_end: FrontEnd,
    names: Iterable[str],
    states: int,
    mean: Doubles,
    variance: Doubles,
    floor: Doubles,
) -> DiscreteModel:
    hmms, state_names, transitions = lay_out(names, states)
    mixtures = Mixtures.singles(mean[None], variance[None]).of_states([0] * len(state_names))
    return DiscreteModel(front_end, mixtures, state_names, transitions, hmms, floor)


def _corpus_moments(utterances: Sequence[Utterance], dimensions: int, batch: Batch) -> Moments:
    nothing = Moments.unknown(dimensions).sums(np.empty((0, dimensions), np.float32), None)

    def total(moments: Moments) -> Doubles:
        def add(sums: Doubles, utterance: Utterance) -> None:
            sums += moments.sums(*utterance.load().choice(0))

        return sum(group_sums(utterances, nothing.copy, add, batch), nothing)

    return Moments.settled(dimensions, total)


def global_gaussian(
    front_end: FrontEnd,
    utterances: Sequence[Utterance],
    batch: Batch,
    floor_fraction: float = 0,
    is_full: bool = False,
) -> tuple[Doubles, Doubles, Doubles, int]:
    """The mean, the variance or covariance, a floor for variances, and the number of frames."""
    moments, names = _corpus_moments(utterances, len(front_end.names), batch), front_end.names
    mean, varies = moments.mean, moments.varies
    if moments.frames < LEAST_STATE_FRAMES:
        raise HmmkitError(f"{moments.frames} frames are too few to train on. Give more data.")
    if tiny := listing(np.compress(varies & (moments.spread < _LEAST_SPREAD), names)):
        raise HmmkitError(
            f"These dimensions vary by less than {_LEAST_SPREAD**0.5:.0e}, which single precision "
            f"cannot score: {tiny}. Give them a smaller unit."
        )
    if idle := listing(np.compress(~varies, names)):
        log.warning("These dimensions never vary, or are always missing: %s.", idle)
    # Any variance would do for those, but it must follow the unit: their own, or else the others'.
    usual = np.exp(np.log(moments.spread[varies]).mean()) if varies.any() else 1
    variance = np.where(varies, moments.spread, np.where(mean**2 > _LEAST_SPREAD, mean**2, usual))
    is_certain = np.allclose(moments.spread, moments.observed, rtol=1e-6, atol=0)
    if is_full or (not is_certain and _have_factors(batch.usable(utterances))):
        # The diagonal of C knows nothing of directions in which a vague frame is certain.
        least = np.maximum(np.where(varies, 1e-12, 1) * variance, LEAST_VARIANCE)
        start = np.diag(variance) if is_full else variance
        model = flat_model(front_end, ["all"], 1, mean, start, least)
        for _ in range(1 if is_certain else _UNCERTAIN_PASSES):
            model = update(model, accumulate(model, utterances, _add_whole, batch, "2"), "2")
        mean, variance = model.mixtures.means[0], model.mixtures.variances[0]
    floor = np.where(varies, floor_fraction, 1) * (variance.diagonal() if is_full else variance)
    return mean, variance, np.maximum(floor, LEAST_VARIANCE), moments.frames


def _have_factors(utterances: Sequence[Utterance]) -> bool:
    """If only a few have, the others tell enough."""
    return any(each.load().rank for each in utterances[:: len(utterances) // 4 + 1])


def _add_whole(accumulator: Accumulator, utterance: Utterance) -> None:
    accumulator.add_evenly(utterance.load(), [0])
