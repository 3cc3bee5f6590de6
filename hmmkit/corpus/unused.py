"""Warnings for the options of reading that a corpus gives nothing to act on."""

import logging
from contextlib import suppress

from hmmkit.base.errors import UtteranceError, option, report_unused
from hmmkit.base.paths import NamedPath
from hmmkit.corpus.corpus import Corpus
from hmmkit.features.archive import read_archive
from hmmkit.features.extract import OWN_SUFFIXES, Extractor
from hmmkit.sound.config import Formants

log = logging.getLogger(__name__)


def report_ignored_variances(corpus: Corpus) -> None:
    if _holds(corpus, "variances"):
        log.info(
            "As in its training, the model ignores the variances. %s uses them.",
            option("confidence", True),
        )


def report_unused_uncertainty(
    corpus: Corpus, method: str | None = None, is_asked: bool = False
) -> None:
    """`is_asked` says that the variances were asked for, and not merely left on."""
    confidence, alternatives = corpus.uncertainty
    if (method or is_asked or not confidence) and not _holds(corpus, "variances"):
        given = {
            option("confidence", False): not confidence,
            option("confidence", True): is_asked,
            option("method"): method,
        }
        report_unused("the features have no variances", given)
    elif method and not confidence and not _has_missing_values(corpus):
        report_unused(
            f"{option('confidence', False)} leaves no variances", {option("method"): True}
        )
    if not alternatives and not _holds(corpus, "alternatives"):
        report_unused("the features have no alternatives", {option("alternatives", False): True})


def _holds(corpus: Corpus, array: str) -> bool:
    """Whether any input has these variances or alternatives, without analysing a recording."""
    config = corpus.front_end.config
    if config.formants is not Formants.NONE:
        return True
    if array == "variances" and (config.denoise or config.reducenoise):
        return True
    for path in dict.fromkeys(each.path for each in corpus.utterances):
        if path in corpus.archive_digests:
            if array in read_archive(path).array_names:
                return True
        elif path.suffix.lower() in OWN_SUFFIXES and path.is_file():
            with suppress(UtteranceError):  # the command names it
                if array in Extractor(None).extract(NamedPath(path.stem, path))[0].arrays():
                    return True
    return False


def _has_missing_values(corpus: Corpus) -> bool:
    """They alone keep their variances without confidence."""
    for utterance in corpus.utterances:
        with suppress(UtteranceError):
            if utterance.load().variances is not None:
                return True
    return False
