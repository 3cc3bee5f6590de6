"""An utterance with its labels."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from hmmkit.corpus.corpus import Utterance
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import Label, has_times

log = logging.getLogger(__name__)

# Audio that lasts longer than this is unlikely to hold only its labels.
_SPARE_SECONDS, _SECONDS_PER_LABEL = 5, 2


@dataclass(slots=True)
class Transcribed:
    utterance: Utterance
    labels: list[Label]
    is_checked: bool = False

    def load(self) -> FeatureArrays:
        """Warns, once, of a transcript that a search would stretch over other speech."""
        features, count = self.utterance.load(), len(self.labels)
        is_short = features.duration > _SPARE_SECONDS + _SECONDS_PER_LABEL * count
        if is_short and not self.is_checked and not has_times(self.labels):
            log.warning(
                "%s: its transcript may be too short: %d label%s for %.1f s. Check it.",
                *(self.id, count, "s" * (count != 1), features.duration),
            )
        self.is_checked = True
        return features

    @property
    def id(self) -> str:
        return self.utterance.id

    @property
    def words(self) -> list[str]:
        return [label.name for label in self.labels]


def unlabelled(utterances: Sequence[Utterance]) -> list[Transcribed]:
    return [Transcribed(utterance, []) for utterance in utterances]
