"""The candidate formants at five points of each vowel, and the choice between them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hmmkit.align.vowels import Token, phone_of
from hmmkit.base import limits
from hmmkit.base.arrays import Doubles, Floats
from hmmkit.base.errors import UtteranceError
from hmmkit.base.paths import NamedPath
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.features.extract import Extractor
from hmmkit.sound.decoding import count_seconds
from hmmkit.sound.formants import CONTEXT_FRAMES, FRAME_SECONDS, Candidates, analyse_candidates
from hmmkit.synthesis.phones import PHONES

PERCENTS = (20, 35, 50, 65, 80)
MIDPOINT = PERCENTS.index(50)
_SETS = 3
_PIECE_SECONDS = 30
_MARGIN_FRAMES = CONTEXT_FRAMES + 5  # so that where a piece ends makes no difference
_ROUNDS = 2
_GLIDE = np.array([0, 0.2, 0.5, 0.8, 1])[:, None]  # how far a vowel has moved at each point
_SPREAD = np.array([0.1, 0.08, 0.06])  # of log F1-F3 among one speaker's tokens of a vowel
_TABLE_TOKENS = 1.5  # what the textbook's values count for
_UNKNOWN_TOKENS = 0.05  # and what the speaker's mean does, for a vowel that it lacks
_MOST_PULL = 0.3  # of one token on the expected log frequency
_FREEDOM = 4  # Student's t: tokens far from the expected are not rare
# The network's shares already hold a guess at the vowel, so they count only in part.
_SHARE_WEIGHT, _SHARPNESS_WEIGHT = 0.3, 0.5
_LEAST_SHARE = 1e-3


def measure(
    named: NamedPath, extractor: Extractor, tokens: Sequence[Token], channels: Sequence[int | None]
) -> Candidates:
    """The arrays begin with the axes (tokens, points). Each token has its channel."""
    length = count_seconds(named.path, extractor.source_of(named.path).headerless)
    spans = np.array([(x.phone.start, x.phone.end) for x in tokens], float).reshape(-1, 2)
    spans /= TICKS_PER_SECOND
    times = spans[:, :1] + np.diff(spans) * PERCENTS / 100
    if (late := (times[:, 0] >= length) | (spans[:, 1] > length + limits.OVERRUN_SECONDS)).any():
        raise UtteranceError(
            f"its vowel {tokens[late.argmax()].phone.name} at {spans[late.argmax(), 0]:.3f} s runs "
            f"past the end of {named.path}, which lasts {length:.3f} s. "
            "Check that the labels are this recording's, and that it is whole."
        )
    times = np.minimum(times, length)
    shape = (*times.shape, _SETS)
    found = Candidates(*(np.empty(x, np.float32) for x in ((*shape, 3), (*shape, 3), shape)))
    for channel in dict.fromkeys(channels):
        is_heard = np.array([each == channel for each in channels])[:, None]
        pieces = np.where(is_heard, times // _PIECE_SECONDS, -1)
        for piece in np.unique(pieces[pieces >= 0]):
            points = times[inside := pieces == piece]
            first, last = points.min() // FRAME_SECONDS, points.max() // FRAME_SECONDS
            start = max(first - _MARGIN_FRAMES, 0) * FRAME_SECONDS
            span = start, min((last + _MARGIN_FRAMES) * FRAME_SECONDS, length)
            audio = extractor.recording(replace(named, span=span, channel=channel))
            part = analyse_candidates(audio.samples, audio.sample_rate, points - start)
            for whole, values in zip(found, part, strict=True):
                whole[inside] = values
    return found


# Chooses between each token's formant sets, by its vowel and its speaker's other tokens.
#
# Expectations only choose. No value is drawn towards them, because how a speaker departs from the
# usual is what people set out to measure.


def choose_formants(names: Sequence[str], candidates: Candidates) -> Floats:
    """For all of one speaker's tokens, whose phones are `names`.

    The shape is (tokens, points, 3, 2): each formant's frequency and its deviation, in Hz.
    """
    logs = np.log(np.maximum(candidates.frequencies, 1))
    doubts = candidates.deviations / np.exp(logs)
    heard = _SHARE_WEIGHT * np.log(candidates.shares + _LEAST_SHARE)
    heard -= _SHARPNESS_WEIGHT * np.log(doubts).sum(axis=-1)
    chosen = np.zeros(len(names), np.intp)
    for _ in range(_ROUNDS):
        means, variances = _expected(names, _of_set(logs, chosen))
        variances = variances[:, None, None] + doubts**2
        misfit = np.log1p((logs - means[:, :, None]) ** 2 / variances / _FREEDOM)
        scores = (heard - ((_FREEDOM + 1) * misfit + np.log(variances)).sum(axis=-1) / 2).mean(1)
        chosen = scores.argmax(axis=1)

    # Where another set fits nearly as well, its distance adds to the deviation.
    frequencies = _of_set(candidates.frequencies, chosen)
    weights = np.exp(scores - scores.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    distances = (candidates.frequencies - frequencies[:, :, None]) ** 2
    rivalry = np.einsum("ts,tpsf->tpf", weights, distances)
    deviations = np.sqrt(_of_set(candidates.deviations, chosen) ** 2 + rivalry, dtype=np.float32)
    return np.stack([frequencies, deviations], axis=-1)


def _of_set(values: Floats, chosen: NDArray[np.intp]) -> Floats:
    return values[np.arange(len(chosen)), :, chosen]


def _expected(names: Sequence[str], logs: Floats) -> tuple[Doubles, Doubles]:
    """For each token, the mean of log F1-F3 at each point by the others, and their variance."""
    groups: dict[tuple[str, bool], list[int]] = {}
    for place, phone in enumerate(map(phone_of, names)):
        groups.setdefault((phone.symbol, phone.stress == "0"), []).append(place)  # reduced or not
    means, variances = np.full(logs.shape, np.nan), np.empty((len(logs), 3))
    for places in groups.values():
        if (vowel := phone_of(names[places[0]]).nearest_arpabet) is not None:
            means[places] = _textbook(vowel)
    if (is_known := ~np.isnan(means[:, 0, 0])).any():  # scaled to the speaker's vocal tract
        means += np.median((logs - means)[is_known], axis=(0, 1))
    means[~is_known] = logs.mean(axis=0)
    for places in groups.values():
        offsets = logs[places] - means[places]
        usual = np.median(offsets, axis=0) if len(places) > 2 else 0
        offsets = np.clip(offsets, usual - _MOST_PULL, usual + _MOST_PULL)
        count = len(places) - 1 + (_TABLE_TOKENS if is_known[places[0]] else _UNKNOWN_TOKENS)
        means[places] += (offsets.sum(axis=0) - offsets) / count
        variances[places] = _SPREAD**2 * (1 + 1 / count)
    return means, variances


def _textbook(vowel: str) -> Doubles:
    targets = PHONES[vowel]
    start, end = np.log([targets.formants, targets.glide_to or targets.formants])
    return np.asarray(start + (end - start) * _GLIDE)
