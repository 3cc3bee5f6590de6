"""Subtitles in SubRip's format (SRT) and in WebVTT. Each cue is a phrase."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from hmmkit.base.text import line_error
from hmmkit.labels.intervals import Interval
from hmmkit.labels.label_format import Entry, LabelFile
from hmmkit.labels.table_rows import mostly
from hmmkit.labels.turns import CLOCK, clock_seconds, named_lines, turn_labels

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
