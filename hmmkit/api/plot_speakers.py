"""How errors are spread over speakers, as in Wilpon, Lee and Rabiner's Figure 1."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from hmmkit.api.plot_figure import drawing, name_lines
from hmmkit.api.plot_lettering import shortened
from hmmkit.base.text import PathLike
from hmmkit.score.counts import Score


def plot_speakers(scores: Sequence[Score], out: PathLike) -> None:
    with drawing(out, 7, 4) as figure:
        axes = figure.add_subplot(xlabel="String error (%)", ylabel="Speakers with more (%)")
        names = []
        for score, style in zip(scores, cycle(["-", "--", ":", "-."]), strict=False):
            errors = np.array([speaker.string_err for speaker in score.speakers])
            thresholds = np.unique([0, *errors])
            above = 100 * (errors > thresholds[:, None]).mean(axis=1)
            summary = f"mean {score.string_err:.1f}%, median {np.median(errors):.1f}%"
            summary += f", {score.missing} utterances missing" * bool(score.missing)
            names.append(f"{shortened(score.system)}: {summary}")
            axes.step(thresholds, above, style, where="post")
        if left_out := scores[0].left_out:
            axes.set_title(f"Reference utterances left out: {left_out}", loc="right", size="small")
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.grid(alpha=0.3)
        name_lines(axes, names, "best")
