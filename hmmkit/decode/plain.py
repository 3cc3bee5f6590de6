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

    def best_states(self, features: FeatureArrays, lengths: Lengths) -> Ints:
        return self._trellis.best_paths(self._scores(features), lengths)

    def log_likelihoods(self, features: FeatureArrays, lengths: Lengths) -> Doubles:
        return self._trellis.sum_paths(self._scores(features), lengths)

    def posteriors(self, features: FeatureArrays, lengths: Lengths) -> Floats:
        self._trellis.sum_paths(table := self._scores(features), lengths, True)
        return table

    def stays(self, features: FeatureArrays) -> tuple[list[str], list[int], list[float]]:
        """Of the best path: states, the frames between them, and scores that add up to its own."""
        states, cuts, scores = self._trellis.stays(self._scores(features))
        names = self.model.state_names
        return [names[state] for state in states], cuts, scores

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        names, cuts, scores = self.stays(features)
        ticks = [round(cut * frame_period * TICKS_PER_SECOND) for cut in cuts]
        labels = list(map(Label, names, ticks, ticks[1:], scores))
        if not self._wants_posteriors:
            return Found(labels)
        posteriors = self.posteriors(features, np.array([features.frames]))
        return Found(labels, FeatureArrays(posteriors[None]), is_posteriors=True)
