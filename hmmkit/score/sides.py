"""Reads the reference and the results, each with the help of the other's ids."""

from collections.abc import Collection, Sequence

from hmmkit.base.paths import NamedPath
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.formats import RESULT_SUFFIXES
from hmmkit.labels.transcripts import TranscriptReader
from hmmkit.score import sentences


def read_sides(
    references: Sequence[NamedPath], results: Sequence[NamedPath]
) -> tuple[Transcripts, list[Transcripts]]:
    """Where a file does not show whether its lines have ids, the other side does."""
    files = list(map(sentences.without_ids, results))
    doubtful = [file for file in files if file is not None]
    if len(references) == 1 and len(doubtful) == len(results):
        reference = sentences.without_ids(references[0])
        if reference is not None and sentences.are_sentences(reference, doubtful):
            return sentences.line_by_line(reference, doubtful)

    def read(result: NamedPath, ids: Collection[str] = ()) -> Transcripts:
        return TranscriptReader(ids, RESULT_SUFFIXES).read([result])

    heard = [None if file else read(x) for x, file in zip(results, files, strict=True)]
    ids = {name for result in filter(None, heard) for name in result.labels}
    ids |= {name for file in doubtful for name in (file.id, *sentences.first_words(file))}
    spoken = TranscriptReader(ids).read(references)
    joined = [result or read(x, spoken.labels) for x, result in zip(results, heard, strict=True)]
    for result in joined:
        spoken.join(result)
    return spoken, joined
