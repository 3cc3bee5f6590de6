"""Makes and saves figures, with no display and no global state."""

import logging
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

log = logging.getLogger(__name__)

_MOST_NAMES = 300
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
    """Labels that all have no length are the points of a point tier."""
    axes.set(yticks=[], ylim=(0, 1))
    are_points = all(label.start == label.end for label in tier)
    shown = []
    for label in tier:
        start = max((label.start or 0) / TICKS_PER_SECOND, span[0])
        end = min((label.end or 0) / TICKS_PER_SECOND, span[1])
        if start < end or (are_points and start == end):
            shown.append((start, end, label.name))
    edges = [time for start, end, _ in shown for time in (start, end)]
    axes.vlines(edges, 0, 0.25 if are_points else 1, color="black", linewidth=0.6)
    if len(shown) > _MOST_NAMES:
        log.warning(
            "A tier's %d labels are too many to name. Draw less with --start and --end.", len(shown)
        )
        return
    for start, end, name in shown:
        place = (start + end) / 2, 0.6 if are_points else 0.45
        axes.text(*place, name, ha="center", va="center", size=8, parse_math=False, clip_on=True)
