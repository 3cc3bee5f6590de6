"""A first model in which every state is the Gaussian of all the data."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from hmmkit.base import limits
from hmmkit.base.arrays import Doubles
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option
from hmmkit.corpus.corpus import Utterance
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.topology import lay_out
from hmmkit.train.statistics import Accumulator, accumulate
from hmmkit.train.update import LEAST_STATE_FRAMES, update

log = logging.getLogger(__name__)

_UNCERTAIN_PASSES = 5
_TINY = 1e-25


def check_flat_start(features: FeatureArrays) -> None:
    """With nothing to tell the states apart, no beam prunes, and the alignment does not settle."""
    if features.frames > limits.FLAT_START_FRAMES:
        raise UtteranceError(
            f"has {features.frames:,} frames, and a flat start takes at most "
            f"{limits.FLAT_START_FRAMES:,} in one piece. Give its phrases times, as halign does, "
            f"or cut it with hcopy {option('segments')}, or train on shorter recordings first."
        )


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


def _rough_mean(utterances: Sequence[Utterance], dimensions: int) -> Doubles:
    """Sums are precise only when they are taken near the mean."""
    mean, known = np.zeros(dimensions), np.zeros(dimensions, bool)
    for utterance in utterances:
        with suppress(UtteranceError):  # the pass will name it
            values, variances = utterance.load().choice(0)
            present = np.isfinite(values if variances is None else variances)
            found = (values * present).sum(axis=0, dtype=float) / np.maximum(present.sum(axis=0), 1)
            mean, known = np.where(known, mean, found), known | present.any(axis=0)
        if known.all():
            break
    return mean


def global_gaussian(
    front_end: FrontEnd,
    utterances: Sequence[Utterance],
    batch: Batch,
    floor_fraction: float = 0,
    is_full: bool = False,
) -> tuple[Doubles, Doubles, Doubles, int]:
    """The mean, the variance or covariance, a floor for variances, and the number of frames.

    Plain moments are refined by method 2, so that wild, uncertain values do not set the floor.
    """
    ones = np.ones(len(front_end.names))
    centre = _rough_mean(batch.usable(utterances), len(ones))
    unit = np.diag(ones) if is_full else ones
    model, uncertain = flat_model(front_end, ["all"], 1, centre, unit, _TINY * ones), False

    def add(accumulator: Accumulator, utterance: Utterance, weighs: bool = True) -> None:
        nonlocal uncertain
        features = utterance.load()
        if features.variances is not None:
            uncertain = True
        accumulator.add_evenly(features.restricted(weighs, alternatives=False), [0])

    statistics = accumulate(model, utterances, partial(add, weighs=False), batch, "2")
    if statistics.frames < LEAST_STATE_FRAMES:
        raise HmmkitError(f"{statistics.frames} frames are too few to train on. Give more data.")
    model = update(model, statistics, "2")
    model = replace(model, variance_floor=np.maximum(1e-12 * model.mixtures.diagonals[0], _TINY))
    for _ in range(_UNCERTAIN_PASSES if uncertain else 0):
        model = update(model, accumulate(model, utterances, add, batch, "2"), "2")
    mean, variance = model.mixtures.means[0], model.mixtures.variances[0]
    constant = model.mixtures.diagonals[0] <= np.maximum(1e-13 * mean**2, _TINY)
    if names := listing(np.array(front_end.names)[constant]):
        log.warning("These dimensions never vary, and are given variance 1: %s.", names)
    floor = np.where(constant, 1, floor_fraction * model.mixtures.diagonals[0])
    variance = np.where(np.diag(constant) if is_full else constant, 1, variance)
    return mean, variance, floor, statistics.frames
