"""The end of each pass of re-estimation."""

import logging
from dataclasses import replace
from functools import partial
from itertools import compress

from hmmkit.base.defaults import METHOD
from hmmkit.base.errors import listing
from hmmkit.model.discrete import DiscreteModel, TrainingPass
from hmmkit.model.mixtures import Mixtures
from hmmkit.train.statistics import Statistics
from hmmkit.train.update import LEAST_STATE_FRAMES, UpdateRules, update

log = logging.getLogger(__name__)


class Updater:
    """Ends each pass: logs its likelihood, names starved states once, and updates the model."""

    def __init__(self, method: str = METHOD, prior: tuple[Mixtures, float] | None = None) -> None:
        self.updated = partial(update, method=method, rules=UpdateRules(prior=prior))
        self._needs_data, self._named = prior is None, set[str]()

    def finish_pass(self, model: DiscreteModel, statistics: Statistics) -> DiscreteModel:
        done = TrainingPass(model.mixtures.largest, statistics.log_likelihood / statistics.frames)
        log.info(
            "pass %d, mixtures %d: log likelihood %.5f per frame, %d frames",
            len(model.history) + 1,
            *done,
            statistics.frames,
        )
        is_starved = model.mixtures.state_totals(statistics.counts) < LEAST_STATE_FRAMES
        starved = [x for x in compress(model.state_names, is_starved) if x not in self._named]
        if starved and self._needs_data:
            self._named.update(starved)
            log.warning(
                "These states had under %g frames and kept their old values: %s. "
                "Add examples, or remove their words from the dictionary.",
                LEAST_STATE_FRAMES,
                listing(starved, 200),
            )
        return replace(self.updated(model, statistics), history=[*model.history, done])
