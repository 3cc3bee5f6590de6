"""Variances in any shape that users give, as a diagonal and factors."""

from typing import Any

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import UtteranceError

_BLOCK_ENTRIES = 1 << 20
_ROUNDING = 1e-4  # of a correlation; covariances are often saved in a few digits


def uncertainty_of(given: Any, frames: int, dimensions: int, name: object) -> dict[str, Any]:
    """The arrays `variances` and, for matrices that have correlations, `factors`."""
    square, whole = (dimensions, dimensions), (frames, dimensions)
    if given.shape == (frames,) and dimensions == 1:
        given = given[:, None]
    if given.shape == square and dimensions > 1:
        if frames != dimensions:
            given = given[None]
        elif _looks_like_one(given):
            raise UtteranceError(
                f"{name}: variances of shape {square} could be one covariance or a row for each "
                "frame. Give a matrix for each frame."
            )
    try:
        spread = np.broadcast_to(given, (frames, *square) if given.ndim == 3 else whole)
    except ValueError:
        spread = None
    if spread is None or (given.ndim == 3 and given.shape[1:] != square):
        raise UtteranceError(
            f"{name}: variances has shape {given.shape}. Give {whole}, or {(frames, 1)} for one a "
            f"frame, or {(dimensions,)} for one a column, or matrices of shape {(frames, *square)}."
        )
    if given.ndim < 3:
        return {"variances": spread}
    step = max(_BLOCK_ENTRIES // dimensions**2, 1)
    variances = np.empty(given.shape[:2], np.float32)
    factors = np.empty(given.shape, np.float32)
    for first in range(0, len(given), step):
        block = slice(first, first + step)
        variances[block], factors[block] = _factored(given[block], first, name)
    used = factors.any(axis=(0, 1))
    found = {"variances": variances} | ({"factors": factors[..., used]} if used.any() else {})
    return {key: np.broadcast_to(x, (frames, *x.shape[1:])) for key, x in found.items()}


def _looks_like_one(square: Any) -> bool:
    """Whether it is a covariance. The rows of a few frames may make one by chance."""
    is_symmetric = len(square) > 3 and np.isfinite(square).all() and (square == square.T).all()
    return bool(is_symmetric and np.linalg.eigvalsh(square.astype(float))[0] > 1e-9 * square.max())


def _factored(matrices: Any, first: int, name: object) -> tuple[Doubles, Doubles]:
    """A dimension that goes with no other keeps its variance, and the rest become factors."""
    diagonals = np.diagonal(matrices, axis1=1, axis2=2).astype(np.float64)
    identity, missing = np.eye(diagonals.shape[1]), np.isinf(diagonals.astype(np.float32))
    others = np.where(missing[:, None] | missing[:, :, None] | (identity > 0), 0.0, matrices)
    is_correlated = (others != 0).any(axis=1) | (others != 0).any(axis=2)
    with np.errstate(all="ignore"):  # whatever is not a covariance gives NaN, and is refused
        deviations = np.where(is_correlated, np.sqrt(diagonals), 1)
        correlations = others / deviations[:, None] / deviations[:, :, None] + identity
        skew = np.abs(correlations - correlations.swapaxes(1, 2)).max(axis=(1, 2))
    _require(skew < _ROUNDING, first, name)
    precision = np.finfo(np.result_type(matrices.dtype, np.float32)).eps * len(identity)
    try:
        roots = np.linalg.cholesky(correlations)
        roots *= is_correlated[:, None]
    except np.linalg.LinAlgError:  # singular, so fewer factors will do
        widths, axes = np.linalg.eigh(correlations * is_correlated[:, None])
        _require(widths[:, 0] > -_ROUNDING * len(identity), first, name)
        roots = (axes * np.sqrt(widths * (widths > precision))[:, None])[..., ::-1]
    return np.where(is_correlated, 0, diagonals), roots * (deviations * is_correlated)[:, :, None]


def _require(holds: Any, first: int, name: object) -> None:
    if not holds.all():
        raise UtteranceError(
            f"{name}: the matrix of frame {first + holds.argmin()} is no covariance. "
            "Give one that is symmetric, and whose variance is negative in no direction."
        )
