"""Scores several result files against one reference, and lays out their reports."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

from hmmkit.base.errors import HmmkitError, option, report_unused
from hmmkit.base.paths import named_path, short_names
from hmmkit.base.records import as_recorded
from hmmkit.base.text import PathLike
from hmmkit.corpus.collection import Transcripts
from hmmkit.corpus.speakers import Speakers
from hmmkit.labels.labels import Label, spoken_words, unpunctuated
from hmmkit.labels.nist import NO_WORD, Alternatives, ChannelWords, names_of
from hmmkit.score import report, significance
from hmmkit.score.counts import (
    Alignment,
    Score,
    align_results,
    reference_of,
    speaker_scores,
    total_score,
)
from hmmkit.score.matching import Matching, PlainText, differ_in_case, holds_phones, is_bracketed
from hmmkit.score.options import Reporting
from hmmkit.score.reference import by_turns, covered, read_sides
from hmmkit.score.report import Confusions, confusions_of

log = logging.getLogger(__name__)


Pair = tuple[list[Label], list[Label]]  # what was said, and what was heard
Level = Callable[[Sequence[Label]], list[Label]]

_SAMPLE = 100  # utterances


def _pairs(reference: Transcripts, result: Transcripts) -> Iterator[Pair]:
    return ((reference_of(reference, name), labels) for name, labels in result.labels.items())


def put_on_one_level(reference: Transcripts, results: Sequence[Transcripts]) -> None:
    """Where lines name a phone and its word, takes the level that the other side has."""
    _move(reference, _pairs(reference, results[0]))
    for result in results:
        _move(result, ((heard, said) for said, heard in _pairs(reference, result)))


def _move(side: Transcripts, all_pairs: Iterator[Pair]) -> None:
    """Its own labels come first in each pair."""
    pairs = list(islice(filter(all, all_pairs), _SAMPLE))
    if not any(label.word for labels, _ in pairs for label in labels):
        return

    def likeness(level: Level) -> float:
        bags = ([Counter(x.name.casefold() for x in y) for y in (level(a), b)] for a, b in pairs)
        return sum((a & b).total() / (a | b).total() for a, b in bags)

    levels: dict[str, Level] = {"": list, "words": spoken_words, "phones": _phones}
    if name := max(levels, key=lambda name: likeness(levels[name])):
        log.info("%s: its %s are scored, since the other side has %s.", side.source, name, name)
        side.labels.update({x: levels[name](labels) for x, labels in side.labels.items()})


def _phones(states: Sequence[Label]) -> list[Label]:
    return [state.phone for state in states if state.phone]


def suited(matching: Matching, reference: Transcripts, results: Sequence[Transcripts]) -> Matching:
    """Unless told otherwise, it ignores case and punctuation if they would make any error."""
    pairs = [pair for result in results for pair in _pairs(reference, result)]
    said = Counter(chain.from_iterable(names_of(labels) for labels, _ in pairs))
    heard = [result.names for result in results]
    vocabulary = set(said).union(*heard)
    text = "".join(vocabulary)
    if not matching.ignore_case and text.isalnum() and text in (text.upper(), text.casefold()):
        return matching
    phones = holds_phones(said, vocabulary)
    if NO_WORD in vocabulary:
        sides = [isinstance(x, Alternatives | ChannelWords) for pair in pairs for x in pair if x]
        matching = replace(
            matching, has_no_word=all(sides) and matching.nist if phones else any(sides)
        )
    plain = PlainText(vocabulary, phones)
    if matching.ignore_case or matching.exact:
        return replace(matching, plain=plain if matching.ignore_case else None)
    is_other_case = any(differ_in_case(said, names) for names in heard)
    may_matter = is_other_case or not (phones or matching.nist)
    if not (may_matter and any(_differ(x, matching, plain) for x in pairs)):
        return matching
    if matching.nist:
        raise HmmkitError(
            f"One of {reference.source} and its results is in capitals and the other in lower "
            f"case, which {option('nist')} tells apart. Add {option('ignore_case')}."
        )
    log.info("Letter case and punctuation are ignored. %s counts them as errors.", option("exact"))
    return replace(matching, plain=plain)


def _differ(pair: Pair, matching: Matching, plain: PlainText) -> bool:
    said, heard = (matching.units(names_of(labels)) for labels in pair)
    if said == heard:
        return False
    only_said, only_heard = Counter(said) - Counter(heard), Counter(heard) - Counter(said)
    sides = (
        plain.unquoted([x for x in y if not matching.is_optional(x)])
        for y in (only_said, only_heard)
    )
    return plain.differ_in_form(*sides)


class System(NamedTuple):
    path: PathLike
    score: Score
    alignments: dict[str, Alignment]
    matching: Matching  # as it was suited to the labels

    @property
    def confusions(self) -> Confusions:
        return confusions_of(self.alignments.values())


class Results:
    """Several systems' result files, and the reference for their utterances."""

    def __init__(
        self, paths: Sequence[PathLike], reference: Transcripts, heard: Sequence[Transcripts]
    ) -> None:
        self._paths, self._reference, self._heard = paths, reference, heard
        put_on_one_level(reference, heard)

    @classmethod
    def read(cls, paths: Sequence[PathLike], labels: Sequence[PathLike]) -> "Results":
        return cls(paths, *read_sides(list(map(named_path, labels)), list(map(named_path, paths))))

    @property
    def files(self) -> list[set[str]]:
        return [transcripts.files for transcripts in (self._reference, *self._heard)]

    def names(self, matching: Matching) -> Iterator[str]:
        """All that a renaming could apply to."""
        sides = self._reference, *self._heard
        for word in {
            x for side in sides for labels in side.labels.values() for x in names_of(labels)
        }:
            yield word
            if matching.plain:
                yield from matching.plain.reading(word).usual
            if matching.is_optional(bare := unpunctuated(word)):
                yield from (bare, bare[1:-1])
            if matching.characters:
                yield from word

    def scored(
        self,
        matching: Matching,
        speakers: Speakers,
        compare: bool = False,
        missing: str | None = None,
    ) -> list[System]:
        """On the same utterances. With `compare`, each system is set against the first."""
        results, lacks, left_out = covered(self._reference, self._heard, missing)
        if left_out:
            log.info("%d utterances of %s are not scored.", left_out, self._reference.source)
        matching = suited(matching, self._reference, results)
        utterances = by_turns(self._reference, results)
        origins, owners = utterances.origins, None
        if given := speakers.find(origins.values(), self._reference.sought):
            owners = {name: given[origin] for name, origin in origins.items()}
        elif compare and len(utterances.speakers) == len(origins):  # an STM names them all
            owners = utterances.speakers
        systems: list[System] = []
        paths = as_recorded(self._paths)
        for path, name, result, lack in zip(
            paths, short_names(paths), utterances.results, lacks, strict=True
        ):
            alignments = align_results(utterances.reference, result, matching)
            if not any(alignment.spoken for alignment in alignments.values()):
                raise HmmkitError(
                    f"{name}: the reference has no labels to score. "
                    f"Check {option('labels')} and {option('equivalences')}."
                )
            score = replace(
                total_score(name, alignments.values()),
                speakers=speaker_scores(alignments, owners) if owners else (),
                left_out=left_out,
                missing=lack,
                ignore_case=bool(matching.plain),
            )
            if compare:
                score = _compared(score, systems[0].score if systems else score)
            systems.append(System(path, score, alignments, matching))
        if matching.optional_words and not any(map(is_bracketed, self.names(matching))):
            report_unused("no word stands in brackets", {option("optional_words"): True})
        return systems


def _compared(score: Score, baseline: Score) -> Score:
    """Utterances of unknown speakers might all be one person's, and so they count as that."""
    old, new = baseline.speakers or [baseline], score.speakers or [score]
    found = significance.compare(
        baseline.system, [x.n for x in new], [x.errors for x in old], [x.errors for x in new]
    )
    return replace(score, comparison=replace(found, speakers=len(score.speakers)))


class Printout(Reporting):
    def lines(self, systems: Sequence[System], references: Sequence[PathLike]) -> list[str]:
        scores = [system.score for system in systems]
        if self.style == "tsv":
            return [report.tsv(scores, self.wide)]
        if self.style == "json":
            return [report.as_json(scores, list(map(self._json_details, systems)))]
        is_detailed = self.transcripts or self.confusions or self.errors
        by_speaker = bool(scores[0].speakers) and scores[0].comparison is None
        lines: list[str] = []
        if len(systems) == 1 or is_detailed or by_speaker or self.style == "nist":
            reference = " ".join(as_recorded(references))
            for system in systems:
                lines += self._report(system, reference)
        return lines if len(systems) == 1 else [*lines, *report.table(scores)]

    def _report(self, system: System, reference: str) -> Iterator[str]:
        for name, alignment in system.alignments.items() if self.transcripts else ():
            if any(alignment.counts[1:]):
                yield from report.aligned_transcript(f"{name}.lab", f"{name}.rec", alignment)
        details: list[str] = []
        if self.confusions:
            details += report.confusion_matrix(system.confusions)
        if self.errors:
            details += report.commonest_lines(system.confusions, self.errors)
        score = system.score
        style = report.NistStyle() if self.style == "nist" else report.HtkStyle()
        rates = [] if self.style == "nist" else [report.rates(score)]
        yield from style.title(reference, [str(system.path)])
        yield from style.totals(
            score, score.speakers, [*rates, *report.unscored([score]), *details]
        )

    def _json_details(self, system: System) -> dict[str, object]:
        details: dict[str, object] = {}
        if self.transcripts:
            aligned = system.alignments.items()
            details["transcripts"] = {name: list(alignment.pairs()) for name, alignment in aligned}
        if self.confusions:
            details["confusions"] = [
                [*pair, count] for pair, count in system.confusions.most_common()
            ]
        if self.errors:
            details["errors"] = report.commonest_errors(system.confusions, self.errors)
        return details
