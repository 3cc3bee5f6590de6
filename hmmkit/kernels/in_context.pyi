from collections.abc import Callable, Collection
from typing import Any

class Expansion:
    final: int
    marks: list[Any]
    hmm_arcs: list[tuple[int, int, int]]
    null_arcs: Collection[tuple[int, int, float]]
    def __init__(
        self,
        graph: object,
        following: list[int],
        contexts: int,
        choose: Callable[[int, int, int], list[tuple[int, int]]],
        plain: Callable[[int], int],
    ) -> None: ...
