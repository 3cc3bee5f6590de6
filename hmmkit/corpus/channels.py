"""Which channel of a recording each of its speakers is on."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from hmmkit.arrays import Doubles
from hmmkit.audio.recording import FULL_SCALE
from hmmkit.corpus.corpus import SourceFile
from hmmkit.labels.labels import Speaker
from hmmkit.labels.phrases import Phrase
from hmmkit.units import TICKS_PER_SECOND

log = logging.getLogger(__name__)

_BLOCKS_PER_SECOND = 100
_PIECE_SECONDS = 30
_CLEAR_LEAD = 1.5
_FAINTEST = 0.03  # of the loudest channel's energy: a fainter channel may hold only noise
_ALIKE = 0.9  # the correlation of loudness at which two channels carry the same speech


def speaker_channels(file: SourceFile, phrases: Sequence[Phrase]) -> dict[Speaker, int]:
    """Counted from 0. Speakers who have no channel of their own are left out."""
    speakers = sorted({phrase.speaker for phrase in phrases if phrase.speaker})
    is_chosen = file.named.channel is not None or file.extractor.source.channel is not None
    stated = {speaker: speaker.channel for speaker in speakers if speaker.channel is not None}
    if (len(speakers) < 2 and not stated) or is_chosen:
        return {}
    from hmmkit.audio.decoding import count_channels  # loads libsndfile

    if (count := count_channels(file.named.path, file.extractor.source.headerless)) < 2:
        return {}
    if stated:
        return stated
    energies = _block_energies(file)
    speaking = np.zeros((len(speakers), energies.shape[1]), bool)
    for start, end, speaker, _ in phrases:
        first, last = (time * _BLOCKS_PER_SECOND // TICKS_PER_SECOND for time in (start, end))
        if speaker is not None:
            speaking[speakers.index(speaker), first:last] = True
    heard = speaking @ energies.T  # (speakers, channels)
    is_audible = heard > _FAINTEST * heard.max(axis=1, keepdims=True)
    # Shares of each channel's own energy, so that their gains do not count.
    shares = heard / np.maximum(energies @ speaking.any(axis=0), 1)
    second, best = np.sort(shares, axis=1)[:, -2:].T
    rows = np.flatnonzero(best > _CLEAR_LEAD * second).tolist()
    found = {row: int(shares[row].argmax()) for row in rows}
    if len(speakers) == count and len(set(found.values())) == len(found) == count - 1:
        (row,), (channel,) = ({*range(count)} - {*x} for x in (found, found.values()))
        found[row] = channel
    elif len(speakers) == count and not found and is_audible.all() and _differ(energies):
        found = {row: row for row in range(count)}
        log.warning(
            "%s: its speakers' times do not show who is on which channel, so %s is taken to be "
            "on the first. If that is wrong, reorder the tiers.",
            *(file.named.id, speakers[0].name),
        )
    return {speakers[row]: channel for row, channel in found.items() if is_audible[row, channel]}


def _block_energies(file: SourceFile) -> Doubles:
    """Of shape (channels, blocks). A long recording is never in memory whole."""
    from hmmkit.audio.decoding import count_seconds, decode

    path, layout = file.named.path, file.extractor.source_of(file.named.path).headerless
    first, last = file.named.span or (0, None)
    last, pieces = min(last or math.inf, count_seconds(path, layout)), []
    for start in np.arange(first, max(last - 1, first + 1), _PIECE_SECONDS).tolist():
        end = start + _PIECE_SECONDS if start + _PIECE_SECONDS < last - 1 else last
        samples, rate = decode(path, layout, (start, end), file.extractor.notices)
        scale = np.float32(1 if samples.dtype == np.int16 else FULL_SCALE)
        starts = np.arange(max(len(samples) * _BLOCKS_PER_SECOND // rate, 1))
        # Differences leave out offset and hum.
        changes = np.diff(samples * scale, axis=0, append=samples[[-1, -1]] * scale)
        pieces.append(np.add.reduceat(np.square(changes), starts * rate // _BLOCKS_PER_SECOND))
    return np.asarray(np.nan_to_num(np.concatenate(pieces).T), np.float64)


def _differ(energies: Doubles) -> bool:
    with np.errstate(invalid="ignore", divide="ignore"):
        return bool(np.corrcoef(np.sqrt(energies))[0, 1] < _ALIKE)
