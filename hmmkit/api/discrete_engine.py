"""The engine of ordinary HMMs, whose states are discrete.

Each job imports its own modules, so that no command waits for the others'.
"""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hmmkit.api.engine import Engine, Facts, HtkFiles
from hmmkit.base import defaults
from hmmkit.base.batch import Batch
from hmmkit.base.errors import refuse_options, report_unused
from hmmkit.base.text import PathLike
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.decode.job import Adapt
from hmmkit.decode.options import SearchOptions
from hmmkit.decode.searcher import Searcher
from hmmkit.features.features import Uncertainty
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.labels import SILENCE
from hmmkit.language.options import Language, Vocabulary
from hmmkit.model.built_in import BuiltIn, with_built_in
from hmmkit.model.discrete import DiscreteModel, TrainingPass
from hmmkit.model.model_file import save_model
from hmmkit.model.scorer import Scorer
from hmmkit.train.checkpoint import Checkpoint
from hmmkit.train.options import InitialOptions, TrainingOptions

log = logging.getLogger(__name__)

_CONTINUOUS_ONLY = "only a continuous-state model has that"


@dataclass(frozen=True)
class DiscreteEngine(Engine):
    model: DiscreteModel
    settings: Mapping[str, object]
    built_in: BuiltIn | None = None

    @classmethod
    def initial(cls, data: TranscribedCorpus, options: InitialOptions, batch: Batch) -> Engine:
        from hmmkit.train.initial import initial_model

        dwells = options.dwells
        ranges = {"--dwell": dwells.dwell, "--transition": dwells.transition}
        others = {"--durations": dwells.durations, "--per-phone": dwells.per_phone}
        refuse_options("only --kind cs has that", ranges | others)
        report_unused_silence(options.vocabulary, [SILENCE])
        model, settings = initial_model(data, options, batch)
        is_flat = settings["start"] == "flat"
        if is_flat or not options.iterations:
            for_passes = {
                "--iterations": is_flat and options.iterations != defaults.KMEANS_ITERATIONS,
                "--no-alternatives": not data.corpus.uncertainty.alternatives,
            }
            report_unused("that is for the passes of --start kmeans", for_passes)
        return cls(model, settings)

    @property
    def front_end(self) -> FrontEnd:
        return self.model.front_end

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

        limits = {
            "--hypotheses": options.pruning.hypotheses,
            "--branches": options.pruning.branches,
        }
        others = {"--track": options.tracks, "--noise-scale": options.noise_scale not in (None, 1)}
        refuse_options(_CONTINUOUS_ONLY, limits | others)
        vocabulary, language = with_built_in(self.built_in, options.vocabulary, options.language)
        options = replace(options, vocabulary=vocabulary, language=language)
        return DiscreteSearcher(self.model, options, words)

    def adapter(
        self, searcher: Searcher, corpus: Corpus, speakers: Speakers | None
    ) -> Adapt | None:
        if speakers is None:
            if self.settings.get("adapted_to"):
                log.warning("The model was trained with --adapt, and does better with it here too.")
            return None
        from hmmkit.adapt.searches import SearchAdapter
        from hmmkit.decode.discrete import DiscreteSearcher
        from hmmkit.train.run import ONLY_DIAGONAL

        refuse_options(ONLY_DIAGONAL, {"--adapt": self.model.mixtures.is_full})
        assert isinstance(searcher, DiscreteSearcher)
        return SearchAdapter(searcher, corpus, speakers)

    def report_unused_in_search(
        self, options: SearchOptions, searcher: Searcher, uncertainty: Uncertainty
    ) -> None:
        language, lexicon = options.language, searcher.lexicon
        vocabulary, _ = with_built_in(self.built_in, options.vocabulary, language)
        has_own_ends = language.network or language.grammar or vocabulary.boundary
        if vocabulary.dictionary and has_own_ends and lexicon.words_have_pauses:
            given = {"--no-silence": not vocabulary.silence}
            report_unused("the dictionary spells silence out, so none is added", given)
        else:
            report_unused_silence(vocabulary, self.model.hmms)
        if options.task.length is None:
            report_unused(
                "a free loop may give no words anyway", {"--allow-empty": options.task.allow_empty}
            )
        if options.task.align or options.task.lengths_known:  # other tasks read their network
            language.report_unused_scale(None)

    def trained(
        self,
        data: TranscribedCorpus,
        options: TrainingOptions,
        batch: Batch,
        checkpoint: Checkpoint | None = None,
    ) -> Engine:
        from hmmkit.train import run

        _refuse_dwells(options, data.held_out)
        report_unused_silence(options.vocabulary, self.model.hmms)
        passes = run.Run(self.model, data, options, batch)
        return DiscreteEngine(passes.all_passes(checkpoint), passes.settings)

    def write_shard(
        self, data: TranscribedCorpus, options: TrainingOptions, batch: Batch, out: PathLike
    ) -> None:
        from hmmkit.train import run

        _refuse_dwells(options, data.held_out)
        report_unused_silence(options.vocabulary, self.model.hmms)
        run.Run(self.model, data, options, batch).write_shard(out)

    def merge_shards(
        self, paths: Sequence[Path], options: TrainingOptions, out: PathLike
    ) -> dict[str, str]:
        from hmmkit.train import run

        _refuse_dwells(options, held_out=())
        refuse_options("shards are not adapted", {"--adapt": options.adapt_to})
        growth = options.growth
        given = {
            "--dict": options.vocabulary.dictionary,
            "--no-silence": not options.vocabulary.silence,
            "--viterbi": options.gaussians.viterbi,
            "-t": options.beam is not None,
            "--min-frames": growth.mixtures and growth.least_frames != defaults.MIN_FRAMES,
        }
        report_unused("merging keeps to what the shards were given", given)
        return run.merge_shards(self.model, paths, options, out)

    def htk_files(self, vocabulary: Vocabulary, language: Language, binary: bool) -> HtkFiles:
        from hmmkit.api.htk_export import model_files

        given = {"-p": language.penalty, "--no-silence": not vocabulary.silence}
        vocabulary, language = with_built_in(self.built_in, vocabulary, language)
        files = model_files(self.model, vocabulary, language, binary)
        if "wdnet" in files:
            report_unused_silence(vocabulary, self.model.hmms)
        else:
            report_unused("without --dict, triphones get no network", given)
        return files

    def save(self, path: PathLike) -> None:
        save_model(path, self.model, self.settings)


def report_unused_silence(vocabulary: Vocabulary, models: Collection[str]) -> None:
    given = {"--no-silence": not vocabulary.silence}
    if vocabulary.dictionary is None:
        report_unused("without --dict no silence is added", given)
    elif SILENCE not in models:
        report_unused(f"the model has no {SILENCE} to add", given)


def _refuse_dwells(options: TrainingOptions, held_out: Collection[str]) -> None:
    dwells = options.dwells
    given = {
        "--noise-scale": dwells.noise_scale not in (None, 1),
        "--slack": dwells.slack is not None,
    }
    refuse_options(_CONTINUOUS_ONLY, {"--held-out": held_out, **given})
