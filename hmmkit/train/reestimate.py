"""The end of each pass of re-estimation."""

import logging
from dataclasses import replace

from hmmkit.base.errors import listing
from hmmkit.model.discrete import DiscreteModel, TrainingPass
from hmmkit.train.prior import Prior
from hmmkit.train.statistics import Statistics
from hmmkit.train.update import LEAST_STATE_FRAMES, update

log = logging.getLogger(__name__)


class Updater:
    """Ends each pass: logs its likelihood, names starved states once, and updates the model."""

    def __init__(self, method: str, prior: Prior | None = None) -> None:
        self._method, self._prior = method, prior
        self._named: set[str] = set()

    def updated(self, model: DiscreteModel, statistics: Statistics) -> DiscreteModel:
        new = update(model, statistics, self._method)
        return new if self._prior is None else self._prior.blended(new, statistics)

    def finish_pass(self, model: DiscreteModel, statistics: Statistics) -> DiscreteModel:
        done = TrainingPass(model.mixtures.largest, statistics.log_likelihood / statistics.frames)
        log.info(
            "pass %d, mixtures %d: log likelihood %.5f per frame, %d frames",
            len(model.history) + 1,
            *done,
            statistics.frames,
        )
        new = replace(self.updated(model, statistics), history=[*model.history, done])
        if self._prior is not None:  # under which states need no data
            return new
        frames = zip(model.state_names, model.mixtures.state_totals(statistics.counts), strict=True)
        if starved := [
            x for x, count in frames if count < LEAST_STATE_FRAMES and x not in self._named
        ]:
            self._named.update(starved)
            log.warning(
                "These states had under %g frames and kept their old values: %s. "
                "Add examples, or remove their words from the dictionary.",
                LEAST_STATE_FRAMES,
                listing(starved, 200),
            )
        return new
