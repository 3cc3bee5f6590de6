"""A plain HMM, which needs no transcripts: its first model by k-means, and its passes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hmmkit.base import defaults
from hmmkit.base.arrays import Floats
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, option, require
from hmmkit.corpus.collection import Transcripts
from hmmkit.corpus.corpus import Utterance
from hmmkit.corpus.transcribed import Transcribed, TranscribedCorpus, unlabelled
from hmmkit.features.features import FeatureArrays
from hmmkit.language.lexicon import Lexicon
from hmmkit.model import plain
from hmmkit.model.discrete import IS_PLAIN, DiscreteModel, Hmm, Transitions
from hmmkit.model.mixtures import LEAST_VARIANCE, Mixtures
from hmmkit.model.plain import Lengths
from hmmkit.train.flat import global_gaussian
from hmmkit.train.kmeans import kmeans
from hmmkit.train.options import InitialOptions, TrainingOptions
from hmmkit.train.run import DiscreteRun
from hmmkit.train.speakers import Spoken
from hmmkit.train.statistics import Accumulator, Statistics, accumulate

_LEAST_SAMPLE, _SAMPLE_PER_STATE = 3000, 100  # frames
_STAY = 0.8  # so that the first passes can find states which differ only in their spread
_NARROWEST = 1e-6  # of the data's variance for a cluster's, and of that for a state's


@dataclass
class Untranscribed(Transcripts):
    """An utterance that has `lengths` holds several sequences, which are quicker done at once."""

    source: str = "no transcripts"
    lengths: Mapping[str, Lengths] = field(default_factory=dict)


def first_plain_model(
    data: TranscribedCorpus, options: InitialOptions, batch: Batch
) -> tuple[DiscreteModel, dict[str, object]]:
    """The model, and the settings that made it."""
    options.refuse(IS_PLAIN, "dictionary", "variants")
    options.refuse("a plain HMM's mixtures grow in its passes", "mixtures")
    options.report_unused(IS_PLAIN, "silence", "iterations")
    require(options.start != "flat", "A plain HMM's states would stay alike after a flat start.")
    corpus, states, rng = data.corpus, options.states, np.random.default_rng(options.seed or 0)
    mean, spread, floor, frames = global_gaussian(
        corpus.front_end, corpus.utterances, batch, options.floor_fraction
    )
    if frames < states:
        raise HmmkitError(f"{frames} frames are too few for {option('states', states)}. Give more.")
    size = min(frames, max(_LEAST_SAMPLE, _SAMPLE_PER_STATE * states))
    values, variances = _frames_at(
        np.sort(rng.choice(frames, size, replace=False)), batch.usable(corpus.utterances)
    )
    # A value counts, and lies away from the mean, only as far as it is certain.
    weights = spread / (spread + variances)
    centres, widths = kmeans(weights * (values - mean) / np.sqrt(spread), weights, states, rng)
    varies = floor < spread
    widths = np.where(varies, widths.clip(_NARROWEST), 1)
    if options.variance_floor is None:  # a state may be far narrower than the data, or its cluster
        least = np.maximum(_NARROWEST * widths.min(axis=0) * spread, LEAST_VARIANCE)
        floor = np.where(varies, least, floor)
    even = np.full(states, 1 / states)
    model = DiscreteModel(
        corpus.front_end,
        Mixtures.singles(mean + centres * np.sqrt(spread), np.maximum(widths * spread, floor)),
        plain.state_names(states),
        Transitions.of([plain.with_entry(even, _STAY * np.eye(states) + (1 - _STAY) * even)]),
        {plain.NAME: Hmm(tuple(range(states)), 0)},
        floor,
    )
    settings = options.values("states", "plain") | {"seed": options.seed or 0}
    return model, options.settings | settings | corpus.uncertainty.settings


def _frames_at(places: Lengths, utterances: Sequence[Utterance]) -> tuple[Floats, Floats]:
    parts = []
    for utterance in utterances:
        features = utterance.load()
        count = places.searchsorted(features.frames)
        parts.append(features.part(places[:count]))
        places = places[count:] - features.frames
    return FeatureArrays.joined(parts).values_and_variances()


class PlainRun(DiscreteRun):
    def _examples_of(
        self, data: TranscribedCorpus, lexicon: Lexicon, options: TrainingOptions
    ) -> list[Transcribed]:
        options.refuse(IS_PLAIN, "dictionary", "adapt", "transforms")
        options.refuse("a plain HMM is trained over all its paths", "viterbi")
        options.report_unused("a plain HMM is searched whole", "beam", "silence")
        assert isinstance(data.transcripts, Untranscribed)
        self._lengths, self._least_passes = data.transcripts.lengths, len(self._sizes)
        if options.iterations is None and not self._batch.workers.is_sharded:
            self._sizes += [None] * (defaults.PLAIN_ITERATIONS - defaults.ITERATIONS)
            self.settings["iterations"] = None
        return unlabelled(self._batch.workers.share(data.corpus.utterances))

    def _has_settled(self, model: DiscreteModel) -> bool:
        if len(model.history) - len(self._start.history) < max(self._least_passes, 2):
            return False
        gain = model.history[-1].log_likelihood - model.history[-2].log_likelihood
        return abs(gain) < defaults.PLAIN_GAIN

    def _statistics(self, model: DiscreteModel, examples: Sequence[Spoken]) -> Statistics:
        # Not through self, which would then be sent to a cluster with all its examples.
        trellis, lengths_by_id = plain.trellis_of(model), self._lengths
        states = np.arange(len(model.state_names), dtype=np.int32)

        def add(accumulator: Accumulator, spoken: Spoken) -> None:
            example = spoken.example
            features, sums = example.utterance.load(), accumulator.statistics
            lengths = lengths_by_id.get(example.id, np.array([features.frames]))
            scores, choices = accumulator.scorer.score(features, states)
            table, moves = scores.array, sums.transitions[:-1].reshape(len(states) + 2, -1)
            totals = trellis.sum_paths(table, lengths, True, moves[1:-1, 1:-1])
            sums.log_likelihood += float(totals.sum())
            moves[0, 1:-1] += np.einsum("ts->s", table[lengths.cumsum() - lengths], dtype=float)
            accumulator.add_shares(features, states, table, choices)

        return accumulate(model, examples, add, self._batch, self.settings["method"])
