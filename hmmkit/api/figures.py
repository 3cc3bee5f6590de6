"""Makes and saves figures, with no display, and with users' text as it is written."""

import logging
import os
import sys
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import HmmkitError, listing, option, require
from hmmkit.base.output import replacing
from hmmkit.base.text import PathLike
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.timed_tiers import TimedTier
from hmmkit.labels.labels import Label

log = logging.getLogger(__name__)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMES = 300
_LITERAL_TEXT: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}
# So that a rerun gives the same bytes.
_FIXED_IDS, _UNDATED = (
    {"svg.hashsalt": "hmmkit"},
    {"pdf": {"CreationDate": None}, "svg": {"Date": None}},
)
COLOURS = ("#d55e00", "#0072b2", "#009e73")  # told apart with any colour vision
DARK_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#aa3377", "#8c6d00", "#332288", "#cc3311", "#117733"),
    *("#2a8fa8", "#882255", "#666600", "#7b4fc9", "#555555"),
)
Span = tuple[float, float]


def shortened(name: str, most: int = 40) -> str:
    """Names tend to differ at their ends, so it is the middle that goes."""
    name = _printable(name).replace("\n", " ")
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def _printable(text: str) -> str:
    """Control characters are not valid in SVG, and the undecoded bytes of a file name in none."""
    shown = {"Cc": " ", "Cs": "\ufffd", "Cn": "\ufffd"}
    return "".join(x if x == "\n" else shown.get(unicodedata.category(x), x) for x in text)


def choose_fonts(figure: "Figure") -> list[str]:
    """Adds installed fonts for what the usual ones lack. Returns the letters that none has."""
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties, findfont
    from matplotlib.text import Text

    texts, families = figure.findobj(Text), list(rcParams["font.family"])
    for text in texts:
        text.set_text(_printable(text.get_text()))
    missing = {x for text in texts for x in text.get_text() if x.isprintable() and not x.isascii()}
    for family in families:
        missing -= _found_in(findfont(FontProperties(family=[family])), missing)
    installed = _installed_fonts()
    while missing and (font := next(installed, None)):
        if found := _found_in(font[1], missing):
            families.append(font[0])
            missing -= found
    for text in texts:
        text.set_fontfamily(families)
    return sorted(missing)


def _found_in(path: str, letters: set[str]) -> set[str]:
    from matplotlib.font_manager import get_font

    with suppress(OSError, RuntimeError):  # removed, or only of bitmaps
        font = get_font(path)
        return {letter for letter in letters if font.get_char_index(ord(letter))}
    return set()


def _installed_fonts() -> Iterator[tuple[str, str]]:
    """Each family with its upright file, sans-serif first."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    # Matplotlib lists the fonts only once, and would miss one that was installed on our advice.
    for path in set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            fontManager.addfont(path)
    upright = (x for x in fontManager.ttflist if x.style == "normal" and x.weight in (400, 500))
    for font in sorted(upright, key=lambda x: ("Sans" not in x.name, x.name)):
        if not font.name.replace(" ", "").startswith("LastResort"):  # it has a box for everything
            yield font.name, font.fname


@contextmanager
def drawing(out: PathLike, width: float, height: float) -> Iterator["Figure"]:
    """A figure, sized in inches, that is saved when the block ends."""
    kind = Path(out).suffix.lower().lstrip(".")
    require(kind in ("png", "svg", "pdf"), f"{option('out')} must end in .png, .svg or .pdf.")
    _import_matplotlib()
    from matplotlib import rc_context, rcParams
    from matplotlib.figure import Figure

    with rc_context(_LITERAL_TEXT | _FIXED_IDS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure = Figure(figsize=(width, height), dpi=120, layout="constrained")
        yield figure
        if missing := choose_fonts(figure):
            rcParams["svg.fonttype"] = "none"
            log.warning(
                "No installed font has %s, so %s. Install one that has, such as one of Noto's. "
                "To prefer a font, name it as font.family in your matplotlibrc.",
                listing(missing, 10),
                "the viewer must supply one" if kind == "svg" else "boxes stand in their place",
            )
        with replacing(out) as temporary:
            figure.savefig(temporary, format=kind, metadata=_UNDATED.get(kind))


def _import_matplotlib() -> None:
    """It fails if MPLBACKEND names a backend that is not installed, as Jupyter's may not be."""
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib.figure
    except ImportError:
        raise HmmkitError(
            "hplot needs Matplotlib. Install hmmkit with its extra: pip install '.[plot]'"
        ) from None
    finally:
        os.environ.update({"MPLBACKEND": backend} if backend else {})
    if backend:
        with suppress(ValueError):  # for the caller's own pictures
            matplotlib.rcParams["backend"] = backend


def name_lines(axes: "Axes", names: Sequence[str], place: Literal["best", "lower right"]) -> None:
    """A legend, which would leave out a name that begins with _ if it were given it."""
    legend = axes.legend(axes.lines, [" "] * len(names), loc=place)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def legend_above(rows: Sequence["Axes"], title: str) -> None:
    """Of all that any of the rows holds."""
    rows[0].set_title(shortened(title, 30), loc="left")
    handles: dict[object, Any] = {}
    for axes in rows:
        handles |= {x.get_label(): x for x in axes.get_legend_handles_labels()[0]}
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    if handles:
        rows[0].legend(handles=handles.values(), ncols=8, frameon=False, fontsize=8.5, **place)


def draw_name(axes: "Axes", name: str, place: Any, colour: str) -> None:
    from matplotlib.patheffects import withStroke

    text: dict[str, Any] = {"ha": "center", "va": "center", "size": 12, "weight": "bold"}
    halo = withStroke(linewidth=3, foreground="white")
    axes.annotate(name, tuple(place), color=colour, path_effects=[halo], **text)


def ellipses(means: Doubles, covariances: Doubles) -> Doubles:
    """Outlines at one deviation, of shape (ellipses, points, 2). The axes' units may differ."""
    deviations = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    correlations = covariances[:, 0, 1] / np.maximum(deviations.prod(axis=1), 1e-300)
    angles = np.linspace(0, 2 * np.pi, 60)[:, None]
    lags = np.arccos(correlations.clip(-1, 1))[:, None, None] * [0, 1]
    return np.asarray(means[:, None] + deviations[:, None] * np.cos(angles + lags))


def rows_over_tiers(
    figure: "Figure", heights: Sequence[float], tiers: Sequence[TimedTier], span: Span
) -> list["Axes"]:
    """Panels that share the time axis with the tiers below them, whose height is 1."""
    ratios = [*heights, *[1] * len(tiers)]
    rows = figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    for axes, tier in zip(rows[len(heights) :], tiers, strict=True):
        _draw_tier(axes, tier.labels, span)
        axes.set_ylabel(shortened(tier.name, 30), rotation=0, ha="right", va="center")
    rows[-1].set(xlim=span, xlabel="Time (s)")
    return list(rows[: len(heights)])


def _draw_tier(axes: "Axes", tier: Sequence[Label], span: Span) -> None:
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
        note = f"{len(shown)} labels are too many to name."
        log.warning("A tier's %s Draw less with %s and %s.", note, option("start"), option("end"))
        axes.text(sum(span) / 2, 0.45, note, ha="center", va="center", size=8, backgroundcolor="w")
        return
    for start, end, name in shown:
        place = (start + end) / 2, 0.6 if are_points else 0.45
        axes.text(*place, name, ha="center", va="center", size=8, clip_on=True)
