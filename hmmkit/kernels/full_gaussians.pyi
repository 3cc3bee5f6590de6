from hmmkit.base.arrays import Doubles, Ints
from hmmkit.kernels.gaussians import _Bank

def sums_shape(gaussians: int, dimensions: int) -> tuple[int, int, int]: ...

class FullGaussianBank(_Bank):
    def __init__(
        self, offsets: Ints, weights: Doubles, means: Doubles, covariances: Doubles
    ) -> None: ...
