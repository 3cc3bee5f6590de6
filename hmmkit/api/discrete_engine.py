"""The engine of ordinary HMMs, whose states are discrete.

Each job imports its own modules, so that no command waits for the others'.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hmmkit.api.engine import Engine, Facts, Training
from hmmkit.base.batch import Batch
from hmmkit.base.errors import option
from hmmkit.base.text import PathLike
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.decode.options import SearchOptions
from hmmkit.decode.searcher import Searcher
from hmmkit.labels.phone_set import SILENCE
from hmmkit.language.options import Vocabulary
from hmmkit.model.built_in import BuiltIn, with_built_in
from hmmkit.model.discrete import DiscreteModel, TrainingPass
from hmmkit.model.scorer import Scorer
from hmmkit.train.options import Dwells, InitialOptions, TrainingOptions

_CONTINUOUS_ONLY = "only a continuous-state model has that"


@dataclass(frozen=True)
class DiscreteEngine(Engine):
    model: DiscreteModel
    built_in: BuiltIn | None = None

    @classmethod
    def initial(cls, data: TranscribedCorpus, options: InitialOptions, batch: Batch) -> Engine:
        from hmmkit.train.initial import initial_model

        options.refuse(f"only {option('kind', 'cs')} has that", *Dwells.__dataclass_fields__)
        report_unused_silence(options, [SILENCE])
        model, settings = initial_model(data, options, batch)
        reason = f"that is for the passes of {option('start', 'kmeans')}"
        if settings["start"] == "flat":
            options.report_unused(reason, "iterations", "alternatives")
        elif not options.iterations:
            options.report_unused(reason, "alternatives")
        return cls(model, settings)

    @property
    def state_names(self) -> Sequence[str]:
        return self.model.state_names

    @property
    def history(self) -> Sequence[TrainingPass]:
        return self.model.history

    def facts(self) -> Facts:
        model, mixtures = self.model, self.model.mixtures
        scales, source = model.usual_scales, "by trial" if model.scales else "from its states"
        return {
            "models": f"{len(model.hmms)}: {' '.join(model.hmms)}",
            "states": len(model.state_names),
            "Gaussians": f"{len(mixtures.weights)}, up to {mixtures.largest} in a state",
            "parameters": model.parameters,
            "contexts": "none"
            if model.trees is None
            else "both sides, across words, tied by trees",
            "covariances": "full" if mixtures.is_full else "diagonal",
            "penalty": f"-{scales.loop:.1f} ln N in a loop of N words, {source}",
            "language scale": f"{scales.bigram:.1f}, {source}",
            "likelihoods": " ".join(f"{done.log_likelihood:.4f}" for done in model.history),
        }

    def scorer(self) -> Scorer:
        return Scorer(self.model.mixtures)

    def searcher(self, options: SearchOptions, words: Iterable[str] = ()) -> Searcher:
        from hmmkit.decode.discrete import DiscreteSearcher

        options.refuse(_CONTINUOUS_ONLY, "hypotheses", "branches", "track", "noise_scale")
        return DiscreteSearcher(self.model, with_built_in(self.built_in, options), words)

    def report_unused_in_search(self, options: SearchOptions, searcher: Searcher) -> None:
        options = with_built_in(self.built_in, options)
        has_own_ends = options.network or options.grammar or options.boundary
        if options.dictionary and has_own_ends and searcher.lexicon.words_have_pauses:
            options.report_unused("the dictionary spells silence out, so none is added", "silence")
        else:
            report_unused_silence(options, self.model.hmms)
        if options.length is None:
            options.report_unused("a free loop may give no words anyway", "allow_empty")
        if options.align or options.lengths_from:  # other tasks read their network
            options.report_unused_scale(None)

    def run(self, data: TranscribedCorpus, options: TrainingOptions, batch: Batch) -> Training:
        from hmmkit.train.run import Run

        options.refuse(_CONTINUOUS_ONLY, "held_out", "noise_scale", "slack")
        report_unused_silence(options, self.model.hmms)
        return Run(self.model, data, options, batch)

    def merge_shards(
        self, paths: Sequence[Path], options: TrainingOptions, out: PathLike
    ) -> dict[str, str]:
        from hmmkit.train.run import merge_shards

        options.refuse(_CONTINUOUS_ONLY, "held_out", "noise_scale", "slack")
        options.refuse("shards are not adapted", "adapt")
        idle = ["dictionary", "silence", "viterbi", "beam"] + ["min_frames"] * bool(
            options.mixtures
        )
        options.report_unused("merging keeps to what the shards were given", *idle)
        return merge_shards(self.model, paths, options, out)


def report_unused_silence(options: Vocabulary, models: Collection[str]) -> None:
    if not options.dictionary:
        options.report_unused(f"without {option('dictionary')} no silence is added", "silence")
    elif SILENCE not in models:
        options.report_unused(f"the model has no {SILENCE} to add", "silence")
