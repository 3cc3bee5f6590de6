"""The growth of mixtures by splitting, as far as each state's data allow."""

from dataclasses import dataclass, replace

import numpy as np

from hmmkit.base.arrays import Ints
from hmmkit.model.discrete import DiscreteModel


@dataclass(frozen=True)
class Growth:
    mixtures: int | None
    least_frames: float  # for each Gaussian

    def sizes(self, model: DiscreteModel) -> list[int]:
        """The steps on the way, each at most twice the last."""
        present, wanted = model.mixtures.sizes, self.mixtures or 1
        # A state that was short of data last time is not what the steps are counted from.
        growing = present[self._allowed(model, wanted) >= np.minimum(2 * present, wanted)]
        size, sizes = int(growing.min()) if len(growing) else int(present.max()), []
        while size < wanted:
            size = min(2 * size, wanted)
            sizes.append(size)
        return sizes

    def passes(self, model: DiscreteModel, iterations: int) -> list[int | None]:
        """For each pass, the size to grow to before it, if any. A flat model is trained first."""
        sizes: list[int | None] = [*self.sizes(model)]
        if model.mixtures.is_flat or not sizes:
            sizes.insert(0, None)
        return [step for size in sizes for step in (size, *[None] * (iterations - 1))]

    def grown(self, model: DiscreteModel, size: int | None) -> DiscreteModel:
        if size is None:
            return model
        return replace(model, mixtures=model.mixtures.split(self._allowed(model, size)))

    def _allowed(self, model: DiscreteModel, size: int) -> Ints:
        if model.state_frames is None or not self.least_frames:
            return np.full(len(model.state_names), size, np.int32)
        return np.minimum(model.state_frames / self.least_frames, size).astype(np.int32)
