from hmmkit.arrays import Doubles, Floats
from hmmkit.graph.graph import Graph, Mark

def best_path(
    graph: Graph, arc_weights: Doubles, scores: Floats, beam: float
) -> list[tuple[Mark, int, float]] | None: ...
