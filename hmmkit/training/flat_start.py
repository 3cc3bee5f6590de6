"""A first model in which every state is the Gaussian of all the data."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from hmmkit.acoustic.mixtures import Mixtures
from hmmkit.acoustic.model import DiscreteModel
from hmmkit.acoustic.topology import lay_out
from hmmkit.arrays import Doubles
from hmmkit.corpus.corpus import Utterance
from hmmkit.errors import HmmkitError, listing
from hmmkit.features.front_end import FrontEnd
from hmmkit.parallel.batch import Batch
from hmmkit.training.accumulate import Accumulator, accumulate
from hmmkit.training.update import LEAST_STATE_FRAMES, update

log = logging.getLogger(__name__)

_UNCERTAIN_PASSES = 5
_TINY = 1e-25


def flat_model(
    front_end: FrontEnd,
    names: Iterable[str],
    states: int,
    utterances: Sequence[Utterance],
    floor_fraction: float,
    batch: Batch,
) -> DiscreteModel:
    mean, variance = _global_gaussian(front_end, utterances, batch)
    constant = variance <= np.maximum(1e-13 * mean**2, _TINY)
    if constant.any():
        log.warning(
            "These dimensions never vary, and are given variance 1: %s.",
            listing(np.array(front_end.names)[constant]),
        )
    variance = np.where(constant, 1, variance)
    floor = np.where(constant, 1, floor_fraction * variance)
    return _model(front_end, names, states, mean, variance, floor)


def _model(
    front_end: FrontEnd,
    names: Iterable[str],
    states: int,
    mean: Doubles,
    variance: Doubles,
    floor: Doubles,
) -> DiscreteModel:
    hmms, state_names, transitions = lay_out(names, states)
    mixtures = Mixtures.alike(len(state_names), mean, variance)
    return DiscreteModel(front_end, mixtures, state_names, transitions, hmms, floor)


def _global_gaussian(
    front_end: FrontEnd, utterances: Sequence[Utterance], batch: Batch
) -> tuple[Doubles, Doubles]:
    """Plain moments, refined by method 2 so that wild, uncertain values do not set the floor."""
    ones = np.ones(len(front_end.names))
    model = _model(front_end, ["all"], 1, 0 * ones, ones, _TINY * ones)
    uncertain = False

    def add_plainly(accumulator: Accumulator, utterance: Utterance) -> None:
        nonlocal uncertain
        features = utterance.load()
        if features.variances is not None:
            uncertain = True
        accumulator.add_evenly(features.restricted(confidence=False, alternatives=False), [0])

    def add(accumulator: Accumulator, utterance: Utterance) -> None:
        accumulator.add_evenly(utterance.load(), [0])

    statistics = accumulate(model, utterances, add_plainly, "2", batch)
    if statistics.frames < LEAST_STATE_FRAMES:
        raise HmmkitError(f"{statistics.frames} frames are too few to train on. Give more data.")
    model = update(model, statistics, "2")
    # Again, because sums are precise only when they are taken near the mean.
    model = update(model, accumulate(model, utterances, add_plainly, "2", batch), "2")
    model = replace(model, variance_floor=np.maximum(1e-12 * model.mixtures.variances[0], _TINY))
    for _ in range(_UNCERTAIN_PASSES if uncertain else 0):
        model = update(model, accumulate(model, utterances, add, "2", batch), "2")
    return model.mixtures.means[0], model.mixtures.variances[0]
