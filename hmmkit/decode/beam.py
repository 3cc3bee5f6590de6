"""Widens the beam until a path is found."""

import math
from collections.abc import Iterator

from hmmkit.base import defaults
from hmmkit.base.errors import UtteranceError
from hmmkit.decode.graph import Graph

_WIDEST = 4000.0
_MOST_UNPRUNED_CELLS = 50_000_000  # frames times nodes: under a gigabyte


def widening_beams(beam: float | None, graph: Graph, frames: int) -> Iterator[float]:
    """Yields beams to try, and raises when the last has failed.

    A beam of 0 prunes nothing, and None only where memory would run short.
    """
    fits_unpruned = frames * len(graph.arc_offsets) < _MOST_UNPRUNED_CELLS
    if beam is None and not fits_unpruned:
        beam = defaults.LONG_UTTERANCE_BEAM
    beam = beam or math.inf
    if not len(graph.states):
        raise UtteranceError("has an empty transcript. Give it labels.")
    yield beam
    fewest = graph.fewest_frames()
    if frames < fewest < math.inf:
        raise UtteranceError(
            f"is too short: it has {frames} frames, and its words need {fewest}. "
            "Check that the labels belong to this recording."
        )
    while beam < _WIDEST:
        beam *= 2
        yield beam
    if beam < math.inf and fits_unpruned:
        beam = math.inf
        yield beam
    tried = "no pruning" if beam == math.inf else f"a beam of {beam:g}"
    raise UtteranceError(
        f"has no path through its {frames} frames, even with {tried}. "
        "Check that the labels or the network fit this recording."
    )
