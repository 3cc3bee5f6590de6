"""NIST's formats CTM, STM and trn, and references that allow several wordings."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from hmmkit.base.errors import UtteranceError, listing
from hmmkit.base.paths import stem_of
from hmmkit.base.text import Line, PathLike, as_number, line_error
from hmmkit.labels.labels import (
    Annotation,
    Channel,
    Entry,
    Label,
    LabelFile,
    Speaker,
    in_order,
    require_times,
    seconds,
    ticks_of,
)
from hmmkit.labels.tables import (
    first_fields,
    first_rows,
    is_wanted,
    looks_like_id,
    mostly,
    read_kaldi_text,
    refuse_spaces,
    rows,
    utterance_ids,
)

log = logging.getLogger(__name__)


# Each item is a word, or a choice among wordings.
Wording = tuple["str | tuple[Wording, ...]", ...]

# As in sclite, a no-break space parts nothing.
FIELD = re.compile(r"\S+", re.ASCII)
_TAG = r"\{[^\s{}/]+\}"  # such as {breath}
_OUTSIDE_BRACES = re.compile(rf"{_TAG}|[{{}}]|[^\s{{}}]+", re.ASCII)
_INSIDE_BRACES = re.compile(rf"{_TAG}|[{{}}/]|[^\s{{}}/]+", re.ASCII)
_CHOICE = r"\{[^{}/]*/"
NO_WORD = "@"
_DEEPEST = 20
TIME = r"-?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_CTM_ROW = re.compile(
    rf"(\S+)\s+(\S+)\s+({TIME})\s+({TIME})\s+\S+(?:\s+(?:{TIME}|NA)(?:\s+\S+){{0,2}})?"
)
_USUAL_CHANNELS = {"0", "1", "2", "A", "B"}
_DEFAULT_CHANNEL = "1"
_NO_WORDS = ";; no words in"  # a comment, since CTM has no line for an empty result
_STM_ROW = re.compile(rf"(\S+)\s+(\S+)\s+\S+\s+({TIME})\s+({TIME})(?:\s.*)?")
_SUBSETS = re.compile(r"^<\S*>(?!\S)")  # such as <o,f0,male>
_NOT_SCORED = re.compile("IGNORE_?TIME_?SEGMENT_?IN_?SCORING", re.IGNORECASE)
_ID_AT_END = re.compile(r'\(([^()"]+?)(?: -\d+)?\)$')  # PocketSphinx adds a score
_VARIANT_AT_END = re.compile(r"\S\(\d\)$")
# Sphinx marks the ends of a sentence, and numbers the pronunciations of a word.
_SPHINX_MARKS = re.compile(r"(?<!\S)</?s>(?!\S)|(?<=\S)\(\d\)(?!\S)")


class Alternatives(list[Label]):
    """The words of the first wording, for all but scoring, which takes the best."""

    def __init__(self, wording: Wording) -> None:
        super().__init__(map(Label, " ".join(first_words(wording)).split()))
        self.wording = wording


def first_words(wording: Wording) -> Iterator[str]:
    for item in wording:
        yield from [item] if isinstance(item, str) else first_words(item[0])


def all_words(wording: Wording) -> Iterator[str]:
    for item in wording:
        yield from [item] if isinstance(item, str) else all_words(sum(item, ()))


def has_choices(labels: Sequence[Label]) -> bool:
    return isinstance(labels, Alternatives) and not all(isinstance(x, str) for x in labels.wording)


def names_of(labels: Sequence[Label]) -> list[str]:
    """With those of every wording."""
    return list(all_words(wording_of(labels))) if has_choices(labels) else [x.name for x in labels]


def warn_of_lost_choices(read: Mapping[str, list[Label]], kept: Mapping[str, list[Label]]) -> None:
    lost = (x for x in read if has_choices(read[x]) and not has_choices(kept.get(x, ())))
    if several := listing(lost, 3):
        log.warning("Only the first of the alternatives in braces is written, in %s.", several)


def wording_of(labels: Sequence[Label]) -> Wording:
    return labels.wording if isinstance(labels, Alternatives) else tuple(x.name for x in labels)


def respelt(wording: Wording, spelt: Callable[[str], Iterable[str]]) -> Wording:
    """With each word replaced by any number of others."""
    items: list[str | tuple[Wording, ...]] = []
    for item in wording:
        items += spelt(item) if isinstance(item, str) else [tuple(respelt(x, spelt) for x in item)]
    return tuple(items)


def wording_text(wording: Wording) -> str:
    def text(choice: Iterable[Wording]) -> str:
        return f"{{ {' / '.join(wording_text(x) or NO_WORD for x in choice)} }}"

    return " ".join(item if isinstance(item, str) else text(item) for item in wording)


def read_wording(path: PathLike, number: int, text: str) -> Wording:
    """Without a slash between braces, {, } and @ are labels, as they are phones in X-SAMPA."""
    if "{" not in text or not re.search(_CHOICE, re.sub(_TAG, "", text)):
        return tuple(text.split() if text.isascii() else FIELD.findall(text))
    unbalanced = line_error(
        path, number, "has braces that do not pair. Write alternatives as { ONE / TWO / @ }."
    )
    # For the line and each open brace, the wordings so far.
    levels: list[list[list[str | tuple[Wording, ...]]]] = [[[]]]
    position = 0
    while match := (_INSIDE_BRACES if levels[1:] else _OUTSIDE_BRACES).search(text, position):
        token, position = match[0], match.end()
        if token == "{":
            levels.append([[]])
        elif token == "}":
            choice = tuple(map(tuple, levels.pop()))
            if not levels or len(levels) > _DEEPEST:
                raise unbalanced
            levels[-1][-1].append(choice)
        elif token == "/" and levels[1:]:
            levels[-1].append([])
        elif token != NO_WORD:
            levels[-1][-1].append(token)
    if levels[1:]:
        raise unbalanced
    return tuple(levels[0][0])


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
    times = ticks_of(path, number, start, start + length, rest[0])
    given = as_seconds(rest[1]) if rest[1:] else None  # some recognisers put a score here
    probability = given if given is not None and 0 <= given <= 1 else None
    return Channel(*fields[:2]), Label(rest[0], *times, probability=probability)


def _is_confidence(rest: list[str]) -> bool:
    """Otherwise it is a second word, which would be lost."""
    return not rest or rest[0] in ("NA", "<NA>", "nan", "-") or as_seconds(rest[0]) is not None


def write_ctm(annotation: Annotation) -> str:
    utterance_id, labels = annotation.id, annotation.labels
    require_times(labels)
    refuse_spaces("CTM", [utterance_id, *(label.name for label in labels)])
    lines = (
        f"{_first_fields(utterance_id, x.channel)} {seconds(x.start)} "
        f"{seconds(x.length)} {x.name}{'' if x.probability is None else f' {x.probability:g}'}\n"
        for x in labels
        if x.length
    )
    return "".join(lines) or f"{_NO_WORDS} {_first_fields(utterance_id, None)}\n"


def _first_fields(utterance_id: str, channel: Channel | None) -> str:
    if channel is None:
        return f"{utterance_id} {_DEFAULT_CHANNEL}"
    is_part = stem_of(utterance_id) == stem_of(channel_id(*channel))
    return f"{utterance_id.removesuffix(f'-{channel.name}' * is_part)} {channel.name}"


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
    return has_timed_rows(file, _STM_ROW) and not is_ctm(file)


def read_stm(file: LabelFile) -> Iterator[Entry]:
    channels: dict[Channel, list[StmLine]] = {}
    for line in rows(file):
        channel, turn = _turn(file.path, line)
        channels.setdefault(channel, []).append(turn)
    ids = channel_ids(channels, file.wanted_ids)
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
    start, end = map(as_seconds, fields[3:5]) if len(fields) >= 5 else (None, None)
    if start is None or end is None:
        raise line_error(path, number, "expected ID CHANNEL SPEAKER START END WORDS, in seconds.")
    times = ticks_of(path, number, start, end, "the turn")
    text = _SUBSETS.sub("", "".join(fields[5:]))
    wording = None if _NOT_SCORED.search(text) else read_wording(path, number, text)
    return Channel(*fields[:2]), StmLine(number, fields[2], *times, wording)


def is_trn(file: LabelFile) -> bool:
    """A line of words may end in (laughs), so this weighs its two ends as ids."""
    texts = first_rows(file.lines)
    ended = (x for x in texts if not _VARIANT_AT_END.search(x))
    ends = [match[1] for text in ended if (match := _ID_AT_END.search(text))]
    if not ends:
        return False
    if texts[0].startswith("<s>"):
        return True
    firsts = first_fields(texts)[0]
    at_end, in_front = (any(is_wanted(x, file.wanted_ids) for x in side) for side in (ends, firsts))
    is_usual = mostly(text[-1] == ")" for text in texts)
    if at_end and not in_front:
        return True
    if mostly(map(looks_like_id, ends)):
        return is_usual or not mostly(map(looks_like_id, firsts))
    if mostly(map(looks_like_id, firsts)) or (in_front and not at_end):
        return False
    is_transcript = file.name == "text" or (file.suffix == ".txt" and len(texts) == 1)
    return is_usual and not is_transcript and 2 * len(set(ends)) > len(ends)


def read_trn(file: LabelFile) -> Iterator[Entry]:
    if not any(map(_ID_AT_END.search, first_rows(file.lines))):  # others use the suffix too
        yield from read_kaldi_text(file)
        return
    lines, fields = [], []
    for number, text in rows(file):
        if (match := _ID_AT_END.search(text)) is None:
            raise line_error(
                file.path, number, "expected the utterance's id at the end, in brackets."
            )
        lines.append((number, _SPHINX_MARKS.sub("", text[: match.start()])))
        fields.append(match[1].strip())
    for name, (number, text) in zip(utterance_ids(fields, file.wanted_ids), lines, strict=True):
        yield Entry(name, Alternatives(read_wording(file.path, number, text)), number)


def write_trn(annotation: Annotation) -> str:
    utterance_id, labels = annotation.id, annotation.labels
    if re.search(r"[()]| -\d+$", utterance_id):
        raise UtteranceError("has brackets in its id, which trn cannot hold. Write ID=PATH.")
    refuse_spaces("trn", [label.name for label in labels])
    return f"{wording_text(wording_of(labels))} ({utterance_id})\n".lstrip(" ")
