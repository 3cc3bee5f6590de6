"""Dictionaries, transcripts and results as Python users hold them, and the count of errors."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError
from hmmkit.base.text import PathLike, composed
from hmmkit.base.units import TICKS_PER_SECOND, as_ticks
from hmmkit.corpus.collection import Transcripts
from hmmkit.labels.labels import Label, plain_words
from hmmkit.language.dictionary import read_dictionary
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.score.counts import Score, align_results, total_score
from hmmkit.score.matching import Matching
from hmmkit.score.systems import suited

#: A file, or for each word its phones ("w ah n" or ["w", "ah", "n"]) or a list of such.
Dictionary = PathLike | Mapping[str, str | Sequence[str | Sequence[str]]]


def as_lexicon(dictionary: Dictionary | None) -> Lexicon | None:
    if not isinstance(dictionary, Mapping):
        return None if dictionary is None else read_dictionary(dictionary)
    words = {}
    for spelling, entry in dictionary.items():
        word, pronunciations = composed(spelling), _pronunciations(entry)
        if not all(pronunciations):
            raise HmmkitError(f"The dictionary gives {word} no phones. Add them.")
        words[word] = [Pronunciation(phones, word) for phones in dict.fromkeys(pronunciations)]
    if not words:
        raise HmmkitError("The dictionary holds no words. Add some, or leave it out.")
    return Lexicon(words, "the dictionary")


def _pronunciations(entry: str | Sequence[str | Sequence[str]]) -> list[tuple[str, ...]]:
    if isinstance(entry, str):
        return [tuple(composed(entry).split())]
    texts = [each if isinstance(each, str) else " ".join(each) for each in entry]
    if all(isinstance(each, str) and len(each.split()) == 1 for each in entry):
        texts = [" ".join(texts)]
    return [tuple(composed(text).split()) for text in texts]


class _Timed(NamedTuple):
    name: str
    start: float
    end: float
    score: float | None = None


class TimedLabel(_Timed):
    """A word, phone or state, with its times in seconds and its log likelihood if it has one.

    A recognised word may also have the `probability` that it is right. That is no part of the
    tuple, which unpacks into four.
    """

    probability: float | None = None

    def __new__(
        cls,
        name: str,
        start: float,
        end: float,
        score: float | None = None,
        probability: float | None = None,
    ) -> Self:
        label = super().__new__(cls, name, start, end, score)
        if probability is not None:
            label.probability = probability
        return label

    def __repr__(self) -> str:
        rest = "" if self.probability is None else f", probability={self.probability}"
        return f"{super().__repr__()[:-1]}{rest})"

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)


#: A sentence, or its words, or its labels or phrases with their times.
Transcript = str | Iterable[str | TimedLabel | tuple[str, float, float]]


def count_errors(
    references: Iterable[Transcript],
    results: Iterable[Transcript],
    *,
    ignore_case: bool = False,
    exact: bool = False,
) -> Score:
    """Counts errors as hresults does. Both arguments hold a transcript for each utterance."""
    spoken, heard = as_transcripts(references, "references"), as_transcripts(results, "results")
    if len(spoken.labels) != len(heard.labels):
        raise HmmkitError(
            f"There are {len(spoken.labels)} references and {len(heard.labels)} results. "
            "Give a list of each, with one transcript for each utterance."
        )
    matching = suited(Matching(ignore_case=ignore_case, exact=exact), spoken, [heard])
    alignments = align_results(spoken, heard, matching).values()
    if not any(alignment.spoken for alignment in alignments):
        raise HmmkitError("The references have no words to score. Add them.")
    return replace(total_score("", alignments), ignore_case=bool(matching.plain))


def as_transcripts(transcripts: Iterable[Transcript], source: str) -> Transcripts:
    """Each utterance's id tells its place in the list."""
    if isinstance(transcripts, str | Mapping):
        raise TypeError(f"{source} must be a list with a transcript for each utterance")
    found = Transcripts(source)
    for number, transcript in enumerate(transcripts):
        found.add(f"utterance {number}", as_labels(transcript), source, number)
    return found


def as_labels(transcript: Transcript) -> list[Label]:
    if isinstance(transcript, TimedLabel):
        raise TypeError("a transcript must be a list of labels, not one label")
    if not isinstance(transcript, Iterable):
        raise TypeError(f"{transcript!r} is no transcript. The lengths of sequences go in lengths=")
    if isinstance(transcript, str):
        return plain_words(composed(transcript))
    return [label for item in transcript for label in _labels_of(item)]


def _labels_of(item: str | TimedLabel | tuple[str, float, float]) -> list[Label]:
    if isinstance(item, str):
        return [Label(composed(item))]
    label = _with_times(str(item[0]), item[1], item[2])
    if isinstance(item, TimedLabel) or len(label.name.split()) < 2:
        return [label]
    return [label._replace(name=word.name) for word in plain_words(label.name)]


def _with_times(name: str, start: float, end: float) -> Label:
    if not 0 <= start <= end <= limits.SECONDS:
        raise HmmkitError(
            f"{name} runs from {start} to {end}. Give seconds, with 0 <= start <= end."
        )
    return Label(composed(name), as_ticks(start), as_ticks(end))


def timed_labels(labels: Iterable[Label]) -> list[TimedLabel]:
    return [
        TimedLabel(x.name, start / TICKS_PER_SECOND, end / TICKS_PER_SECOND, x.score, x.probability)
        for x in labels
        for start, end in [x.span]
    ]
