"""The candidate formants at five points of each vowel, from half a minute of audio at a time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmmkit.align.vowel_tokens import Token
from hmmkit.base import limits
from hmmkit.base.errors import UtteranceError
from hmmkit.base.paths import NamedPath
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.features.extract import Extractor
from hmmkit.sound.decoding import count_seconds
from hmmkit.sound.formant_analyser import Candidates, analyse_candidates
from hmmkit.sound.formant_network import CONTEXT_FRAMES
from hmmkit.sound.formant_spectrum import FRAME_SECONDS

PERCENTS = (20, 35, 50, 65, 80)
MIDPOINT = PERCENTS.index(50)
_SETS = 3
_PIECE_SECONDS = 30
_MARGIN_FRAMES = CONTEXT_FRAMES + 5  # so that where a piece ends makes no difference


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
