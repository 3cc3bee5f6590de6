"""Makes and saves figures, with no display and no global state."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from hmmkit.errors import HmmkitError, require
from hmmkit.files.output import replacing
from hmmkit.files.text import PathLike
from hmmkit.labels.labels import Label
from hmmkit.units import TICKS_PER_SECOND

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#d55e00", "#0072b2", "#009e73")  # told apart with any colour vision


@contextmanager
def drawing(out: PathLike, width: float, height: float) -> Iterator["Figure"]:
    """A figure, sized in inches, that is saved when the block ends."""
    kind = Path(out).suffix.lower().lstrip(".")
    require(kind in ("png", "svg", "pdf"), "--out must end in .png, .svg or .pdf.")
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise HmmkitError(
            "hplot needs Matplotlib. Install hmmkit with its extra: pip install '.[plot]'"
        ) from None
    figure = Figure(figsize=(width, height), dpi=120, layout="constrained")
    yield figure
    with replacing(out) as temporary:
        figure.savefig(temporary, format=kind)


def draw_tier(axes: "Axes", tier: Sequence[Label], span: tuple[float, float]) -> None:
    axes.set_yticks([])
    for label in tier:
        start = max((label.start or 0) / TICKS_PER_SECOND, span[0])
        end = min((label.end or 0) / TICKS_PER_SECOND, span[1])
        if start < end:
            axes.vlines([start, end], 0, 1, color="black", linewidth=0.6)
            axes.text(
                (start + end) / 2,
                0.45,
                label.name,
                ha="center",
                va="center",
                size=8,
                parse_math=False,
            )
    axes.set_ylim(0, 1)
