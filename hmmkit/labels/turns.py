"""Who says what between which times: subtitles in SRT and WebVTT, and tables of turns."""

import csv
import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain, pairwise, takewhile
from typing import NamedTuple

from hmmkit.base.text import PathLike, line_error, unmarked
from hmmkit.labels import nist
from hmmkit.labels.labels import (
    Entry,
    Interval,
    Label,
    LabelFile,
    Speaker,
    in_order,
    interval_labels,
    ticks_of,
)
from hmmkit.labels.tables import mostly, utterance_ids
from hmmkit.labels.textgrid import names_remarks

log = logging.getLogger(__name__)

UNNAMED = "unknown"  # who speaks before anyone is named
CLOCK = r"(?:\d{1,9}:){1,2}\d\d?(?:[.,]\d+)?"
_STAMP = rf"[\[(]?{CLOCK}[\])]?"
_NAME = r"[^\W\d_][\w.'\u2019-]{0,29}(?: [\w.'\u2019#()/-]{1,30}){0,3}?"
_PREFIX = (
    rf"(?:{_STAMP}\s+)?(?:>>+\s*|[-\u2013\u2014]\s*)?[\[*]{{0,2}}({_NAME})[\]*]{{0,2}}"
    rf"(?:\s+{_STAMP})?:\**(?:\s+|$)"
)
_HEADING = rf"({_NAME})(?:(?:\s\s|\t)\s*{_STAMP}| [\[(]{CLOCK}[\])])"


def clock_seconds(text: str) -> float:
    """Of 1:02:03.5, 02:03,5 or 3.5."""
    parts = reversed(text.replace(",", ".").split(":"))
    return sum(float(part) * 60**place for place, part in enumerate(parts))


def named_lines(lines: Sequence[str]) -> list[tuple[str | None, str]]:
    """The speaker that each line names, as "Anna: yes" does, and the rest of the line.

    A word before a colon may also be spoken. So a name must recur, or be in capitals where the rest
    is not, or stand among lines that mostly have one.
    """
    matches = [re.fullmatch(_HEADING, line) or re.match(_PREFIX, line) for line in lines]
    counts = Counter(match[1] for match in matches if match)
    is_dialogue = counts.total() > 1 and 2 * counts.total() >= len(lines)

    def parted(line: str, match: re.Match[str] | None) -> tuple[str | None, str]:
        if match:
            name, rest = match[1], line[match.end() :]
            capitals = [word[0] == word[0].upper() for word in name.split()]
            is_marked = counts[name] > 1 or (name.isupper() and rest != rest.upper())
            if (is_marked or capitals[-1]) if is_dialogue else (is_marked and all(capitals)):
                return name, rest
        return None, line

    return list(map(parted, lines, matches))


def turn_labels(path: PathLike, turns: Iterable[tuple[str, Interval, int | None]]) -> list[Label]:
    """Each has a speaker's name, an interval and a channel.

    Its words make a phrase. Turns of one speaker that overlap make one phrase.
    """
    voices: dict[tuple[str, int | None], list[Interval]] = {}
    for name, interval, channel in turns:
        if interval.text.strip():
            ticks_of(path, *interval)  # names a fault at its own line
            voices.setdefault((name, channel), []).append(interval)
    uses, labels = Counter(name for name, _ in voices), []
    for place, ((name, channel), intervals) in enumerate(voices.items()):
        shown = name or UNNAMED if uses[name] == 1 else f"{name or 'channel'} {channel}"
        speaker = (
            Speaker(place, shown, channel) if len(voices) > 1 else Speaker(0, "", channel, name)
        )
        labels += interval_labels(path, _without_overlaps(intervals), speaker)
    return in_order(labels)


def lone_name(labels: Sequence[Label]) -> str:
    """What a transcript calls its only speaker, if anything."""
    return labels[0].speaker.lone_name if labels and labels[0].speaker else ""


def _without_overlaps(intervals: Iterable[Interval]) -> list[Interval]:
    kept: list[tuple[Interval, list[str]]] = []
    for each in sorted(intervals, key=lambda interval: interval.start):
        if kept and (each.start < (last := kept[-1][0]).end or each.start == last.start):
            kept[-1] = last._replace(end=max(last.end, each.end)), kept[-1][1]
        else:
            kept.append((each, []))
        kept[-1][1].append(each.text)
    return [each._replace(text=" ".join(texts)) for each, texts in kept]


# Whisper prints its cues with the times in square brackets, and the text on the same line.
_TIMES = re.compile(rf"\[?({CLOCK})\s*-{{1,2}}>\s*({CLOCK})(?:\]\s*(.*)|\s.*)?")
_DAMAGED_TIMES = r"-->|^\d+:\d\d:\d\d[.,]\d+\W+\d+:"
_NO_CUE = r"(?:WEBVTT|NOTE|STYLE|REGION)(?!\S)"
_VOICE = r"<v(?:\.[^\s<>]*)?\s+([^<>]*)>"
_MARKUP = (
    r"(?i)<rt>[^<]*|</?(?:[biusvc]|font|span|lang|ruby|rt|em|strong)(?:[.\s][^<>]*)?>"
    rf"|<{CLOCK}>|\{{\\[^{{}}]*\}}|\{{/?[biu]\}}"
)
_LINE_BREAK = r"<br\s*/?>|\\[Nnh]"
_NEW_SPEAKER = r"^(?:>>+|-(?!\d))\s*"


class _Cue(NamedTuple):
    line: int
    start: float
    end: float
    lines: list[str]


def is_vtt(file: LabelFile) -> bool:
    return file.suffix == ".vtt" or file.start.startswith("WEBVTT")


def is_srt(file: LabelFile) -> bool:
    return any(_TIMES.fullmatch(text) for _, text in file.lines[:2])


def read_subtitles(file: LabelFile) -> list[Entry]:
    cues = _without_repeats(_cues(file))
    pieces = [(cue, *piece) for cue in cues for line in cue.lines for piece in _voiced(line)]
    names = named_lines([text for *_, text in pieces])
    turns, speaker = [], ""
    for (cue, voice, text), (name, rest) in zip(pieces, names, strict=True):
        speaker = voice or name or speaker  # who spoke last goes on
        said = re.sub(_NEW_SPEAKER, "", text if voice and name != voice else rest)
        turns.append((speaker, Interval(*cue[:3], said), None))
    return [Entry(file.id, turn_labels(file.path, turns))]


def _cues(file: LabelFile) -> list[_Cue]:
    lines, in_vtt, cues = file.lines, is_vtt(file), list[_Cue]()
    matches = [_TIMES.fullmatch(text) for _, text in lines]
    is_remark, untrimmed = False, ["", "", *file.text.split("\n")]
    for (number, text), (times, following) in zip(lines, pairwise([*matches, None]), strict=True):
        # By the line before. One with a space is not blank.
        begins_block = in_vtt and not untrimmed[number]
        if times:
            cues.append(
                _Cue(number, clock_seconds(times[1]), clock_seconds(times[2]), [times[3] or ""])
            )
            is_remark = False
        elif begins_block and re.match(_NO_CUE, text):
            is_remark = True
        elif re.search(_DAMAGED_TIMES, text) and (text[0].isdigit() or not is_remark):
            raise line_error(
                file.path, number, "expected times as in 00:01:02.500 --> 00:01:04.000."
            )
        elif not is_remark:
            may_be_a_name = following and (text.isdigit() or begins_block)  # of the next cue
            if cues and (not may_be_a_name or number == cues[-1].line + 1):
                cues[-1].lines.append(text)
            elif not may_be_a_name:
                raise line_error(file.path, number, "has text before the first cue. Give it times.")
    return cues


def _without_repeats(cues: Sequence[_Cue]) -> Sequence[_Cue]:
    """Captions that roll up show each line again at the top of the next cue."""
    shown = [[x for x in cue.lines if _plain(x)] for cue in cues]
    repeats = [bool(a and b) and _plain(a[-1]) == _plain(b[0]) for a, b in pairwise(shown)]
    if not mostly(repeats) or not any(
        x and lines[1:] for x, lines in zip(repeats, shown[1:], strict=True)
    ):
        return cues
    rows = zip(cues, shown, [False, *repeats], strict=True)
    return [cue._replace(lines=lines[is_repeat:]) for cue, lines, is_repeat in rows]


def _voiced(line: str) -> list[tuple[str, str]]:
    """The pieces of a line, each with the name in its voice tag."""
    parts = ["", *map(_plain, re.split(_VOICE, line))]
    return [piece for piece in zip(parts[::2], parts[1::2], strict=True) if any(piece)]


def _plain(text: str) -> str:
    import html  # its table of entities is slow to load

    return " ".join(html.unescape(re.sub(_MARKUP, "", re.sub(_LINE_BREAK, " ", text))).split())


_TIME = re.compile(rf"{CLOCK}|-?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d\d?)?", re.ASCII)
_HEADINGS = {
    "start": r"(start|begin|beginning|beg|onset|from|[tx]min)",
    "end": r"(end|stop|offset|to|[tx]max)",
    "text": r"(text|transcript|transcription|annotation|words?|sentence|content|speech)",
    "utterance": "utterance",  # its id, or what is said
    "label": r"(label|stage|state|class|event)",
    "speaker": r"(speaker|participant|name|tier|who|talker|spk)",
    "channel": "channel",
    "recording": r"(file|filename|path|recording|audio|wav|utt)",
}
_QUALIFIERS = r"( ?(time|id|name|s|sec|secs|seconds|ms|msec|milliseconds|hh|mm|ss))*"
_UNIT = r"(?<![a-z.])(m|milli)?s(ecs?|econds)?\W*$"  # but not ELAN's ss.msec
_CHANNELS = {"a": 0, "l": 0, "left": 0, "b": 1, "r": 1, "right": 1}
_SAMPLE = 50  # rows, which decide the layout
_SLOWEST_WORD = 20  # seconds. Whole numbers that give slower speech count milliseconds

_Cells = tuple[int, list[str]]


class _Columns(NamedTuple):
    start: int
    end: int
    text: int
    speakers: Sequence[int]  # the first that tells them apart is used
    channel: int | None = None
    headings: Sequence[str] = ()
    ids: int | None = None  # of the utterances, if the table may hold several


def headed_layout(file: LabelFile) -> _Columns | None:
    """Of a table whose headings show that it holds labels."""
    return found[0] if (found := _table(file)) and found[0].headings else None


def is_turn_table(file: LabelFile) -> bool:
    if file.suffix not in (".txt", ".tsv", ".csv", ".tab", "") or (found := _table(file)) is None:
        return False
    layout, rows = found
    if layout.headings or file.suffix == ".csv":
        return bool(layout.headings)
    if not layout.speakers:  # in a .txt file, these are Audacity's labels
        return file.suffix == ".tsv"
    has_channels = all(len(cell) == 1 or cell.isdigit() for _, row in rows for cell in row[1:2])
    return file.is_one_utterance or not (has_channels and nist.is_ctm(file))


def read_turn_table(file: LabelFile) -> list[Entry]:
    if (found := _table(file)) is None:
        raise line_error(
            file.path, 1, "expected a speaker, a name, a start, an end and a text, between tabs."
        )
    layout, rows = found
    rows = [row for row in rows if row[1] != layout.headings]
    intervals = _in_seconds(file, layout, [_interval(file, layout, row) for row in rows])
    columns = [[_cell(cells, place) for _, cells in rows] for place in layout.speakers]
    names = _speaker_names(columns) if columns else [""] * len(rows)
    tiers = columns[-1] if columns else names
    remarks = {x for x in tiers if names_remarks(x)} if not all(map(names_remarks, tiers)) else ()
    turns = zip(names, intervals, _channels(file, layout, rows), strict=True)
    file.report_unused("tiers", sorted(remarks))
    used = {layout.start, layout.end, layout.text, layout.channel, layout.ids, *layout.speakers}
    file.report_unused("columns", (x for n, x in enumerate(layout.headings) if x and n not in used))
    spoken: dict[str, list[tuple[str, Interval, int | None]]] = {}
    for name, turn, tier in zip(_ids(file, layout, rows), turns, tiers, strict=True):
        if tier not in remarks:
            spoken.setdefault(name, []).append(turn)
    return [Entry(x, turn_labels(file.path, y)) for x, y in (spoken or {file.id: []}).items()]


def _ids(file: LabelFile, layout: _Columns, rows: Sequence[_Cells]) -> Sequence[str]:
    """An empty cell continues the one above. A lone recording goes by the table's own name."""
    if layout.ids is not None:
        cells = (unmarked(_cell(row, layout.ids)) for _, row in rows)
        names = list(accumulate(cells, lambda above, x: x or above, initial=file.id))[1:]
        if len(set(names)) > 1 or "utt" in layout.headings[layout.ids].lower():
            return utterance_ids(names, file.wanted_ids)
    return [file.id] * len(rows)


def _table(file: LabelFile) -> tuple[_Columns, list[_Cells]] | None:
    """Spreadsheets may have put commas or semicolons in place of the tabs."""
    sample = file.text[:5000]
    for delimiter in "\t;," if file.is_one_utterance or file.suffix in (".tsv", ".csv") else "\t":
        if sample.count(delimiter) < 2:
            continue
        rows = _rows(sample.split("\n"), delimiter)[:_SAMPLE]
        if layout := _named_layout(rows) or _plain_layout([cells for _, cells in rows], delimiter):
            rows = _rows(file.text.split("\n"), delimiter)
            # What stands before the first times is a title, or the names of the columns.
            titles = next((n for n, (_, x) in enumerate(rows) if _has_a_time(x, layout)), len(rows))
            return layout, rows[titles if layout.headings else min(titles, 2) :]
    return None


def _rows(lines: Sequence[str], delimiter: str) -> list[_Cells]:
    rows, place = [], 0
    while place < len(lines):
        # A cell in quotes may go on over the next lines, but not over one that is a row itself.
        ahead = takewhile(lambda n: lines[n].count(delimiter) < 2, range(place + 1, len(lines)))
        texts = (lines[n] + "\n" for n in chain([place], ahead))
        reader = csv.reader(texts, delimiter=delimiter, strict=True)
        try:
            cells, count = next(reader), reader.line_num
        except csv.Error:  # its quotation marks belong to the text
            cells, count = lines[place].split(delimiter), 1
        if any(cells := [cell.strip() for cell in cells]):
            rows.append((place + 1, cells))
        place += count
    return rows


def _has_a_time(cells: Sequence[str], layout: _Columns) -> bool:
    return any(_TIME.fullmatch(_cell(cells, place)) for place in (layout.start, layout.end))


def _cell(cells: Sequence[str], place: int) -> str:
    return cells[place] if place < len(cells) else ""


def _named_layout(rows: Sequence[_Cells]) -> _Columns | None:
    for place, (_, headings) in enumerate(rows[:4]):
        plain = [" ".join(re.findall("[a-z]+", heading.lower())) for heading in headings]
        found = {
            kind: [n for n, x in enumerate(plain) if re.fullmatch(pattern + _QUALIFIERS, x)]
            for kind, pattern in _HEADINGS.items()
        }
        texts = found["text"] or found["label"]
        if not (found["start"] and found["end"] and (texts or found["utterance"])):
            continue
        # Beside the text of turns, a column of utterances that all differ only numbers them.
        named = [_cell(x, n) for n in found["utterance"][:1] for _, x in rows[place + 1 :]]
        are_ids = texts and (not found["text"] or len(set(named)) < len(named))
        ids = next(iter(found["recording"] + (found["utterance"] if are_ids else [])), None)
        channel = next(iter(found["channel"]), None)
        times = found["start"][0], found["end"][0]
        text = (texts or found["utterance"])[-1]
        return _Columns(*times, text, found["speaker"][::-1], channel, headings, ids)
    return None


def _plain_layout(rows: Sequence[Sequence[str]], delimiter: str) -> _Columns | None:
    """Up to two columns for the speaker, then the times, and then the text."""
    if not rows:
        return None
    widths = Counter(max(n for n, cell in enumerate(row) if cell) for row in rows)
    columns = [[_cell(row, n) for row in rows] for n in range(max(widths) + 1)]
    is_time = [2 * sum(map(bool, map(_TIME.fullmatch, x))) >= len(x) for x in columns]
    if len(columns) == 4 and is_time[1:] == [False, True, True]:  # FAVE's, with nothing said yet
        return _Columns(2, 3, 4, (1, 0))
    is_time.pop()
    if sum(is_time) < 2:
        return None
    text = is_time.index(True)
    text = [*is_time, False].index(False, text + 1 + (text == 0 and is_time[1:3] == [False, True]))
    places = [n for n in range(text) if is_time[n] and all(is_time[n:text])]
    timed = [row for row in rows if all(_TIME.fullmatch(_cell(row, n)) for n in places)]
    values = {n: [clock_seconds(row[n]) for row in timed] for n in places}
    # ELAN may give each time in two notations, and add the duration.
    places = [n for n in places if values[n] != values.get(n - 1)]
    if len(places) > 2 and mostly(
        abs(end - start - length) < 0.02
        for start, end, length in zip(*(values[n] for n in places[-3:]), strict=True)
    ):
        places.pop()
    if len(places) < 2 or places[-2] > 2:
        return None
    is_counting = is_time[0] and all(row[places[-1]].isdigit() for row in timed)
    if delimiter != "\t" and is_counting:  # as the sentence "1, 2, 3, go" is
        return None
    return _Columns(places[-2], places[-1], text, range(places[-2])[::-1])


def _interval(file: LabelFile, layout: _Columns, row: _Cells) -> Interval:
    number, cells = row
    times = [_cell(cells, place) for place in (layout.start, layout.end)]
    if not all(map(_TIME.fullmatch, times)):
        raise line_error(
            file.path,
            number,
            f"expected a start and an end in seconds, in columns {layout.start + 1} and "
            f"{layout.end + 1}. Give each turn one line, with tabs between its columns.",
        )
    is_last = layout.text >= len(layout.headings) - 1
    text = " ".join(cells[layout.text :]) if is_last else _cell(cells, layout.text)
    return Interval(number, clock_seconds(times[0]), clock_seconds(times[1]), text)


def _in_seconds(file: LabelFile, layout: _Columns, intervals: list[Interval]) -> list[Interval]:
    """By the unit that the heading ends with or, without one, by the pace of speech."""
    unit = re.search(_UNIT, _cell(layout.headings, layout.start).lower())
    if unit is None:
        rates = sorted((x.end - x.start) / len(x.text.split()) for x in intervals if x.text.strip())
        are_whole = all(x.start.is_integer() and x.end.is_integer() for x in intervals)
        if not (rates and are_whole and rates[len(rates) // 2] >= _SLOWEST_WORD):
            return intervals
        log.info("%s: its times are taken as milliseconds. A heading start_s says not.", file.path)
    elif not unit[1]:
        return intervals
    return [x._replace(start=x.start / 1000, end=x.end / 1000) for x in intervals]


def _speaker_names(columns: Sequence[list[str]]) -> list[str]:
    """FAVE's names, unless only its codes tell the speakers apart."""
    codes = map(_folded, columns[-1])
    named = {code: name for code, name in zip(codes, columns[0], strict=True) if name}
    filled = [
        [a or named.get(_folded(b), b) for a, b in zip(x, columns[-1], strict=True)]
        for x in columns
    ]
    names = max(filled, key=lambda column: len(set(map(_folded, column))))
    spellings = {_folded(name): name for name in reversed(names)}
    return [spellings[_folded(name)] for name in names]


def _folded(name: str) -> str:
    return name.casefold().rstrip(".:")


def _channels(file: LabelFile, layout: _Columns, rows: Sequence[_Cells]) -> list[int | None]:
    """Counted from 0. The table counts from 1 unless it has a 0."""
    cells = ["" if layout.channel is None else _cell(x, layout.channel).lower() for _, x in rows]
    first = 0 if "0" in cells else 1
    known = _CHANNELS | {str(first + n): n for n in range(64)}
    for (number, _), cell in zip(rows, cells, strict=True):
        if cell and cell not in known:
            raise line_error(file.path, number, f"{cell} is no channel. Write a number, A or B.")
    return [known.get(cell) for cell in cells]
