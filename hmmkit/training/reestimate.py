"""Passes of re-estimation, and the growth of mixtures between them."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from hmmkit.batch import Batch
from hmmkit.errors import listing
from hmmkit.features.corpus import Utterance
from hmmkit.graph.graph import Graph
from hmmkit.model.model import Model, TrainingPass
from hmmkit.training.accumulate import Accumulator, Example, accumulate
from hmmkit.training.update import LEAST_STATE_FRAMES, starved_states, update

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Transcribed:
    utterance: Utterance
    graph: Graph

    @property
    def id(self) -> str:
        return self.utterance.id


def baum_welch(
    model: Model,
    examples: Sequence[Transcribed],
    batch: Batch,
    *,
    mixtures: int,
    iterations: int,
    method: str,
    beam: float,
) -> Model:
    """Doubles the Gaussians up to `mixtures`, with `iterations` passes at each size."""

    def add(accumulator: Accumulator, example: Transcribed) -> None:
        accumulator.add_paths(example.utterance.load(), example.graph, beam, best_only=False)

    if model.mixtures.is_flat or model.mixtures.smallest >= mixtures:
        model = reestimate(model, examples, add, batch, iterations, method)
    while model.mixtures.smallest < mixtures:
        grown = model.mixtures.split(min(2 * model.mixtures.smallest, mixtures))
        model = reestimate(replace(model, mixtures=grown), examples, add, batch, iterations, method)
    return model


def reestimate(
    model: Model,
    examples: Sequence[Example],
    add: Callable[[Accumulator, Example], None],
    batch: Batch,
    iterations: int,
    method: str,
) -> Model:
    starved: dict[str, None] = {}
    for _ in range(iterations):
        statistics = accumulate(model, examples, add, method, batch)
        done = TrainingPass(model.mixtures.largest, statistics.log_likelihood / statistics.frames)
        log.info(
            "pass %d, mixtures %d: log likelihood %.5f per frame, %d frames",
            len(model.history) + 1,
            *done,
            statistics.frames,
        )
        starved |= dict.fromkeys(starved_states(model, statistics))
        model = replace(update(model, statistics, method), history=[*model.history, done])
    if starved:
        log.warning(
            "These states had under %g frames and kept their old values: %s. "
            "Add examples, or remove their words from the dictionary.",
            LEAST_STATE_FRAMES,
            listing(starved, 200),
        )
    return model
