"""Passes of re-estimation."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from hmmkit.batch import Batch
from hmmkit.errors import listing
from hmmkit.graph.compiler import GraphCompiler
from hmmkit.graph.cross_check import Transcribed
from hmmkit.model.model import Model, TrainingPass
from hmmkit.training.accumulate import Accumulator, accumulate
from hmmkit.training.adapt import Prior
from hmmkit.training.statistics import Statistics
from hmmkit.training.update import LEAST_STATE_FRAMES, starved_states, update

log = logging.getLogger(__name__)


def pass_statistics(
    model: Model,
    compiler: GraphCompiler,
    examples: Sequence[Transcribed],
    method: str,
    beam: float,
    best_only: bool,
    batch: Batch,
) -> Statistics:
    def add(accumulator: Accumulator, example: Transcribed) -> None:
        graph = compiler.transcript(example.words)
        accumulator.add_paths(example.load(), graph, beam, best_only)

    return accumulate(model, examples, add, method, batch)


class Updater:
    """Ends each pass: logs its likelihood, names starved states once, and updates the model."""

    def __init__(self, method: str, prior: Prior | None = None) -> None:
        self._method, self._prior = method, prior
        self._named: set[str] = set()

    def finish_pass(self, model: Model, statistics: Statistics) -> Model:
        done = TrainingPass(model.mixtures.largest, statistics.log_likelihood / statistics.frames)
        log.info(
            "pass %d, mixtures %d: log likelihood %.5f per frame, %d frames",
            len(model.history) + 1,
            *done,
            statistics.frames,
        )
        new = replace(update(model, statistics, self._method), history=[*model.history, done])
        if self._prior is not None:  # under which states need no data
            return self._prior.blended(new, statistics)
        if starved := [
            name for name in starved_states(model, statistics) if name not in self._named
        ]:
            self._named.update(starved)
            log.warning(
                "These states had under %g frames and kept their old values: %s. "
                "Add examples, or remove their words from the dictionary.",
                LEAST_STATE_FRAMES,
                listing(starved, 200),
            )
        return new
