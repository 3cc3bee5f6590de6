"""Where each boundary probably lies, and how far off that may be.

The best path fixes the order of the states. All the ways of sharing the frames among them are
then weighed, and a boundary is the mean of its places, which need not be the edge of a frame.
"""

from typing import NamedTuple

import numpy as np

from hmmkit.align.path import WordPath
from hmmkit.base.arrays import Doubles
from hmmkit.decode.graph import Graph
from hmmkit.decode.occupancy import forward_backward
from hmmkit.kernels.score_table import ScoreTable

ACOUSTIC_SCALE = 0.15  # neighbouring frames repeat one another's evidence
_BEAM = 100.0


class Boundaries(NamedTuple):
    """In frames. There is one before each segment, and one after the last."""

    places: Doubles
    deviations: Doubles


def weighed_boundaries(path: WordPath) -> Boundaries:
    frames = len(path.scores.table)
    edges = np.array([*(segment.first for segment in path.segments), frames])
    if path.columns is None:
        return Boundaries(edges.astype(np.float64), np.zeros(len(edges)))
    stays = np.union1d(edges[:-1], np.flatnonzero(np.diff(path.columns)) + 1)
    scores = path.scores.table.take(path.columns[stays], axis=1) * np.float32(ACOUSTIC_SCALE)
    chain = _chain(len(stays))
    shares = forward_backward(chain, chain.arc_constants, ScoreTable(scores), _BEAM).states
    by_segment = np.add.reduceat(shares, np.searchsorted(stays, edges[:-1]), axis=1)
    before = np.cumsum(by_segment, axis=1, dtype=np.float64)  # that a frame precedes a boundary
    before /= before[:, -1:]
    means, squares = before.sum(axis=0), (2 * np.arange(frames) + 1) @ before
    deviations = np.sqrt(np.maximum(squares - means**2, 0))
    return Boundaries(np.append(0, means), np.append(0, deviations))


def _chain(length: int) -> Graph:
    """States in a row, between the start (node 0) and the end (node 1). Every arc is free."""
    nodes = np.arange(2, length + 2)
    targets = np.append(2, np.column_stack([nodes, np.append(nodes[1:], 1)])).astype(np.int32)
    offsets = np.append([0, 1], np.arange(1, len(targets) + 1, 2)).astype(np.int32)
    columns, none = np.arange(length, dtype=np.int32), np.full(len(targets), -1, np.int32)
    return Graph(
        [None, None], columns, columns, offsets, targets, np.zeros(len(targets)), none, 0, 1
    )
