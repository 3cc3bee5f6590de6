"""States, posteriors and likelihoods with a plain HMM, for many sequences at once."""

from collections.abc import Sequence

import numpy as np

from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.decode.options import SearchOptions
from hmmkit.decode.searcher import Found, Searcher
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import Label
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.discrete import IS_PLAIN, DiscreteModel
from hmmkit.model.plain import Lengths, trellis_of
from hmmkit.model.scorer import Scorer

_OF_WORDS = (
    *("dictionary", "network", "grammar", "lm", "lm_scale", "penalty", "boundary"),
    *("align", "length", "lengths_from", "allow_empty", "phones"),
)


class PlainSearcher(Searcher):
    def __init__(self, model: DiscreteModel, options: SearchOptions) -> None:
        options.refuse(IS_PLAIN, *_OF_WORDS)
        idle = "beam", "max_active", "silence", "keep_wild"
        options.report_unused("a plain HMM's search is exact, and takes every value", *idle)
        self.lexicon, self.phones, self.level = Lexicon.of_models(model.hmms), model.hmms, "states"
        self.model, self._wants_posteriors = model, bool(options.posteriors)
        self._scores, self._trellis = Scorer(model.mixtures).all_states, trellis_of(model)
        self._moves = model.transitions.logs[:-1].reshape(model.transitions.sizes[0], -1)[:, 1:]

    def best_states(self, features: FeatureArrays, lengths: Lengths) -> Ints:
        return self._trellis.best_paths(self._scores(features), lengths)

    def log_likelihoods(self, features: FeatureArrays, lengths: Lengths) -> Doubles:
        return self._trellis.sum_paths(self._scores(features), lengths)

    def posteriors(self, features: FeatureArrays, lengths: Lengths) -> Floats:
        self._trellis.sum_paths(table := self._scores(features), lengths, True)
        return table

    def stays(self, features: FeatureArrays) -> tuple[list[str], Lengths, list[float]]:
        """Of the best path: states, the frames between them, and scores that add up to its own."""
        scores, frames = self._scores(features), features.frames
        path = self._trellis.best_paths(scores, np.array([frames]))
        cuts = np.concatenate([[0], np.flatnonzero(path[1:] != path[:-1]) + 1, [frames]])
        states, repeats = path[cuts[:-1]], cuts[1:] - cuts[:-1] - 1
        totals = np.add.reduceat(scores[np.arange(frames), path], cuts[:-1], dtype=np.float64)
        totals += self._moves[np.concatenate([[0], states[:-1] + 1]), states]
        totals += repeats * np.where(repeats, self._moves[states + 1, states], 0)
        return list(map(self.model.state_names.__getitem__, states.tolist())), cuts, totals.tolist()

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        names, cuts, scores = self.stays(features)
        ticks = [round(cut * frame_period * TICKS_PER_SECOND) for cut in cuts.tolist()]
        labels = list(map(Label, names, ticks, ticks[1:], scores))
        if not self._wants_posteriors:
            return Found(labels)
        posteriors = self.posteriors(features, np.array([features.frames]))
        return Found(labels, FeatureArrays(posteriors[None]), is_posteriors=True)
