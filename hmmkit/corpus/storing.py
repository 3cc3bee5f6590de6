"""Writes a corpus's features as an archive, a folder of HTK files or a table."""

from collections.abc import Callable
from typing import TextIO

from hmmkit.base.batch import Batch
from hmmkit.base.errors import UtteranceError
from hmmkit.base.output import Sources, check_folder, file_in, filling
from hmmkit.base.signatures import AUDIO_SUFFIXES
from hmmkit.base.text import PathLike
from hmmkit.corpus.corpus import Corpus
from hmmkit.features.archive import writing_archive
from hmmkit.features.feature_csv import FeatureCsv
from hmmkit.features.features import FeatureArrays
from hmmkit.features.htk_features import as_htk_features, write_htk_features
from hmmkit.sound.config import Config


def store_archive(out: PathLike, corpus: Corpus, batch: Batch) -> None:
    with writing_archive(out, corpus.front_end) as archive:
        _store_each(corpus, archive.add, batch)


def store_htk_folder(
    out: PathLike, corpus: Corpus, config: Config, sources: Sources, batch: Batch
) -> None:
    check_folder(
        out, (f"{each.id}.htk" for each in batch.workers.share(corpus.utterances)), sources
    )
    with filling(out) as folder:

        def store(name: str, features: FeatureArrays) -> None:
            write_htk_features(
                file_in(folder, f"{name}.htk"), as_htk_features(features, corpus.front_end), config
            )

        _store_each(corpus, store, batch)


def write_csv(stream: TextIO, corpus: Corpus, batch: Batch) -> None:
    table = FeatureCsv(corpus.front_end)
    # The header depends on all the utterances, so they are read twice.
    _store_each(corpus, lambda _, features: table.notice(features), batch)
    stream.write(table.header())
    usable = batch.usable(corpus.utterances)
    rows = batch.map(
        lambda each: table.rows(each.id, each.load()), usable, may_fork=_may_fork(corpus)
    )
    stream.writelines(rows)


def _store_each(corpus: Corpus, store: Callable[[str, FeatureArrays], None], batch: Batch) -> None:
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
