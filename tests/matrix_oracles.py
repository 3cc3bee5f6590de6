"""Scores and updates under matrix covariances, a frame at a time with dense algebra."""

from dataclasses import replace

import numpy as np
from numpy.linalg import inv, solve
from scipy.stats import multivariate_normal


def with_correlations(rng, mixtures, full=True):
    if not full:
        return mixtures
    count, size = mixtures.means.shape
    roots = rng.normal(size=(count, size, 2 * size + 2))
    return replace(mixtures, variances=roots @ roots.swapaxes(1, 2) / size)


def frames_of(features, choice=0):
    """Each frame's values, its covariance with zeros for what is missing, and what is not."""
    factors = features.factors_of_rank(features.rank)[choice].astype(float)
    for f, c, u in zip(features.values[choice], features.variances[choice], factors, strict=True):
        seen = np.isfinite(c)
        yield f.astype(float), np.diag(np.where(seen, c, 0)) + u @ u.T, seen


def component_densities(mixtures, features, choice=0):
    """(frames, gaussians), weights included."""
    gaussians = list(zip(mixtures.means, mixtures.with_covariance(True).variances, strict=True))
    return np.log(mixtures.weights) + [
        [
            multivariate_normal.logpdf(f[seen], m[seen], (s + c)[seen][:, seen]) if any(seen) else 0
            for m, s in gaussians
        ]
        for f, c, seen in frames_of(features, choice)
    ]


def precisions(s, features):
    found = np.zeros((features.frames, *s.shape))
    for precision, (_, c, seen) in zip(found, frames_of(features), strict=True):
        precision[np.ix_(seen, seen)] = inv((s + c)[seen][:, seen])
    return found


def updated_gaussian(method, g, features, m, s):
    """The new mean and covariance, which is diagonal if `s` is. No value may be missing."""
    is_full, s = s.ndim == 2, s if s.ndim == 2 else np.diag(s)
    f, c, _ = map(np.array, zip(*frames_of(features), strict=True))
    p = precisions(s, features)
    r, diagonal = s @ p, lambda matrices: np.diagonal(matrices, 0, -2, -1)
    pulled = np.einsum("tij,tj->ti", r, f - m)

    def average(terms, weights=g):
        return np.average(terms, axis=0, weights=weights)

    def outer(rows):
        return rows[:, :, None] * rows[:, None]

    if method == "em":
        new = average(outer(pulled - average(pulled)) + r @ c)
        return m + average(pulled), new if is_full else diagonal(new)
    mean = solve(average(p), average(np.einsum("tij,tj->ti", p, f)))
    if method == "1":
        excess, terms = (f - m) ** 2 - diagonal(c), outer(f - mean) - c
        if is_full:
            return mean, average(terms, g * (excess.sum(axis=1) >= 0))
        return mean, average(diagonal(terms), g[:, None] * (excess >= 0))
    if is_full:
        return mean, solve(average(r), average(outer(pulled - average(pulled))))
    centred = pulled - diagonal(r) * average(pulled) / average(diagonal(r))
    return mean, average(centred**2) / average(diagonal(r))
