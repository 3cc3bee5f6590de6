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

    def add(name: str, origin: str, speakers: set[str], *sides: list[Label]) -> None:
        cut.origins[name] = origin
        if len(speakers) == 1:
            (cut.speakers[name],) = speakers
        for side, labels in zip([cut.reference, *systems], sides, strict=True):
            side.add(name, labels, side.source)

    for name in ids:
        spoken, heard = reference_of(reference, name), [x.labels[name] for x in results]
        turns = spoken.turns if isinstance(spoken, Turns) else []
        if turns and all(map(has_times, filter(None, heard))):
            shares = zip(turns, *(_shared_out(labels, turns) for labels in heard), strict=True)
            for number, (turn, *parts) in enumerate(shares, 1):
                if turn.wording is not None:
                    part = f"{name}#{number}" if turns[1:] else name
                    add(part, name, {turn.speaker}, Alternatives(turn.wording), *parts)
        elif unscored := [turn.line for turn in turns if turn.wording is None]:
            raise HmmkitError(
                f"{reference.source}:{unscored[0]}: leaves a stretch of {name} out of scoring, so "
                "its result needs times. Give it as CTM or MLF."
            )
        else:
            add(name, name, {turn.speaker for turn in turns}, spoken, *heard)
    return cut


def _shared_out(labels: Sequence[Label], turns: Sequence[StmLine]) -> list[list[Label]]:
    """A word goes to the first turn that ends after its middle, or else to the last."""
    parts: list[list[Label]] = [[] for _ in turns]
    index = 0
    for label in labels:
        while index < len(turns) - 1 and sum(label.span) / 2 >= turns[index].end:
            index += 1
        parts[index].append(label)
    return parts
