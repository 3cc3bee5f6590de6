"""NIST's STM: a line for each turn of a recording, with its speaker, times and words."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from hmmkit.base.text import Line, PathLike, line_error
from hmmkit.labels import ctm
from hmmkit.labels.alternatives import Alternatives, Wording, read_wording
from hmmkit.labels.intervals import ticks_of
from hmmkit.labels.label_format import Entry, LabelFile
from hmmkit.labels.labels import Channel, Label, Speaker, in_order
from hmmkit.labels.table_rows import rows

_STM_ROW = re.compile(rf"(\S+)\s+(\S+)\s+\S+\s+({ctm.TIME})\s+({ctm.TIME})(?:\s.*)?")
_SUBSETS = re.compile(r"^<\S*>(?!\S)")  # such as <o,f0,male>
_NOT_SCORED = re.compile("IGNORE_?TIME_?SEGMENT_?IN_?SCORING", re.IGNORECASE)


class StmLine(NamedTuple):
    line: int
    speaker: str
    start: int  # in 100 ns
    end: int
    wording: Wording | None  # None where nothing is to be scored


class Turns(Alternatives):
    """The words of a whole channel, each turn's as a phrase, and the turns themselves."""

    def __init__(self, turns: Sequence[StmLine], channel: Channel | None) -> None:
        super().__init__(tuple(item for turn in turns for item in turn.wording or ()))
        self.turns, self.channel = turns, channel
        names = list(dict.fromkeys(turn.speaker for turn in turns if turn.wording))
        speakers = {
            x: Speaker(n, x) if names[1:] else Speaker(0, "", lone_name=x)
            for n, x in enumerate(names)
        }
        self[:] = [
            Label(word.name, turn.start, turn.end, speaker=speakers[turn.speaker], channel=channel)
            for turn in turns
            for word in Alternatives(turn.wording or ())
        ]


def is_stm(file: LabelFile) -> bool:
    # A CTM whose words are numerals fits the pattern too.
    return ctm.has_timed_rows(file, _STM_ROW) and not ctm.is_ctm(file)


def read_stm(file: LabelFile) -> Iterator[Entry]:
    channels: dict[Channel, list[StmLine]] = {}
    for line in rows(file):
        channel, turn = _turn(file.path, line)
        channels.setdefault(channel, []).append(turn)
    ids = ctm.channel_ids(channels, file.wanted_ids)
    for (name, kept), turns in zip(ids, channels.values(), strict=True):
        yield Entry(name, Turns(sorted(turns, key=lambda turn: turn.start), kept), turns[0].line)


def joined_channels(entries: Iterable[Entry], wanted: Collection[str]) -> list[Entry]:
    """With one more for each recording that is wanted whole, though it has several channels."""
    entries, recordings = list(entries), dict[str, dict[str, Entry]]()
    for entry in entries:
        channel = entry.labels.channel if isinstance(entry.labels, Turns) else None
        if channel and channel.recording in wanted and entry.id != channel.recording:
            recordings.setdefault(channel.recording, {})[channel.name] = entry
    for recording, channels in recordings.items():
        labels, places = [], dict[object, int]()
        for number, (name, entry) in enumerate(sorted(channels.items())):
            for label in entry.labels:
                place = places.setdefault((number, label.speaker), len(places))
                shown = f"{label.voice} {name}".strip()
                labels.append(label._replace(speaker=Speaker(place, shown, number)))
        entries.append(Entry(recording, in_order(labels)))
    return entries


def _turn(path: PathLike, line: Line) -> tuple[Channel, StmLine]:
    number, fields = line[0], line[1].split(None, 5)
    start, end = map(ctm.as_seconds, fields[3:5]) if len(fields) >= 5 else (None, None)
    if start is None or end is None:
        raise line_error(path, number, "expected ID CHANNEL SPEAKER START END WORDS, in seconds.")
    times = ticks_of(path, number, start, end, "the turn")
    text = _SUBSETS.sub("", "".join(fields[5:]))
    wording = None if _NOT_SCORED.search(text) else read_wording(path, number, text)
    return Channel(*fields[:2]), StmLine(number, fields[2], *times, wording)
