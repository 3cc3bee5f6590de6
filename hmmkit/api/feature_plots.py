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
_VAGUE = 9  # times the variance of a column's well-measured values, or its least error's
_MOST_GAUSSIANS, _MOST_NAMES, _MOST_PEAKS, _MOST_DOTS = 200, 60, 12, 20_000
_CURVE_POINTS = 500


def _is_clear(values: Floats, variances: Floats) -> Flags:
    """Of (frames, columns): the values that say enough to have a part in setting an axis."""
    usual = np.maximum(moments_of(values, variances).observed, variances.min(0, initial=np.inf))
    return np.asarray(np.isfinite(variances) & (variances <= _VAGUE * usual))


def values_and_variances(features: FeatureArrays) -> tuple[Floats, Floats]:
    """Of the first choice. A band shows one column's error, so correlations do not bear on it."""
    values, variances = features.choice(0)
    return values, np.zeros_like(values) if variances is None else variances


def _limits(low: Any, high: Any) -> Span:
    least, most = float(np.min(low)), float(np.max(high))
    margin = 0.06 * ((most - least) or abs(most) or 1)
    return least - margin, most + margin


def frames_within(span: Span, offset: float, period: float, frames: int) -> tuple[slice, Doubles]:
    """Of frames that begin at the time `offset`, those in the span, and their edges' times."""
    first = min(int((span[0] - offset) / period), frames - 1)
    end = min(max(math.ceil((span[1] - offset) / period), first + 1), frames)
    return slice(first, end), offset + np.arange(first, end + 1) * period


def draw_series(axes: "Axes", edges: Doubles, features: FeatureArrays, column: int) -> None:
    """One column, whose frames lie between the `edges`. It sets the vertical axis."""
    features = features.mapped(lambda array: array[:, :, [column]].copy())
    values, variances = values_and_variances(features)
    missing, clear = np.isinf(variances[:, 0]), _is_clear(values, variances)[:, 0]
    trusted, deviations = (
        np.where(clear, values[:, 0].astype(float), np.nan),
        variances[:, 0] ** 0.5,
    )
    lows, highs = trusted - deviations, trusted + deviations
    limits = _limits(lows[clear], highs[clear]) if clear.any() else (-1, 1)
    axes.set(ylim=limits, **({} if clear.any() else {"yticks": []}))
    firsts = np.arange(0, len(values), -(-len(values) // _PIXELS))
    sides = np.append(edges[firsts], edges[-1])
    times = (sides[:-1] + sides[1:]) / 2

    def fill(low: Any, high: Any, **style: Any) -> None:
        ranges = np.fmin.reduceat(low, firsts), np.fmax.reduceat(high, firsts)
        axes.fill_between(sides.repeat(2)[1:-1], *np.clip(ranges, *limits).repeat(2, 1), **style)

    if deviations[clear].any():
        fill(lows, highs, color="0.82", lw=0, zorder=0.5, label="±1 standard deviation")
    if (vague := ~clear & ~missing).any():
        bottom = np.where(vague, limits[0], np.nan)
        fill(bottom, bottom + np.ptp(limits), color="0.93", lw=0, zorder=0, label="very vague")
    style: dict[str, Any] = {"color": "0.2", "lw": 0.6, "label": "values"}
    if len(firsts) < len(values):
        fill(trusted, trusted, **style)
    else:
        axes.plot(times, trusted, ".-", ms=2.5, **style)
        axes.plot(times[vague], values[vague, 0], ".", color="0.55", ms=2.5)
        for other in features.values[1:, :, 0]:
            if (differs := other != values[:, 0]).any():
                place = times[differs], other[differs]
                axes.plot(*place, "x", color="0.4", ms=4, mew=0.7, label="other choices")
    if missing.any():
        gaps = np.where(missing, limits[0], np.nan)
        fill(gaps, gaps + 0.04 * np.ptp(limits), color=COLOURS[0], lw=0, label="missing")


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
            draw_series(axes, edges, features, column)
            axes.set_ylabel(shortened(name, 20))
            if means is not None:
                step = -(-len(means) // (10 * _PIXELS))
                stairs = means[::step, column], np.append(edges[:-1:step], edges[-1])
                axes.stairs(*stairs, baseline=None, color=COLOURS[1], lw=1.5, label="state's mean")
        legend_above(rows, title)


class Cloud(NamedTuple):
    """Frames in the one or two columns that are drawn."""

    values: Floats
    variances: Floats
    states: Ints | None  # by an alignment; -1 where it has none


def plot_gaussians(
    mixtures: Mixtures,
    frames: Doubles,
    groups: Mapping[str, Sequence[int]],
    cloud: Cloud,
    names: Sequence[str],
    title: str,
    out: PathLike,
) -> None:
    """`mixtures` are full, in the one or two columns `names`, and their states had these `frames`.

    Each of the `groups` of states has a name and a colour.
    """
    clear = np.asarray(_is_clear(cloud.values, cloud.variances).all(axis=1))
    if left_out := np.count_nonzero(~clear):
        title += f"; {left_out:,} missing or vague ones are left out"
    colours = dict(zip(groups, cycle(DARK_COLOURS), strict=False))
    dots, is_chosen = np.full(len(clear), "#999999"), np.full(len(clear), cloud.states is None)
    for name, states in groups.items() if cloud.states is not None else ():
        members = np.isin(cloud.states, states)  # type: ignore[arg-type]
        dots[members], is_chosen[members] = colours[name], True
    parts = {name: _weighed(mixtures, frames, states) for name, states in groups.items()}
    with drawing(out, 9, 7.5 if len(names) > 1 else 4.5) as figure:
        axes = figure.add_subplot(xlabel=shortened(names[0]))
        if len(names) > 1:
            axes.set_ylabel(shortened(names[1]))
            kept = np.flatnonzero(clear)[:: len(clear) // _MOST_DOTS + 1]
            style: dict[str, Any] = {
                "lw": 0,
                "s": 4 if len(kept) > 2000 else 12,
                "rasterized": True,
            }
            style["alpha"] = np.where(is_chosen[kept], 0.35, 0.12) if len(kept) else None
            axes.scatter(cloud.values[kept, 0], cloud.values[kept, 1], c=dots[kept], **style)
            note = _draw_ellipses(axes, parts, colours)
        else:
            whole = (
                frames.sum()
                if cloud.states is None
                else sum(x.weights.sum() for x in parts.values())
            )
            note = _draw_densities(axes, parts, colours, whole, cloud.values[clear & is_chosen, 0])
        axes.set_title(f"{title}\n{note}", loc="left", size="medium")


def _weighed(mixtures: Mixtures, frames: Doubles, states: Sequence[int]) -> Mixtures:
    """The states' Gaussians as one mixture, whose weights count frames."""
    own = mixtures.of_states(states)
    weights = own.weights * np.repeat(frames[list(states)], own.sizes)
    return Mixtures(own.offsets[[0, -1]], weights, own.means, own.variances)


def _draw_ellipses(axes: "Axes", parts: Mapping[str, Mixtures], colours: Mapping[str, str]) -> str:
    from matplotlib.collections import LineCollection

    count, lines, hues, opacities = sum(len(x.weights) for x in parts.values()), [], [], []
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
    pooled = f", pooled into {len(lines):,}" * (len(lines) < count)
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
    span = _limits(*[np.append(np.concatenate(reaches), values)] * 2)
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
    axes.set(xlim=span, ylim=(0, None), ylabel="Density")
    return "The model's densities, and dashed their sum"
