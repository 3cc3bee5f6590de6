"""Scores several result files against one reference."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from hmmkit.corpus.speakers import Speakers
from hmmkit.errors import HmmkitError, listing
from hmmkit.evaluation import bootstrap
from hmmkit.evaluation.counts import (
    Alignment,
    Matching,
    Score,
    align_results,
    speaker_scores,
    total_score,
)
from hmmkit.files.paths import Paths, as_paths, named_path, short_names
from hmmkit.files.text import PathLike
from hmmkit.labels.formats import RESULT_SUFFIXES
from hmmkit.labels.punctuation import folded
from hmmkit.labels.transcripts import TranscriptReader

log = logging.getLogger(__name__)


class System(NamedTuple):
    path: PathLike
    score: Score
    alignments: dict[str, Alignment]


class Results:
    """Several systems' result files, and the reference for their utterances."""

    def __init__(self, paths: Sequence[PathLike], labels: Paths) -> None:
        reader = TranscriptReader(suffixes=RESULT_SUFFIXES)
        self._paths, self._heard = paths, [reader.read([named_path(path)]) for path in paths]
        ids = {name for heard in self._heard for name in heard.labels}
        self._reference = TranscriptReader(ids).read(list(map(named_path, as_paths(labels))))
        for heard in self._heard:
            self._reference.join(heard)
        self._utterances = list({name: None for heard in self._heard for name in heard.labels})

    @property
    def files(self) -> list[set[str]]:
        return [transcripts.files for transcripts in (self._reference, *self._heard)]

    def scored(self, matching: Matching, speakers: Speakers, compare: bool = False) -> list[System]:
        """With `compare`, each system is set against the first."""
        reference, utterances = self._reference, self._utterances
        aligned = [align_results(reference, heard, matching) for heard in self._heard]
        owners, systems = speakers.find(utterances, reference.sought), []
        for path, name, alignments in zip(
            self._paths, short_names(self._paths), aligned, strict=True
        ):
            if absent := listing((each for each in utterances if each not in alignments), 10):
                if compare:
                    raise HmmkitError(
                        f"{name} lacks {absent}. --compare needs the same utterances."
                    )
                log.warning("%s is scored without %s, which others have.", name, absent)
            systems.append(System(path, _score(name, alignments, owners), alignments))
        if compare:
            systems = _compared(systems, owners)
        if unscored := len(reference.labels.keys() - set(map(reference.entry, utterances))):
            log.info(
                "%d utterances of %s have no result, and are not scored.",
                unscored,
                reference.source,
            )
        return systems


def _score(
    name: str, alignments: Mapping[str, Alignment], owners: Mapping[str, str] | None
) -> Score:
    score = total_score(name, alignments.values())
    if not score.n:
        raise HmmkitError(f"{name}: the reference has no labels to score. Check -I and -e.")
    if alike := _alike(alignments):
        log.warning("%s: %d errors are only of case or punctuation. -c ignores those.", name, alike)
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


def _alike(alignments: Mapping[str, Alignment]) -> int:
    pairs = Counter(pair for own in alignments.values() if "S" in own.edits for pair in own.pairs())
    return sum(n for (a, b), n in pairs.items() if a and b and a != b and folded(a) == folded(b))
