"""Sums over the paths of a graph whose states are mostly joined, as an ergodic word's are.

Without its null nodes such a graph is a plain HMM, whose matrix is far quicker than arc by arc.
"""

import numpy as np

from hmmkit.base import limits
from hmmkit.base.arrays import Doubles, Floats
from hmmkit.decode.graph import Graph
from hmmkit.kernels.plain import Trellis
from hmmkit.kernels.score_table import ScoreTable

_SETUP_FRAMES, _SETUP_ARCS = 5, 20_000  # making the matrix takes as long as summing these
_GREATEST_WEIGHT = 50  # so that the products of a few stay in range
_NO_PATH = -1e29


def suits(graph: Graph, arc_weights: Doubles, frames: int) -> bool:
    arcs, states = len(arc_weights), len(graph.columns)
    return (
        (frames - _SETUP_FRAMES) * arcs > _SETUP_ARCS
        and 2 * arcs > max(states, len(graph.marks) / 2) ** 2
        and states == len(graph.states) <= limits.PLAIN_STATES
        and np.abs(arc_weights).max() < _GREATEST_WEIGHT
    )


def sum_paths(
    graph: Graph, arc_weights: Doubles, scores: ScoreTable
) -> tuple[float, Floats, Doubles] | None:
    """The log likelihood, and the occupancies of states and of arcs. None if there is no path."""
    nodes, nulls = len(graph.arc_offsets) - 1, len(graph.marks)
    arcs = np.repeat(np.arange(nodes), np.diff(graph.arc_offsets)), graph.arc_targets
    weights = np.zeros((nodes, nodes))
    np.add.at(weights, arcs, np.exp(arc_weights))
    # The weights of the ways from a node that end at a null node, and that begin at one.
    to_null, from_null = np.eye(nodes), np.eye(nodes)
    for null in range(nulls):
        to_null[:, null] += to_null @ weights[:, null]
    from_null[:nulls] = to_null[:nulls, :nulls] @ np.hstack(
        [np.eye(nulls), weights[:nulls, nulls:]]
    )
    # Row 0 is the start, and the last column the end. The states between are in the scores' order.
    states = nulls + graph.columns.argsort()
    leaving, arriving = to_null[[graph.start, *states]], from_null[:, [*states, graph.final]]
    matrix = np.column_stack([leaving @ weights[:, states], leaving[:, graph.final]])
    initial, transitions, final = matrix[0, :-1], matrix[1:, :-1], matrix[1:, -1]
    if not transitions.any():
        return None
    table, counts = scores.filled().copy(), np.zeros_like(matrix)
    with np.errstate(divide="ignore"):
        table[-1] += np.log(final)
    scale = transitions.sum(axis=1).max()
    trellis = Trellis(initial, transitions / scale)
    (total,) = trellis.sum_paths(table, np.array([len(table)]), True, counts[1:, :-1])
    if total < _NO_PATH:
        return None
    counts[0, :-1], counts[1:, -1] = table[0], table[-1]
    # An arc has its share of each move that can pass over it.
    rates = np.divide(counts, matrix, out=counts, where=matrix > 0)
    arc_counts = (leaving.T @ rates @ arriving.T)[arcs] * np.exp(arc_weights)
    return float(total + (len(table) - 1) * np.log(scale)), table, arc_counts
