"""Loads a corpus's features in order, for an archive, a folder of HTK files or a table."""

from collections.abc import Callable
from typing import TextIO

from hmmkit.base.batch import Batch
from hmmkit.base.errors import UtteranceError
from hmmkit.base.signatures import AUDIO_SUFFIXES
from hmmkit.corpus.corpus import Corpus
from hmmkit.features.feature_csv import FeatureCsv
from hmmkit.features.features import FeatureArrays


def write_csv(stream: TextIO, corpus: Corpus, batch: Batch) -> None:
    table = FeatureCsv(corpus.front_end)
    # The header depends on all the utterances, so they are read twice.
    store_each(corpus, lambda _, features: table.notice(features), batch)
    stream.write(table.header())
    usable = batch.usable(corpus.utterances)
    rows = batch.map(
        lambda each: table.rows(each.id, each.load()), usable, may_fork=_may_fork(corpus)
    )
    stream.writelines(rows)


def store_each(corpus: Corpus, store: Callable[[str, FeatureArrays], None], batch: Batch) -> None:
    utterances = batch.workers.share(corpus.utterances)
    for utterance, features in batch.each(
        lambda each: each.load(), utterances, may_fork=_may_fork(corpus)
    ):
        try:
            store(utterance.id, features)
        except UtteranceError as error:
            batch.skip(utterance.id, error)
    batch.check()


def _may_fork(corpus: Corpus) -> bool:
    """Each copy would decode a compressed recording anew for its share of the segments."""
    files = (each.file.named for each in corpus.utterances if each.file)
    return all(x.span is None or x.path.suffix.lower() in (*AUDIO_SUFFIXES, ".sph") for x in files)
