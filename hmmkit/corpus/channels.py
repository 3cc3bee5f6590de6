"""Which channel of a recording each of its speakers is on."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmmkit.arrays import Doubles
from hmmkit.corpus.corpus import SourceFile
from hmmkit.labels.labels import Speaker
from hmmkit.labels.phrases import Phrase
from hmmkit.units import TICKS_PER_SECOND

log = logging.getLogger(__name__)

_BLOCKS_PER_SECOND = 100
_CLEAR_LEAD = 1.5
_FAINTEST = 0.03  # of the loudest channel's energy: a fainter channel may hold only noise
_ALIKE = 0.9  # the correlation of loudness at which two channels carry the same speech


def speaker_channels(file: SourceFile, phrases: Sequence[Phrase]) -> dict[Speaker, int]:
    """Counted from 0. Speakers who have no channel of their own are left out."""
    speakers = sorted({phrase.speaker for phrase in phrases if phrase.speaker})
    is_chosen = file.named.channel is not None or file.extractor.source.channel is not None
    if len(speakers) < 2 or is_chosen:
        return {}
    from hmmkit.audio.decoding import count_channels  # loads libsndfile

    if (count := count_channels(file.named.path, file.extractor.source.headerless)) < 2:
        return {}
    energies = np.array([_block_energies(file, channel) for channel in range(count)])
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


def _block_energies(file: SourceFile, channel: int) -> Doubles:
    recording = file.extractor.recording(replace(file.named, channel=channel))
    blocks = np.arange(max(int(recording.seconds * _BLOCKS_PER_SECOND), 1))
    starts = blocks * recording.sample_rate // _BLOCKS_PER_SECOND
    changes = np.diff(recording.samples, append=np.zeros(2, np.float32))  # without offset and hum
    return np.add.reduceat(np.square(changes, out=changes), starts).astype(np.float64)


def _differ(energies: Doubles) -> bool:
    with np.errstate(invalid="ignore", divide="ignore"):
        return bool(np.corrcoef(np.sqrt(energies))[0, 1] < _ALIKE)
