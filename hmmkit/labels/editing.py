"""Renames labels, selects the voiced or unvoiced ones, and lists their runs as Kaldi's segments."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError, listing, option, report_unused
from hmmkit.base.output import text_output
from hmmkit.base.text import PathLike, as_number, line_error, quote, read_lines, split_words
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels.labels import Label, has_times
from hmmkit.labels.nist import Alternatives, Turns, respelt
from hmmkit.labels.phones import CLASSES, FOLDINGS, IGNORED, plain_phone


class Segment(NamedTuple):
    id: str
    recording: str
    start: float
    end: float | None  # None for the recording's end
    channel: int | None = None  # counted from 0


def read_segments(path: PathLike) -> list[Segment]:
    segments: dict[str, Segment] = {}
    for number, line in read_lines(path):
        fields = split_words(line)
        start, end = map(as_number, fields[2:4]) if len(fields) in (4, 5) else (None, None)
        if start is None or end is None:
            raise line_error(
                path, number, "expected ID RECORDING START END [CHANNEL], with times in seconds."
            )
        if not 0 <= start <= (start if end == -1 else end) <= limits.SECONDS:
            raise line_error(
                path, number, f"{fields[0]} needs 0 <= START <= END <= {limits.SECONDS:,} seconds."
            )
        if fields[0] in segments:
            raise line_error(path, number, f"{fields[0]} is listed twice. Give each its own id.")
        if fields[4:] and not re.fullmatch("[0-9]{1,4}", fields[4]):
            raise line_error(
                path,
                number,
                f"{fields[4]} is not a channel. Write 0 for the first, 1 for the next.",
            )
        channel = int(fields[4]) if fields[4:] else None
        until = None if end == -1 else end
        segments[fields[0]] = Segment(fields[0], fields[1], start, until, channel)
    if not segments:
        raise HmmkitError(f"{path}: lists no segments. Check the step that wrote it.")
    return list(segments.values())


def write_segments(path: PathLike, segments: Iterable[Segment]) -> None:
    """For those that have an end and no channel."""
    with text_output(path) as stream:
        for name, recording, start, end, _ in segments:
            stream.write(f"{quote(name)} {quote(recording)} {start:.7f} {end:.7f}\n")


def renamed(labels: Iterable[Label], new_names: Mapping[str, str]) -> list[Label]:
    if isinstance(labels, Alternatives) and not isinstance(labels, Turns):
        return Alternatives(respelt(labels.wording, lambda x: {new_names.get(x, x)} - {IGNORED}))
    all_renamed = (label._replace(name=new_names.get(label.name, label.name)) for label in labels)
    return [label for label in all_renamed if label.name != IGNORED]


def report_renaming(
    names: Iterable[str],
    fold: str | None,
    equivalences: Iterable[tuple[str, str]],
    spelt: Callable[[str], str] = str,
) -> None:
    """`names` are the labels that occur, and `spelt` gives the form in which they are compared."""
    found, folding = set(map(spelt, names)), FOLDINGS[fold] if fold else {}
    if fold and found.isdisjoint(folding):
        report_unused(f"no label is a TIMIT phone that {fold} changes", {option("fold"): True})
    found = {folding.get(name, name) for name in found}
    absent = {
        option("equivalences", f"{new} {old}"): spelt(old) not in found for new, old in equivalences
    }
    report_unused("there is no such label" + f" after {option('fold')}" * bool(fold), absent)


def members(found: set[str], phone_class: str) -> set[str]:
    known = CLASSES["voiced"] | CLASSES["unvoiced"]
    if others := listing(sorted(name for name in found if plain_phone(name) not in known)):
        raise HmmkitError(
            f"{option('keep')} knows ARPAbet, and not {others}. "
            f"Rename them with {option('equivalences')}."
        )
    return {name for name in found if plain_phone(name) in CLASSES[phone_class]}


def runs_of(
    name: str, labels: list[Label], kept: set[str]
) -> Iterator[tuple[Segment, list[Label]]]:
    """Each run of kept labels as an utterance of its own, with times from its start."""
    if labels and not has_times(labels):
        raise HmmkitError(
            f"{name}: {option('segments')} needs labels with times. "
            f"Use hvite-unc {option('align')} {option('phones')}."
        )
    runs = (list(run) for wanted, run in groupby(labels, lambda x: x.name in kept) if wanted)
    for number, run in enumerate(runs, 1):
        start, end = run[0].start or 0, run[-1].end or 0
        if start < end:
            yield (
                Segment(f"{name}_{number}", name, start / TICKS_PER_SECOND, end / TICKS_PER_SECOND),
                [Label(x.name, (x.start or 0) - start, (x.end or 0) - start) for x in run],
            )
