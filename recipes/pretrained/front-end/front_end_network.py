"""The network, trained so that the recogniser's own score N(f; m, 1 + c) tells states apart."""

from typing import Any

import numpy as np
import torch

from hmmkit.features.robust import ANALYSIS, DIMENSIONS, STEP, VIEWS, values_and_variances
from hmmkit.train.convolutions import Network, Shape

WIDTH = 320
SHAPES = [
    Shape(3, 5, STEP * VIEWS, 32, stride=2),
    Shape(3, 3, 32, 48, stride=2),
    *[Shape(3, 3, 48, 48)] * 2,
    Shape(3, 3, 48, 64, stride=2),
    Shape(1, 1, 64 * ANALYSIS.channels // 8, WIDTH),
    *(Shape(3 if x else 1, 1, WIDTH, WIDTH, spacing=x) for x in (1, 1, 0, 2, 1, 0, 3, 1)),
    Shape(1, 1, WIDTH, STEP * 2 * DIMENSIONS),
]
ACOUSTIC_SCALE = 0.15  # as in recognition, since the columns' errors go together
MEAN_UNIT = 2.5  # so that the means move as fast as the wide values need


class FrontEnd(Network):
    pull = 0.02
    sequences_from = 0.1

    def learn_from(self, inputs: np.ndarray, classes: np.ndarray, progress: float) -> None:
        """Each excerpt is scored at just one of the frames of its steps."""
        self._phases, frames = np.arange(len(inputs)) % STEP, classes.shape[1]
        shifted = np.minimum(np.arange(frames) + self._phases[:, None], frames - 1)
        self.learn(inputs, np.take_along_axis(classes, shifted, axis=1), progress)

    def forward(self, values: Any) -> Any:
        outputs = super().forward(values).unflatten(2, (STEP, -1))
        outputs = outputs[range(len(outputs)), :, self._phases].float()
        return torch.cat(values_and_variances(outputs, torch), dim=2)

    def _scores(self, outputs: Any) -> Any:
        (values, variances), means = outputs.chunk(2, dim=1), MEAN_UNIT * self._means
        precisions = ACOUSTIC_SCALE / (1 + variances)
        terms = torch.cat([means, means.square() / -2], dim=1)
        return terms @ torch.cat([values * precisions, precisions], dim=1).T

    def _misfit(self, outputs: Any, means: Any) -> Any:
        values, variances = outputs.chunk(2, dim=1)
        squares = (values - MEAN_UNIT * means).square()
        return (squares / (1 + variances) + variances.log1p()).sum() / 2
