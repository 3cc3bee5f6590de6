"""The sums of a training pass, and their gathering from the examples."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.base.batch import Batch, Named
from hmmkit.base.defaults import METHOD
from hmmkit.base.errors import UtteranceError
from hmmkit.decode.graph import Graph
from hmmkit.decode.occupancy import Occupancy
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels import full_gaussians, gaussians
from hmmkit.kernels.arcs import count_transitions
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.scorer import Scorer

# Sums are formed in groups that depend on the corpus alone, never on the number of cores.
_GROUP, _SMALLEST_GROUP = 128, 8
Example = TypeVar("Example", bound=Named)
Sums = TypeVar("Sums")


@dataclass(kw_only=True)
class Totals(ABC):
    """What a pass gathers for either kind of model. All of its fields are sums."""

    log_likelihood: float = 0.0
    frames: int = 0

    def add(self, other: Self) -> None:
        for name, part in vars(other).items():
            vars(self)[name] += part

    @abstractmethod
    def stored(self, dimensions: int) -> dict[str, Doubles]:
        """Views of its arrays, by their names in a shard's file."""


@dataclass
class Statistics(Totals):
    counts: Doubles  # (gaussians,)
    sums: Doubles  # see sums_shape; taken about the model's means
    transitions: Doubles  # like the model's, and one more for arcs that use none
    # The rest of a diagonal model's sums of g R, once correlated frames call for them.
    couplings: Doubles | float = 0.0

    @classmethod
    def empty(cls, model: DiscreteModel) -> "Statistics":
        count, dimensions = model.mixtures.means.shape
        kernel = full_gaussians if model.mixtures.is_full else gaussians
        return cls(
            np.zeros(count),
            np.zeros(kernel.sums_shape(count, dimensions)),
            np.zeros_like(model.transitions.logs),
        )

    def stored(self, dimensions: int) -> dict[str, Doubles]:
        sums, transitions = self.sums[:, :, :dimensions], self.transitions[:-1]
        arrays = {"counts": self.counts, "sums": sums, "transitions": transitions}
        if isinstance(self.couplings, np.ndarray):
            arrays["couplings"] = self.couplings
        return arrays

    def without(self, part: "Statistics") -> "Statistics":
        counts, transitions = self.counts - part.counts, self.transitions - part.transitions
        couplings = self.couplings - part.couplings
        return Statistics(counts.clip(0), self.sums - part.sums, transitions.clip(0), couplings)


class Accumulator:
    """Adds to one set of statistics; each thread has its own."""

    def __init__(
        self,
        model: DiscreteModel,
        scorer: Scorer,
        method: str = METHOD,
        statistics: Statistics | None = None,
    ) -> None:
        self.model, self.scorer, self.method = model, scorer, method
        self.statistics = statistics or Statistics.empty(model)

    def add_paths(
        self,
        features: FeatureArrays,
        graph: Graph,
        search: Callable[..., Occupancy | None],
        *limits: object,
    ) -> float | None:
        """Shares out the frames by a search of `decode.occupancy`, which is given the `limits`.

        Gives the log likelihood, or None without a path.
        """
        scores = self.scorer.score(features, graph.states, on_demand=True)
        occupancy = search(graph, graph.arc_weights(self.model.transitions), scores.table, *limits)
        if occupancy is None:
            return None
        self.add_shares(features, graph.states, occupancy.states, scores.choices)
        count_transitions(occupancy.arcs, graph.arc_transitions, self.statistics.transitions)
        self.statistics.log_likelihood += occupancy.log_likelihood
        return occupancy.log_likelihood

    def add_evenly(self, features: FeatureArrays, sequence: Sequence[int]) -> None:
        """Gives each state of the sequence an equal stretch of the first-choice frames."""
        states, columns = np.unique(np.array(sequence, np.int32), return_inverse=True)
        frames = np.arange(features.frames)
        occupancy = np.zeros((len(frames), len(states)), np.float32)
        occupancy[frames, columns[frames * len(sequence) // len(frames)]] = 1
        self.add_shares(features, states, occupancy)

    def add_shares(
        self, features: FeatureArrays, states: Ints, occupancy: Floats, choices: Ints | None = None
    ) -> None:
        statistics, mixtures, couplings = self.statistics, self.model.mixtures, None
        if features.rank and not mixtures.is_full and self.method != "em":
            if not isinstance(statistics.couplings, np.ndarray):
                count, size = mixtures.means.shape
                statistics.couplings = np.zeros((count, size * (size - 1) // 2))
            couplings = statistics.couplings
        sums = statistics.counts, statistics.sums, couplings
        self.scorer.accumulate(features, states, occupancy, choices, self.method, *sums)
        statistics.frames += features.frames


def _groups(examples: Sequence[Example]) -> list[Sequence[Example]]:
    """The last groups shrink, so that no core waits long for another at the end of a pass."""
    groups, first = [], 0
    while first < len(examples):
        size = min(max((len(examples) - first) // 4, _SMALLEST_GROUP), _GROUP)
        groups.append(examples[first : first + size])
        first += size
    return groups


def group_sums(
    examples: Sequence[Example],
    empty: Callable[[], Sums],
    add: Callable[[Sums, Example], None],
    batch: Batch,
) -> Iterator[Sums]:
    """One pass. An example that fails is named, and left out of this pass and later ones."""

    def gather(group: Sequence[Example]) -> tuple[Sums, dict[str, UtteranceError]]:
        sums, failures = empty(), {}
        for example in group:
            try:
                add(sums, example)
            except UtteranceError as error:
                failures[example.id] = error
        return sums, failures

    for sums, failures in batch.map_groups(gather, _groups(batch.usable(examples))):
        yield sums
        for utterance_id, error in failures.items():
            batch.skip(utterance_id, error)
    batch.check()


def accumulate(
    model: DiscreteModel,
    examples: Sequence[Example],
    add: Callable[[Accumulator, Example], None],
    batch: Batch,
    method: str = METHOD,
) -> Statistics:
    scorer, total = Scorer(model.mixtures), Statistics.empty(model)

    def add_to(statistics: Statistics, example: Example) -> None:
        add(Accumulator(model, scorer, method, statistics), example)

    for statistics in group_sums(examples, lambda: Statistics.empty(model), add_to, batch):
        total.add(statistics)
    return total
