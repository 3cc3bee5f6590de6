"""Pictures of any features: in time with their error bands, and under a model's Gaussians."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hmmkit.api.figures import (
    COLOURS,
    DARK_COLOURS,
    Span,
    draw_name,
    drawing,
    ellipses,
    legend_above,
    rows_over_tiers,
    shortened,
)
from hmmkit.base.arrays import Doubles, Flags, Floats, Ints
from hmmkit.base.text import PathLike
from hmmkit.corpus.timed_tiers import TimedTier
from hmmkit.features.features import FeatureArrays
from hmmkit.features.moments import moments_of
from hmmkit.model.mixtures import Mixtures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 1200  # across a panel; more frames are drawn as the range that each pixel covers
# In deviations of a whole column: the errors past which a value has no band, and is no dot.
_WIDEST_BAND, _WIDEST_DOT = 20, 3
_MOST_GAUSSIANS, _MOST_NAMES, _MOST_PEAKS, _MOST_DOTS = 200, 60, 12, 20_000
_CURVE_POINTS = 500
_GREY, _PALE = "#999999", "#d4d4d4"  # of frames with no alignment, and of other HMMs' frames


def _limits(values: Doubles) -> Span:
    least, most = float(values.min()), float(values.max())
    margin = 0.06 * ((most - least) or abs(most) or 1)
    return least - margin, most + margin


def frames_within(span: Span, offset: float, period: float, frames: int) -> tuple[slice, Doubles]:
    """Of frames that begin at the time `offset`, those in the span, and their edges' times."""
    first = min(int((span[0] - offset) / period), frames - 1)
    end = min(max(math.ceil((span[1] - offset) / period), first + 1), frames)
    return slice(first, end), offset + np.arange(first, end + 1) * period


def draw_series(
    axes: "Axes", edges: Doubles, features: FeatureArrays, column: int, also_shown: Any = ()
) -> None:
    """One column, whose frames lie between the `edges`. It sets the vertical axis."""
    features = features.mapped(lambda array: array[:, :, [column]].copy())
    values, variances = (x[:, 0] for x in features.values_and_variances())
    deviations = np.sqrt(variances)
    (spread,) = moments_of(values[:, None], variances[:, None]).observed
    usual = max(spread**0.5, np.nan_to_num(deviations.min(), posinf=0))
    missing, clear = np.isinf(deviations), deviations <= _WIDEST_BAND * usual
    trusted = np.where(clear, values.astype(float), np.nan)
    reach = np.minimum(deviations, _WIDEST_DOT * usual)
    shown = np.concatenate([trusted - reach, trusted + reach, also_shown])
    shown = shown[~np.isnan(shown)]
    bottom, top = axes.set_ylim(_limits(shown) if len(shown) else (-1, 1))
    firsts = np.arange(0, len(values), math.ceil(len(values) / _PIXELS))
    sides = np.append(edges[firsts], edges[-1])

    def fill(where: Flags, low: Any, high: Any, label: str, lw: float = 0, **style: Any) -> None:
        if where.any():
            lows = np.fmin.reduceat(np.where(where, low, np.nan), firsts)
            highs = np.fmax.reduceat(np.where(where, high, np.nan), firsts)
            steps = np.clip([lows, highs], bottom, top).repeat(2, axis=1)
            axes.fill_between(sides.repeat(2)[1:-1], *steps, label=label, lw=lw, **style)

    band = trusted - deviations, trusted + deviations
    fill(clear & (deviations > 0), *band, "±1 standard deviation", color="0.82", zorder=0.5)
    fill(~clear & ~missing, bottom, top, "very vague", color="0.93", zorder=0)
    fill(missing, bottom, bottom + 0.04 * (top - bottom), "missing", color=COLOURS[0])
    if len(firsts) < len(values):
        fill(clear, trusted, trusted, "values", color="0.2", lw=0.6)
        return
    times = (edges[:-1] + edges[1:]) / 2
    axes.plot(times, trusted, ".-", color="0.2", lw=0.6, ms=2.5, label="values")
    for other in features.values[1:, :, 0]:
        if (differs := other != values).any():
            place = times[differs], other[differs]
            axes.plot(*place, "x", color="0.4", ms=4, mew=0.7, label="other choices")


def plot_features(
    features: FeatureArrays,
    edges: Doubles,
    columns: Mapping[str, int],
    means: Doubles | None,
    tiers: Sequence[TimedTier],
    title: str,
    span: Span,
    out: PathLike,
) -> None:
    """`means` has those of each frame's state, or NaN."""
    with drawing(out, 11, 1 + max(1.4 * len(columns), 2.5) + 0.3 * len(tiers)) as figure:
        rows = rows_over_tiers(figure, [max(4.5, 8 / len(columns))] * len(columns), tiers, span)
        for axes, (name, column) in zip(rows, columns.items(), strict=True):
            draw_series(axes, edges, features, column, () if means is None else means[:, column])
            axes.set_ylabel(shortened(name, 20))
            if means is not None:
                step = math.ceil(len(means) / (10 * _PIXELS))
                stairs = means[::step, column], np.append(edges[:-1:step], edges[-1])
                axes.stairs(
                    *stairs, baseline=None, color=COLOURS[1], lw=1.5, zorder=3, label="state's mean"
                )
        legend_above(rows, title)


class Cloud(NamedTuple):
    """The frames that lie under the Gaussians."""

    values: Floats
    variances: Floats
    states: Ints | None  # by an alignment; -1 where it has none
    title: str


def plot_gaussians(
    mixtures: Mixtures,
    state_frames: Doubles,
    groups: Mapping[str, Sequence[int]],
    cloud: Cloud,
    columns: Mapping[str, int],
    out: PathLike,
) -> None:
    """In one or two columns. Each of the `groups` of states has a name and a colour."""
    places, names, title = list(columns.values()), list(map(shortened, columns)), cloud.title
    values, variances = cloud.values.take(places, 1), cloud.variances.take(places, 1)
    spreads = mixtures.diagonals.mean(axis=0) + mixtures.means.var(axis=0)
    clear = (variances <= _WIDEST_DOT**2 * spreads[places]).all(axis=1)
    if left_out := np.count_nonzero(~clear):
        title += f"; {left_out:,} missing or vague ones are left out"
    parts = {name: _marginal(mixtures, state_frames, x, places) for name, x in groups.items()}
    colours = dict(zip(groups, cycle(DARK_COLOURS), strict=False))
    dots, chosen, whole = np.full(len(values), _GREY), clear, state_frames.sum()
    if cloud.states is not None:
        dots[:] = _PALE
        for name, states in groups.items():
            dots[np.isin(cloud.states, states)] = colours[name]
        chosen, whole = clear & (dots != _PALE), sum(x.weights.sum() for x in parts.values())
    with drawing(out, 9, 7.5 if len(names) > 1 else 4.5) as figure:
        axes = figure.add_subplot(xlabel=names[0], ylabel=names[1] if names[1:] else "Density")
        if len(names) > 1:
            kept = np.flatnonzero(clear)[:: len(values) // _MOST_DOTS + 1]
            x, y, size = values[kept, 0], values[kept, 1], 4 if len(kept) > 2000 else 12
            axes.scatter(x, y, size, dots[kept], alpha=0.3, lw=0, rasterized=True)
            note = _draw_ellipses(axes, parts, colours)
        else:
            note = _draw_densities(axes, parts, colours, whole, values[chosen, 0])
        axes.set_title(f"{title}\n{note}", loc="left", size="medium")


def _marginal(
    mixtures: Mixtures, state_frames: Doubles, states: Sequence[int], columns: list[int]
) -> Mixtures:
    """The states' Gaussians in these columns, as one full mixture whose weights count frames."""
    part = mixtures.of_states(states)
    weights = part.weights * np.repeat(state_frames[list(states)], part.sizes)
    variances = part.variances[:, columns][..., columns if part.is_full else slice(None)]
    marginal = Mixtures(part.offsets[[0, -1]], weights, part.means[:, columns], variances)
    return marginal.with_covariance(True)


def _draw_ellipses(axes: "Axes", parts: Mapping[str, Mixtures], colours: Mapping[str, str]) -> str:
    from matplotlib.collections import LineCollection

    count = sum(len(part.weights) for part in parts.values())
    lines, hues, opacities = [], [], []
    for name, part in parts.items():
        weights, means, covariances = part.shares(part.weights), part.means, part.variances
        centre = weights @ means
        if count > _MOST_GAUSSIANS and len(parts) > 1:
            gaps = means - centre
            whole = np.tensordot(weights, covariances + gaps[:, None] * gaps[..., None], 1)
            weights, means, covariances = np.ones(1), centre[None], whole[None]
        lines += list(ellipses(means, covariances))
        hues += [colours[name]] * len(means)
        opacities += list(0.3 + 0.7 * weights / weights.max())
        if len(parts) <= _MOST_NAMES:
            draw_name(axes, shortened(name, 20), centre, colours[name])
    axes.add_collection(LineCollection(lines, colors=hues, alpha=opacities, linewidths=1.2))
    axes.autoscale_view()
    pooled = f", pooled into {len(lines):,}" if len(lines) < count else ""
    return f"{count:,} Gaussians{pooled}, at one standard deviation"


def _draw_densities(
    axes: "Axes",
    parts: Mapping[str, Mixtures],
    colours: Mapping[str, str],
    whole: float,
    values: Floats,
) -> str:
    """`whole` is the count of frames that the `values` stand for."""
    pooled = (part.pooled() for part in parts.values())
    reaches = [x.means + np.sqrt(x.variances) * [-3, 3] for x in pooled]
    span = _limits(np.append(reaches, values))
    if len(values):
        bins = np.linspace(*span, int(np.clip(2 * len(values) ** 0.5, 20, 150)))
        axes.hist(values, bins.tolist(), density=True, color="0.84")
    grid, curves = np.linspace(*span, _CURVE_POINTS), {}
    for name, part in parts.items():
        variances = part.variances[:, 0]
        densities = np.exp(-((grid - part.means) ** 2) / variances / 2)
        curves[name] = part.weights / whole @ (densities / np.sqrt(2 * np.pi * variances))
        axes.plot(grid, curves[name], color=colours[name], lw=1.2)
    for name in sorted(curves, key=lambda name: curves[name].max())[-_MOST_PEAKS:]:
        peak = curves[name].argmax()
        draw_name(axes, shortened(name, 20), (grid[peak], curves[name][peak]), colours[name])
    axes.plot(grid, sum(curves.values()), "--", color="black", lw=1.2)
    axes.set(xlim=span, ylim=(0, None))
    return "The model's densities, and dashed their sum"
