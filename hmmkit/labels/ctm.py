"""NIST's CTM: a word on each line, with its recording, channel, start and duration."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from hmmkit.base.tails import stem_of
from hmmkit.base.text import PathLike, as_number, line_error
from hmmkit.labels.alternatives import FIELD
from hmmkit.labels.intervals import require_times, seconds, ticks_of
from hmmkit.labels.label_format import Annotation, Entry, LabelFile
from hmmkit.labels.labels import Channel, Label, in_order
from hmmkit.labels.table_rows import first_rows, mostly, refuse_spaces, rows, utterance_ids

TIME = r"-?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_CTM_ROW = re.compile(
    rf"(\S+)\s+(\S+)\s+({TIME})\s+({TIME})\s+\S+(?:\s+(?:{TIME}|NA)(?:\s+\S+){{0,2}})?"
)
_USUAL_CHANNELS = {"0", "1", "2", "A", "B"}
_DEFAULT_CHANNEL = "1"
_NO_WORDS = ";; no words in"  # a comment, since CTM has no line for an empty result


class ChannelWords(list[Label]):
    """What a CTM holds for one channel. An empty result may have left no trace."""

    def __init__(self, labels: Iterable[Label], channel: str) -> None:
        super().__init__(labels)
        self.channel = channel


def is_ctm(file: LabelFile) -> bool:
    return file.suffix == ".ctm" or has_timed_rows(file, _CTM_ROW)


def has_timed_rows(file: LabelFile, row: re.Pattern[str]) -> bool:
    """`row` finds an id, a channel and two times, which a transcript may hold too, as words."""
    matches = list(map(row.fullmatch, first_rows(file.lines)))
    if not mostly(matches):
        return False
    ids, channels, *times = zip(*(match.groups() for match in matches if match), strict=True)
    with_decimals = sum(not all(map(str.isdigit, column)) for column in times)
    if len(set(ids)) < len(ids):  # as they never are in Kaldi's text
        return with_decimals > 0 or set(channels) <= _USUAL_CHANNELS
    are_channels = all(len(channel) == 1 or channel.isdigit() for channel in channels)
    return file.name != "text" and with_decimals + are_channels >= 2


def as_seconds(field: str) -> float | None:
    return as_number(field.replace(",", "."))


def channel_ids(
    channels: Collection[Channel], wanted: Collection[str]
) -> Iterator[tuple[str, Channel | None]]:
    """A recording's id, with the channel added if it has several, and what its labels keep."""
    recordings = utterance_ids([recording for recording, _ in channels], wanted)
    counts = Counter(recordings)
    for recording, (_, name) in zip(recordings, channels, strict=True):
        if counts[recording] > 1:
            yield channel_id(recording, name), Channel(recording, name)
        else:
            yield recording, None if name == _DEFAULT_CHANNEL else Channel(recording, name)


def channel_id(recording: str, channel: str) -> str:
    return f"{recording}-{channel}"


def read_ctm(file: LabelFile) -> Iterator[Entry]:
    channels: dict[Channel, tuple[int, list[Label]]] = {}
    for number, text in file.lines:
        if text.startswith(_NO_WORDS) and len(fields := text.split()[4:]) == 2:
            channels.setdefault(Channel(*fields), (number, []))
    is_silent = channels and not first_rows(file.lines)
    for number, text in () if is_silent else rows(file):
        channel, label = _word(file.path, number, text)
        channels.setdefault(channel, (number, []))[1].append(label)
    channels = dict(sorted(channels.items(), key=lambda item: item[1][0]))
    ids = channel_ids(channels, file.wanted_ids)
    for (name, kept), (channel, (line, labels)) in zip(ids, channels.items(), strict=True):
        words = (label._replace(channel=kept) for label in labels) if kept else labels
        yield Entry(name, ChannelWords(in_order(words), channel.name), line)


def _word(path: PathLike, number: int, text: str) -> tuple[Channel, Label]:
    fields = text.split(None, 4)
    start, length = map(as_seconds, fields[2:4]) if len(fields) == 5 else (None, None)
    rest = FIELD.findall(fields[-1])
    if start is None or length is None or not _is_confidence(rest[1:]):
        problem = "expected ID CHANNEL START DURATION WORD [CONFIDENCE], in seconds."
        if "<ALT" in text.upper():
            problem = "has alternatives, which are read only from trn and STM. Keep one."
        raise line_error(path, number, problem)
    return Channel(*fields[:2]), Label(
        rest[0], *ticks_of(path, number, start, start + length, rest[0])
    )


def _is_confidence(rest: list[str]) -> bool:
    """Otherwise it is a second word, which would be lost."""
    return not rest or rest[0] in ("NA", "<NA>", "nan", "-") or as_seconds(rest[0]) is not None


def write_ctm(annotation: Annotation) -> str:
    utterance_id, labels = annotation.id, annotation.labels
    require_times(labels)
    refuse_spaces("CTM", [utterance_id, *(label.name for label in labels)])
    lines = (
        f"{_first_fields(utterance_id, x.channel)} {seconds(x.start)} "
        f"{seconds(x.length)} {x.name}\n"
        for x in labels
        if x.length
    )
    return "".join(lines) or f"{_NO_WORDS} {_first_fields(utterance_id, None)}\n"


def _first_fields(utterance_id: str, channel: Channel | None) -> str:
    if channel is None:
        return f"{utterance_id} {_DEFAULT_CHANNEL}"
    is_part = stem_of(utterance_id) == stem_of(channel_id(*channel))
    return f"{utterance_id.removesuffix(f'-{channel.name}' * is_part)} {channel.name}"
