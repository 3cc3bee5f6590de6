"""What can be done with a model of either kind.

Each job imports its own modules, so that no command waits for the others'.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from hmmkit.base import hdf5
from hmmkit.base.batch import Batch
from hmmkit.base.errors import option, require
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.decode.options import SearchOptions
from hmmkit.decode.searcher import Searcher
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.phones import SILENCE
from hmmkit.language.options import Vocabulary
from hmmkit.model.continuous import ContinuousModel
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.model_file import (
    BuiltIn,
    built_in_model,
    load_continuous,
    load_model,
    save_model,
    with_built_in,
    with_built_in_file,
)

if TYPE_CHECKING:
    from hmmkit.train import continuous_passes, run
    from hmmkit.train.checkpoint import Checkpoint
    from hmmkit.train.options import InitialOptions, TrainingOptions

_IS_CONTINUOUS = "the model is continuous-state"
_IDLE = "silence", "alternatives"  # continuous states add no silence, and follow the first choice


class Engine(NamedTuple):
    model: DiscreteModel | ContinuousModel
    settings: Mapping[str, object]  # that made it
    built_in: BuiltIn | None = None

    @classmethod
    def load(cls, paths: Paths, hmm_list: PathLike | None = None) -> "Engine":
        """From one of the project's files, HTK's files, or the name of a built-in model."""
        names = as_paths(paths)
        files = with_built_in_file(names)
        kind, settings = hdf5.kind_and_settings(files[0])
        if kind == hdf5.CONTINUOUS_MODEL and len(files) == 1 and hmm_list is None:
            return cls(load_continuous(files[0]), settings)
        return cls(load_model(files, hmm_list), settings, built_in_model(names[0]))

    @classmethod
    def initial(cls, data: TranscribedCorpus, options: "InitialOptions", batch: Batch) -> "Engine":
        options.refuse_for(options.kind)
        if options.kind == "cs":
            from hmmkit.train.continuous_estimate import first_estimate

            options.report_unused(_IS_CONTINUOUS, *_IDLE)
            settings = options.settings | data.corpus.uncertainty.settings
            return cls(first_estimate(data, options, batch), settings)
        if options.plain:
            from hmmkit.train.plain import first_plain_model

            return cls(*first_plain_model(data, options, batch))
        from hmmkit.train.initial import initial_model

        report_unused_silence(options, [SILENCE])
        model, settings = initial_model(data, options, batch)
        reason = f"that is for the passes of {option('start', 'kmeans')}"
        if settings["start"] == "flat":
            options.report_unused(reason, "iterations", "alternatives")
        elif not options.iterations:
            options.report_unused(reason, "alternatives")
        return cls(model, settings)

    @property
    def front_end(self) -> FrontEnd:
        """With the Gaussians, which a user's unnamed features must resemble."""
        return replace(self.model.front_end, mixtures=self.model.mixtures)

    @property
    def kind(self) -> str:
        return "discrete" if isinstance(self.model, DiscreteModel) else "cs"

    @property
    def is_plain(self) -> bool:
        return isinstance(self.model, DiscreteModel) and self.model.is_plain

    @property
    def is_adapted(self) -> bool:
        """Whether it was trained on frames that were adapted to their speakers."""
        return bool(self.settings.get("adapted_to"))

    @property
    def is_hybrid(self) -> bool:
        """Whether its Gaussians only stand for a network's last layer."""
        is_convolved = any(x.method == "convolutional" for x in self.front_end.transforms)
        return is_convolved and bool((self.model.mixtures.variances == 1).all())

    def require_adaptable(self, given: str) -> None:
        has_words = self.kind == "discrete" and not self.is_plain
        require(
            has_words and not self.model.mixtures.is_full,
            f"Leave out {given}: it needs a model of words or phones with diagonal covariances.",
        )
        require(
            not self.is_hybrid,
            f"Leave out {given}: a network scores this model's states, and would make more errors.",
        )

    @property
    def states(self) -> tuple[str, ...]:
        model = self.model
        return tuple(model.state_names if isinstance(model, DiscreteModel) else model.phones)

    @property
    def densities(self) -> Mixtures:
        """Of one frame in each state."""
        model = self.model
        return model.mixtures if isinstance(model, DiscreteModel) else model.dwell_densities()

    def save(self, path: PathLike) -> None:
        save_model(path, self.model, self.settings)

    def searcher(self, options: SearchOptions, words: Iterable[str] = ()) -> Searcher:
        """`words` are those of the transcripts that will be aligned."""
        options.refuse_for(self.kind)
        if isinstance(self.model, DiscreteModel) and self.is_plain:
            from hmmkit.decode.plain import PlainSearcher

            return PlainSearcher(self.model, options)
        if isinstance(self.model, DiscreteModel):
            from hmmkit.decode.discrete import DiscreteSearcher

            return DiscreteSearcher(self.model, with_built_in(self.built_in, options), words)
        from hmmkit.decode.continuous import ContinuousSearcher

        return ContinuousSearcher(self.model, options)

    def report_unused_in_search(self, options: SearchOptions, searcher: Searcher) -> None:
        """Apart from `searcher`, because a Recogniser has one set of options for two tasks."""
        if self.is_plain:
            return
        if isinstance(self.model, ContinuousModel):
            options.report_unused(_IS_CONTINUOUS, *_IDLE)
            if not options.states:
                options.report_unused("this model's labels are always phones", "phones")
            if options.align:
                options.report_unused("the transcript fixes the phones", "penalty")
            options.report_unused_scale(None)
            return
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

    def passes(
        self, data: TranscribedCorpus, options: "TrainingOptions", batch: Batch
    ) -> "run.DiscreteRun | continuous_passes.ContinuousRun":
        require(
            not self.is_hybrid,
            "A network scores this model's states, and these passes would spoil it. "
            "Train the network again with htransform, or new models with hinit.",
        )
        options.refuse_for(self.kind)
        if isinstance(self.model, DiscreteModel) and self.is_plain:
            from hmmkit.train.plain import PlainRun

            return PlainRun(self.model, data, options, batch)
        if isinstance(self.model, DiscreteModel):
            from hmmkit.train import run

            report_unused_silence(options, self.model.hmms)
            return run.DiscreteRun(self.model, data, options, batch)
        from hmmkit.train import continuous_passes

        options.report_unused(_IS_CONTINUOUS, "viterbi", *_IDLE)
        options.report_unused_scale(None)
        return continuous_passes.ContinuousRun(self.model, data, options, batch)

    def trained(
        self,
        data: TranscribedCorpus,
        options: "TrainingOptions",
        batch: Batch,
        checkpoint: "Checkpoint | None" = None,
    ) -> "Engine":
        passes = self.passes(data, options, batch)
        return Engine(passes.all_passes(checkpoint), passes.settings)

    def merge_shards(
        self, paths: Sequence[Path], options: "TrainingOptions", out: PathLike
    ) -> dict[str, str]:
        """Saves the model that the accumulators give. Returns what the shards had skipped."""
        options.refuse_for(self.kind)
        options.refuse("shards are not adapted", "adapt")
        idle = ["dictionary", "silence", "viterbi", "beam", "noise_scale", "slack"]
        idle += ["min_frames"] * bool(options.mixtures)
        options.report_unused("merging keeps to what the shards were given", *idle)
        if isinstance(self.model, DiscreteModel):
            from hmmkit.train import run

            return run.merge_shards(self.model, paths, options, out)
        from hmmkit.train import continuous_passes

        return continuous_passes.merge_shards(self.model, paths, out)


def report_unused_silence(options: Vocabulary, models: Collection[str]) -> None:
    if not options.dictionary:
        options.report_unused(f"without {option('dictionary')} no silence is added", "silence")
    elif SILENCE not in models:
        options.report_unused(f"the model has no {SILENCE} to add", "silence")
