"""Recognition and alignment with a continuous-state model, one utterance at a time."""

from collections.abc import Sequence

import numpy as np

from hmmkit.decode.dwells import DwellLimits, DwellSearch
from hmmkit.decode.options import SearchOptions
from hmmkit.decode.searcher import Found, Searcher
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import Label
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.continuous import ContinuousModel
from hmmkit.model.continuous_network import phone_loop
from hmmkit.model.continuous_posterior import posterior
from hmmkit.model.continuous_segmentation import Segmentation


class ContinuousSearcher(Searcher):
    def __init__(self, model: ContinuousModel, options: SearchOptions) -> None:
        self.level = "states" if options.level == "states" else "phones"
        self.phones, self.lexicon = model.phones, Lexicon.of_models(model.phones)
        self._model, self._options = model, options
        limits = DwellLimits.of(options, options.align)
        self._dwells = DwellSearch(model, limits, options.noise_scale)
        self._network = None if options.align else phone_loop(model, options)

    def best_path(self, features: FeatureArrays, transcript: Sequence[Label]) -> Segmentation:
        if self._network is None:
            return self._dwells.align(features, transcript)[1]
        return self._dwells.best(features, self._network)[1]

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        features = features.restricted(self._options.confidence is not False, alternatives=True)
        path = self.best_path(features, transcript)
        labels = path.labels(self._model.phones, frame_period, detailed=self.level == "states")
        if not self._options.track:
            return Found(labels)
        track = posterior(self._model, features, path).track
        return Found(
            labels,
            FeatureArrays(track[None].astype(np.float32), None, features.duration, features.start),
        )
