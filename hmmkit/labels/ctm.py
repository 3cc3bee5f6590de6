"""NIST's CTM: a word on each line, with its recording, channel, start and duration."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from hmmkit.files.text import as_number, line_error
from hmmkit.labels.intervals import Interval, interval_labels, seconds
from hmmkit.labels.label_format import Annotation, Entry, LabelFile
from hmmkit.labels.labels import Label
from hmmkit.labels.table_rows import first_rows, mostly, refuse_spaces, rows, utterance_ids
from hmmkit.patterns import lazy_pattern

Channel = tuple[str, str]  # of a recording

TIME = r"-?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_ROW = lazy_pattern(
    rf"(\S+)\s+(\S+)\s+({TIME})\s+({TIME})\s+\S+(?:\s+(?:{TIME}|NA)(?:\s+\S+){{0,2}})?"
)
_USUAL_CHANNELS = {"0", "1", "2", "A", "B"}


class ChannelWords(list[Label]):
    """What a CTM holds for one channel. It has no way to say that nothing was heard."""

    def __init__(self, labels: Iterable[Label], channel: str) -> None:
        super().__init__(labels)
        self.channel = channel


def is_ctm(file: LabelFile) -> bool:
    return file.suffix == ".ctm" or has_timed_rows(file, _ROW)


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


def channel_ids(channels: Collection[Channel], wanted: Collection[str]) -> list[str]:
    """A recording's id, with the channel added if it has several."""
    recordings = utterance_ids([recording for recording, _ in channels], wanted)
    counts = Counter(recordings)
    return [
        name if counts[name] == 1 else channel_id(name, channel)
        for name, (_, channel) in zip(recordings, channels, strict=True)
    ]


def channel_id(recording: str, channel: str) -> str:
    return f"{recording}-{channel}"


def read_ctm(file: LabelFile) -> Iterator[Entry]:
    channels: dict[Channel, list[Interval]] = {}
    for number, text in rows(file):
        fields = text.split()
        start, length = map(as_seconds, fields[2:4]) if len(fields) >= 5 else (None, None)
        if start is None or length is None or not _is_confidence(fields[5:]):
            problem = "expected ID CHANNEL START DURATION WORD [CONFIDENCE], in seconds."
            if "<ALT" in text.upper():
                problem = "has alternatives, which are read only from trn and STM. Keep one."
            raise line_error(file.path, number, problem)
        own = channels.setdefault((fields[0], fields[1]), [])
        own.append(Interval(number, start, start + length, fields[4]))
    ids = channel_ids(channels, file.wanted_ids)
    for name, ((_, channel), own) in zip(ids, channels.items(), strict=True):
        yield Entry(name, ChannelWords(interval_labels(file.path, own), channel), own[0].line)


def _is_confidence(rest: list[str]) -> bool:
    """Otherwise it is a second word, which would be lost."""
    return not rest or rest[0] in ("NA", "<NA>", "nan", "-") or as_seconds(rest[0]) is not None


def write_ctm(annotation: Annotation) -> str:
    utterance_id, labels = annotation.id, annotation.labels
    refuse_spaces("CTM", [utterance_id, *(label.name for label in labels)])
    return "".join(
        f"{utterance_id} 1 {seconds(x.start)} {seconds((x.end or 0) - (x.start or 0))} {x.name}\n"
        for x in labels
        if x.start != x.end
    )
