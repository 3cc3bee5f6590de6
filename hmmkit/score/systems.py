"""Scores several result files against one reference."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from hmmkit.base.errors import HmmkitError, option, report_unused
from hmmkit.base.paths import named_path, short_names
from hmmkit.base.text import PathLike
from hmmkit.corpus.speakers import Speakers
from hmmkit.labels.alternatives import names_of
from hmmkit.labels.punctuation import unpunctuated
from hmmkit.score import significance
from hmmkit.score.analysis import Confusions, confusions_of
from hmmkit.score.choices import is_bracketed
from hmmkit.score.counts import Alignment, Score, align_results, speaker_scores, total_score
from hmmkit.score.coverage import covered
from hmmkit.score.judging import put_on_one_level, suited
from hmmkit.score.matching import Matching
from hmmkit.score.recordings import by_turns
from hmmkit.score.sides import read_sides

log = logging.getLogger(__name__)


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

    def __init__(self, paths: Sequence[PathLike], labels: Sequence[PathLike]) -> None:
        self._paths = paths
        self._reference, self._heard = read_sides(
            list(map(named_path, labels)), list(map(named_path, paths))
        )
        put_on_one_level(self._reference, self._heard)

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
        for path, name, result, lack in zip(
            self._paths, short_names(self._paths), utterances.results, lacks, strict=True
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
