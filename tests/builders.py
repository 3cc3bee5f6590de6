"""Small models and files for tests."""

import numpy as np

from hmmkit.features.corpus import gather_corpus
from hmmkit.features.front_end import FrontEnd
from hmmkit.formats import mlf
from hmmkit.formats.script import named_path
from hmmkit.frontend.kind import Kind
from hmmkit.labels.labels import Label
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.model import Model
from hmmkit.model.topology import lay_out


def write_mlf(path, transcripts):
    entries = (
        mlf.format_utterance(name, [Label(w) if isinstance(w, str) else Label(*w) for w in words])
        for name, words in transcripts.items()
    )
    path.write_text(mlf.HEADER + "\n" + "".join(entries))
    return path


def read_words(path):
    return {name: [label.name for label in own] for name, own in mlf.read_mlf(path).labels.items()}


def read_archive(path):
    return {each.id: each.load() for each in gather_corpus([named_path(path)]).utterances}


def random_mixtures(rng, sizes, dimensions):
    weights = np.concatenate([rng.dirichlet(np.full(size, 3)) for size in sizes])
    shape = (len(weights), dimensions)
    offsets = np.cumsum([0, *sizes], dtype=np.int32)
    return Mixtures(offsets, weights, rng.normal(0, 2, shape), rng.uniform(0.3, 3, shape))


def random_model(rng, names, states=2, dimensions=2, gaussians=1):
    hmms, state_names, transitions = lay_out(names, states)
    return Model(
        FrontEnd.of_htk_model(Kind("USER"), dimensions),
        random_mixtures(rng, [gaussians] * len(state_names), dimensions),
        state_names,
        transitions,
        hmms,
        np.full(dimensions, 1e-6),
    )
