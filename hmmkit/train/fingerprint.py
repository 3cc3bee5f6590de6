"""Digests that tell whether two pieces of work belong to the same training run."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from hmmkit.base.ownership import checksum
from hmmkit.corpus.corpus import Corpus
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.phrases import training_phrases
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.continuous import ContinuousModel
from hmmkit.model.continuous_network import PhoneNetwork
from hmmkit.model.discrete import DiscreteModel


def _digest(parts: Iterable[object]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else ascii(part).encode())
    return digest.hexdigest()


def model_fingerprint(model: DiscreteModel) -> str:
    mixtures = model.mixtures
    arrays = [mixtures.weights, mixtures.means, mixtures.variances]
    arrays += [model.transitions.probabilities, model.variance_floor]
    arrays += [] if model.state_frames is None else [model.state_frames]
    arrays += [] if model.trees is None else [model.trees.nodes.astype(float)]
    return _digest([model.hmms, mixtures.offsets.tolist(), *(array.tobytes() for array in arrays)])


def continuous_fingerprint(model: ContinuousModel) -> str:
    arrays = [model.targets, model.realisation, model.observation, model.variance_floor]
    arrays += [model.timing.dwells, model.timing.transitions]
    facts = [model.phones, model.timing.learned, len(model.history)]
    return _digest([*facts, *(array.tobytes() for array in arrays)])


def held_out_fingerprint(ids: Iterable[str], network: PhoneNetwork) -> str:
    return _digest([sorted(ids), *(array.tobytes() for array in network)])


def times_fingerprint(corpus: Corpus, transcripts: Transcripts) -> str:
    entries = (transcripts.find(utterance.id) or [] for utterance in corpus.utterances)
    return _digest([(label.start, label.end) for label in labels] for labels in entries)


def speakers_fingerprint(speakers: Mapping[str, object]) -> str:
    return _digest(speakers.items())


def contents_fingerprint(paths: Iterable[Path]) -> str:
    """It reads every file, which a shard must not do. Training names those that cannot be read."""
    files = (x for x in dict.fromkeys(paths) if os.access(x, os.R_OK) and x.is_file())
    return _digest(map(checksum, files))


def data_fingerprint(corpus: Corpus, transcripts: Transcripts, lexicon: Lexicon) -> str:
    def parts() -> Iterable[object]:
        yield from (corpus.front_end.settings, corpus.stamps(), lexicon.source is None)
        yield [transform.label for transform in corpus.front_end.transforms]
        yield from lexicon.words.items()
        for utterance in corpus.utterances:
            labels = transcripts.find(utterance.id) or []
            yield utterance.id, [label.name for label in labels]
            for phrase in training_phrases(labels):
                yield phrase.description, len(phrase.words)

    return _digest(parts())
