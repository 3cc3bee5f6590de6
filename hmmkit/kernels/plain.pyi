import numpy as np
from numpy.typing import NDArray

from hmmkit.base.arrays import Doubles, Floats, Ints

class Trellis:
    def __init__(self, initial: Doubles, transitions: Doubles) -> None: ...
    def sum_paths(
        self,
        scores: Floats,
        lengths: NDArray[np.intp],
        posteriors: bool = False,
        moves: Doubles | None = None,
    ) -> Doubles: ...
    def best_paths(self, scores: Floats, lengths: NDArray[np.intp]) -> Ints: ...
    def stays(self, scores: Floats) -> tuple[list[int], list[int], list[float]]: ...
