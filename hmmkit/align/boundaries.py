"""Where each boundary probably lies, and how far off that may be.

The best path fixes the order of the states. All the ways of sharing the frames among them are
then weighed, and a boundary is the mean of its places, which need not be the edge of a frame.
"""

from collections.abc import Sequence

import numpy as np

from hmmkit.align.path import PathStep, WordPath
from hmmkit.base.arrays import Doubles
from hmmkit.decode.graph import Graph
from hmmkit.decode.occupancy import forward_backward
from hmmkit.kernels.score_table import ScoreTable

ACOUSTIC_SCALE = 0.15  # neighbouring frames repeat one another's evidence
_BEAM = 100.0
_MOST_CELLS = 20_000_000  # frames times states in a row that are weighed at once
_OVERLAP = 20  # segments: a boundary does not depend on those so far away


def weighed_boundaries(path: WordPath, segments: Sequence[PathStep] = ()) -> Doubles:
    """Rows of a place and its deviation, in frames: before each segment, and after the last."""
    segments = segments or path.segments
    first, end = segments[0].first, segments[-1].end
    firsts, columns = [segment.first - first for segment in segments], path.columns[first:end]
    stays = np.union1d(firsts, np.flatnonzero(np.diff(columns)) + 1)
    if len(columns) * len(stays) > _MOST_CELLS and (half := len(segments) // 2) > 2 * _OVERLAP:
        early = weighed_boundaries(path, segments[: half + _OVERLAP])[:half]
        return np.vstack([early, weighed_boundaries(path, segments[half - _OVERLAP :])[_OVERLAP:]])
    scores = path.scores.table[first:end].take(columns[stays], axis=1) * np.float32(ACOUSTIC_SCALE)
    chain = _chain(len(stays))
    shares = forward_backward(chain, chain.arc_constants, ScoreTable(scores), _BEAM).states
    by_segment = np.add.reduceat(shares, np.searchsorted(stays, firsts), axis=1)
    before = np.cumsum(by_segment, axis=1, dtype=np.float64)  # that a frame precedes a boundary
    before /= before[:, -1:]
    means, squares = before.sum(axis=0), (2 * np.arange(len(columns)) + 1) @ before
    deviations = np.sqrt(np.maximum(squares - means**2, 0))
    return np.vstack([(first, 0), np.column_stack([first + means, deviations])])


def _chain(length: int) -> Graph:
    """States in a row, between the start (node 0) and the end (node 1). Every arc is free."""
    nodes = np.arange(2, length + 2)
    targets = np.append(2, np.column_stack([nodes, np.append(nodes[1:], 1)])).astype(np.int32)
    offsets = np.append([0, 1], np.arange(1, len(targets) + 1, 2)).astype(np.int32)
    columns, none = np.arange(length, dtype=np.int32), np.full(len(targets), -1, np.int32)
    return Graph(
        [None, None], columns, columns, offsets, targets, np.zeros(len(targets)), none, 0, 1
    )
