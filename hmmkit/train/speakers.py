"""The speakers of a training corpus, and their transforms."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.adapt.speakers import Path, adapt_speakers, along_paths, owners_in
from hmmkit.adapt.transforms import Adaptation, Adaptations, Talker
from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.base.messages import Notices
from hmmkit.base.text import PathLike
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.stretches import stretch_id
from hmmkit.corpus.transcribed import Transcribed, TranscribedCorpus
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.phrases import training_phrases
from hmmkit.model.discrete import DiscreteModel
from hmmkit.train.checkpoint import digest
from hmmkit.train.options import KeptTransforms


class Spoken(NamedTuple):
    """An example, with its speaker's transform if there is one yet."""

    example: Transcribed
    adaptation: Adaptation | None = None

    @property
    def id(self) -> str:
        return self.example.id

    @property
    def words(self) -> list[str]:
        return self.example.words

    def load(self) -> FeatureArrays:
        features = self.example.load()
        return self.adaptation.apply(features) if self.adaptation else features

    def load_with_gain(self) -> tuple[FeatureArrays, float]:
        """The gain makes their log likelihood that of the frames as they were."""
        features, moved = self.example.load(), self.adaptation
        if moved is None:
            return features, 0.0
        return moved.apply(features), float(moved.log_jacobians(features).sum())


class TrainingSpeakers:
    """Unless the options ask for adaptation, there are none, and examples stay as they are."""

    def __init__(self, data: TranscribedCorpus, options: KeptTransforms) -> None:
        self._talkers = _talkers(data, Speakers.of(options)) if options.adapts else {}
        self._source, self._notices = options.transforms, Notices()
        self._front_end = data.corpus.front_end
        self.transforms = Adaptations()
        self.settings = {"adapted_to": digest(self._talkers.items())} if self._talkers else {}
        if self._source:
            self.transforms = Adaptations.load(self._source, self._front_end)
            self.settings["transforms"] = digest([*self.transforms, *self.as_arrays().values()])

    def spoken(self, examples: Sequence[Transcribed]) -> list[Spoken]:
        talkers = [self._talkers.get(example.id) for example in examples]
        if self._source and (absent := {*talkers} - self.transforms.keys()):
            raise HmmkitError(
                f"{self._source}: has no transform for {listing(sorted(map(str, absent)), 10)}. "
                f"Say who speaks as when it was made, with {option('speakers')} or "
                f"{option('speaker_mask')}, or make it again with these utterances."
            )
        return [
            Spoken(x, y and self.transforms.get(y)) for x, y in zip(examples, talkers, strict=True)
        ]

    def estimate(
        self, model: DiscreteModel, paths: Iterable[tuple[Spoken, Ints]], batch: Batch
    ) -> None:
        """From the state of each frame."""
        speech: dict[Talker, list[Path]] = {}
        for spoken, states in paths:
            speech.setdefault(self._talkers[spoken.id], []).append((spoken.example, states))
        self.transforms.update(
            adapt_speakers(
                speech, along_paths(model), batch.map_groups, 1, self._notices, self.transforms
            )
        )

    def save(self, path: PathLike, settings: Mapping[str, object]) -> None:
        self.transforms.save(path, self._front_end, settings)

    def as_arrays(self) -> dict[str, Doubles]:
        """For a checkpoint. Each talker goes by its place among the corpus's."""
        places = {talker: str(n) for n, talker in enumerate(dict.fromkeys(self._talkers.values()))}
        return {
            place: np.column_stack([x.matrix, x.bias, x.usual_frame, x.deviation])
            for talker, place in places.items()
            if (x := self.transforms.get(talker))
        }

    def restore(self, arrays: dict[str, Doubles]) -> None:
        talkers = list(dict.fromkeys(self._talkers.values()))
        for place, rows in arrays.items():
            bias, usual, deviation = rows[:, -3:].T.copy()
            adaptation = Adaptation(rows[:, :-3].copy(), bias, usual, deviation)
            self.transforms[talkers[int(place)]] = adaptation


def _talkers(data: TranscribedCorpus, speakers: Speakers) -> dict[str, Talker]:
    """By the id of each utterance, and of each phrase that is cut from one."""
    owners, talkers = owners_in(data.corpus, speakers), {}
    for utterance in data.corpus.utterances:
        talkers[utterance.id] = Talker(owner := owners[utterance.id])
        for phrase in training_phrases(data.transcripts.find(utterance.id) or []):
            talkers[stretch_id(utterance, phrase)] = Talker.of(owner, phrase.speaker)
    return talkers
