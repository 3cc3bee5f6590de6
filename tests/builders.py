"""Small models and files for tests."""

from dataclasses import replace

import numpy as np

from hmmkit.base.paths import named_path
from hmmkit.corpus.corpus import gather_corpus
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels import mlf
from hmmkit.labels.labels import Annotation, Label
from hmmkit.model.discrete import DiscreteModel, Question, Trees
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.topology import lay_out
from hmmkit.sound.kind import Kind


def write_mlf(path, transcripts):
    entries = (
        mlf.write_entry(
            Annotation(name, [Label(w) if isinstance(w, str) else Label(*w) for w in words])
        )
        for name, words in transcripts.items()
    )
    path.write_text(mlf.HEADER + "\n" + "".join(entries))
    return path


def read_words(path):
    return {
        name: [label.name for label in own] for name, own in read_transcripts(path).labels.items()
    }


def read_archive(path):
    return {each.id: each.load() for each in gather_corpus([named_path(path)]).utterances}


def random_mixtures(rng, sizes, dimensions):
    weights = np.concatenate([rng.dirichlet(np.full(size, 3)) for size in sizes])
    shape = (len(weights), dimensions)
    offsets = np.cumsum([0, *sizes], dtype=np.int32)
    return Mixtures(offsets, weights, rng.normal(0, 2, shape), rng.uniform(0.3, 3, shape))


def decode(graph, weights, scores, beam, period, most_active=0):
    return find_path(SearchGraph(graph, weights), scores, beam, most_active).labels(period)


def random_model(rng, names, states=2, dimensions=2, gaussians=1):
    hmms, state_names, transitions = lay_out(names, states)
    return DiscreteModel(
        FrontEnd.of_htk_model(Kind("USER"), dimensions),
        random_mixtures(rng, [gaussians] * len(state_names), dimensions),
        state_names,
        transitions,
        hmms,
        np.full(dimensions, 1e-6),
    )


def random_triphones(rng):
    """One-state phones a, b and c, each with a tree of four leaves; and sil and sp."""
    plain = random_model(rng, ["a", "b", "c", "sil", "sp"], states=1)
    phones, first = np.array(["a", "b", "c", "sil"]), len(plain.state_names)
    sides = [frozenset(phones[rng.random(4) < 0.5].tolist()) for _ in range(9)]
    questions = [Question("q", **{rng.choice(["left", "right"]): side}) for side in sides]
    nodes = []
    for tree in range(3):
        leaf = -1 - first - 4 * tree
        nodes += [[3 * tree, 3 * tree + 1, 3 * tree + 2]]
        nodes += [[3 * tree + 1, leaf, leaf - 1], [3 * tree + 2, leaf - 2, leaf - 3]]
    return replace(
        plain,
        mixtures=random_mixtures(rng, [1] * (first + 12), 2),
        state_names=[f"s{number}" for number in range(first + 12)],
        trees=Trees(questions, np.int32(nodes), {"a": (0,), "b": (3,), "c": (6,)}),
    )
