"""Digests that tell whether two pieces of work belong to the same training run."""

import hashlib
from collections.abc import Iterable

import numpy as np

from hmmkit.corpus.corpus import Corpus
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.phrases import training_phrases
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.continuous import ContinuousModel
from hmmkit.model.discrete import DiscreteModel


def digest(parts: Iterable[object]) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(part.tobytes() if isinstance(part, np.ndarray) else ascii(part).encode())
    return hashed.hexdigest()


def model_fingerprint(model: DiscreteModel | ContinuousModel) -> str:
    """Stored accumulators hold it, so it must not change."""
    if isinstance(model, ContinuousModel):
        facts = [model.phones, model.timing.learned, len(model.history)]
        arrays = [model.targets, model.realisation, model.observation, model.variance_floor]
        return digest([*facts, *arrays, model.timing.dwells, model.timing.transitions])
    mixtures, trees = model.mixtures, model.trees
    parts = [model.hmms, mixtures.offsets.tolist(), mixtures.weights, mixtures.means]
    parts += [mixtures.variances, model.transitions.probabilities, model.variance_floor]
    parts += [model.state_frames, trees and trees.nodes.astype(float)]
    return digest(part for part in parts if part is not None)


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

    return digest(parts())
