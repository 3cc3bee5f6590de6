"""Best paths that are kept for several passes, and a pass's sums from them without a search."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.decode.compiler import GraphCompiler
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.arcs import count_path, count_transitions
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.scorer import Scorer
from hmmkit.train.speakers import Spoken
from hmmkit.train.statistics import Accumulator, Statistics

_GROUP_BYTES = 48_000_000  # of features: enough to give most states a full block of frames


class Aligned(NamedTuple):
    example: Spoken
    states: Ints  # of each frame
    moves: Ints  # the model's transitions that the path takes
    counts: Doubles  # and how often
    constant: float  # its log weight apart from those, as of pronunciations
    size: int  # of its features, in bytes

    @property
    def id(self) -> str:
        return self.example.id


def aligned(
    model: DiscreteModel,
    compiler: GraphCompiler,
    examples: Sequence[Spoken],
    beam: float,
    batch: Batch,
) -> list[Aligned]:
    scorer = Scorer(model.mixtures)

    def align(example: Spoken) -> tuple[Ints, Ints, Doubles, float, int]:
        features, graph = example.load(), compiler.transcript(example.words)
        scores = scorer.score(features, graph.states, on_demand=True).table
        weights = graph.arc_weights(model.transitions)
        path = find_path(SearchGraph(graph, weights), scores, beam, states=True)
        arcs, counts = np.zeros_like(weights), np.zeros_like(model.transitions.logs)
        count_path(path, weights, None, arcs)
        count_transitions(arcs, graph.arc_transitions, counts)
        moves = np.flatnonzero(counts).astype(np.int32)
        size = sum(array.nbytes for array in features.arrays().values())
        return path.states, moves, counts[moves], float(arcs @ graph.arc_constants), size

    paths = [Aligned(example, *found) for example, found in batch.each(align, examples)]
    batch.check()
    return paths


def along_kept_paths(
    model: DiscreteModel, paths: Sequence[Aligned], batch: Batch, method: str
) -> Statistics:
    """Many utterances' frames are sorted by state, so that each Gaussian meets them at once."""
    scorer, total = Scorer(model.mixtures), Statistics.empty(model)

    def gather(group: Sequence[Aligned]) -> Statistics:
        accumulator = Accumulator(model, scorer, method)
        sums, parts = accumulator.statistics, []
        for path in group:
            try:
                features, gain = path.example.load_with_gain()
            except UtteranceError as error:  # the search could read it
                raise HmmkitError(f"{path.id}: {error}") from None
            parts.append(features)
            sums.transitions[path.moves] += path.counts
            sums.log_likelihood += gain + path.constant
            sums.log_likelihood += float(path.counts @ model.transitions.logs[path.moves])
        states = np.concatenate([path.states for path in group])
        order, features = np.argsort(states, kind="stable"), FeatureArrays.joined(parts)
        del parts
        for frames in np.split(order, np.flatnonzero(np.diff(states[order])) + 1):
            state, part = states[frames[:1]], features.mapped(lambda x: x.take(frames, axis=1))  # noqa: B023
            table, choices = scorer.score(part, state)
            sums.log_likelihood += float(table.array.sum(dtype=float))
            accumulator.add_shares(part, state, np.ones_like(table.array), choices)
        return sums

    groups = np.cumsum([path.size for path in paths]) // _GROUP_BYTES
    cuts = [0, *(np.flatnonzero(np.diff(groups)) + 1), len(paths)]
    for sums in batch.map_groups(gather, [paths[a:b] for a, b in pairwise(cuts)]):
        total.add(sums)
    return total
