"""What a search offers, whichever kind of model it uses."""

from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol

from hmmkit.decode.options import Level
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import Label
from hmmkit.language.lexicon import Lexicon


class Found(NamedTuple):
    labels: list[Label]
    track: FeatureArrays | None = None


class Searcher(Protocol):
    lexicon: Lexicon
    phones: Collection[str]
    level: Level  # what its labels are

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        """The transcript is used only as far as the task asks."""
