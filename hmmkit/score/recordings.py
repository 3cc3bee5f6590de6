"""Fits results to a reference where STM describes whole recordings, as sclite does."""

from collections.abc import Sequence
from typing import NamedTuple

from hmmkit.base.errors import HmmkitError
from hmmkit.labels.alternatives import Alternatives
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.labels import Label, has_times
from hmmkit.labels.stm import StmLine, Turns
from hmmkit.score.counts import reference_of


class Utterances(NamedTuple):
    """What is scored."""

    reference: Transcripts
    results: Sequence[Transcripts]
    origins: dict[str, str]  # for each utterance, the id that the results gave
    speakers: dict[str, str]  # as far as the reference names them


def by_turns(reference: Transcripts, results: Sequence[Transcripts]) -> Utterances:
    """Each turn of an STM becomes an utterance, where the results have times."""
    ids = results[0].labels
    if not any(isinstance(labels, Turns) for labels in reference.labels.values()):
        return Utterances(reference, results, {name: name for name in ids}, {})
    systems = [Transcripts(result.source) for result in results]
    cut = Utterances(Transcripts(reference.source), systems, {}, {})
    for name in ids:
        spoken, heard = reference_of(reference, name), [x.labels[name] for x in results]
        for part in _parts(name, spoken, heard, reference.source):
            cut.reference.add(part.id, part.spoken, reference.source)
            cut.origins[part.id] = name
            if part.speaker is not None:
                cut.speakers[part.id] = part.speaker
            for system, labels in zip(systems, part.heard, strict=True):
                system.add(part.id, labels, system.source)
    return cut


class _Part(NamedTuple):
    id: str
    speaker: str | None
    spoken: list[Label]
    heard: Sequence[list[Label]]  # by each system


def _parts(
    name: str, spoken: list[Label], heard: Sequence[list[Label]], source: str
) -> list[_Part]:
    turns = spoken.turns if isinstance(spoken, Turns) else []
    if turns and all(has_times(labels) for labels in heard if labels):
        shares = [_shared_out(labels, turns) for labels in heard]
        return [
            _Part(
                name if len(turns) == 1 else f"{name}#{index + 1}",
                turn.speaker,
                Alternatives(turn.wording),
                [own[index] for own in shares],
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


def _shared_out(labels: Sequence[Label], turns: Sequence[StmLine]) -> list[list[Label]]:
    """A word goes to the first turn that ends after its middle, or else to the last."""
    parts: list[list[Label]] = [[] for _ in turns]
    index = 0
    for label in labels:
        middle = ((label.start or 0) + (label.end or 0)) / 2
        while index < len(turns) - 1 and middle >= turns[index].end:
            index += 1
        parts[index].append(label)
    return parts
