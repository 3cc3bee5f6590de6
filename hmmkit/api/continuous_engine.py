"""The engine of the continuous-state HMM."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hmmkit.api.engine import Engine, Facts, HtkFiles
from hmmkit.base import defaults
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, refuse_options, report_unused
from hmmkit.base.text import PathLike
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.decode.continuous import ContinuousSearcher
from hmmkit.decode.job import Adapt
from hmmkit.decode.options import SearchOptions
from hmmkit.decode.searcher import Searcher
from hmmkit.features.features import Uncertainty
from hmmkit.features.front_end import FrontEnd
from hmmkit.language.options import Language, Vocabulary
from hmmkit.model.continuous import ContinuousModel
from hmmkit.model.continuous_file import save_continuous
from hmmkit.model.discrete import TrainingPass
from hmmkit.model.scorer import Scorer
from hmmkit.train import continuous_passes
from hmmkit.train.checkpoint import Checkpoint
from hmmkit.train.continuous_initial import first_estimate
from hmmkit.train.options import InitialOptions, TrainingOptions

NOT_FOR_THIS_KIND = "the model is continuous-state"


@dataclass(frozen=True)
class ContinuousEngine(Engine):
    model: ContinuousModel
    settings: Mapping[str, object]

    @classmethod
    def initial(cls, data: TranscribedCorpus, options: InitialOptions, batch: Batch) -> Engine:
        given = {
            "--dict": options.vocabulary.dictionary,
            "--states": options.states.states != defaults.STATES,
            "--start": options.states.start,
            "--variants": options.states.variants > 1,
            "--mixtures": options.growth.mixtures,
        }
        refuse_options("a continuous-state model has one target for each label", given)
        report_unused(
            NOT_FOR_THIS_KIND, _idle_switches(options.vocabulary, data.corpus.uncertainty)
        )
        return cls(first_estimate(data, options, batch), options.settings(data.corpus.uncertainty))

    @property
    def front_end(self) -> FrontEnd:
        return self.model.front_end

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
        given = {
            "--dict": options.vocabulary.dictionary,
            "-w": options.language.network,
            "--grammar": options.language.grammar,
            "-b": options.vocabulary.boundary,
            "--length": options.task.length,
            "--lengths-from": options.task.lengths_known,
            "--allow-empty": options.task.allow_empty,
            "-u": options.pruning.max_active,
        }
        refuse_options("a continuous-state model finds phones", given)
        return ContinuousSearcher(self.model, options)

    def adapter(
        self, searcher: Searcher, corpus: Corpus, speakers: Speakers | None
    ) -> Adapt | None:
        refuse_options(NOT_FOR_THIS_KIND, {"--adapt": speakers})
        return None

    def report_unused_in_search(
        self, options: SearchOptions, searcher: Searcher, uncertainty: Uncertainty
    ) -> None:
        report_unused(NOT_FOR_THIS_KIND, _idle_switches(options.vocabulary, uncertainty))
        report_unused("this model's labels are always phones", {"-m": options.level == "phones"})
        if options.task.align:
            report_unused("the transcript fixes the phones", {"-p": options.language.penalty})
        options.language.report_unused_scale(None)

    def trained(
        self,
        data: TranscribedCorpus,
        options: TrainingOptions,
        batch: Batch,
        checkpoint: Checkpoint | None = None,
    ) -> Engine:
        run = self._run(data, options, batch)
        return ContinuousEngine(run.all_passes(checkpoint), run.settings)

    def write_shard(
        self, data: TranscribedCorpus, options: TrainingOptions, batch: Batch, out: PathLike
    ) -> None:
        refuse_options("a shard makes one pass", {"--held-out": data.held_out})
        self._run(data, options, batch).write_shard(out)

    def merge_shards(
        self, paths: Sequence[Path], options: TrainingOptions, out: PathLike
    ) -> dict[str, str]:
        _refuse_gaussians(options)
        given = {
            "--no-silence": not options.vocabulary.silence,
            "--viterbi": options.gaussians.viterbi,
            "-t": options.beam is not None,
            "--noise-scale": options.dwells.noise_scale not in (None, 1),
            "--slack": options.dwells.slack is not None,
        }
        report_unused("merging keeps to what the shards were given", given)
        return continuous_passes.merge_shards(self.model, paths, out)

    def htk_files(self, vocabulary: Vocabulary, language: Language, binary: bool) -> HtkFiles:
        raise HmmkitError("-H names a continuous-state model, which HTK does not have.")

    def save(self, path: PathLike) -> None:
        save_continuous(path, self.model, self.settings)

    def _run(
        self, data: TranscribedCorpus, options: TrainingOptions, batch: Batch
    ) -> continuous_passes.Run:
        _refuse_gaussians(options)
        idle = _idle_switches(options.vocabulary, data.corpus.uncertainty)
        report_unused(NOT_FOR_THIS_KIND, {"--viterbi": options.gaussians.viterbi, **idle})
        options.dwells.held_out_language.report_unused_scale(None)
        return continuous_passes.Run(self.model, data, options, batch)


def _refuse_gaussians(options: TrainingOptions) -> None:
    given = {
        "--dict": options.vocabulary.dictionary,
        "--mixtures": options.growth.mixtures,
        "--method": options.gaussians.method,
        "--covariance": options.gaussians.covariance,
        "--prior-frames": options.gaussians.prior_frames,
        "--adapt": options.adapt_to,
    }
    refuse_options(NOT_FOR_THIS_KIND, given)


def _idle_switches(vocabulary: Vocabulary, uncertainty: Uncertainty) -> dict[str, bool]:
    """This kind adds no silence, and follows only the first choice."""
    return {
        "--no-silence": not vocabulary.silence,
        "--no-alternatives": not uncertainty.alternatives,
    }
