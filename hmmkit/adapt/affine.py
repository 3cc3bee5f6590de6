"""One speaker's map from features to features."""

from dataclasses import dataclass

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.features.features import FeatureArrays


@dataclass(frozen=True, eq=False)
class Adaptation:
    """A frame f becomes matrix @ f + bias."""

    matrix: Doubles
    bias: Doubles
    usual_frame: Doubles  # the speaker's mean, which stands in for missing values

    @classmethod
    def identity(cls, dimensions: int) -> "Adaptation":
        return cls(np.eye(dimensions), np.zeros(dimensions), np.zeros(dimensions))

    @property
    def log_determinant(self) -> float:
        """Added to each adapted frame's log likelihood, it makes that of the frame as it was."""
        return float(np.linalg.slogdet(self.matrix)[1])

    def apply(self, features: FeatureArrays) -> FeatureArrays:
        """A missing value stays missing, but unlike in a `Transform` it spares its neighbours."""
        weights, bias = self.matrix.T.astype(np.float32), self.bias.astype(np.float32)
        values, variances = features.values, features.variances
        if variances is not None:
            missing = np.isinf(variances)
            values = np.where(missing, self.usual_frame.astype(np.float32), values)
            with np.errstate(over="ignore"):
                variances = np.where(missing, np.inf, np.where(missing, 0, variances) @ weights**2)
        adapted = values @ weights
        adapted += bias
        if variances is not None:
            adapted[np.isinf(variances)] = 0
        return FeatureArrays(adapted, variances, features.duration, features.start)
