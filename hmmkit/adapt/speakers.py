"""The one loop over speakers, which recognition, training and the aligner all adapt through."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import groupby
from operator import add
from typing import Any, TypeVar

import numpy as np

from hmmkit.adapt.estimate import SpeakerStatistics, estimate_adaptation, speaker_statistics
from hmmkit.adapt.transforms import Adaptation
from hmmkit.base.arrays import Ints
from hmmkit.base.errors import UtteranceError, option
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import Label
from hmmkit.model.discrete import DiscreteModel

log = logging.getLogger(__name__)

Key = TypeVar("Key")
Speech = TypeVar("Speech")

_GROUP = 8  # utterances summed in one task, whatever the number of cores


def adapt_speakers(
    speech: Mapping[Key, Sequence[Speech]],
    statistics_of: Callable[[Speech, Adaptation | None], SpeakerStatistics],
    spread: Callable[..., Iterator[SpeakerStatistics]],
    passes: int = 1,
) -> dict[Key, Adaptation]:
    """Each pass gives `statistics_of` what the last one found for the speaker.

    `spread` is one of a `Batch`'s maps. Only a few speakers' statistics are held at a time.
    """

    def gather(group: Sequence[Any]) -> SpeakerStatistics:
        return reduce(add, (statistics_of(part, so_far) for _, part, so_far in group))

    found: dict[Key, Adaptation] = {}
    for _ in range(passes):
        groups = [
            [(speaker, part, found.get(speaker)) for part in parts[first : first + _GROUP]]
            for speaker, parts in speech.items()
            for first in range(0, len(parts), _GROUP)
        ]
        results = zip((group[0][0] for group in groups), spread(gather, groups), strict=True)
        found = {
            speaker: estimate_adaptation(reduce(add, (statistics for _, statistics in sums)))
            for speaker, sums in groupby(results, lambda result: result[0])
        }
    return found


def along_best_paths(
    model: DiscreteModel, frame_states: Callable[[FeatureArrays, Sequence[Label]], Ints]
) -> Callable[[Transcribed, Adaptation | None], SpeakerStatistics]:
    """An utterance's statistics by a search. Its silence would teach the room, not the speaker."""
    mixtures, pauses = model.mixtures, model.hmms.keys() & model.phone_set.silence
    silent = [state for name in pauses for state in model.hmms[name].states]

    def statistics_of(example: Transcribed, so_far: Adaptation | None) -> SpeakerStatistics:
        try:
            features = example.utterance.load()
            states = frame_states(so_far.apply(features) if so_far else features, example.labels)
        except UtteranceError:  # the pass that uses the adaptation names it
            return SpeakerStatistics.empty(mixtures.means.shape[1])
        states[np.isin(states, silent)] = -1
        return speaker_statistics(mixtures, features, states, so_far)

    return statistics_of


def owners_in(corpus: Corpus, speakers: Speakers) -> dict[str, str]:
    """By id. If no speakers are given, each utterance is its own."""
    ids = [each.id for each in corpus.utterances]
    names = {each.id: each.file.named.full_name for each in corpus.utterances if each.file}
    if (owners := speakers.find(ids, names)) is None and len(ids) > 1:
        log.info(
            "Each utterance is adapted to alone. For more gain, give %s or %s.",
            *(option("speakers"), option("speaker_mask")),
        )
    return owners or {name: name for name in ids}
