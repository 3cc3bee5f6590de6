"""A transcript as people type it: running text of any length, perhaps with speakers' names."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from hmmkit.base.errors import HmmkitError
from hmmkit.base.text import PathLike, decode_text, read_bytes
from hmmkit.labels import label_files, tables, textgrid
from hmmkit.labels.formats import format_of, read_entries
from hmmkit.labels.labels import (
    Entry,
    InSamples,
    Label,
    LabelFile,
    Speaker,
    plain_words,
    share_times,
    spoken_words,
)
from hmmkit.labels.textgrid import are_phones
from hmmkit.labels.turns import CLOCK, UNNAMED, named_lines, read_turn_table

# On a line of its own, or in brackets. Anywhere else, it may be a time of day that is spoken.
_TIME_STAMP = rf"^{CLOCK}$|^\d+:\d\d:\d\d\S*|[\[(]{CLOCK}[\])]|#{CLOCK}-\d#"
_DETAIL = (
    r"(?i)(date|title|location|place|duration|length|file( ?name)?|recording|transcri\w+( by)?"
    r"|participants|speakers|project|keywords)\s*:"
)
_LONGEST_HEADING = 50  # words
_MARKED_FORMATS = ("eaf", "vtt", "srt", "turns", "mlf")
_EMPTY_BRACKETS = r"\(\( *\)\)"
_DOCUMENT = r"(?i)\{\\rtf|<!DOCTYPE|<html|<\?xml|\[?\s*\{\s*\"\w+\":"
_ONLY_INTERVAL = r"\d+\s+\d{5}|0\s+\d{4}|(?:0|\d+\.\d+)\s+\d+\.\d"
EARLIER_ALIGNMENT = 2  # the worst rank


def typed_text(path: PathLike) -> str:
    # With nothing between them, FAVE's double brackets would be dropped as punctuation.
    return re.sub(_EMPTY_BRACKETS, "((?))", decode_text(path, read_bytes(path), prose=True))


def typed_entries(file: LabelFile) -> Iterable[Entry]:
    """Of a file that is known to be one recording's, and to hold words."""
    name = format_of(file)
    if name == "textgrid":
        return textgrid.read_textgrid(file, as_typed=True)
    if name in _MARKED_FORMATS or file.suffix == ".stm":
        return read_entries(file)
    if file.suffix == ".tsv":
        return read_turn_table(file)
    if re.match(_DOCUMENT, file.start):
        raise HmmkitError(f"{file.path}: is a document with markup. Save it as plain text.")
    if _is_timed(file):
        return label_files.read_label_file(file)
    return [Entry(file.id, prose_labels(file))]


def _is_timed(file: LabelFile) -> bool:
    """A sentence may begin with two numbers too, as "1984 1985 were good years" does."""
    texts = [text for _, text in file.lines]
    if "#" in texts[:20] and re.match(r"[\d.]+\s+\d+\s", texts[-1]):  # xlabel's layout
        return True
    if not tables.begin_with_times(file.lines):
        return False
    return len(texts) > 1 or "\t" in texts[0] or re.match(_ONLY_INTERVAL, texts[0]) is not None


def checked_words(path: PathLike, labels: list[Label]) -> list[Label]:
    labels = labels if isinstance(labels, InSamples) else spoken_words(labels)
    if not labels:
        raise HmmkitError(f"{path}: holds no words. Write in it what is said.")
    if labels[0].start is not None and are_phones([label.name for label in labels]):
        raise HmmkitError(f"{path}: holds phones, where words are needed. Give the words.")
    return labels


def rank(labels: Sequence[Label]) -> int:
    """0 for timed phrases, 1 for plain words."""
    if not labels or labels[0].start is None:
        return 1
    return 0 if any(share_times(a, b) for a, b in pairwise(labels)) else EARLIER_ALIGNMENT


def prose_labels(file: LabelFile) -> list[Label]:
    """The words in order, without times. Each has its speaker, if several are named."""
    lines = [text for _, text in file.lines]
    if len(lines) == 1 and lines[0].split()[0] == file.id and re.search(r"\d.*\D|\D.*\d", file.id):
        lines = [lines[0].removeprefix(file.id).strip() or file.id]  # a line of Kaldi's text
    turns, name = [], UNNAMED
    for named, text in _without_heading(file, lines):
        name = named or name
        turns += [(name, word) for word in plain_words(re.sub(_TIME_STAMP, " ", text))]
    if len(lines) > 1:
        file.report_unused(
            "time stamps", (x for line in lines for x in re.findall(_TIME_STAMP, line))
        )
    names = dict.fromkeys(name for name, _ in turns)
    speakers = {name: Speaker(place, name) for place, name in enumerate(names)}
    if len(people := names.keys() - {UNNAMED}) < 2:
        speakers = {name: Speaker(0, "", lone_name=lone) for name in names for lone in people}
    return [word._replace(speaker=speakers.get(name)) for name, word in turns]


def _without_heading(file: LabelFile, lines: list[str]) -> list[tuple[str | None, str]]:
    """The named lines. A short text before a dialogue's first speaker is not spoken."""
    named = named_lines(lines)
    starts = [n for n, (name, _) in enumerate(named) if name and not re.match(_DETAIL, lines[n])]
    heading = lines[: starts[0]] if len({named[n][0] for n in starts}) > 1 else []
    if len(" ".join(heading).split()) > _LONGEST_HEADING:
        return named
    file.report_unused("lines before the first speaker", map(repr, heading))
    return named[len(heading) :]
