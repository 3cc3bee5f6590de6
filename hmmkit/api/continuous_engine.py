"""The engine of the continuous-state HMM."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hmmkit.api.engine import Engine, Facts, Training
from hmmkit.base.batch import Batch
from hmmkit.base.text import PathLike
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.decode.continuous import ContinuousSearcher
from hmmkit.decode.options import SearchOptions
from hmmkit.decode.searcher import Searcher
from hmmkit.model.continuous import ContinuousModel
from hmmkit.model.discrete import TrainingPass
from hmmkit.model.scorer import Scorer
from hmmkit.train import continuous_passes
from hmmkit.train.continuous_initial import first_estimate
from hmmkit.train.options import InitialOptions, TrainingOptions

NOT_FOR_THIS_KIND = "the model is continuous-state"
_OF_GAUSSIANS = "dictionary", "mixtures", "method", "covariance", "prior_frames", "adapt"
_IDLE = "silence", "alternatives"  # this kind adds no silence, and follows only the first choice


@dataclass(frozen=True)
class ContinuousEngine(Engine):
    model: ContinuousModel

    @classmethod
    def initial(cls, data: TranscribedCorpus, options: InitialOptions, batch: Batch) -> Engine:
        of_states = "dictionary", "states", "start", "variants", "mixtures"
        options.refuse("a continuous-state model has one target for each label", *of_states)
        options.report_unused(NOT_FOR_THIS_KIND, *_IDLE)
        return cls(first_estimate(data, options, batch), options.settings)

    @property
    def state_names(self) -> Sequence[str]:
        return self.model.phones

    @property
    def history(self) -> Sequence[TrainingPass]:
        return [TrainingPass(1, done.log_likelihood) for done in self.model.history]

    def facts(self) -> Facts:
        model = self.model
        timing, errors = model.timing, [done.error for done in model.history]
        return {
            "phones": f"{len(model.phones)}: {' '.join(model.phones)}",
            "parameters": model.parameters,
            "covariances": "for each phone" if model.per_phone else "shared",
            "durations": "{}; dwells {} to {} frames, transitions {} to {}".format(
                "learned" if timing.learned else "uniform",
                *timing.dwell_range,
                *timing.transition_range,
            ),
            "noise scale": f"{model.noise_scale:g}",
            "with a bigram": f"penalty {model.usual_penalty:.1f}, scale {model.lm_scale:g}",
            "likelihoods": " ".join(f"{done.log_likelihood:.4f}" for done in model.history),
            "%Err of passes": " ".join(f"{error:.2f}" for error in errors if not math.isnan(error)),
        }

    def scorer(self) -> Scorer:
        return Scorer(self.model.dwell_densities())

    def searcher(self, options: SearchOptions, words: Iterable[str] = ()) -> Searcher:
        of_words = "dictionary", "network", "grammar", "boundary", "filler", "max_active"
        of_lengths = "length", "lengths_from", "allow_empty"
        options.refuse("a continuous-state model finds phones", *of_words, *of_lengths)
        return ContinuousSearcher(self.model, options)

    def report_unused_in_search(self, options: SearchOptions, searcher: Searcher) -> None:
        options.report_unused(NOT_FOR_THIS_KIND, *_IDLE)
        if not options.states:
            options.report_unused("this model's labels are always phones", "phones")
        if options.align:
            options.report_unused("the transcript fixes the phones", "penalty")
        options.report_unused_scale(None)

    def run(self, data: TranscribedCorpus, options: TrainingOptions, batch: Batch) -> Training:
        options.refuse(NOT_FOR_THIS_KIND, *_OF_GAUSSIANS)
        options.report_unused(NOT_FOR_THIS_KIND, "viterbi", *_IDLE)
        options.report_unused_scale(None)
        return continuous_passes.Run(self.model, data, options, batch)

    def merge_shards(
        self, paths: Sequence[Path], options: TrainingOptions, out: PathLike
    ) -> dict[str, str]:
        options.refuse(NOT_FOR_THIS_KIND, *_OF_GAUSSIANS)
        idle = "silence", "viterbi", "beam", "noise_scale", "slack"
        options.report_unused("merging keeps to what the shards were given", *idle)
        return continuous_passes.merge_shards(self.model, paths, out)
