"""Fits results to a reference where CTM or STM describes whole recordings, as sclite does."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

from hmmkit.errors import HmmkitError, listing
from hmmkit.evaluation.counts import check_utterances, reference_of
from hmmkit.labels.alternatives import Alternatives
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.ctm import ChannelWords, channel_id
from hmmkit.labels.labels import Label, has_times
from hmmkit.labels.stm import Turn, Turns

log = logging.getLogger(__name__)


def completed(reference: Transcripts, results: Sequence[Transcripts]) -> list[Transcripts]:
    """Adds to each CTM the utterances in which it heard nothing.

    They are those of the other results or, if all are CTM, of the reference.
    """
    are_ctm = [all(isinstance(x, ChannelWords) for x in own.labels.values()) for own in results]
    if not any(are_ctm):
        return list(results)
    stated = [own for own, is_ctm in zip(results, are_ctm, strict=True) if not is_ctm]
    ids = [x for own in stated or [reference] for x in own.labels if not {"*", "?"} & set(x)]
    return [
        _with_empty(reference, own, ids) if is_ctm else own
        for own, is_ctm in zip(results, are_ctm, strict=True)
    ]


def _with_empty(reference: Transcripts, result: Transcripts, ids: Sequence[str]) -> Transcripts:
    whole = Transcripts(result.source, full_names=result.full_names)
    for name, labels in result.labels.items():
        # If one channel was silent, the CTM does not show that the recording has two.
        in_full = channel_id(name, labels.channel) if isinstance(labels, ChannelWords) else name
        whole.add(in_full if in_full in reference.labels else name, labels, *result.places[name])
    heard = set(map(reference.entry, whole.labels))
    if absent := [x for x in dict.fromkeys(ids) if reference.entry(x) not in heard]:
        log.warning(
            "%s has no words for %s. As CTM cannot state an empty result, they count as deleted. "
            "If they were never decoded, take them out of the reference.",
            result.source,
            listing(absent, 5),
        )
    for name in absent:
        whole.add(name, [], result.source)
    return whole


class Utterances(NamedTuple):
    """What is scored."""

    reference: Transcripts
    results: Sequence[Transcripts]
    origins: dict[str, str]  # for each utterance, the id that the results gave
    speakers: dict[str, str]  # as far as the reference names them


def by_turns(reference: Transcripts, results: Sequence[Transcripts]) -> Utterances:
    """Each turn of an STM becomes an utterance, where the results have times."""
    ids = dict.fromkeys(name for result in results for name in result.labels)
    if not any(isinstance(labels, Turns) for labels in reference.labels.values()):
        return Utterances(reference, results, {name: name for name in ids}, {})
    for result in results:
        check_utterances(reference, result)
    systems = [Transcripts(result.source) for result in results]
    cut = Utterances(Transcripts(reference.source), systems, {}, {})
    for name in ids:
        spoken, heard = reference_of(reference, name), [x.labels.get(name) for x in results]
        for part in _parts(name, spoken, heard, reference.source):
            cut.reference.add(part.id, part.spoken, reference.source)
            cut.origins[part.id] = name
            if part.speaker is not None:
                cut.speakers[part.id] = part.speaker
            for system, labels in zip(systems, part.heard, strict=True):
                if labels is not None:
                    system.add(part.id, labels, system.source)
    return cut


class _Part(NamedTuple):
    id: str
    speaker: str | None
    spoken: list[Label]
    heard: Sequence[list[Label] | None]  # by each system, if it has the recording


def _parts(
    name: str, spoken: list[Label], heard: Sequence[list[Label] | None], source: str
) -> list[_Part]:
    turns = spoken.turns if isinstance(spoken, Turns) else []
    if turns and all(has_times(labels) for labels in heard if labels):
        shares = [None if labels is None else _shared_out(labels, turns) for labels in heard]
        return [
            _Part(
                name if len(turns) == 1 else f"{name}#{index + 1}",
                turn.speaker,
                Alternatives(turn.wording),
                [own[index] if own else None for own in shares],
            )
            for index, turn in enumerate(turns)
            if turn.wording is not None
        ]
    if unscored := [turn.line for turn in turns if turn.wording is None]:
        raise HmmkitError(
            f"{source}:{unscored[0]}: leaves a stretch of {name} out of scoring, so its result "
            "needs times. Give it as CTM or MLF."
        )
    speakers = {turn.speaker for turn in turns}
    return [_Part(name, speakers.pop() if len(speakers) == 1 else None, spoken, heard)]


def _shared_out(labels: Sequence[Label], turns: Sequence[Turn]) -> list[list[Label]]:
    """A word goes to the first turn that ends after its middle, or else to the last."""
    parts: list[list[Label]] = [[] for _ in turns]
    index = 0
    for label in labels:
        middle = ((label.start or 0) + (label.end or 0)) / 2
        while index < len(turns) - 1 and middle >= turns[index].end:
            index += 1
        parts[index].append(label)
    return parts
