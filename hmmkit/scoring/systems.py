"""Scores several result files against one reference."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hmmkit.errors import HmmkitError, listing
from hmmkit.formats.output import check_output
from hmmkit.formats.script import Inputs, as_paths, named_path, short_names
from hmmkit.formats.text import PathLike
from hmmkit.formats.transcripts import RESULT_SUFFIXES, TranscriptReader
from hmmkit.labels.labels import folded
from hmmkit.labels.speakers import find_speakers
from hmmkit.scoring import bootstrap
from hmmkit.scoring.counts import Alignment, Score, align_results, speaker_scores, total_score

log = logging.getLogger(__name__)


def score_systems(
    results: Sequence[PathLike],
    labels: Inputs,
    speaker_mask: str | None,
    speakers: PathLike | None,
    renamed: Mapping[str, str] | None = None,
    nist: bool = False,
    compare: bool = False,
    ignore_case: bool = False,
    out: PathLike | None = None,
) -> list[tuple[Score, dict[str, Alignment]]]:
    """`out` is what the caller will write, which must be none of the files that are read."""
    reader, names = TranscriptReader(suffixes=RESULT_SUFFIXES), short_names(results)
    heard = [reader.read([named_path(path)]) for path in results]
    utterances = list({utterance: None for own in heard for utterance in own.labels})
    reference = TranscriptReader(set(utterances)).read(list(map(named_path, as_paths(labels))))
    check_output(out, [speakers, *(each.files for each in (reference, *heard))])
    aligned = [align_results(reference, own, renamed, nist, ignore_case) for own in heard]
    owners = find_speakers(utterances, speaker_mask, speakers)
    scores = []
    for name, own in zip(names, aligned, strict=True):
        if absent := listing((each for each in utterances if each not in own), 10):
            if compare:
                raise HmmkitError(f"{name} lacks {absent}. --compare needs the same utterances.")
            log.warning("%s is scored without %s, which others have.", name, absent)
        score = total_score(name, own.values())
        if not score.n:
            raise HmmkitError(f"{name}: the reference has no labels to score. Check -I and -e.")
        if alike := _alike(own):
            log.warning(
                "%s: %d errors are only of case or punctuation. -c ignores those.", name, alike
            )
        scores.append(replace(score, speakers=speaker_scores(own, owners) if owners else ()))
    if compare:
        if owners is None:
            log.warning(
                "Each utterance counts as a speaker of its own, which makes the intervals too "
                "narrow. Name the speakers with -k or --speakers."
            )
            owners = {utterance: utterance for utterance in utterances}
        counts = [{name: each.counts for name, each in own.items()} for own in aligned]
        scores = [
            replace(score, comparison=bootstrap.compare(names[0], counts[0], own, owners))
            for score, own in zip(scores, counts, strict=True)
        ]
    if unscored := len(reference.labels.keys() - set(map(reference.entry, utterances))):
        log.info(
            "%d utterances of %s have no result, and are not scored.", unscored, reference.source
        )
    return list(zip(scores, aligned, strict=True))


def _alike(alignments: Mapping[str, Alignment]) -> int:
    pairs = Counter(pair for own in alignments.values() if "S" in own.edits for pair in own.pairs())
    return sum(n for (a, b), n in pairs.items() if a and b and a != b and folded(a) == folded(b))
