"""How features vary together."""

from collections.abc import Sequence

import numpy as np

from hmmkit.api.plot_figure import drawing
from hmmkit.api.plot_lettering import shortened
from hmmkit.base.arrays import Doubles
from hmmkit.base.text import PathLike

_MOST_TICKS = 40


def plot_covariance(covariance: Doubles, names: Sequence[str], out: PathLike) -> None:
    """As correlations beside deviations, because the columns' scales differ by orders of size."""
    deviations = np.sqrt(np.maximum(np.diag(covariance), 0))
    correlations = covariance / np.maximum(np.outer(deviations, deviations), 1e-300)
    ticks = range(0, len(names), -(-len(names) // _MOST_TICKS))
    shown = [shortened(names[tick], 20) for tick in ticks]
    with drawing(out, 9, 6.8) as figure:
        matrix, bars = figure.subplots(1, 2, sharey=True, width_ratios=[6, 1])
        image = matrix.imshow(correlations, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
        matrix.set_xticks(ticks, shown, rotation=90, size=7)
        matrix.set_yticks(ticks, shown, size=7)
        bars.barh(range(len(names)), deviations, color="grey")
        bars.set_xlabel("Deviation")
        figure.colorbar(image, ax=matrix, location="left", label="Correlation")
