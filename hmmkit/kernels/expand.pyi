from collections.abc import Callable, Sequence
from typing import Any

from hmmkit.base.arrays import Doubles, Ints

def put_in_context(
    graph: object,
    following: list[int],
    table: object,
    choose: Callable[[int, int, int], list[tuple[int, int]]],
) -> object: ...

class HmmTable:
    def __init__(self, states: Sequence[Sequence[int]], arcs: Sequence[Ints]) -> None: ...
    def chain(
        self, numbers: list[int], fewest: Ints
    ) -> tuple[Ints, Ints, Ints, Ints, Ints, Ints]: ...
    def expand(
        self, graph: object
    ) -> tuple[list[Any], Ints, Ints, Ints, Ints, Doubles, Ints, int, int, Ints] | None: ...
