"""Scores several result files against one reference."""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from hmmkit.corpus.speakers import Speakers
from hmmkit.errors import HmmkitError, listing, report_unused
from hmmkit.evaluation import bootstrap
from hmmkit.evaluation.choices import is_bracketed
from hmmkit.evaluation.counts import (
    Alignment,
    Score,
    align_results,
    speaker_scores,
    total_score,
)
from hmmkit.evaluation.matching import Matching
from hmmkit.evaluation.recordings import Utterances, by_turns, completed
from hmmkit.evaluation.sides import read_sides
from hmmkit.files.paths import Paths, as_paths, named_path, short_names
from hmmkit.files.text import PathLike
from hmmkit.labels.alternatives import all_words, wording_of
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.labels import words_of
from hmmkit.labels.punctuation import folded, is_punctuation

log = logging.getLogger(__name__)


class System(NamedTuple):
    path: PathLike
    score: Score
    alignments: dict[str, Alignment]


class Results:
    """Several systems' result files, and the reference for their utterances."""

    def __init__(self, paths: Sequence[PathLike], labels: Paths) -> None:
        sources = list(map(named_path, as_paths(labels)))
        self._paths = paths
        self._reference, self._heard = read_sides(sources, list(map(named_path, paths)))

    @property
    def files(self) -> list[set[str]]:
        return [transcripts.files for transcripts in (self._reference, *self._heard)]

    def names(self, matching: Matching) -> Iterator[str]:
        """All that a renaming could apply to."""
        wordings = (
            wording_of(x) for own in (self._reference, *self._heard) for x in own.labels.values()
        )
        for word in {word for wording in wordings for word in all_words(wording)}:
            yield word
            if matching.is_optional(word):
                yield word[1:-1]
            if matching.characters:
                yield from word

    def scored(self, matching: Matching, speakers: Speakers, compare: bool = False) -> list[System]:
        """With `compare`, each system is set against the first."""
        results = completed(self._reference, self._heard)
        utterances = by_turns(self._reference, results)
        owners, systems = _owners(self._reference, utterances, speakers, compare), []
        for path, name, result in zip(
            self._paths, short_names(self._paths), utterances.results, strict=True
        ):
            if absent := listing((x for x in utterances.origins if x not in result.labels), 10):
                if compare:
                    raise HmmkitError(
                        f"{name} lacks {absent}. --compare needs the same utterances."
                    )
                log.warning("%s is scored without %s, which others have.", name, absent)
            alignments = align_results(utterances.reference, result, matching)
            systems.append(System(path, _score(name, alignments, owners), alignments))
            _suggest_options(name, alignments, matching)
            _suggest_words(name, result, utterances.reference)
        if matching.optional_words and not any(map(is_bracketed, self.names(matching))):
            report_unused("no word stands in brackets", {"--optional-words": True})
        self._report_unscored(results)
        return _compared(systems, owners) if compare else systems

    def _report_unscored(self, results: Sequence[Transcripts]) -> None:
        reference = self._reference
        scored = {reference.entry(name) for result in results for name in result.labels}
        if unscored := len(reference.labels.keys() - scored):
            log.info(
                "%d utterances of %s have no result, and are not scored.",
                unscored,
                reference.source,
            )


def _owners(
    reference: Transcripts, utterances: Utterances, speakers: Speakers, compare: bool
) -> dict[str, str] | None:
    """Each utterance's speaker. A comparison can do with those that an STM names."""
    origins = utterances.origins
    if (
        given := speakers.find(list(dict.fromkeys(origins.values())), reference.sought)
    ) is not None:
        return {name: given[origin] for name, origin in origins.items()}
    is_known = len(utterances.speakers) == len(origins)
    return utterances.speakers if compare and is_known else None


def _score(
    name: str, alignments: Mapping[str, Alignment], owners: Mapping[str, str] | None
) -> Score:
    if not any(alignment.spoken for alignment in alignments.values()):
        raise HmmkitError(f"{name}: the reference has no labels to score. Check -I and -e.")
    score = total_score(name, alignments.values())
    return replace(score, speakers=speaker_scores(alignments, owners) if owners else ())


def _compared(systems: Sequence[System], owners: Mapping[str, str] | None) -> list[System]:
    baseline = systems[0]
    if owners is None:
        log.warning(
            "Each utterance counts as a speaker of its own, which makes the intervals too "
            "narrow. Name the speakers with -k or --speakers."
        )
        owners = {utterance: utterance for utterance in baseline.alignments}

    def counts(system: System) -> dict[str, tuple[int, int, int, int]]:
        return {name: alignment.counts for name, alignment in system.alignments.items()}

    def compared(system: System) -> System:
        found = bootstrap.compare(baseline.score.system, counts(baseline), counts(system), owners)
        return system._replace(score=replace(system.score, comparison=found))

    return list(map(compared, systems))


def _suggest_options(name: str, alignments: Mapping[str, Alignment], matching: Matching) -> None:
    wrong = (own for own in alignments.values() if own.edits.strip("C"))
    pairs = Counter(pair for own in wrong for pair in own.pairs() if pair[0] != pair[1])
    errors = [(a or "", b or "", count) for (a, b), count in pairs.items()]
    if alike := sum(n for a, b, n in errors if folded(a) == folded(b) or is_punctuation(a + b)):
        log.warning("%s: %d errors are only of case or punctuation. -c ignores those.", name, alike)
    optional = sum(n for a, b, n in errors if is_bracketed(a) and b in ("", a[1:-1]))
    if optional and not matching.optional_words:
        log.warning(
            "%s: %d errors are of words in brackets. --optional-words forgives those.",
            name,
            optional,
        )


def _suggest_words(name: str, result: Transcripts, reference: Transcripts) -> None:
    """As in HResults, a line's first name is scored. One utterance shows whether that was meant."""
    utterance, labels = next(iter(result.labels.items()), ("", []))
    spoken = reference.find(utterance) if words_of(labels) else None
    if spoken and not words_of(spoken):
        said, words, phones = (
            {folded(x.name) for x in own} for own in (spoken, words_of(labels), labels)
        )
        if len(said & words) > len(said & phones):
            log.warning(
                "%s: its phones are scored, but the reference has words. "
                "Take out its words first, with hled --tier words.",
                name,
            )
