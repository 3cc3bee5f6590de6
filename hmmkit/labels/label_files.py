"""One utterance's labels in a file of its own: HTK's, TIMIT's, Audacity's, xlabel's, or words."""

import logging
import re
from collections.abc import Sequence
from itertools import dropwhile, pairwise
from pathlib import Path

from hmmkit.base.text import Line, PathLike, as_number, line_error, split_words
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels import mlf
from hmmkit.labels.labels import (
    Annotation,
    Entry,
    InSamples,
    Interval,
    Label,
    LabelFile,
    annotated_labels,
    interval_labels,
    plain_words,
)
from hmmkit.labels.mlf import Row
from hmmkit.labels.tables import is_table

log = logging.getLogger(__name__)

_TIMED_IN_SAMPLES = (".phn", ".wrd")
SUFFIXES = (".lab", ".rec", *_TIMED_IN_SAMPLES)
_NUMBER = r"(\d++(?:[.,]\d*+)?(?:[eE][-+]?\d++)?)"
_TIMED = re.compile(rf"{_NUMBER}\s++{_NUMBER}(?:\s++(.*))?")
_IN_SECONDS = rf"(?=\S*[.+-]){_NUMBER}\t{_NUMBER}\t"  # which no id looks like
_RESAVED = re.compile(r'(?:"?\d+\.\d+"?,){2}|(?:"?[\d.,]+"?;){2}|(?:"[\d.,]+"\t){2}')


def is_label_file(file: LabelFile) -> bool:
    return file.suffix == ".txt" and bool(
        file.is_one_utterance
        or re.match(_IN_SECONDS, file.start)
        or _is_resaved(file.lines)
        or not is_table(file.lines, file.wanted_ids)
    )


def write_label_file(annotation: Annotation) -> str:
    return mlf.format_labels(annotation.labels)


def read_label_file(file: LabelFile) -> list[Entry]:
    return [Entry(file.id, _labels(Path(file.path), file.lines, file.sample_rate))]


def _labels(path: Path, lines: Sequence[Line], sample_rate: int) -> list[Label]:
    suffix, texts = path.suffix.lower(), [text for _, text in lines]
    if not lines:
        log.warning("%s is empty.", path)
        return []
    if _is_resaved(lines):
        raise line_error(
            path,
            lines[0][0],
            "has its times in quotes, or between commas or semicolons. Save it with tabs and "
            "without quotes, as Audacity does.",
        )
    if suffix in _TIMED_IN_SAMPLES:
        return InSamples(interval_labels(path, [_interval(path, x, sample_rate) for x in lines]))
    if "#" in texts[:20] and (ended := _xlabel_intervals(lines)):
        return interval_labels(path, ended)
    timed = [match for text in texts if (match := _TIMED.fullmatch(text))]
    latest = max((as_number(match[2].replace(",", ".")) or 0 for match in timed), default=0)
    if suffix != ".txt" and latest >= mlf.LEAST_TICKS:
        return mlf.read_labels(path, lines)
    marks = [x for x in lines if not x[1].startswith("\\")]  # Audacity's lines of frequencies
    in_columns = len(timed) == len(marks) and any(text.count("\t") == 2 for _, text in marks)
    has_decimals = any(not (match[1] + match[2]).isdigit() for match in timed)
    if has_decimals or (in_columns and latest < mlf.LEAST_TICKS):
        read = annotated_labels if suffix == ".txt" else interval_labels
        return read(path, [_interval(path, line, 1) for line in marks])
    if latest >= mlf.LEAST_TICKS:
        labels = interval_labels(path, [_interval(path, line, sample_rate) for line in marks])
        # TIMIT's sentence is the whole recording, whatever rate its samples are counted at.
        is_whole = len(marks) == 1 and len(labels) > 1 and not labels[0].start
        return [Label(label.name) for label in labels] if is_whole else InSamples(labels)
    # The labels of a fast series may all end within a millisecond.
    follow_on = len(timed) == len(texts) > 1 and all(a[2] == b[1] for a, b in pairwise(timed))
    if suffix != ".txt" and (follow_on or all(len(split_words(text)) == 1 for text in texts)):
        return mlf.read_labels(path, lines)
    return [word for text in texts for word in plain_words(text)]


def _is_resaved(lines: Sequence[Line]) -> bool:
    """Whether a spreadsheet has rewritten its columns."""
    return bool(lines) and all(_RESAVED.match(text) for _, text in lines)


def _interval(path: Path, line: Line, per_second: int) -> Interval:
    number, text = line
    if match := _TIMED.fullmatch(text):
        start, end = (as_number(time.replace(",", ".")) for time in match.groups()[:2])
        if start is not None and end is not None:
            return Interval(number, start / per_second, end / per_second, match[3] or "")
    raise line_error(path, number, "expected a start, an end and a label.")


def xlabel_rows(path: PathLike, lines: Sequence[Line]) -> list[Row]:
    """For a file that is said to be xlabel's, which HTK calls ESPS."""
    if (intervals := _xlabel_intervals(lines)) is None:
        message = (
            "expected a header that ends in #, then an end, a colour and a label on each line."
        )
        raise line_error(path, lines[0][0] if lines else 1, message)
    return [Row(x.text, x.start * TICKS_PER_SECOND, x.end * TICKS_PER_SECOND) for x in intervals]


def _xlabel_intervals(lines: Sequence[Line]) -> list[Interval] | None:
    """After a header that ends in #, each line has an end in seconds, a colour and a label."""
    if not (body := list(dropwhile(lambda line: line[1] != "#", lines))):
        return None
    intervals, start = [], 0.0
    for number, text in body[1:]:
        fields = text.split(None, 2)
        if len(fields) < 2 or (end := as_number(fields[0])) is None or not fields[1].isdigit():
            return None
        intervals.append(Interval(number, start, end, "".join(fields[2:])))
        start = end
    return intervals
