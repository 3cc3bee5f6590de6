"""Training likelihood by pass."""

from collections.abc import Mapping, Sequence
from itertools import cycle

from hmmkit.api.plot_figure import drawing, name_lines
from hmmkit.api.plot_lettering import shortened
from hmmkit.base.text import PathLike
from hmmkit.model.continuous import Pass
from hmmkit.model.discrete import TrainingPass


def plot_likelihoods(histories: Mapping[str, Sequence[TrainingPass | Pass]], out: PathLike) -> None:
    with drawing(out, 7, 4) as figure:
        axes = figure.add_subplot(xlabel="Pass", ylabel="Log likelihood per frame")
        for history, marker in zip(histories.values(), cycle("os^vD"), strict=False):
            values = [done.log_likelihood for done in history]
            axes.plot(range(1, len(values) + 1), values, marker=marker, markersize=4)
            for place, done in enumerate(history[1:], 1):
                if isinstance(done, TrainingPass) and done.mixtures != history[place - 1][0]:
                    axes.annotate(
                        f"{done.mixtures} Gaussians",
                        (place + 1, done.log_likelihood),
                        (4, -10),
                        textcoords="offset points",
                        fontsize=8,
                    )
        axes.locator_params(axis="x", integer=True)
        axes.grid(alpha=0.3)
        name_lines(axes, list(map(shortened, histories)), "lower right")
