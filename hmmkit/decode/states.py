"""Goes once its users have moved to `find_path`."""

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.decode.graph import Graph
from hmmkit.kernels.score_table import ScoreTable


def best_columns(
    graph: Graph, arc_weights: Doubles, scores: ScoreTable, beam: float | None
) -> Ints:
    return find_path(SearchGraph(graph, arc_weights), scores, beam, states=True).columns
