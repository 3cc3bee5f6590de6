"""The adaptation of every speaker of a corpus, for recognition or for training."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hmmkit.adapt.affine import Adaptation
from hmmkit.adapt.estimate import estimate_adaptation
from hmmkit.adapt.statistics import SpeakerStatistics, speaker_statistics
from hmmkit.base.arrays import Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import UtteranceError, option, refuse_options, require
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.cross_check import Transcribed
from hmmkit.corpus.speakers import Speakers
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import Label, Speaker, names_a_pause
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.mixtures import Mixtures

log = logging.getLogger(__name__)

_GROUP = 8  # utterances summed in one task, whatever the number of cores


class Voice(NamedTuple):
    """Whom one adaptation serves."""

    owner: str  # the recording's speaker, or else the recording
    tier: str = ""  # one of several speakers in it

    @classmethod
    def of(cls, owner: str, speaker: Speaker | None) -> "Voice":
        return cls(owner, speaker.name if speaker else "")


def speakers_to_adapt(adapt: bool, speakers: Speakers, workers: Workers) -> Speakers | None:
    """Checks the options. None stands for no adaptation."""
    if not adapt:
        given = {option("speaker_mask"): speakers.mask, option("speakers"): speakers.path}
        refuse_options(f"they serve {option('adapt')}", given)
        return None
    require(None in speakers, f"Give {option('speaker_mask')} or {option('speakers')}, not both.")
    require(
        not workers.is_sharded,
        f"{option('adapt')} needs all of a speaker's utterances, which {option('shard')} would "
        f"part. Use {option('scheduler')}, or give each job a list of whole speakers.",
    )
    return speakers


def owners_in(corpus: Corpus, speakers: Speakers) -> dict[str, str]:
    """By id. If no speakers are given, each utterance is its own."""
    ids = [each.id for each in corpus.utterances]
    names = {each.id: each.file.named.full_name for each in corpus.utterances if each.file}
    if (owners := speakers.find(ids, names)) is None and len(ids) > 1:
        log.info(
            "Each utterance is adapted to alone. For more gain, give %s or %s.",
            option("speakers"),
            option("speaker_mask"),
        )
    return owners or {name: name for name in ids}


def silent_states(model: DiscreteModel) -> list[int]:
    return [
        state for name, hmm in model.hmms.items() if names_a_pause(name) for state in hmm.states
    ]


@dataclass(frozen=True)
class Adapter:
    mixtures: Mixtures
    frame_states: Callable[[FeatureArrays, Sequence[Label]], Ints]  # of the best path
    silent_states: Sequence[int]  # they would teach the room, and not the speaker

    def estimate(
        self,
        voices: Mapping[Voice, Sequence[Transcribed]],
        so_far: Mapping[Voice, Adaptation],
        batch: Batch,
    ) -> dict[Voice, Adaptation]:
        """One pass over the speech. Only a few speakers' statistics are held at a time."""
        groups = [
            [(voice, so_far.get(voice), example) for example in examples[first : first + _GROUP]]
            for voice, examples in voices.items()
            for first in range(0, len(examples), _GROUP)
        ]
        results = zip(groups, batch.map_groups(self._gather, groups), strict=True)
        return {
            voice: estimate_adaptation(self._total(statistics for _, statistics in own))
            for voice, own in groupby(results, key=lambda result: result[0][0][0])
        }

    def _gather(
        self, group: Sequence[tuple[Voice, Adaptation | None, Transcribed]]
    ) -> SpeakerStatistics:
        def each() -> Iterator[SpeakerStatistics]:
            for _, so_far, example in group:
                try:
                    features = example.utterance.load()
                    adapted = features if so_far is None else so_far.apply(features)
                    states = self.frame_states(adapted, example.labels)
                except UtteranceError:
                    continue  # the pass that uses the adaptation names it
                states[np.isin(states, self.silent_states)] = -1
                yield speaker_statistics(self.mixtures, features, states, so_far)

        return self._total(each())

    def _total(self, parts: Iterator[SpeakerStatistics]) -> SpeakerStatistics:
        return sum(parts, SpeakerStatistics.empty(self.mixtures.means.shape[1]))
