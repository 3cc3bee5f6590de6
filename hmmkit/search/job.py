"""Searches each utterance of a corpus, and writes what is found."""

from contextlib import ExitStack

from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.cross_check import Transcribed, unlabelled
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.features.archive import writing_archive
from hmmkit.features.features import FeatureArrays
from hmmkit.files.paths import Paths
from hmmkit.files.text import PathLike
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.label_format import Annotation, Extent
from hmmkit.labels.output import LabelOutput
from hmmkit.labels.transcripts import read_transcripts
from hmmkit.parallel.batch import Batch
from hmmkit.parallel.workers import Workers
from hmmkit.search.options import Task
from hmmkit.search.searcher import Searcher


class SearchJob:
    def __init__(self, corpus: Corpus, workers: Workers, task: Task, labels: Paths | None) -> None:
        """The transcripts, where the task needs them, are `labels` or those beside the audio."""
        self._corpus, self._workers, self._task = corpus, workers, task
        self._utterances = workers.share(corpus.utterances)
        self._transcripts = Transcripts("")
        if task.align or task.lengths_known:
            self._transcripts = read_transcripts(labels, self._utterances)

    @property
    def ids(self) -> list[str]:
        return [utterance.id for utterance in self._utterances]

    @property
    def files(self) -> set[str]:
        return self._transcripts.files

    @property
    def words(self) -> set[str]:
        """Those that are to be aligned."""
        return self._transcripts.names if self._task.align else set()

    def run(
        self, searcher: Searcher, output: LabelOutput, tracks: PathLike | None
    ) -> dict[str, str]:
        """Returns the reason for each utterance that was skipped, by id."""
        front_end, align = self._corpus.front_end, self._task.align

        def search(item: Transcribed) -> tuple[str, FeatureArrays | None]:
            features = item.load() if align else item.utterance.load()
            labels, track = searcher.search(features, item.labels, front_end.frame_period)
            extent = Extent(features.frames * front_end.frame_period, features.duration)
            return output.text(Annotation(item.id, labels, searcher.level, extent)), track

        with self._corpus.batch(self._workers) as batch, ExitStack() as outputs:
            items = self._items(searcher, batch)
            write, archive = outputs.enter_context(output.writing()), None
            if tracks is not None:
                archive = outputs.enter_context(writing_archive(tracks, front_end))
            for item, (text, track) in batch.each(search, items):
                write(item.id, text)
                if archive is not None and track is not None:
                    archive.add(item.id, track)
            batch.check()
        return batch.skipped

    def _items(self, searcher: Searcher, batch: Batch) -> list[Transcribed]:
        data = TranscribedCorpus(self._corpus, self._transcripts)
        if self._task.align:
            return data.examples(searcher.lexicon, searcher.phones, batch)
        if self._task.lengths_known:
            return data.labelled_examples(batch)
        return unlabelled(self._utterances)
