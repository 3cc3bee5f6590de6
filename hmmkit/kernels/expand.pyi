from collections.abc import Collection, Sequence

from hmmkit.arrays import Doubles, Ints

class HmmTable:
    def __init__(self, states: Sequence[Sequence[int]], arcs: Sequence[Ints]) -> None: ...
    def expand(
        self,
        nulls: int,
        hmm_arcs: list[tuple[int, int, int]],
        null_arcs: Collection[tuple[int, int, float]],
    ) -> tuple[list[int], Ints, Ints, Ints, Ints, Doubles, Ints] | None: ...
