"""Makes and saves figures, with no display and no global state."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from hmmkit.errors import HmmkitError, require
from hmmkit.formats.output import replacing
from hmmkit.formats.text import PathLike

if TYPE_CHECKING:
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
