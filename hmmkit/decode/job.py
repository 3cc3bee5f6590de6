"""Searches each utterance of a corpus, and writes what is found."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Protocol

from hmmkit.base.batch import Batch
from hmmkit.base.errors import option
from hmmkit.base.text import PathLike
from hmmkit.corpus.collection import Transcripts
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.transcribed import Transcribed, TranscribedCorpus, unlabelled
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.decode.options import HviteUnc
from hmmkit.decode.searcher import Outcome, Searcher, align, search_whole, warn_of_strayed
from hmmkit.features.archive import writing_archive
from hmmkit.labels.labels import Annotation, Speaker
from hmmkit.labels.output import LabelOutput
from hmmkit.labels.phrases import channels_of, on_channels, warn_of_lost_speakers

Searchers = Callable[[str, Speaker | None], Searcher]  # for an utterance's id and a speaker in it


class Adapt(Protocol):
    def __call__(self, items: Sequence[Transcribed], batch: Batch) -> Searchers: ...

    def save(self, path: PathLike) -> None: ...


class SearchJob:
    def __init__(self, corpus: Corpus, options: HviteUnc) -> None:
        self._corpus, self._options = corpus, options
        self._utterances = options.share(corpus.utterances)
        self._transcripts = Transcripts("")
        if options.align or options.lengths_from:
            labels = options.lengths_from or options.labels
            self._transcripts = read_transcripts(labels, self._utterances)
        self.ids = [utterance.id for utterance in self._utterances]
        self.files = self._transcripts.files
        self.words = self._transcripts.names if options.align else set()  # to be aligned

    def run(
        self, searcher: Searcher, output: LabelOutput, adapt: Adapt | None = None
    ) -> dict[str, str]:
        """Returns the reason for each utterance that was skipped, by id."""
        front_end, tracks = self._corpus.front_end, self._options.track

        def search(searchers: Searchers, item: Transcribed) -> tuple[str, Outcome]:
            if self._options.align:
                outcome = align(partial(searchers, item.id), item, front_end)
            else:
                features = item.utterance.load()
                outcome = search_whole(searchers(item.id, None), features, item.labels, front_end)
            labels = on_channels(outcome.labels, channels_of(item.labels))
            annotation = Annotation(item.id, labels, searcher.level, outcome.extent)
            return output.text(annotation), outcome._replace(labels=[])

        with self._corpus.batch(self._options) as batch, ExitStack() as outputs:
            items, strayed = self._items(searcher, batch), []
            if self._options.align:
                warn_of_lost_speakers((item.labels for item in items), output.format_name)
            searchers = adapt(items, batch) if adapt else lambda _, __: searcher
            write, archive = outputs.enter_context(output.writing()), None
            if tracks is not None:
                archive = outputs.enter_context(writing_archive(tracks, front_end))
            results = batch.each(partial(search, searchers), items, may_fork=True)
            for item, (text, outcome) in results:
                write(item.id, text)
                if archive is not None and outcome.track is not None:
                    archive.add(item.id, outcome.track)
                strayed += [item.id] * outcome.has_strayed
                for phrase, reason in outcome.failures.items():
                    batch.total += 1  # so that the rest of its recording counts as done
                    batch.skip(phrase, reason)
            if adapt and self._options.save_transforms:
                adapt.save(self._options.save_transforms)
            warn_of_strayed(strayed)
            batch.check()
        return batch.skipped

    def _items(self, searcher: Searcher, batch: Batch) -> list[Transcribed]:
        data = TranscribedCorpus(self._corpus, self._transcripts)
        if self._options.align:
            remedy = f"{option('filler')} lets any sounds stand in for such words."
            return data.examples(searcher.lexicon, searcher.phones, batch, remedy)
        if self._options.lengths_from:
            return data.labelled_examples(batch)
        return unlabelled(self._utterances)
