"""A command's inputs, and warnings for the options of reading that they give nothing to act on."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

from hmmkit.base.errors import UtteranceError, option
from hmmkit.base.options import Options, Sourced, SpeakerOptions, Uncertain
from hmmkit.base.output import Sources
from hmmkit.base.paths import NamedPath, Paths, told_apart
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Corpus, gather_corpus, utterance_ids
from hmmkit.corpus.lists import gather_paths
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.features.archive import read_archive
from hmmkit.features.extract import Extractor, is_audio
from hmmkit.features.features import Uncertainty
from hmmkit.features.front_end import FrontEnd
from hmmkit.sound.config import Config, Formants
from hmmkit.sound.config_file import read_config

log = logging.getLogger(__name__)


class Inputs:
    def __init__(self, options: Sourced, held_out: Paths = ()) -> None:
        absolute = isinstance(options, Workers) and options.is_remote  # for other machines
        main = gather_paths(options.inputs, options.script, absolute)
        self.paths = told_apart(main + gather_paths(held_out, None, absolute)) if held_out else main
        self.held_out, self._options = self.paths[len(main) :], options

    @property
    def files(self) -> Sources:
        """All that is read, and so must not be written."""
        return [self._options.files, self.paths]

    @cached_property
    def config(self) -> Config | None:
        return read_config(self._options.config)

    def corpus(
        self,
        wanted: FrontEnd | None = None,
        owner: object = "the model",
        trained: Mapping[str, object] | None = None,
    ) -> Corpus:
        """`trained` are the settings of the model that wants them."""
        options, moments = self._options, None
        if (
            isinstance(options, SpeakerOptions)
            and isinstance(options, Workers)
            and (files := self.to_normalise(wanted))
        ):
            from hmmkit.corpus.storing import speaker_moments

            moments = speaker_moments(
                Extractor(self.config, wanted), files, Speakers.of(options), options
            )
        uncertainty = Uncertainty.of(options, trained)
        return gather_corpus(
            self.paths, self.config, wanted, uncertainty, owner=owner, moments=moments
        )

    def to_normalise(self, wanted: FrontEnd | None) -> list[NamedPath]:
        """The recordings that a model's front end must normalise by their speakers."""
        is_needed = wanted is not None and wanted.config.by_speaker
        return [named for named in self.paths if is_needed and is_audio(named.path)]

    def transcribed(self, corpus: Corpus, labels: Paths | None) -> TranscribedCorpus:
        """With the transcripts of `labels` or, without them, those beside the recordings."""
        transcripts = read_transcripts(labels, corpus.utterances)
        return TranscribedCorpus(corpus, transcripts, set(utterance_ids(self.held_out)))


def report_unused_uncertainty(corpus: Corpus, options: Options, *for_variances: str) -> None:
    """`for_variances` are the command's own options that act only on those."""
    used, names = corpus.uncertainty, ("confidence", "variance_scale", *for_variances)
    if options.given(*names) and not holds(corpus, "variances"):
        if isinstance(options, Uncertain) and options.variance_scale is not None:
            log.info("The features have no variances, but the model will keep their scale.")
            names = "confidence", *for_variances
        options.report_unused("the features have no variances", *names)
    elif not (options.given(*names[:2]) or used.confidence) and holds(corpus, "variances"):
        asking = option("confidence", True)
        log.info("As in its training, the model ignores the variances. %s uses them.", asking)
    elif options.given(*for_variances) and options.given("confidence") and not _has_gaps(corpus):
        options.report_unused(f"{option('confidence', False)} leaves no variances", *for_variances)
    if not corpus.front_end.may_be_wild:
        options.report_unused("hmmkit's own features have no wild values", "keep_wild")
    if not used.alternatives and not holds(corpus, "alternatives"):
        options.report_unused("the features have no alternatives", "alternatives")


def holds(corpus: Corpus, array: str) -> bool:
    """Whether any input has these variances or alternatives, without analysing a recording."""
    config = corpus.front_end.config
    if config.formants is not Formants.NONE:
        return True
    if array == "variances" and config.is_denoised:
        return True
    if any(array in read_archive(path).array_names for path in corpus.archive_digests):
        return True
    for named, extractor, _ in (each.file for each in corpus.utterances if each.file):
        with suppress(UtteranceError, OSError):  # the command names it
            if not is_audio(named.path) and array in extractor.extract(named)[0].arrays():
                return True
    return False


def _has_gaps(corpus: Corpus) -> bool:
    """Missing values alone keep their variances where those are ignored."""
    for utterance in corpus.utterances:
        with suppress(UtteranceError):
            if utterance.load().variances is not None:
                return True
    return False
